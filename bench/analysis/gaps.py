"""Rows in which NaN marks a lost sample: finding gaps, bridging them, and lowering the rate."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from bench.analysis.waveform import smooth_step

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

_MARGIN = 64  # samples at the lower rate, in which the decimator's ringing dies away


@dataclass(frozen=True)
class Gaps:
    """What one channel lacks."""

    samples: int = 0
    lost_samples: int = 0
    count: int = 0
    longest_s: float = 0.0

    @classmethod
    def of(cls, row: Floats, rate_hz: float) -> "Gaps":
        sizes = np.diff(runs(np.isnan(row)))
        return cls(
            len(row), int(np.sum(sizes)), len(sizes), int(np.max(sizes, initial=0)) / rate_hz
        )

    @property
    def lost_percent(self) -> float:
        return 100 * self.lost_samples / max(self.samples, 1)

    def __add__(self, other: "Gaps") -> "Gaps":
        return Gaps(
            self.samples + other.samples,
            self.lost_samples + other.lost_samples,
            self.count + other.count,
            max(self.longest_s, other.longest_s),
        )


def runs(marked: Mask) -> NDArray[np.int64]:
    """The start and stop of each unbroken run of marked samples."""
    return np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)


def long_gaps(valid: Mask, longest: int) -> Mask:
    """The samples in gaps of more than `longest`."""
    lost = np.zeros(len(valid), bool)
    gaps = runs(~valid)
    for start, stop in gaps[gaps[:, 1] - gaps[:, 0] > longest]:
        lost[start:stop] = True
    return lost


def bridged(row: Floats, valid: Mask) -> Floats:
    """With a straight line across each gap."""
    if valid.all() or not valid.any():
        return row
    known = np.flatnonzero(valid)
    return np.interp(np.arange(len(row)), known, row[known])


def narrowed(recording: Floats, factor: int) -> tuple[Floats, Floats]:
    """Every `factor`-th sample of the band that fits that rate, and the rms of the band above."""
    if factor == 1:
        return recording, np.zeros(len(recording))
    count = -(-recording.shape[1] // factor)
    length = fft.next_fast_len(count + 2 * _MARGIN, real=True)
    kept = smooth_step(np.linspace(0, 1, length // 2 + 1), 1.0, 0.9)
    rows, above = np.full((len(recording), count), np.nan), np.zeros(len(recording))
    for index, row in enumerate(recording):
        valid = np.isfinite(row)
        if not valid.any():
            continue
        level = row[valid][0]  # leaves a constant row exactly constant
        whole = bridged(row, valid) - level
        # A smooth way back from the last sample to the first closes the circle without a step.
        back = smooth_step(np.linspace(0, 1, length * factor - len(row)), 0, 1)
        spectrum = fft.rfft(np.concatenate([whole, whole[-1] + (whole[0] - whole[-1]) * back]))
        rows[index] = fft.irfft(spectrum[: len(kept)] * kept, length)[:count] / factor + level
        power = np.abs(spectrum) ** 2
        power[: len(kept)] *= 1 - kept**2
        above[index] = np.sqrt(2 * np.sum(power) / (length * factor) / valid.sum())
        lost = np.add.reduceat(long_gaps(valid, factor // 2), np.arange(0, len(row), factor))
        rows[index, np.convolve(lost, np.ones(5), "full")[2:-2] > 0] = np.nan
    return rows, above
