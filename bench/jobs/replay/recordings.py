"""Any recording against the signal that was played, with no markers and no run."""

from dataclasses import dataclass
from typing import get_args

import numpy as np

from bench.analysis.alignment import EDGE_SAMPLES, Alignment, align
from bench.analysis.mains import evident_mains_hz
from bench.analysis.waveform import Beyond, Waveform
from bench.base.errors import BenchError, InputError
from bench.formats.recordings.recording import Channel, Recording
from bench.jobs.replay.stages import Seen, StageScores, observe

_MOST_REFERENCE_SAMPLES = 2_000_000
_MOST_SAMPLES = 5_000_000
_MOST_VALUES = 50_000_000
_FEWEST_SAMPLES = 400
_LEAST_SHARE = 0.9
_AS_WELL = 1.01


@dataclass(frozen=True)
class Comparison:
    stages: StageScores
    alignment: Alignment
    mains_hz: float
    lost_samples: int
    signal_s: float
    notes: list[str]


def compare_recording(played: Channel, recording: Recording, mains_hz: float | None) -> Comparison:
    """The whole of `played` is one epoch, and each EEG channel of the recording a stage."""
    channels, notes = _scored_channels(recording)
    rate_hz = channels[0].rate_hz
    samples = _reference_samples(played, rate_hz)
    rows = np.array([channel.read_all() for channel in channels])
    if mains_hz is None:
        mains_hz = evident_mains_hz(rows, rate_hz)
        notes += ["No mains line is evident, so 50 Hz is assumed (--mains)."] * (mains_hz is None)
    mains_hz = mains_hz or 50.0

    continued = Waveform(samples, played.rate_hz, "more")
    alignment = align(continued, rows, rate_hz)
    if alignment is None:
        raise BenchError(
            f"{recording.path}: the reference was not found in any channel. Check that it is the "
            "signal that was played, and that both rates are right."
        )
    named = dict(zip(_distinct([channel.name for channel in channels]), rows, strict=True))
    # Near its ends the reference depends on what was played around it, which no file says.
    # So the ends are left out, unless some guess at that explains them as well as the rest.
    guesses = [Waveform(samples, played.rate_hz, beyond) for beyond in get_args(Beyond)]
    span_s, edge_s = (0.0, continued.duration_s - 1 / played.rate_hz), EDGE_SAMPLES / played.rate_hz
    whole, inner = (
        min((observe(g, named, rate_hz, alignment, span, mains_hz) for g in guesses), key=_error_uv)
        for span in (span_s, (edge_s, span_s[1] - edge_s))
    )
    seen = whole if _error_uv(whole) <= _AS_WELL * _error_uv(inner) else inner
    places = alignment.places(*span_s, rate_hz, rows.shape[1])
    stages = StageScores(list(named))
    stages.add(seen)
    covered_s = (places.stop - places.start) / rate_hz
    if covered_s < _LEAST_SHARE * (span_s[1] - span_s[0]):
        notes.append(
            f"The recording holds only {covered_s:.1f} s of the reference's "
            f"{continued.duration_s:.1f} s, and only those are scored."
        )
    lost_samples = int(np.sum(np.all(np.isnan(rows[:, places]), axis=0)))
    return Comparison(stages, alignment, mains_hz, lost_samples, continued.duration_s, notes)


def _error_uv(seen: dict[str, Seen]) -> float:
    """What the cleanest channel leaves unexplained, for a unit gain."""
    scores = [one.score for one in seen.values() if one.score.gain > 0]
    return min((np.hypot(s.noise_uv, s.budget.response) / s.gain for s in scores), default=0.0)


def _reference_samples(played: Channel, recording_hz: float) -> np.ndarray:
    if played.unit != "µV":
        raise InputError(f"the reference {played.name} is not known to be a voltage. Give --unit.")
    length = max(played.length, played.duration_s * recording_hz)
    if length > _MOST_REFERENCE_SAMPLES:
        raise InputError(
            f"the reference spans {length:,.0f} samples, and at most {_MOST_REFERENCE_SAMPLES:,} "
            "can be scored as one epoch. Cut it."
        )
    if min(played.length, played.duration_s * recording_hz) < _FEWEST_SAMPLES:
        raise InputError(f"the reference is too short: it must span {_FEWEST_SAMPLES} samples.")
    samples = played.read_all()
    if not np.all(np.isfinite(samples)):
        raise InputError(f"the reference {played.name} has gaps. Give the signal as it was played.")
    if not np.ptp(samples):
        raise InputError(f"the reference {played.name} is flat. Choose another with --channel.")
    return samples


def _scored_channels(recording: Recording) -> tuple[list[Channel], list[str]]:
    eeg = recording.of_kind("eeg")
    if not eeg:
        names = ", ".join(channel.name for channel in recording.channels)
        raise InputError(f"{recording.path} has no EEG channel, only: {names}.")
    grids = [(channel.rate_hz, channel.length) for channel in eeg]
    grid = max(grids, key=grids.count)
    channels = [channel for channel, own in zip(eeg, grids, strict=True) if own == grid]
    if grid[1] > _MOST_SAMPLES or grid[1] * len(channels) > _MOST_VALUES:
        raise InputError(
            f"{recording.path} is too long to search: at most {_MOST_SAMPLES:,} samples a channel "
            f"and {_MOST_VALUES:,} in all. Cut out the part that holds the reference."
        )
    others = ", ".join(channel.name for channel in eeg if channel not in channels)
    return channels, [*recording.notes, *[f"Not scored, at another rate: {others}."] * bool(others)]


def _distinct(names: list[str]) -> list[str]:
    return [
        f"{name} ({names[:k].count(name) + 1})" if name in names[:k] else name
        for k, name in enumerate(names)
    ]
