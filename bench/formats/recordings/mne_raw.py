"""A recording from MNE-Python's `Raw`, known by its methods so that MNE need not be installed."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bench.formats.recordings.given import Given
from bench.formats.recordings.names import kind_of
from bench.formats.recordings.recording import Annotation, Channel, Kind, Recording

_BRAIN = ("eeg", "seeg", "ecog", "dbs")
_IN_VOLTS = (*_BRAIN, "eog", "ecg", "emg")
_MICROVOLTS_PER_VOLT = 1e6

_Span = tuple[int, int]


def is_raw(source: object) -> bool:
    return all(hasattr(source, name) for name in ("get_data", "info", "n_times", "first_time"))


def read_raw(raw: Any, given: Given) -> Recording:
    """Samples under an annotation that begins with "bad" are lost, as they are to MNE."""
    rate_hz, length = given.rate(float(raw.info["sfreq"])), int(raw.n_times)
    given.scale("V")  # for its note, should the user have given another unit
    notes = [
        Annotation(float(a["onset"] - raw.first_time), float(a["duration"]), str(a["description"]))
        for a in raw.annotations
    ]
    marked = [
        (_span(note, rate_hz, length), tuple(annotation.get("ch_names", ())))
        for note, annotation in zip(notes, raw.annotations, strict=True)
        if note.text.lower().startswith("bad")
    ]
    channels = []
    for index, (name, its_type) in enumerate(
        zip(raw.ch_names, raw.get_channel_types(), strict=True)
    ):
        bad = [span for span, names in marked if not names or name in names]
        scale = _MICROVOLTS_PER_VOLT if its_type in _IN_VOLTS else 1.0
        read = partial(_read, raw, index, scale, bad)
        unit = "µV" if its_type in _IN_VOLTS else ""
        channels.append(Channel(name, _kind(name, its_type), rate_hz, length, read, unit))
    if any(start < stop for (start, stop), _ in marked):
        given.notes.append("Samples in spans that are annotated as bad count as lost.")
    if raw.info["bads"]:
        given.notes.append(f"Marked as bad, and used all the same: {', '.join(raw.info['bads'])}.")
    lost = _covered([span for span, names in marked if not names])
    return given.recording("MNE Raw", channels, lost, partial(tuple, notes))


def _kind(name: str, its_type: str) -> Kind:
    """MNE types every channel of an EDF file as EEG, so the name has a say too."""
    by_name = kind_of(name)
    if its_type in _BRAIN:
        return by_name
    return "motion" if by_name == "motion" else "other"


def _span(note: Annotation, rate_hz: float, length: int) -> _Span:
    times_s = np.array([note.onset_s, note.onset_s + note.duration_s])
    start, stop = np.clip(np.round(times_s * rate_hz), 0, length)
    return int(start), int(stop)


def _covered(spans: list[_Span]) -> int:
    count = reached = 0
    for start, stop in sorted(spans):
        count += max(stop - max(start, reached), 0)
        reached = max(reached, stop)
    return count


def _read(
    raw: Any, index: int, scale: float, bad: list[_Span], start: int, stop: int
) -> NDArray[np.float64]:
    if stop <= start:
        return np.empty(0)
    samples = raw.get_data(picks=[index], start=start, stop=stop, verbose="error")[0]
    values: NDArray[np.float64] = np.array(samples, float) * scale
    for first, last in bad:
        values[max(first - start, 0) : max(last - start, 0)] = np.nan
    return values
