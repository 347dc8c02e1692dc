"""Bursts and the intervals between them, after Palmu et al. 2010."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import minimum_filter1d, uniform_filter1d

from bench.analysis.gaps import runs
from bench.analysis.waveform import smooth_step
from bench.jobs.clinical.analysis.filters import Filterable, Floats

_RATE_HZ = 256  # the threshold holds at this rate alone
_THRESHOLD_UV2 = 1.5
_MARK_RATE_HZ = 16
_SMOOTHING_S = 1.5
_BASELINE_S = 60
_SHORTEST_BURST_S = 1.0
_SHORTEST_INTERVAL_S = 0.25


@dataclass(frozen=True)
class Bursts:
    is_burst: NDArray[np.bool_]

    @property
    def spans_s(self) -> Floats:
        """A row a burst: its start and its end."""
        return runs(self.is_burst) / _MARK_RATE_HZ

    @property
    def percent(self) -> float:
        return 100 * float(np.mean(self.is_burst))

    def interval_s(self, percentile: float) -> float:
        """Of the stretches with no burst, those at the two ends included; 0 if there is none."""
        lengths_s = np.diff(runs(~self.is_burst)).ravel() / _MARK_RATE_HZ
        lengths_s = lengths_s[lengths_s >= _SHORTEST_INTERVAL_S]
        if not len(lengths_s):
            return 0.0
        return float(np.percentile(lengths_s, percentile, method="hazen"))


def find_bursts(signal: Filterable) -> Bursts:
    x = signal.through(_gain, _RATE_HZ)
    energy = np.pad(np.abs(x[2:-1] * x[1:-2] - x[3:] * x[:-3]), (2, 1), "edge")
    energy = uniform_filter1d(energy, round(_SMOOTHING_S * _RATE_HZ))[:: _RATE_HZ // _MARK_RATE_HZ]
    is_burst = energy - _recent_minimum(energy) > _THRESHOLD_UV2
    for start, stop in runs(is_burst):
        if stop - start < _SHORTEST_BURST_S * _MARK_RATE_HZ:
            is_burst[start:stop] = False
    return Bursts(is_burst)


def _recent_minimum(energy: Floats) -> Floats:
    """Over the last minute. The first minute, which has none before it, takes its own."""
    size = min(_BASELINE_S * _MARK_RATE_HZ, len(energy))
    ends = round(_SMOOTHING_S * _MARK_RATE_HZ)  # the filters can dip there
    energy = np.pad(energy[ends:-ends], ends, "edge")
    least: Floats = minimum_filter1d(energy, size, origin=(size - 1) // 2)
    least[:size] = np.min(energy[:size])
    return least


def _gain(frequency_hz: Floats) -> Floats:
    return frequency_hz / np.hypot(frequency_hz, 0.5) * smooth_step(frequency_hz, 11, 10)
