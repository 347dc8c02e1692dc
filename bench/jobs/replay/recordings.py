"""Any recording against the signal that was played, with no markers and no run."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from bench.analysis.alignment import EDGE_SAMPLES, Alignment, align
from bench.analysis.mains import evident_mains_hz
from bench.analysis.scoring import Score, score
from bench.analysis.timing import varies
from bench.analysis.waveform import Waveform
from bench.base.errors import BenchError, InputError
from bench.formats.recordings.recording import Channel, Recording
from bench.jobs.replay.stages import Seen, StageScores, gaps_within, observe, with_any_passband

_MOST_REFERENCE_SAMPLES = 2_000_000
_MOST_SAMPLES = 5_000_000
_MOST_VALUES = 50_000_000
_FEWEST_SAMPLES = 400
_LEAST_SHARE = 0.9
_AS_WELL = 1.01
_CLEAN_DB = 50.0  # below this, the guess makes no difference away from the ends


@dataclass(frozen=True)
class Comparison:
    stages: StageScores
    alignment: Alignment
    mains_hz: float
    lost_samples: int
    signal_s: float
    notes: list[str]
    rate_hz: float
    whole: Callable[[], dict[str, Seen]]
    """Observes the channels again, with the whole span as each excerpt."""


def compare_recording(played: Channel, recording: Recording, mains_hz: float | None) -> Comparison:
    """The whole of `played` is one epoch, and each EEG channel of the recording a stage."""
    channels, notes = _scored_channels(recording)
    rate_hz = channels[0].rate_hz
    samples = _reference_samples(played, rate_hz)
    rows = np.array([channel.read_all() for channel in channels])
    if mains_hz is None:
        mains_hz = evident_mains_hz(rows, rate_hz)
    if mains_hz is None:
        mains_hz = 50.0
        notes.append("No mains line is evident, so 50 Hz is assumed (--mains).")

    continued = Waveform(samples, played.rate_hz, "more")
    names = _distinct([channel.name for channel in channels])
    by_skew: dict[float, dict[str, np.ndarray]] = {}
    for name, channel, row in zip(names, channels, rows, strict=True):
        by_skew.setdefault(channel.skew_s, {})[name] = row
    alignment = _aligned(continued, by_skew, rate_hz)
    if alignment is None:
        raise BenchError(f"{recording.path}: {_why_not_found(rows)}")
    span_s = (0.0, continued.duration_s - 1 / played.rate_hz)
    stages = StageScores(names)

    def observed(whole: bool) -> dict[str, Seen]:
        seen: dict[str, Seen] = {}
        for skew_s, named in by_skew.items():
            own = replace(alignment, delay_s=alignment.delay_s - skew_s)
            seen |= _observed(continued, named, rate_hz, own, span_s, mains_hz, whole)
        return seen

    stages.add(with_any_passband(observed(whole=False), rate_hz))
    gaps = gaps_within(rows, rate_hz, alignment, span_s)
    stages.gaps.update(zip(names, gaps, strict=True))
    covered_s = gaps[0].samples / rate_hz
    if covered_s < _LEAST_SHARE * (span_s[1] - span_s[0]):
        notes.append(
            f"The recording holds only {covered_s:.1f} s of the reference's "
            f"{continued.duration_s:.1f} s, and only those are scored."
        )
    # A channel with no sample at all is unused rather than lossy, and its own row says so.
    lost = max(g.lost_samples if g.lost_samples < g.samples else 0 for g in gaps)
    if len(by_skew) > 1:
        notes.append("A Daisy samples channels 9 to 16 earlier by 4 ms, which is allowed for.")
    whole = cache(partial(observed, whole=True))
    return Comparison(
        stages, alignment, mains_hz, lost, continued.duration_s, notes, rate_hz, whole
    )


def _aligned(
    reference: Waveform, by_skew: dict[float, dict[str, np.ndarray]], rate_hz: float
) -> Alignment | None:
    """For a channel with no skew, from the first group of channels that shows the reference."""
    for skew_s, named in by_skew.items():
        if found := align(reference, np.array(list(named.values())), rate_hz):
            return replace(found, delay_s=found.delay_s + skew_s)
    return None


def _why_not_found(rows: np.ndarray) -> str:
    if not any(map(varies, rows)):
        return (
            "the reference was not found in any channel, since each is flat or has next to no "
            "samples. Check the recorder's leads, and that this is the right file."
        )
    return (
        "the reference was not found in any channel. Check that it is the signal that was "
        "played, and that both rates are right."
    )


def _observed(
    continued: Waveform,
    rows: dict[str, np.ndarray],
    rate_hz: float,
    alignment: Alignment,
    span_s: tuple[float, float],
    mains_hz: float,
    whole: bool,
) -> dict[str, Seen]:
    """Near its ends the reference depends on what was played around it, which no file says.

    So the ends are left out, unless some guess at that explains them as well as the rest.
    """
    edge_s = EDGE_SAMPLES / continued.rate_hz
    inner_s = (edge_s, span_s[1] - edge_s)
    seen = observe(continued, rows, rate_hz, alignment, inner_s, mains_hz, whole)
    if not seen:
        return seen
    cleanest = min(seen, key=lambda name: _error_uv(seen[name].score))
    row = alignment.restored(rows[cleanest][None])

    def error_uv(guess: Waveform, span: tuple[float, float]) -> float:
        return _error_uv(score(guess, row, rate_hz, alignment, span, mains_hz)[0])

    others = [Waveform(continued.samples, continued.rate_hz, b) for b in ("silence", "itself")]
    entire = {guess: error_uv(guess, span_s) for guess in (continued, *others)}
    inner = {continued: _error_uv(seen[cleanest].score)}
    if seen[cleanest].score.snr_corrected_db > _CLEAN_DB:
        inner |= {guess: error_uv(guess, inner_s) for guess in others}
    if min(entire.values()) <= _AS_WELL * min(inner.values()):
        return observe(
            min(entire, key=entire.__getitem__), rows, rate_hz, alignment, span_s, mains_hz, whole
        )
    best = min(inner, key=inner.__getitem__)
    return (
        seen
        if best is continued
        else observe(best, rows, rate_hz, alignment, inner_s, mains_hz, whole)
    )


def _error_uv(result: Score | None) -> float:
    """What is left unexplained, for a unit gain."""
    return result.noise_uv / result.gain if result and result.gain > 0 else np.inf


def slip_notes(alignment: Alignment, rate_hz: float) -> list[str]:
    if not alignment.slips:
        return []
    events = [
        f"{abs(slip['samples'])} {'dropped' if slip['samples'] > 0 else 'repeated'} "
        f"at {slip['time_s']:.2f} s"
        for slip in slip_documents(alignment, rate_hz)
    ]
    return [f"Samples slipped with no mark, and were stepped over: {', '.join(events)}."]


def slip_documents(alignment: Alignment, rate_hz: float) -> list[dict[str, float]]:
    return [
        {"time_s": (slip.at + slip.doubtful / 2) / rate_hz, "samples": slip.samples}
        for slip in alignment.slips
    ]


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
    notes = list(recording.notes)
    if others:
        notes.append(f"Not scored, at another rate: {others}.")
    return channels, notes


def _distinct(names: list[str]) -> list[str]:
    return [
        f"{name} ({names[:k].count(name) + 1})" if name in names[:k] else name
        for k, name in enumerate(names)
    ]
