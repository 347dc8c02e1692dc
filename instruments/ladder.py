"""Any electrode network as plain resistors and capacitors, for a netlist or a parts list."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from instruments.wiring import Network

WIDE_BAND_HZ = (1e-3, 1e5)
_SECTIONS_PER_DECADE = 2.5
_MARGIN_DECADES = 2.0


@dataclass(frozen=True)
class Section:
    """A resistor with a capacitor across it. A capacitance of 0 is no capacitor."""

    ohm: float
    farad: float


@dataclass(frozen=True)
class Ladder:
    """A resistor, which may be 0, and sections, all in series. No section's resistance is 0."""

    series_ohm: float
    sections: tuple[Section, ...]

    def impedance_ohm(self, frequency_hz: ArrayLike) -> NDArray[np.complex128]:
        j_omega = 2j * np.pi * np.asarray(frequency_hz, dtype=np.float64)
        total = np.full_like(j_omega, self.series_ohm)
        for section in self.sections:
            total = total + section.ohm / (1 + section.ohm * section.farad * j_omega)
        return np.asarray(total, dtype=np.complex128)


def rc_ladder(network: Network, band_hz: tuple[float, float] = WIDE_BAND_HZ) -> Ladder:
    """Exact for plain capacitors. A constant-phase element is within 0.5 % at DC and in band."""
    arcs = [Section(network.re_ohm, network.ce_f), Section(network.re2_ohm, network.ce2_f)]
    if network.has_constant_phase:
        arcs[:1] = _spread(replace(network, rm_ohm=0.0, re2_ohm=0.0), band_hz)
    return Ladder(network.rm_ohm, tuple(arc for arc in arcs if arc.ohm > 0))


def _spread(arc: Network, band_hz: tuple[float, float]) -> list[Section]:
    """A Cole arc is a sum of plain arcs. With their corners on a grid, their sizes are linear."""
    from scipy.optimize import nnls

    low, high = np.log10(band_hz)
    first, last = low - _MARGIN_DECADES, high + _MARGIN_DECADES
    own = -np.log10(arc.re_ohm * arc.ce_f) / arc.alpha - np.log10(2 * np.pi)
    own = np.clip(own, first - 12, last)
    # The grid passes through the arc's own corner, where nearly all of it is as alpha nears 1.
    steps = np.arange(*np.round((np.array([first, last]) - own) * _SECTIONS_PER_DECADE))
    corner_hz = 10 ** np.unique(own + np.append(steps, 0) / _SECTIONS_PER_DECADE)
    frequency_hz = np.append(0.0, np.logspace(low, high, 4 * len(corner_hz)))[:, None]
    relative = 1 / (1 + 1j * frequency_hz / corner_hz) / arc.impedance_ohm(frequency_hz)
    scale = np.linalg.norm(relative, axis=0)
    stacked = np.vstack([relative.real, relative.imag]) / scale
    target = np.repeat([1.0, 0.0], len(frequency_hz))
    weights = nnls(stacked, target, maxiter=100 * len(corner_hz))[0]
    return [
        Section(float(ohm), float(1 / (2 * np.pi * hz * ohm)))
        for ohm, hz, weight in zip(weights / scale, corner_hz, weights, strict=True)
        if weight > 1e-6
    ]
