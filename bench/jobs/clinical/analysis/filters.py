"""Zero-phase filtering and resampling of one long signal."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from bench.analysis.waveform import faded_extension, smooth_step

Floats = NDArray[np.float64]

_MARGIN_S = 10
_DRIFT_HZ = (0.15, 0.35)  # all is removed below the first, and nothing above the second


class Filterable:
    """A signal without its offset and drift, which no display of EEG shows. Rates are whole."""

    def __init__(self, samples: Floats, rate_hz: int) -> None:
        self.duration_s = len(samples) / rate_hz
        self._rate_hz = rate_hz
        self._period_s: int = fft.next_fast_len(int(self.duration_s) + 2 * _MARGIN_S + 1, real=True)
        ends = np.mean(samples[: 2 * rate_hz]), np.mean(samples[-2 * rate_hz :])
        level = samples - np.linspace(*ends, len(samples))
        extended = faded_extension(level, _MARGIN_S * rate_hz, "even")
        spectrum = fft.rfft(extended, self._period_s * rate_hz)
        self._frequency_hz = np.arange(len(spectrum), dtype=np.float64) / self._period_s
        self._spectrum = spectrum * smooth_step(self._frequency_hz, *_DRIFT_HZ)

    def through(self, gain: Callable[[Floats], NDArray[np.inexact]], rate_hz: int) -> Floats:
        """Filtered by `gain`, a function of frequency, and sampled at `rate_hz`."""
        bins = self._period_s * min(rate_hz, self._rate_hz) // 2
        spectrum = self._spectrum[:bins] * gain(self._frequency_hz[:bins])
        samples: Floats = fft.irfft(spectrum, self._period_s * rate_hz) * rate_hz / self._rate_hz
        first = _MARGIN_S * rate_hz
        return samples[first : first + round(self.duration_s * rate_hz)]
