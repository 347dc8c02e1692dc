"""Welch's power spectral density of a recording with gaps."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

Floats = NDArray[np.float64]

SPECTRUM_HZ = np.arange(0.5, 110.5, 0.5)
_SEGMENT_S = 2.0


def density(samples: Floats, rate_hz: float) -> Floats:
    """At `SPECTRUM_HZ`, from half-overlapping Hann segments. A lost sample counts as zero."""
    size = round(_SEGMENT_S * rate_hz)
    valid = np.isfinite(samples)
    if valid.sum() < size:
        return np.full(len(SPECTRUM_HZ), np.nan)
    centred = np.nan_to_num(samples - np.mean(samples[valid]))
    window = np.hanning(size + 1)[:-1]
    segments = sliding_window_view(centred, size)[:: size // 2] * window
    length = fft.next_fast_len(size, real=True)  # a clock error makes the size itself awkward
    power = np.mean(np.abs(fft.rfft(segments, length)) ** 2, axis=0)
    power *= 2 / (rate_hz * window @ window)
    result: Floats = np.interp(SPECTRUM_HZ, fft.rfftfreq(length, 1 / rate_hz), power, right=np.nan)
    return result
