"""The standard resistors and capacitors (IEC 60063) that stand in for an electrode model."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bench.electrodes.circuit import QUOTED_HZ
from bench.electrodes.sweep import Floats
from instruments.ladder import Ladder, Section, rc_ladder
from instruments.wiring import Network

E96 = tuple(round(10 ** (step / 96), 2) for step in range(96))
# The coarser series predate the formula and depart from it.
E24 = (
    *(1.0, 1.1, 1.2, 1.3, 1.5, 1.6, 1.8, 2.0, 2.2, 2.4, 2.7, 3.0),
    *(3.3, 3.6, 3.9, 4.3, 4.7, 5.1, 5.6, 6.2, 6.8, 7.5, 8.2, 9.1),
)
E12 = E24[::2]

EEG_BAND_HZ = (0.5, 100.0)
_BAND_HZ = np.geomspace(*EEG_BAND_HZ, 60)
_NEGLIGIBLE = 1e-3
_NEAR_ENOUGH = 0.015  # the widest half-step of E96
_AIM_PERCENT = 4.0
_MOST_SECTIONS = 8


@dataclass(frozen=True)
class BuiltSection:
    """A resistor and its capacitors, all in parallel."""

    ohm: float
    farads: tuple[float, ...]


@dataclass(frozen=True)
class Parts:
    """What to build: a resistor, which is left out if it is 0, and the sections, all in series."""

    series_ohm: float
    sections: tuple[BuiltSection, ...]
    error_31hz_percent: float
    """Of the built |Z| against the model's."""
    worst_error_percent: float
    """Of the complex impedance, over the EEG band."""


@lru_cache(maxsize=256)
def standard_parts(network: Network) -> Parts:
    """A constant-phase element cannot be bought: it takes the fewest sections that follow it."""
    ladders: Iterable[Ladder]
    if network.has_constant_phase:
        ladders = (_fitted_ladder(network, count) for count in range(1, _MOST_SECTIONS + 1))
    else:
        ladders = [rc_ladder(network)]
    tried = []
    for ladder in ladders:
        for capacitors in _one_capacitor, _two_capacitors:
            tried.append(_rounded(ladder, network, capacitors))
            if tried[-1].worst_error_percent <= _AIM_PERCENT:
                return tried[-1]
    return min(tried, key=lambda parts: parts.worst_error_percent)


def nearest(value: float, series: Sequence[float]) -> float:
    if value == 0:
        return 0.0
    return min(_decade_of(value, series), key=lambda candidate: abs(candidate - value))


def _decade_of(value: float, series: Sequence[float]) -> list[float]:
    decade = math.floor(math.log10(value))
    return [float(f"{step}e{decade}") for step in (series[-1] / 10, *series, 10.0)]


def _one_capacitor(farad: float) -> tuple[float, ...]:
    return (nearest(farad, E24),)


def _two_capacitors(farad: float) -> tuple[float, ...]:
    """Even E24 can be 7 % off. A second, smaller capacitor makes up the difference."""
    if abs((single := nearest(farad, E12)) / farad - 1) <= _NEAR_ENOUGH:
        return (single,)
    main = max(value for value in _decade_of(farad, E12) if value < farad)
    return main, nearest(farad - main, E12)


def _rounded(
    exact: Ladder, network: Network, capacitors: Callable[[float], tuple[float, ...]]
) -> Parts:
    wanted_ohm = network.impedance_ohm(_BAND_HZ)
    if not wanted_ohm.all():  # a plain wire
        return Parts(0.0, (), 0.0, 0.0)
    least_ohm = _NEGLIGIBLE * np.abs(wanted_ohm).min()
    series_ohm = nearest(exact.series_ohm, E96) if exact.series_ohm > least_ohm else 0.0
    sections = tuple(
        BuiltSection(nearest(section.ohm, E96), capacitors(section.farad) if section.farad else ())
        for section in exact.sections
        if section.ohm > least_ohm
    )
    built = Ladder(series_ohm, tuple(Section(part.ohm, sum(part.farads)) for part in sections))
    quoted = built.impedance_ohm(QUOTED_HZ) / network.impedance_ohm(QUOTED_HZ)
    worst = np.abs(built.impedance_ohm(_BAND_HZ) / wanted_ohm - 1).max()
    return Parts(series_ohm, sections, 100 * (float(abs(quoted)) - 1), 100 * float(worst))


def _fitted_ladder(network: Network, count: int) -> Ladder:
    """The ladder of `count` sections that follows the network best over the EEG band."""
    from scipy.optimize import least_squares

    wanted_ohm = network.impedance_ohm(_BAND_HZ)

    def ladder(logarithms: Floats) -> Ladder:
        series_ohm, *values = np.exp(logarithms).tolist()
        pairs = zip(values[:count], values[count:], strict=True)
        return Ladder(series_ohm, tuple(Section(o, 1 / (2 * math.pi * hz * o)) for o, hz in pairs))

    def misses(logarithms: Floats) -> Floats:
        miss = ladder(logarithms).impedance_ohm(_BAND_HZ) / wanted_ohm - 1
        return np.concatenate([miss.real, miss.imag])

    low_hz, high_hz = EEG_BAND_HZ
    corner_hz = np.geomspace(low_hz / 10, high_hz * 10, count + 2)[1:-1]
    reactance_ohm = -network.impedance_ohm(corner_hz).imag
    start = np.log([wanted_ohm[-1].real / 2, *reactance_ohm, *corner_hz])
    return ladder(least_squares(misses, start, bounds=(start - 12, start + 12), max_nfev=60).x)
