"""eegbench export: a run's captures as BDF or CSV."""

from __future__ import annotations

from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from bench.base.errors import InputError
from bench.cli.options import Debug, Json
from bench.cli.output import command
from instruments.wording import count_of

if TYPE_CHECKING:
    from bench.engine.run_folder import RunFolder
    from bench.formats.recordings.export import Export
    from instruments.roles import Trace


def main(
    run: Annotated[Path, Argument(metavar="RUN", help="A folder that `eegbench run` made.")],
    to: Annotated[Path, Option("--to", metavar="FILE", help="A new .bdf or .csv file.")],
    force: Annotated[bool, Option("--force", help="Replace FILE if it exists.")] = False,
    as_json: Json = False,
    debug: Debug = False,
) -> None:
    """Write what the board and the oscilloscope captured in a run as BDF or CSV."""
    with command(as_json, debug) as output:
        suffix = to.suffix.lower()
        if suffix not in (".bdf", ".csv"):
            raise InputError(f"--to {to}: the name must end in .bdf or .csv, which keep 24 bits.")
        _require_free(to, force)

        from bench.base.storage import write_atomically
        from bench.engine.run_folder import RunFolder
        from bench.formats.recordings.export import encoded
        from bench.report.blocks import Cell

        folder = RunFolder.open(run)
        export, traces, notes = _gathered(folder)
        scope_files = _scope_files(to, export, traces)
        for path in scope_files.values():
            _require_free(path, force)
        write_atomically(to, encoded(export, suffix))
        for rate_hz, path in scope_files.items():
            write_atomically(path, encoded(_of_traces(export, traces, rate_hz), path.suffix))
        if clipped := [str(number) for number, trace in traces.items() if trace.clipped]:
            notes.append(f"The oscilloscope's trace is clipped in epoch {', '.join(clipped)}.")
        lost = export.lost()
        step_uv = max(map(export.step_uv, range(len(export.names)))) if suffix == ".bdf" else None
        epochs = count_of(len(export.stretches), "simulated epoch" if export.simulated else "epoch")
        output.show(
            f"{to}: {epochs}, {count_of(len(export.names), 'channel')}, "
            f"{len(lost) / export.rate_hz:g} s at a nominal "
            f"{export.rate_hz:g} Hz, {lost.sum()} lost samples"
            + (f", in steps of {step_uv:.4g} µV" if step_uv else ""),
            *(
                f"{path}: the oscilloscope's traces of the generator, at {rate_hz:g} Hz"
                for rate_hz, path in scope_files.items()
            ),
            *(Cell(note, "warn") for note in notes),
        )
        output.document(
            {
                "format": 1,
                "file": str(to),
                "simulated": export.simulated,
                "epochs": len(export.stretches),
                "channels": export.names,
                "rate_hz": export.rate_hz,
                "samples": len(lost),
                "lost_samples": lost.sum(),
                "step_uv": step_uv,
                "scope_traces": [
                    {
                        "epoch": number,
                        "file": str(scope_files[trace.rate_hz]),
                        "rate_hz": trace.rate_hz,
                        "samples": len(trace.volts),
                        "start_s": trace.start_s,
                        "clipped": trace.clipped,
                    }
                    for number, trace in traces.items()
                ],
                "notes": notes,
            }
        )


def _require_free(path: Path, force: bool) -> None:
    if path.exists() and not force:
        raise InputError(f"{path} exists. Choose another name, or replace it with --force.")


def _scope_files(to: Path, board: Export, traces: dict[int, Trace]) -> dict[float, Path]:
    """One for each rate, apart from the board's: readers resample a file of several rates."""
    files = {}
    for count, rate_hz in enumerate(dict.fromkeys(t.rate_hz for t in traces.values()), 1):
        name = "scope" if count == 1 else f"scope-{count}"
        suffix = to.suffix if _of_traces(board, traces, rate_hz).fits_bdf() else ".csv"
        files[rate_hz] = to.with_name(f"{to.stem}.{name}{suffix}")
    return files


def _of_traces(board: Export, traces: dict[int, Trace], rate_hz: float) -> Export:
    from bench.formats.recordings.export import Stretch

    descriptions = {stretch.number: stretch.description for stretch in board.stretches}
    stretches = [
        Stretch(number, descriptions[number], trace.volts[None] * 1e6, follows_on=False)
        for number, trace in traces.items()
        if trace.rate_hz == rate_hz
    ]
    return replace(
        board, names=["generator"], rate_hz=rate_hz, full_scale_uv=None, stretches=stretches
    )


def _gathered(folder: RunFolder) -> tuple[Export, dict[int, Trace], list[str]]:
    """The board's samples, the oscilloscope's traces by epoch, and notes."""
    from bench.engine.baseline import how_to_finish
    from bench.formats.recordings.export import Export, Stretch

    record, missing = folder.record, set(folder.missing_steps())
    sign = record.station.board.sign if record.station.board else 1
    # A recorder's captures have a row of zeros for each number that no stage has.
    rows = [n - 1 for n in sorted(record.station.channels)] if record.station.has_recorder else None
    numbers = (index + 1 for index in range(len(record.steps)) if index not in missing)
    stretches, traces, settings = [], {}, set()
    for number, (entry, capture) in zip(numbers, folder.captures(), strict=True):
        received = capture.received
        follows_on = bool(received.carried) and number - 2 not in missing
        recorded_uv = capture.placed_uv[rows] if rows else capture.placed_uv
        stretches.append(Stretch(number, entry.description, sign * recorded_uv, follows_on))
        if capture.trace is not None:
            traces[number] = capture.trace
        settings.add((len(received.microvolts), received.rate_hz, capture.full_scale_uv))
    if not any(stretch.microvolts.size for stretch in stretches):
        raise InputError(f"{folder.path} holds no capture. {how_to_finish(record)}")
    if len(settings) > 1:
        raise InputError(f"{folder.path}: its epochs differ in channels, rate or gain. Run again.")
    channel_count, rate_hz, full_scale_uv = settings.pop()
    stages = {stage.channel: stage.name for stage in record.station.stages}
    names = [stages.get(n + 1, f"Channel {n + 1}") for n in rows or range(channel_count)]
    notes = []
    if sign < 0:
        notes.append("The station's board is inverted; the file has the played signal's sign.")
    if missing:
        notes.append(f"The run lacks {len(missing)} of its {len(record.steps)} epochs.")
    try:
        started = datetime.fromisoformat(record.started)
    except ValueError as error:
        raise InputError(f"{folder.path}: `started` in run.json is no date. Restore it.") from error
    export = Export(names, rate_hz, full_scale_uv, stretches, record.simulated, started)
    return export, traces, notes
