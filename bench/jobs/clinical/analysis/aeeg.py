"""Amplitude-integrated EEG (aEEG), after Stevenson's imitation of the Olympic CFM."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter1d

from bench.analysis.waveform import smooth_step
from bench.jobs.clinical.analysis.filters import Filterable, Floats

LOWER_BOUNDARY_UV, UPPER_BOUNDARY_UV = 5.0, 10.0
"""Where al Naqeeb et al. 1999 divide their classes, by the lower and by the upper margin."""
TRACE_RATE_HZ = 8
WINDOW_S = 30
SMOOTHING_S = 3

_RATE_HZ = 256
_LINEAR_UP_TO_UV = 10.0


@dataclass(frozen=True)
class Aeeg:
    trace_uv: Floats
    """At `TRACE_RATE_HZ`."""
    lower_uv: Floats
    """The margins of each window of `WINDOW_S`. One starts every second."""
    upper_uv: Floats


def aeeg(signal: Filterable) -> Aeeg:
    rectified = 2 * np.abs(signal.through(_gain, _RATE_HZ))
    trace = uniform_filter1d(rectified, SMOOTHING_S * _RATE_HZ)[:: _RATE_HZ // TRACE_RATE_HZ]
    windows = sliding_window_view(trace, min(WINDOW_S * TRACE_RATE_HZ, len(trace)))
    lower, upper = np.percentile(windows[::TRACE_RATE_HZ], [10, 90], axis=1)
    return Aeeg(trace, lower, upper)


def display_height(microvolts: Floats) -> Floats:
    """The usual scale: linear up to 10 µV, and as much height again for each decade above."""
    above = 10 * np.log10(np.maximum(microvolts, _LINEAR_UP_TO_UV))
    return np.where(microvolts > _LINEAR_UP_TO_UV, above, microvolts)


def _gain(frequency_hz: Floats) -> Floats:
    """Rises in a line from 0.3 at 2 Hz to 1.2 at 15 Hz; zero below 0.05 Hz and above 21 Hz."""
    line = 0.3 + 0.9 * (np.minimum(frequency_hz, 15) - 2) / 13
    gain: Floats = line * smooth_step(frequency_hz, 0.05, 2) * smooth_step(frequency_hz, 21, 15)
    return gain
