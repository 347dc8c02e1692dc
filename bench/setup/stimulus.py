"""Drawing the epochs of EEG that a scenario replays."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bench.analysis.preprocessing import STIMULUS_RATE_HZ, framed, prepared
from bench.analysis.synthetic import BACKGROUNDS, PATTERNS
from bench.analysis.waveform import Waveform, rms
from bench.base.errors import InputError
from bench.base.progress import counted
from bench.formats.marks.annotations import annotation_marks
from bench.formats.marks.files import read_marks
from bench.formats.marks.mark import Mark
from bench.formats.recordings.folders import recording_files
from bench.formats.recordings.names import select
from bench.formats.recordings.reading import open_recording
from bench.formats.recordings.recording import Channel, Recording
from bench.setup.datasets.helsinki import credits_for
from bench.setup.epoch_cutting import UnusableError, cut_epoch
from bench.setup.epoch_marks import SYNTHETIC_SOURCE, EpochMarks, synthetic_marks
from bench.setup.scenario import Stimulus
from bench.setup.slots import Slot, in_turn_by_kind, slots_of

_DEFAULT_DERIVATION = "F4-C4"


@dataclass(frozen=True)
class Epoch:
    source: str
    """Where it is from, with nothing of the patient's."""
    microvolts: NDArray[np.float64]
    """At the stimulus rate, as it should arrive at the board."""
    marks: EpochMarks

    @property
    def kind(self) -> str:
        return self.marks.kind


def draw_epochs(
    stimulus: Stimulus, count: int, seed: int, mains_hz: float, most_uv: float = np.inf
) -> tuple[list[Epoch], list[str]]:
    """The epochs, and notes on whatever was passed over, as recorded EEG above `most_uv` is."""
    random = np.random.default_rng(seed if stimulus.seed is None else stimulus.seed)
    skipped: Counter[str] = Counter()
    if stimulus.eeg:
        drawn = _recorded(stimulus, random, mains_hz, most_uv, skipped)
    else:
        drawn = _synthetic(stimulus, random, mains_hz)
    epochs = [
        replace(epoch, microvolts=_scaled(epoch.microvolts, stimulus))
        for epoch in counted(islice(drawn, count), count, "Preparing the EEG")
    ]
    notes = [f"Passed over {times} × {reason}" for reason, times in skipped.items()]
    if epochs and stimulus.shortest_epoch_s:
        notes += _shortfalls(epochs, count, stimulus.epoch_s)
    elif len(epochs) < count:
        fix = f"Use --epochs {len(epochs)} or give more recordings." if epochs else ""
        raise InputError(
            f"{', '.join(stimulus.eeg)}: {count} epochs of {stimulus.epoch_s:g} s are wanted and "
            f"{len(epochs)} can be drawn. {' '.join([*notes[:2], fix])}".strip()
        )
    if stimulus.draw == "balanced" and len(epochs) > 1 and len({e.kind for e in epochs}) == 1:
        notes.append(f"The kinds of EEG are not balanced: every epoch is {epochs[0].kind}.")
    return epochs, [*notes, *credits_for(stimulus.eeg)]


def _shortfalls(epochs: list[Epoch], count: int, epoch_s: float) -> Iterator[str]:
    if len(epochs) < count:
        yield f"The recordings hold only {len(epochs)} of the {count} epochs that were wanted."
    whole = round(epoch_s * STIMULUS_RATE_HZ)
    if short := [len(epoch.microvolts) for epoch in epochs if len(epoch.microvolts) < whole]:
        yield (
            f"Recordings shorter than {epoch_s:g} s were played whole, as shorter epochs "
            f"({len(short)} of {len(epochs)}, the shortest {min(short) / STIMULUS_RATE_HZ:g} s). "
            "Their figures rest on less EEG."
        )


def replayed_channel(recording: Recording, wanted: str | None) -> Channel:
    """The channel asked for; else the only EEG channel, or F4-C4."""
    if wanted:
        return select(recording, wanted)
    channels = recording.of_kind("eeg") or recording.channels
    if len(channels) == 1:
        return channels[0]
    try:
        return select(recording, _DEFAULT_DERIVATION)
    except InputError as error:
        names = ", ".join(channel.name for channel in channels)
        raise InputError(
            f"{recording.path} has no {_DEFAULT_DERIVATION}. Choose with --channel from: {names}."
        ) from error


def _synthetic(stimulus: Stimulus, random: np.random.Generator, mains_hz: float) -> Iterator[Epoch]:
    span_s = (1.0, 1.0 + stimulus.epoch_s)
    band_hz = (stimulus.low_hz, stimulus.high_hz)
    patterns = BACKGROUNDS if stimulus.synthetic == "backgrounds" else PATTERNS
    while True:
        for name, pattern in patterns.items():
            raw = pattern(random, round((stimulus.epoch_s + 2) * STIMULUS_RATE_HZ))
            samples = prepared(raw, STIMULUS_RATE_HZ, span_s, band_hz, {mains_hz})
            yield Epoch(SYNTHETIC_SOURCE + name, samples, synthetic_marks(name, stimulus.epoch_s))


def _recorded(
    stimulus: Stimulus,
    random: np.random.Generator,
    mains_hz: float,
    most_uv: float,
    skipped: Counter[str],
) -> Iterator[Epoch]:
    """Every whole epoch of every file in random order, and then the files that are shorter."""

    def usable(slots: Iterable[Slot]) -> Iterator[Epoch]:
        for slot in slots:
            path, channel, start_s = slot.path, slot.channel, slot.start_s
            try:
                samples = cut_epoch(channel, start_s, stimulus, mains_hz)
                _check_size(samples, stimulus, most_uv)
            except UnusableError as reason:
                skipped[f"an epoch of {path.name}: {reason}"] += 1
            else:
                yield Epoch(f"{path.name}, {channel.name}, from {start_s:g} s", samples, slot.marks)

    groups = _slots(stimulus, skipped)
    order = [group[i] for group in groups for i in random.permutation(len(group))]
    return in_turn_by_kind(order, usable) if stimulus.draw == "balanced" else usable(order)


def _slots(stimulus: Stimulus, skipped: Counter[str]) -> tuple[list[Slot], list[Slot]]:
    """The whole epochs, and the files that are shorter than one."""
    marks_files = [Path(file) for file in stimulus.marks]
    recordings, channels = {}, {}
    for path in recording_files([Path(path) for path in stimulus.eeg]):
        if path.resolve() in marks_files:  # it may lie among the recordings
            continue
        recordings[path] = open_recording(path, rate_hz=stimulus.rate_hz, unit=stimulus.unit)
        channels[path] = replayed_channel(recordings[path], stimulus.channel)
        if channels[path].unit != "µV":
            raise InputError(
                f"{path}: {channels[path].name} is not known to be a voltage. "
                "Choose another with --channel, or give its --unit."
            )
    given = read_marks(marks_files, {path: c.duration_s for path, c in channels.items()})
    slots: list[Slot] = []
    short_slots: list[Slot] = []
    for path, channel in channels.items():
        marks = given[path] if path in given else _annotated(recordings[path], skipped)
        whole = int((channel.length + 0.5) / channel.rate_hz / stimulus.epoch_s)
        slots += slots_of(path, channel, marks, whole, stimulus.epoch_s)
        if not whole and channel.duration_s >= (stimulus.shortest_epoch_s or np.inf):
            short_slots += slots_of(path, channel, marks, 1, channel.duration_s)
        elif not whole:
            skipped[f"{path.name}: only {channel.duration_s:g} s long (stimulus.epoch_s)."] += 1
    return slots, short_slots


def _annotated(recording: Recording, skipped: Counter[str]) -> list[Mark]:
    try:
        return annotation_marks(recording.annotations())
    except InputError:  # its message might quote them
        skipped[f"the annotations of {recording.path.name}, which cannot be read."] += 1
        return []


def _check_size(samples: NDArray[np.float64], stimulus: Stimulus, most_uv: float) -> None:
    if np.isfinite(most_uv) and (
        Waveform(_scaled(samples, stimulus), STIMULUS_RATE_HZ, "more").peak() > most_uv
    ):
        raise UnusableError(
            f"it goes beyond ±{most_uv:.0f} µV, the most that generator.ceiling_v allows behind "
            "this divider."
        )


def _scaled(samples: NDArray[np.float64], stimulus: Stimulus) -> NDArray[np.float64]:
    if stimulus.scale == "original":
        return samples
    if stimulus.scale == "rms":
        return samples * stimulus.level_uv / rms(samples)
    return samples * stimulus.level_uv / Waveform(framed(samples, 0.0), STIMULUS_RATE_HZ).peak()
