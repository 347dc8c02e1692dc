"""The filters that an EEG amplifier is likely to have."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Phasors = NDArray[np.complex128]

FilterKind = Literal["highpass", "lowpass", "notch"]
FILTER_KINDS: tuple[FilterKind, ...] = ("highpass", "lowpass", "notch")

# By order: the frequency at which the Bessel polynomial takes 3 dB, and its coefficients.
_BESSEL = {2: (1.36165, (1, 3, 3)), 4: (2.11392, (1, 10, 45, 105, 105))}


@dataclass(frozen=True)
class Shape:
    """A Butterworth or Bessel filter, apart from its frequency."""

    kind: FilterKind
    order: int = 1
    passes: int = 1
    """Two for a filter that is run forwards and backwards, or for two alike in a row."""
    is_causal: bool = True
    """If not, it shifts no phase."""
    q: float = 1.0
    """A notch's frequency over its width."""
    rate_hz: float | None = None
    """That of a digital filter, whose response is warped towards half of it."""
    is_bessel: bool = False
    """Only for a causal one of order 2 or 4."""

    @property
    def nominal_ratio(self) -> float:
        """The corner of each pass, which is what a maker may quote, over that of the whole."""
        ratio = float((2 ** (1 / self.passes) - 1) ** (0.5 / self.order))
        return {"highpass": ratio, "lowpass": 1 / ratio, "notch": 1.0}[self.kind]

    def response(self, frequency_hz: Floats, corner_hz: Floats | float) -> Phasors:
        """The two are broadcast. A corner is where the whole takes 3 dB, or a notch's centre."""
        s = 1j * self._warped(frequency_hz) / self._warped(corner_hz) / self.nominal_ratio + 1e-12
        if self.kind == "highpass":
            s = 1 / s
        elif self.kind == "notch":
            s = s / self.q / (1 + s * s)
        if self.is_bessel:
            scale, coefficients = _BESSEL[self.order]
            return np.asarray(coefficients[-1] / np.polyval(coefficients, scale * s))
        if not self.is_causal:
            return np.asarray((1 + np.abs(s) ** (2 * self.order)) ** (-self.passes / 2), complex)
        response = np.ones(s.shape, np.complex128)
        for k in range(self.order):  # its poles are evenly spaced on the unit circle's left half
            response /= s - np.exp(1j * np.pi * (2 * k + self.order + 1) / (2 * self.order))
        return response**self.passes

    def _warped(self, frequency_hz: Floats | float) -> Floats:
        if self.rate_hz is None:
            return np.asarray(frequency_hz)
        return np.asarray(np.tan(np.pi * np.minimum(frequency_hz / self.rate_hz, 0.499)))


@dataclass(frozen=True)
class Filter:
    shape: Shape
    corner_hz: float

    def response(self, frequency_hz: Floats) -> Phasors:
        return self.shape.response(frequency_hz, self.corner_hz)


def response_of(filters: tuple[Filter, ...], frequency_hz: Floats) -> Phasors:
    response: Phasors = np.ones(frequency_hz.shape, np.complex128)
    for one in filters:
        response *= one.response(frequency_hz)
    return response
