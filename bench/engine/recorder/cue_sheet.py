"""What the operator is told of a programme, as text and as JSON."""

import shlex
from collections.abc import Iterator
from dataclasses import asdict

from bench.analysis.markers import MARKER_S
from bench.engine.record import Programme, RunRecord
from bench.engine.recorder.programme import FRAME_AT_S, GUARD_S, marker_count, markers_of
from bench.engine.run_folder import RunFolder
from bench.setup.station import Station
from instruments.fixtures.operator import wiring_changes
from instruments.wiring import Wiring

CUE_SHEET = "cue-sheet.txt"


def is_laid_out(record: RunRecord) -> bool:
    """Whether the run has a programme that was written or played to its end."""
    programme = record.programme
    return programme is not None and len(programme.markers_s) == marker_count(len(record.steps))


def waiting_text(folder: RunFolder) -> str:
    return (
        "The run is waiting for the recorder's file, so nothing has been measured. Take it in "
        f"with: eegbench evaluate {shlex.quote(str(folder.path))} --recording FILE"
    )


def label_lines(station: Station) -> list[str]:
    labelled = [f"channel {s.channel} is {s.label}" for s in station.stages if s.label]
    return [f"In this run, {', '.join(labelled)}."] if labelled else []


def cue_sheet(folder: RunFolder) -> list[str]:
    """How to play the stimulus files. Empty if the run has none."""
    record, programme = folder.record, folder.record.programme
    if not (programme and programme.files):
        return []
    files = programme.files
    lines = [
        f"Load stimulus.csv, stimulus.edf or stimulus.wav from {folder.path} into the player. "
        f"Each holds the same {_clock(files.duration_s)} (minutes:seconds).",
        f"Set the player to {files.rate_hz} samples a second, played once, and to "
        f"{files.peak_v:.5g} V peak ({2 * files.peak_v:.5g} V peak to peak) into an open circuit "
        "at the WAV's full scale. The CSV and the EDF are in volts.",
        "Wire the bench as the station describes it, with nobody connected.",
        *label_lines(record.station),
        "Start the recorder, and then the player.",
    ]
    for from_s, to_s, changes in _rewirings(record, programme):
        lines.append(
            f"In the silence from {_clock(from_s + 1)} to {_clock(to_s - 1)}, pause the player, "
            f"change the wiring and play on. {' '.join(changes)}"
        )
    return [*lines, "When the player has ended, stop the recorder and export its file."]


def programme_document(record: RunRecord) -> dict[str, object]:
    """The JSON key `programme`, for a run that has one."""
    programme = record.programme
    if not (programme and is_laid_out(record)):
        return {}
    steps = []
    for index, entry in enumerate(record.steps):
        first_s, last_s = (programme.markers_s[number] for number in markers_of(index))
        times_s = {
            "start_s": first_s,
            "frame_start_s": first_s + FRAME_AT_S,
            "frame_stop_s": last_s - GUARD_S,
            "stop_s": last_s + MARKER_S,
        }
        steps.append(
            {"step": index + 1, "kind": entry.kind, "description": entry.description}
            | {key: round(time_s, 6) for key, time_s in times_s.items()}
            | {"wiring": asdict(entry.wiring)}
        )
    rewirings = [
        {"from_s": round(from_s, 6), "to_s": round(to_s, 6), "changes": changes}
        for from_s, to_s, changes in _rewirings(record, programme)
    ]
    files = programme.files.model_dump() if programme.files else {}
    return {"programme": files | {"steps": steps, "rewirings": rewirings}}


def _rewirings(record: RunRecord, programme: Programme) -> Iterator[tuple[float, float, list[str]]]:
    """The start and the end of each silence in which the wiring changes, and how it does."""
    wirings = [Wiring(), *(step.wiring for step in record.steps), Wiring()]
    for index in range(len(wirings) - 1):
        if changes := wiring_changes(wirings[index], wirings[index + 1]):
            before_s, after_s = programme.markers_s[2 * index : 2 * index + 2]
            yield before_s + MARKER_S, after_s, changes


def _clock(time_s: float) -> str:
    minutes, seconds = divmod(round(time_s), 60)
    return f"{minutes}:{seconds:02d}"
