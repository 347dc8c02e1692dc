"""Putting a device's samples on the stimulus's time."""

from math import ceil

import numpy as np
from numpy.typing import NDArray

from bench.analysis.gaps import bridged, narrowed
from bench.analysis.timebase import Alignment
from bench.analysis.waveform import Waveform

Floats = NDArray[np.float64]

_FASTEST_RATE_HZ = 260.0  # what folds from a faster one could reach the EEG's band


def on_stimulus_time(row: Floats, rate_hz: float, alignment: Alignment, time_s: Floats) -> Floats:
    """One channel at those times of the stimulus; NaN where the device's samples are lost."""
    factor = ceil(rate_hz / _FASTEST_RATE_HZ)
    row, rate_hz = narrowed(alignment.restored(row[None]), factor)[0][0], rate_hz / factor
    device_s = alignment.delay_s + time_s * alignment.clock_ratio
    is_lost = np.isnan(row)
    samples = Waveform(bridged(row, ~is_lost), rate_hz, "more").at(device_s)
    samples[np.interp(device_s * rate_hz, np.arange(len(row)), is_lost, 1, 1) >= 0.5] = np.nan
    return samples
