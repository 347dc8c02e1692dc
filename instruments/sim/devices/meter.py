"""An LCR meter with its fixture: what it reads, how well, and how long that takes."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from instruments.sim.faults import Mishaps
from instruments.sim.physics.chance import draws
from instruments.sim.physics.circuit import impedance_ohm
from instruments.sim.spec import BenchSpec
from instruments.wiring import Network

SOURCE_OHM = 100.0
MOST_V = 2.0
RANGES_OHM = (1, 10, 100, 300, 1e3, 3e3, 10e3, 30e3, 100e3)
OVERLOAD, ALC_FAILED = 1, 4
CORRECTION_S = 30.0

_TIMED_HZ = (20, 100, 1e3, 1e4, 1e5)
_TIMES_MS: dict[str, dict[str, tuple[float, ...]]] = {
    "e4980a": {
        "SHOR": (330, 100, 20, 7.7, 5.7),
        "MED": (380, 180, 110, 92, 89),
        "LONG": (480, 300, 240, 230, 220),
    },
    "e4980al": {
        "SHOR": (579, 149, 26, 14, 12),
        "MED": (650, 250, 140, 122, 119),
        "LONG": (729, 423, 363, 353, 343),
    },
}
_ALC_ROUNDS = 3
_SCATTER = {"SHOR": 0.25, "MED": 0.1, "LONG": 0.05}  # of the stated accuracy
_BIAS = 0.1  # likewise
_ISOLATION_ERROR = 0.03  # our own figure: the data sheet says only that it adds error
_STRAY_F, _STRAY_S, _LEAD_OHM, _LEAD_H = 8e-12, 1e-9, 0.08, 300e-9


@dataclass
class MeterSettings:
    function: str = "CPD"
    frequency_hz: float = 1000.0
    level_v: float = 1.0
    """Rms, open circuit. A current setting is the short-circuit current."""
    by_current: bool = False
    alc: bool = False
    bias: bool = False
    bias_v: float = 0.0
    aperture: str = "MED"
    averages: int = 1
    auto_range: bool = True
    range_ohm: float = 100e3
    trigger_source: str = "INT"
    continuous: bool = False
    trigger_delay_s: float = 0.0
    step_delay_s: float = 0.0
    page: str = "MEAS"
    list_mode: str = "SEQ"
    list_hz: list[float] = field(default_factory=list)
    open_on: bool = False
    short_on: bool = False
    isolation: bool = False


@dataclass
class Spot:
    """Correction data for one frequency. While on, they replace the others there."""

    on: bool = False
    frequency_hz: float = 1000.0
    standards: dict[str, Network | None] = field(default_factory=dict)


@dataclass(frozen=True)
class Reading:
    frequency_hz: float
    ohm: complex
    status: int
    volts: float
    amperes: float


class Meter:
    def __init__(self, spec: BenchSpec, mishaps: Mishaps) -> None:
        self.settings = MeterSettings(continuous=True)
        self.load: Network | None = spec.meter_load
        """None is an open fixture."""
        self.standards: dict[str, Network | None] = {}
        """What was on the terminals when `open` and `short` were measured."""
        self.spots: defaultdict[int, Spot] = defaultdict(Spot)
        self._spec = spec
        self._mishaps = mishaps
        self._taken = 0

    def duration_s(self, frequency_hz: float) -> float:
        settings = self.settings
        times_ms = _TIMES_MS[self._spec.meter][settings.aperture]
        once_ms = math.exp(np.interp(math.log(frequency_hz), np.log(_TIMED_HZ), np.log(times_ms)))
        rounds = settings.averages + _ALC_ROUNDS * settings.alc
        return once_ms / 1000 * rounds + settings.step_delay_s

    def read(self, frequency_hz: float, now_s: float) -> Reading:
        settings = self.settings
        ohm = _at_terminals(self.load, frequency_hz)
        source_v, status = self._source_v(ohm)
        amperes = source_v / abs(SOURCE_OHM + ohm)
        if settings.auto_range:
            settings.range_ohm = max((r for r in RANGES_OHM if r <= abs(ohm)), default=1)
        too_low = settings.range_ohm > 100 and abs(ohm) < settings.range_ohm / 2
        if self._mishaps.strike("meter-overload", now_s) or too_low or not source_v:
            return Reading(frequency_hz, 0j, OVERLOAD, amperes * abs(ohm), amperes)
        self._taken += 1
        accuracy = (0.0025 if frequency_hz < 125 else 0.001) * max(0.03 / source_v, 0.5)
        scatter = accuracy * _SCATTER[settings.aperture] / math.sqrt(settings.averages)
        scatter *= 1 + min(abs(ohm) / 2e6, 20) + min(0.1 / abs(ohm), 20)
        error = complex(*draws(self._spec.seed, "meter", self._taken).normal(0, scatter, 2))
        corrected = self._corrected(ohm * (1 + error), frequency_hz) * (1 + _BIAS * accuracy)
        if settings.isolation:
            corrected *= 1 + _ISOLATION_ERROR
        return Reading(frequency_hz, corrected, status, amperes * abs(ohm), amperes)

    def _source_v(self, ohm: complex) -> tuple[float, int]:
        settings = self.settings
        if not settings.alc:
            return settings.level_v, 0
        held_ohm = SOURCE_OHM if settings.by_current else abs(ohm)
        needed_v = settings.level_v * abs(SOURCE_OHM + ohm) / held_ohm
        return (needed_v, 0) if needed_v <= MOST_V else (settings.level_v, ALC_FAILED)

    def _corrected(self, ohm: complex, frequency_hz: float) -> complex:
        here = (s for s in self.spots.values() if s.on and s.frequency_hz == frequency_hz)
        standards = self.standards | next(here, Spot()).standards
        short_ohm = 0j
        if self.settings.short_on and "short" in standards:
            short_ohm = _at_terminals(standards["short"], frequency_hz)
        ohm -= short_ohm
        if self.settings.open_on and "open" in standards:
            open_ohm = _at_terminals(standards["open"], frequency_hz) - short_ohm
            ohm = ohm * open_ohm / (open_ohm - ohm)
        return ohm


def _at_terminals(load: Network | None, frequency_hz: float) -> complex:
    jw = 2j * math.pi * frequency_hz
    stray_s = _STRAY_S + jw * _STRAY_F
    lead_ohm = _LEAD_OHM + jw * _LEAD_H
    if load is None:
        return lead_ohm + 1 / stray_s
    ohm = complex(impedance_ohm(load, np.array([frequency_hz]))[0])
    return lead_ohm + ohm / (1 + ohm * stray_s)
