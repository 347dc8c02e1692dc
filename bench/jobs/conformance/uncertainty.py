"""How well each figure is known, and what would settle one that lies too near its limit."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from math import ceil, isfinite, log, sqrt

import numpy as np

from bench.jobs.conformance.front_end import Reading
from bench.jobs.conformance.plan import Settings
from bench.setup.station import Station

SCATTER, METHOD = "scatter", "method"

_COVERAGE_FACTOR = 2.0  # for about 95 %
_MOST_REPEATS = 100
_LEAST_SHARE = 0.01  # of a tolerance; a lab can seldom measure a part better than that
_DB_PER_SHARE = 20 / log(10)
# Two 1 % resistors, and the data sheets of the supported generators, into a high impedance.
_ASSUMED = {
    "divider.tolerance_percent": 2.0,
    "generator.accuracy_percent": 1.0,
    "generator.accuracy_vpp": 0.002,
    "generator.clock_ppm": 50.0,
}
_TO_MEASURE = {
    "divider.tolerance_percent": "the divider's ratio",
    "generator.accuracy_percent": "the generator's level",
    "generator.accuracy_vpp": "the generator's smallest level",
    "generator.clock_ppm": "the generator's time base",
    "settings.bridge_tolerance_percent": "the series resistor",
    "settings.imbalance_tolerance_percent": "the imbalance network",
}
# A generator sets four digits, holds each point, and 50 Hz is read between two tones.
_LEVEL_ROUNDING, _RESPONSE_SHAPE = 5e-4, 1.5e-3
_BY_THE_BRIDGE = "input_"
_PER_PPM = {"sample_rate_hz": 1e-6, "test_signal_hz": 1e-6}


@dataclass(frozen=True)
class Budget:
    """What the bench states of itself, as ± limits by the key that states each."""

    tolerances: Mapping[str, float]
    assumed: tuple[str, ...]
    """The keys that the station leaves out."""
    divider_ratio: float

    @classmethod
    def of(cls, station: Station, settings: Settings) -> "Budget":
        generator, divider = station.required_generator, station.required_divider
        stated = {
            "divider.tolerance_percent": divider.tolerance_percent,
            "generator.accuracy_percent": generator.accuracy_percent,
            "generator.accuracy_vpp": generator.accuracy_vpp,
            "generator.clock_ppm": generator.clock_ppm,
        }
        tolerances = {key: _ASSUMED[key] if v is None else v for key, v in stated.items()}
        tolerances["settings.bridge_tolerance_percent"] = settings.bridge_tolerance_percent
        tolerances["settings.imbalance_tolerance_percent"] = settings.imbalance_tolerance_percent
        assumed = tuple(key for key, value in stated.items() if value is None)
        return cls(tolerances, assumed, divider.ratio)

    def parts(self, name: str, reading: Reading) -> dict[str, float]:
        """In the figure's unit: how far each tolerance can move it, and its scatter's σ."""
        per_percent, size = abs(reading.per_level) / 100, abs(reading.value)
        per_unit = {
            "divider.tolerance_percent": per_percent,
            "generator.accuracy_percent": per_percent,
            "generator.clock_ppm": 1.0 if name == "clock_ppm" else size * _PER_PPM.get(name, 0.0),
        }
        if reading.level_uv:
            level_vpp = 2e-6 * reading.level_uv * self.divider_ratio
            per_unit["generator.accuracy_vpp"] = abs(reading.per_level) / level_vpp
        if name.startswith(_BY_THE_BRIDGE):
            per_unit["settings.bridge_tolerance_percent"] = size / 100
        if name == "cmrr_imbalanced_db":
            per_unit["settings.imbalance_tolerance_percent"] = _DB_PER_SHARE / 100
        parts = {key: slope * self.tolerances[key] for key, slope in per_unit.items()}
        parts |= {SCATTER: reading.scatter, METHOD: _LEVEL_ROUNDING * abs(reading.per_level)}
        if name.startswith("response_"):
            parts[METHOD] = _RESPONSE_SHAPE * size
        return {key: float(part) for key, part in parts.items() if part}

    def uncertainty(self, name: str, reading: Reading) -> float:
        """NaN for a missing value, and for a bound, which has its margin in it."""
        if reading.is_bound or not isfinite(reading.value):
            return np.nan
        return _combined(self.parts(name, reading))

    def settling(self, name: str, reading: Reading, margin: float) -> str:
        """What would bring the uncertainty under `margin`, changing as few things as will do."""
        parts = self.parts(name, reading)
        ranked = sorted(parts.keys() - {METHOD}, key=lambda key: -_combined({key: parts[key]}))
        for count in range(1, len(ranked) + 1):
            chosen = ranked[:count]
            least = sqrt(1 / _MOST_REPEATS) if SCATTER in chosen else _LEAST_SHARE
            for share in np.geomspace(0.8, least, 20):
                if _combined(parts | {key: share * parts[key] for key in chosen}) < margin:
                    return f"To settle it, {self._steps(chosen, float(share))}."
        return "It is too near the limit for a bench to settle: the device needs more margin."

    def _steps(self, keys: Iterable[str], share: float) -> str:
        steps = []
        for key in keys:
            if key == SCATTER:
                steps.append(f"take the mean of {ceil(1 / share**2)} runs")
            else:
                wanted = _rounded_down(share * self.tolerances[key])
                steps.append(f"measure {_TO_MEASURE[key]} well enough to write {key} = {wanted:g}")
        return ", and ".join(steps)

    def assumption(self) -> str | None:
        if not self.assumed:
            return None
        values = ", ".join(f"{key} = {self.tolerances[key]:g}" for key in self.assumed)
        return f"The uncertainties assume {values}. State your bench's own in the station file."


def _combined(parts: Mapping[str, float]) -> float:
    """As in the GUM, with each tolerance spread evenly, but never more than their plain sum."""
    scatter = parts.get(SCATTER, 0.0)
    limits = [part for key, part in parts.items() if key != SCATTER]
    standard = sqrt(scatter**2 + sum(limit**2 for limit in limits) / 3)
    return min(_COVERAGE_FACTOR * standard, sum(limits) + _COVERAGE_FACTOR * scatter)


def _rounded_down(value: float) -> float:
    """To two digits."""
    unit = 10.0 ** (np.floor(np.log10(value)) - 1)
    return float(np.floor(value / unit) * unit)
