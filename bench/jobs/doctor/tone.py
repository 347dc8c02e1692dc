"""The test tone, and how to read it without knowing when it began.

It is cos θ + ½·cos 2θ, whose upward peaks are twice its downward ones. A delay turns the second
harmonic twice as far as the first, so φ₂ − 2φ₁ is 0 at any delay, and π if the signal is inverted.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bench.analysis.mains import mains_line
from bench.analysis.tones import fit_tones
from bench.analysis.waveform import smooth_step

Floats = NDArray[np.float64]

TONE_HZ = 4.0  # where neither an electrode nor the converter's filter takes more than 0.2 %
DURATION_S = 4.0
FADE_S = 0.2

_FUNDAMENTAL = 2 / 3  # of the peak
_CLOCK_RATIOS = np.linspace(0.89, 1.11, 111)
_HEARD_SIGMAS = 5.0
_LEAST_UV = 1e-6  # far above rounding errors, and far below one count


@dataclass(frozen=True)
class ToneReading:
    """One figure a row."""

    peak_uv: Floats
    """Of the whole tone: negative if it is inverted, and 0 if it does not stand out."""
    sigma_uv: Floats
    mains_uv: Floats
    """Peak."""
    noise_uv: Floats
    """Rms, without the tone and the mains."""
    clock_ppm: float
    """Of the recorder. It means something only if the tone stands out."""


def tone_at(time_s: Floats) -> Floats:
    """Of peak 1, rising from and falling to zero."""
    angle = 2 * np.pi * TONE_HZ * time_s
    fade = smooth_step(np.minimum(time_s, DURATION_S - time_s), 0.0, FADE_S)
    return _FUNDAMENTAL * fade * (np.cos(angle) + np.cos(2 * angle) / 2)


def read_tone(rows: Floats, rate_hz: float, mains_hz: float, twist: complex = 1) -> ToneReading:
    """The rows hold a steady part of the tone, with NaN for a lost sample. The rate is nominal.

    The angle of `twist` is what the board's own filters add to φ₂ − 2φ₁.
    """
    rough_hz = rate_hz * _rough_clock_ratio(rows, rate_hz)
    # Through lost samples, strong mains would pull the estimate of the rate.
    mains = mains_line(rows, rough_hz, mains_hz)
    fit = fit_tones(rows - mains, rough_hz, [TONE_HZ, 2 * TONE_HZ], mains_hz)
    first, second = fit.phasors_uv.T
    sign = np.sign((second * np.conj(first) ** 2 * np.conj(twist)).real)
    heard = np.all(np.abs(fit.phasors_uv) > _HEARD_SIGMAS * fit.errors_uv + _LEAST_UV, axis=1)
    return ToneReading(
        np.where(heard, sign * np.abs(first) / _FUNDAMENTAL, 0.0),
        fit.errors_uv[:, 0] / _FUNDAMENTAL,
        np.sqrt(2) * np.std(mains, axis=1),
        fit.rest_uv,
        1e6 * (fit.rate_hz / rate_hz - 1),
    )


def _rough_clock_ratio(rows: Floats, rate_hz: float) -> float:
    valid = np.all(np.isfinite(rows), axis=0)
    centred = rows[:, valid] - np.mean(rows[:, valid], axis=1, keepdims=True)
    # Each row counts by the share of it that is tone, so a loud and empty one cannot mislead.
    shares = centred / (np.std(centred, axis=1, keepdims=True) + _LEAST_UV)
    cycles = TONE_HZ * np.outer(np.flatnonzero(valid) / rate_hz, 1 / _CLOCK_RATIOS)
    power = np.abs(shares @ np.exp(-2j * np.pi * cycles)) ** 2
    return float(_CLOCK_RATIOS[np.argmax(power.sum(axis=0))])
