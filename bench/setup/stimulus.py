"""Drawing the epochs of EEG that a scenario replays."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bench.analysis.mains import evident_mains_hz
from bench.analysis.preprocessing import MARGIN_S, STIMULUS_RATE_HZ, framed, prepared
from bench.analysis.synthetic import BACKGROUNDS, PATTERNS
from bench.analysis.waveform import Waveform, rms
from bench.base.errors import InputError
from bench.base.progress import counted
from bench.formats.recordings.folders import recording_files
from bench.formats.recordings.names import select
from bench.formats.recordings.reading import open_recording
from bench.formats.recordings.recording import Channel, Recording
from bench.setup.scenario import Stimulus

_DEFAULT_DERIVATION = "F4-C4"
_PLAUSIBLE_RMS_UV = (0.2, 1500.0)


@dataclass(frozen=True)
class Epoch:
    source: str
    """Where it is from, with nothing of the patient's."""
    microvolts: NDArray[np.float64]
    """At the stimulus rate, as it should arrive at the board."""
    kind: str | None = None
    """The pattern of synthetic EEG."""


class _UnusableError(Exception):
    """Why a stretch of a recording cannot be replayed."""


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
    return epochs, notes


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
            yield Epoch(f"synthetic EEG, {name}", samples, name)


def _recorded(
    stimulus: Stimulus,
    random: np.random.Generator,
    mains_hz: float,
    most_uv: float,
    skipped: Counter[str],
) -> Iterator[Epoch]:
    """Every whole epoch of every file in random order, and then the files that are shorter."""
    slots: list[tuple[Path, Channel, float]] = []
    short_slots: list[tuple[Path, Channel, float]] = []
    for path in recording_files([Path(path) for path in stimulus.eeg]):
        recording = open_recording(path, rate_hz=stimulus.rate_hz, unit=stimulus.unit)
        channel = replayed_channel(recording, stimulus.channel)
        if channel.unit != "µV":
            raise InputError(
                f"{path}: {channel.name} is not known to be a voltage. "
                "Choose another with --channel, or give its --unit."
            )
        whole = int((channel.length + 0.5) / channel.rate_hz / stimulus.epoch_s)
        slots += [(path, channel, number * stimulus.epoch_s) for number in range(whole)]
        if not whole and channel.duration_s >= (stimulus.shortest_epoch_s or np.inf):
            short_slots.append((path, channel, 0.0))
        elif not whole:
            skipped[f"{path.name}: only {channel.duration_s:g} s long (stimulus.epoch_s)."] += 1
    order = [group[i] for group in (slots, short_slots) for i in random.permutation(len(group))]
    for path, channel, start_s in order:
        try:
            samples = _cut(channel, start_s, stimulus, mains_hz)
            _check_size(samples, stimulus, most_uv)
        except _UnusableError as reason:
            skipped[f"an epoch of {path.name}: {reason}"] += 1
        else:
            yield Epoch(f"{path.name}, {channel.name}, from {start_s:g} s", samples)


def _cut(
    channel: Channel, start_s: float, stimulus: Stimulus, mains_hz: float
) -> NDArray[np.float64]:
    rate_hz, epoch_s = channel.rate_hz, stimulus.epoch_s
    if channel.length + 0.5 < epoch_s * rate_hz:
        epoch_s = channel.duration_s
    first = round(start_s * rate_hz)
    stop = min(round((start_s + epoch_s) * rate_hz), channel.length)
    epoch = channel.read(first, stop)
    if not np.all(np.isfinite(epoch)):
        raise _UnusableError("samples are missing.")
    if not np.ptp(epoch):
        raise _UnusableError("it is flat.")
    if np.mean(channel.at_rail(epoch)) > 0.01:
        raise _UnusableError("it is clipped.")
    margin = round(MARGIN_S * rate_hz)
    before, after = (
        part if np.all(np.isfinite(part)) else part[:0]
        for part in (
            channel.read(max(first - margin, 0), first),
            channel.read(stop, min(stop + margin, channel.length)),
        )
    )
    recorded_mains_hz = stimulus.mains_hz or evident_mains_hz(epoch[None], rate_hz) or mains_hz
    samples = prepared(
        np.concatenate([before, epoch, after]),
        rate_hz,
        (len(before) / rate_hz, len(before) / rate_hz + epoch_s),
        (stimulus.low_hz, stimulus.high_hz),
        {mains_hz, recorded_mains_hz},
    )
    low_uv, high_uv = _PLAUSIBLE_RMS_UV
    if stimulus.check_amplitude and not low_uv <= rms(samples) <= high_uv:
        raise _UnusableError(
            f"an amplitude of about {rms(samples):.0e} µV rms is implausible for EEG. Is the unit "
            "right? Give --unit, or set stimulus.check_amplitude = false."
        )
    return samples


def _check_size(samples: NDArray[np.float64], stimulus: Stimulus, most_uv: float) -> None:
    if np.isfinite(most_uv) and (
        Waveform(_scaled(samples, stimulus), STIMULUS_RATE_HZ, "more").peak() > most_uv
    ):
        raise _UnusableError(
            f"it goes beyond ±{most_uv:.0f} µV, the most that generator.ceiling_v allows behind "
            "this divider."
        )


def _scaled(samples: NDArray[np.float64], stimulus: Stimulus) -> NDArray[np.float64]:
    if stimulus.scale == "original":
        return samples
    if stimulus.scale == "rms":
        return samples * stimulus.level_uv / rms(samples)
    return samples * stimulus.level_uv / Waveform(framed(samples, 0.0), STIMULUS_RATE_HZ).peak()
