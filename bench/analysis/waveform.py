"""A sampled signal read between its samples."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import fft

Floats = NDArray[np.float64]
Beyond = Literal["silence", "more", "itself"]

_OVERSAMPLING = 16  # leaves the cubic below an error of -95 dB at 0.4 of the sample rate
_MARGIN = 256


class Waveform:
    """Band-limited interpolation. `beyond` says what lies past the two ends."""

    def __init__(self, samples: Floats, rate_hz: float, beyond: Beyond = "silence") -> None:
        self.samples = samples
        self.rate_hz = rate_hz
        self.duration_s = len(samples) / rate_hz
        self._level = float(np.mean(samples)) if beyond == "more" else 0.0
        if beyond == "itself":
            self._dense = np.pad(
                _oversampled(samples, len(samples)), _MARGIN * _OVERSAMPLING, "wrap"
            )
            return
        if beyond == "more":
            padded = faded_extension(samples - self._level, _MARGIN, "odd")
        else:
            padded = np.pad(samples, _MARGIN)
        self._dense = _oversampled(padded, 2 * fft.next_fast_len(len(padded) // 2 + 1, real=True))

    def at(self, time_s: Floats) -> Floats:
        position = (time_s * self.rate_hz + _MARGIN) * _OVERSAMPLING
        position = np.clip(position, 1, len(self._dense) - 3)
        index = position.astype(np.int64)
        u = position - index
        a, b, c, d = (self._dense[index + shift] for shift in (-1, 0, 1, 2))
        cubic = (c - a / 3 - b / 2 - d / 6) + u * (
            (a + c) / 2 - b + u * ((d - a) / 6 + (b - c) / 2)
        )
        values: Floats = self._level + b + u * cubic
        return values

    def slope_at(self, time_s: Floats) -> Floats:
        step_s = 0.01 / self.rate_hz
        return (self.at(time_s + step_s) - self.at(time_s - step_s)) / (2 * step_s)

    def peak(self) -> float:
        """The largest magnitude, between samples too."""
        return float(np.max(np.abs(self._dense + self._level)))


def _oversampled(samples: Floats, period: int) -> Floats:
    """One short transform for each part of a sample takes half the time of a single long one."""
    spectra = np.empty((_OVERSAMPLING, period // 2 + 1), complex)
    spectra[0] = fft.rfft(samples, period)
    advance = np.exp(2j * np.pi * fft.rfftfreq(period, _OVERSAMPLING))
    for part in range(1, _OVERSAMPLING):
        np.multiply(spectra[part - 1], advance, out=spectra[part])
    dense: Floats = fft.irfft(spectra, period).T.ravel()
    return dense


def faded_extension(samples: Floats, count: int, mirror: Literal["even", "odd"]) -> Floats:
    """The samples with a mirror image at each end that fades to zero over `count` samples."""
    extended = np.pad(samples, count, "reflect", reflect_type=mirror)
    fade = np.sin(np.linspace(0, np.pi / 2, count, endpoint=False)) ** 2
    extended[:count] *= fade
    extended[-count:] *= fade[::-1]
    return extended


def decimated(samples: Floats, factor: int) -> Floats:
    """Every `factor`-th sample, after removing all that would alias."""
    margin = 64 * factor
    level = np.mean(samples)
    padded = faded_extension(samples - level, margin, "even")
    length = fft.next_fast_len(len(padded) // factor + 1, real=True)
    spectrum = fft.rfft(padded, length * factor)[: length // 2 + 1]
    spectrum *= smooth_step(np.linspace(0, 1, len(spectrum)), 1.0, 0.94)
    result: Floats = fft.irfft(spectrum, length)[64 : 64 + len(samples) // factor] / factor + level
    return result


def smooth_step(x: Floats, zero_at: float, one_at: float) -> Floats:
    """A raised cosine from 0 to 1."""
    return np.sin(np.clip((x - zero_at) / (one_at - zero_at), 0, 1) * np.pi / 2) ** 2


def rms(rows: Floats) -> Floats:
    result: Floats = np.sqrt(np.einsum("...i,...i", rows, rows) / rows.shape[-1])
    return result
