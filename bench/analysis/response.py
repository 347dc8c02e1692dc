"""A chain's linear response, as a weighted sum of cubic splines over frequency."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from bench.analysis.waveform import faded_extension

Floats = NDArray[np.float64]
Phasors = NDArray[np.complex128]

CURVE_HZ = np.union1d(np.geomspace(0.1, 40, 79).round(3), np.arange(41.0, 121.0))
"""Where a `Curve` is given: closely enough for a high-pass's corner and for a notch."""

_PLAIN_INTERVALS = 14
_NOTCH_WIDTHS_HZ = (0.3, 0.6, 1.2, 2.4, 4.8, -0.6, -1.5)  # negative ones ring before, not after
_SUPPORTED_ERROR = 0.05
_MOST_CACHED_BINS = 40_000
_TRANSFORMED_TOGETHER = 4  # the processor takes several rows in one step


@dataclass(frozen=True)
class Curve:
    """A response at `CURVE_HZ`, without the delay that the alignment took out."""

    ratio: Phasors
    """What came out over what went in."""
    error: Floats
    """The ratio's standard error if the noise is white; infinite where nothing could be seen."""
    level: float
    """A typical magnitude, against which the error is judged."""
    unnotched_hz: Sequence[float] = ()
    """The mains frequencies at which the samples rule out even a narrow notch."""

    @property
    def supported(self) -> NDArray[np.bool_]:
        """Where the stimulus was strong enough to give the ratio within 5 % of the level."""
        return self.error < _SUPPORTED_ERROR * self.level

    @property
    def gain(self) -> Floats:
        """NaN where it is not supported."""
        return np.where(self.supported, np.abs(self.ratio), np.nan)

    @property
    def phase_deg(self) -> Floats:
        """Positive for a lead, within ±180; NaN where it is not supported."""
        return np.where(self.supported, np.angle(self.ratio, deg=True), np.nan)


@dataclass(frozen=True)
class Splines:
    """Cubic splines from 0 Hz to `top_hz`, whose knots crowd towards low frequencies."""

    top_hz: float
    intervals: int
    knee_hz: float | None = None
    """If given, knots keep an even ratio down to here, as the corner of a high-pass needs."""

    @classmethod
    def plain(cls, top_hz: float) -> "Splines":
        return cls(top_hz, _PLAIN_INTERVALS)

    @classmethod
    def fine(cls, top_hz: float, duration_s: float, samples: int) -> "Splines":
        """As many as the samples can determine and the memory can hold."""
        intervals = min(44, samples // 40, 35_000_000 // samples)
        return cls(top_hz, max(intervals, _PLAIN_INTERVALS), max(0.12, 3.6 / duration_s))

    def at(self, frequency_hz: Floats) -> Floats:
        warped = self._warped(np.minimum(frequency_hz, self.top_hz))
        position = warped / self._warped(np.array(self.top_hz)) * self.intervals
        knot = np.minimum(position.astype(int), self.intervals - 1)
        u, columns = position - knot, np.arange(len(position))
        splines = np.zeros((self.intervals + 3, len(position)))
        for shift, near in ((0, 1 - u), (3, u)):
            splines[knot + shift, columns] = near**3 / 6
        for shift, far in ((1, u), (2, 1 - u)):
            splines[knot + shift, columns] = 2 / 3 - far**2 * (1 - far / 2)
        return splines

    def on_bins(self, length: int, rate_hz: float) -> Floats:
        """At the frequencies of a real Fourier transform. Do not change the result."""
        if length // 2 > _MOST_CACHED_BINS:
            return self.at(fft.rfftfreq(length, 1 / rate_hz))
        return _cached_on_bins(self, length, rate_hz)

    def _warped(self, frequency_hz: Floats) -> Floats:
        if self.knee_hz is None:
            return (1 + frequency_hz) ** 0.25 - 1
        return np.log1p(frequency_hz / self.knee_hz) + 2.8 * frequency_hz / self.top_hz


@lru_cache(maxsize=6)
def _cached_on_bins(splines: Splines, length: int, rate_hz: float) -> Floats:
    return splines.at(fft.rfftfreq(length, 1 / rate_hz))


class Played:
    """The signal at a recorder's instants, ready to be filtered.

    `padded` holds `oversampling` values for each of the recorder's samples. Its first and last
    `context` samples feed the filters and are then left out.
    """

    def __init__(self, padded: Floats, rate_hz: float, context: int, oversampling: int) -> None:
        self.rate_hz = rate_hz
        context *= oversampling
        self.signal = padded[context:-context:oversampling]
        self._kept = slice(2 * context, len(padded), oversampling)
        extended = faded_extension(padded - np.mean(self.signal), context, "even")
        self._length = fft.next_fast_len(len(extended), real=True)
        self._spectrum = fft.rfft(extended, self._length)
        self.frequency_hz: Floats = fft.rfftfreq(self._length, 1 / (rate_hz * oversampling))

    def filtered(self, gain: Phasors | Floats) -> Floats:
        filtered: Floats = fft.irfft(self._spectrum * gain, self._length)[..., self._kept]
        return filtered


@dataclass(frozen=True)
class ResponseBasis:
    """The responses, each in phase and in quadrature, of which a chain's is a weighted sum."""

    splines: Splines
    notches_hz: Sequence[float] = ()

    def terms(self, played: Played, valid: NDArray[np.bool_]) -> Floats:
        """The valid samples of the signal, filtered by each response."""
        gains = [*self.splines.at(played.frequency_hz), *self._resonances(played.frequency_hz)]
        terms = np.empty((2, len(gains), int(valid.sum())))
        kept = slice(None) if valid.all() else valid
        together = _TRANSFORMED_TOGETHER if len(played.frequency_hz) <= _MOST_CACHED_BINS else 1
        for first in range(0, len(gains), together):
            some = slice(first, first + together)
            group = np.array(gains[some])
            terms[0, some] = played.filtered(group)[:, kept]
            terms[1, some] = played.filtered(1j * group)[:, kept]
        return terms.reshape(2 * len(gains), -1)

    def at(self, frequency_hz: Floats) -> Phasors:
        gains = np.vstack([self.splines.at(frequency_hz), *self._resonances(frequency_hz)])
        return np.vstack([gains, 1j * gains])

    def _resonances(self, frequency_hz: Floats) -> list[Phasors]:
        return [
            resonance(frequency_hz, notch_hz, width_hz)
            for notch_hz in self.notches_hz
            for width_hz in _NOTCH_WIDTHS_HZ
        ]


def resonance(frequency_hz: Floats, centre_hz: float, half_width_hz: float) -> Phasors:
    """The band-pass whose output a second-order notch takes away."""
    damping = 2j * half_width_hz * frequency_hz
    gain: Phasors = damping / (centre_hz**2 - frequency_hz**2 + damping)
    return gain
