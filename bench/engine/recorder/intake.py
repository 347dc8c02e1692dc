"""Taking a recorder's files into a run: each step is found, and stored as its capture."""

import shutil
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np
from scipy import fft

from bench.analysis.marker_search import find_markers
from bench.analysis.markers import MARKER_S
from bench.base.errors import InputError
from bench.base.progress import counted
from bench.engine.capture import Capture
from bench.engine.received import Received
from bench.engine.record import Loss, Programme, RunRecord
from bench.engine.recorder.cue_sheet import is_laid_out, label_lines
from bench.engine.recorder.losses import lost_between, lost_in
from bench.engine.recorder.programme import FRAME_AT_S, read_played
from bench.engine.recorder.source import Source
from bench.engine.recorder.takes import Heard, Take, Timetable, find_takes, timetable_of
from bench.engine.run_folder import RunFolder
from bench.formats.recordings.reading import open_recording
from bench.formats.recordings.recording import Recording
from instruments.wording import plural

_MOST_NAMED = 5
_RESULTS = ("run.json", "report.html", "metrics.csv")


def take_in(
    folder: RunFolder,
    recordings: Sequence[Path | Recording],
    rate_hz: float | None = None,
    unit: str | None = None,
) -> None:
    """Give the run its captures. If the files are refused, the run stays as it was."""
    record = folder.record
    programme = _programme_of(folder)
    opened = [
        open_recording(given, rate_hz=rate_hz, unit=unit) if isinstance(given, Path) else given
        for given in dict.fromkeys(recordings)
    ]
    sources = [Source.of(recording, record.station) for recording in opened]
    if len({source.rate_hz for source in sources}) > 1:
        rates = ", ".join(f"{s.recording.path} has {s.rate_hz:g} Hz" for s in sources)
        raise InputError(f"the files differ in rate: {rates}. Export them all at one.")
    files = [_listened_to(source, folder, programme) for source in sources]
    timetable = timetable_of(files, programme.markers_s)
    found = find_takes(files, record.steps, timetable)
    _check_complete(found, files, record)
    takes = [candidates[-1] for candidates in found]

    lost: Counter[int] = Counter()
    staging = RunFolder(folder.path / ".incoming", record)
    staging.path.mkdir(exist_ok=True)
    try:
        for take in counted(takes, len(takes), "Taking in"):
            capture = _capture(take, read_played(folder, take.index), timetable)
            lost[take.index] += lost_in(take, capture, record.steps[take.index], timetable)
            staging.save_capture(take.index, capture)
        for index, samples in lost_between(takes, record.steps, timetable, bool(programme.files)):
            lost[index] += samples
        notes = [*label_lines(record.station), *_notes(found, sources, +lost)]
        notes += _set_aside(folder)
        staging.file(0).parent.rename(folder.file(0).parent)
    finally:
        shutil.rmtree(staging.path, ignore_errors=True)
    programme.notes = notes
    record.losses = [
        Loss(step=index + 1, lost=samples, received=0, is_dropout=False)
        for index, samples in sorted((+lost).items())
    ]
    # A file's name and header may name a patient, so only its kind is kept.
    kinds = ", ".join(dict.fromkeys(source.recording.format_name for source in sources))
    record.instruments["board"] = {
        "identity": f"a recorder's file: {kinds} at {sources[0].rate_hz:g} Hz",
        "rate_hz": sources[0].rate_hz,
        "files": len(sources),
    }
    record.verdict, record.error, record.results = "aborted", None, None
    folder.save_record()


def _programme_of(folder: RunFolder) -> Programme:
    programme = folder.record.programme
    if programme is None:
        raise InputError(
            f"{folder.path} was captured from its board, and takes no recording. Make a run with "
            '`eegbench prepare`, on a station whose [board] has driver = "recorder".'
        )
    if not is_laid_out(folder.record):
        raise InputError(
            f"{folder.path} was not played to its end. "
            f"Finish with: eegbench run --resume {folder.path}"
        )
    return programme


def _listened_to(source: Source, folder: RunFolder, programme: Programme) -> Heard:
    readers = [channel.read for channel in source.staged.values()]
    search = find_markers(
        readers, source.length, source.rate_hz, programme.token, len(programme.markers_s)
    )
    path = source.recording.path
    if search.hits:
        return Heard(source, search.hits)
    if search.foreign:
        raise InputError(
            f"{path} is a recording of another run: its {search.foreign} markers are not those of "
            f"{folder.path}. Give it to the run whose stimulus was played; each has its own."
        )
    names = ", ".join(channel.name for channel in source.staged.values())
    raise InputError(
        f"{path} holds none of the markers of {folder.path}, on the channels {names}. Check that "
        f"it was recorded while this run's stimulus played, that those are the stages' channels, "
        f"and that its rate is {source.rate_hz:g} Hz."
    )


def _check_complete(found: Sequence[list[Take]], files: Sequence[Heard], record: RunRecord) -> None:
    missing = [index for index, takes in enumerate(found) if not takes]
    if not missing:
        return
    begun = {(hit.number - 1) // 2 for heard in files for hit in heard.hits}
    named = [
        f"step {index + 1} ({record.steps[index].description}) is "
        + ("incomplete" if index in begun else "missing")
        for index in missing[:_MOST_NAMED]
    ]
    if len(missing) > _MOST_NAMED:
        named.append(f"and so on, up to step {missing[-1] + 1}")
    paths = ", ".join(str(heard.source.recording.path) for heard in files)
    raise InputError(
        f"{paths}: {len(missing)} of the run's {len(found)} steps could not be found whole: "
        f"{'; '.join(named)}. Record what is missing, and give every file with its own --recording."
    )


def _capture(take: Take, played: Capture, timetable: Timetable) -> Capture:
    """From the end of the first marker to the start of the last."""
    source, ratio = take.heard.source, timetable.clock_ratio
    start_s, stop_s = take.first_s + MARKER_S * ratio, take.last_s
    onset_s = (FRAME_AT_S - MARKER_S) * ratio
    if take.leeway_s:
        frame_s = start_s + onset_s
        later_s = _likeliest_delay_s(source, played, frame_s, take.leeway_s, ratio)
        start_s, stop_s = start_s + later_s, stop_s + later_s
    rows = source.numbered_uv(*source.places(start_s, stop_s))
    received = Received(rows, source.rate_hz)
    return replace(played, received=received, onset_s=onset_s, rails_uv=source.rails_uv(rows))


def _likeliest_delay_s(
    source: Source, played: Capture, earliest_s: float, leeway_s: float, ratio: float
) -> float:
    """Where the step's signal stands out most. Loud stretches, as of rewiring, count for little."""
    rate_hz, duration_s = source.rate_hz, played.reference.duration_s * ratio
    sought = np.diff(played.reference.at(np.arange(0, duration_s, 1 / rate_hz) / ratio))
    start, stop = source.places(earliest_s, earliest_s + duration_s + leeway_s)
    if stop - start <= len(sought):
        return 0.0
    length = fft.next_fast_len(stop - start, real=True)
    wanted = np.conj(fft.rfft(sought, length))
    match = np.zeros(stop - start - len(sought))
    for channel in source.staged.values():
        steps = np.nan_to_num(np.diff(channel.read(start, stop)), posinf=0, neginf=0)
        products = fft.irfft(fft.rfft(steps, length) * wanted, length)[: len(match)]
        so_far = np.concatenate([[0], np.cumsum(steps**2)])
        power = so_far[len(sought) :][: len(match)] - so_far[: len(match)]
        match += (products / np.where(power > 0, power, np.inf)) ** 2
    return int(np.argmax(match)) / rate_hz


def _notes(
    found: Sequence[list[Take]], sources: Sequence[Source], lost: Counter[int]
) -> Iterator[str]:
    for source in sources:
        yield from source.recording.notes
    last = [takes[-1] for takes in found]
    if repeated := [takes[0].index for takes in found if len(takes) > 1]:
        yield f"Recorded more than once: {_steps(repeated)}. The last complete take counts."
    unheard = [take for take in last if not (take.first or take.last)]
    if timed := [take.index for take in unheard if not take.leeway_s]:
        yield f"No channel heard {_steps(timed)}, so the time between other markers placed it."
    if sought := [take.index for take in unheard if take.leeway_s]:
        yield (
            f"No channel heard {_steps(sought)}, and the programme was paused near it. The "
            "stretch that is most like its signal was taken: make sure that it was played."
        )
    if lost:
        places = ", ".join(f"{samples} at step {i + 1}" for i, samples in sorted(lost.items()))
        yield f"The markers show samples that were lost or repeated: {places}."


def _steps(indices: Sequence[int]) -> str:
    word = plural(len(indices), "step")
    return f"{word} {', '.join(str(index + 1) for index in indices)}"


def _set_aside(folder: RunFolder) -> list[str]:
    """What an earlier recording gave becomes a run folder of its own, so that nothing is lost."""
    captures = folder.file(0).parent
    if not captures.exists():
        return []
    kept = next(path for n in count(1) if not (path := folder.path / f"earlier-{n}").exists())
    kept.mkdir()
    for name in _RESULTS:
        if (folder.path / name).exists():
            shutil.copy2(folder.path / name, kept)
    captures.rename(kept / captures.name)
    return [f"The results of the recording that was taken in before are kept in {kept.name}."]
