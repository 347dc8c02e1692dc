"""A generator's amplitude, offset and load: their units, limits and conflicts."""

import math
from collections.abc import Callable
from functools import partial
from typing import ClassVar

import numpy as np

from instruments.roles import Floats
from instruments.sim.devices.generator import MOST_PEAK_V, Generator, GeneratorSettings
from instruments.sim.wire import grammar
from instruments.sim.wire.grammar import Argument, ScpiError
from instruments.sim.wire.scpi import SWITCH, Device, Kind, one_of
from instruments.sim.wire.timeline import Timeline

AMPLITUDE_S = 0.030
_UNIT = "VOLTage:UNIT"

Limits = Callable[[], tuple[float, float]]


def real(value: float) -> str:
    return f"{min(value, 9.9e37) + 0.0:+.13E}"


def crest_factor(levels: Floats) -> float:
    rms = float(np.sqrt(np.mean(levels**2)))
    return float(abs(levels).max()) / rms if rms else 1.0


class GeneratorLevels(Device):
    source: ClassVar[str]
    """The optional root of the source commands."""
    suffix: ClassVar[str]
    least_vpp: ClassVar[float]

    def __init__(self, timeline: Timeline, identity: str, model: Generator) -> None:
        super().__init__(timeline, identity)
        self.model = model
        self._add_levels()

    @property
    def settings(self) -> GeneratorSettings:
        return self.model.settings

    def changed(self) -> None:
        if self.settings.load_ohm == math.inf and self._unit == "DBM":
            self.kept[self.source + _UNIT] = "VPP"
            self._conflict("amplitude units changed to Vpp due to high-Z load")

    def ranged(
        self,
        pattern: str,
        unit: str,
        limits: Limits,
        get: Callable[[], float],
        put: Callable[[float], None],
        cost_s: float | None = None,
    ) -> None:
        def query(end: Argument | None = None) -> str:
            return real(get() if end is None else self._clipped(end, unit, limits()))

        self.add(pattern, lambda value: put(self._clipped(value, unit, limits())), cost_s)
        self.add(pattern + "?", query)

    def _conflict(self, detail: str) -> None:
        self.report(ScpiError(-221, detail))

    def _clipped(self, argument: Argument, unit: str, limits: tuple[float, float]) -> float:
        low, high = limits
        value = grammar.number(argument, unit, {"MINimum": low, "MAXimum": high})
        if not low - abs(low) * 1e-9 <= value <= high + abs(high) * 1e-9:
            side = "lower" if value < low else "upper"
            self.report(ScpiError(-222, f"value clipped to {side} limit"))
        return min(max(value, low), high)

    def _option(self, pattern: str, kind: Kind, name: str) -> None:
        self.bind(pattern, kind, lambda: self.settings, name)

    def _add_levels(self) -> None:
        root, output = self.source + "VOLTage", f"OUTPut{self.suffix}"
        self.add(root + "[:AMPLitude]", self._set_amplitude, AMPLITUDE_S)
        self.add(root + "[:AMPLitude]?", self._amplitude)
        levels: dict[str, tuple[int, Callable[[float], None]]] = {
            "OFFSet": (0, self._set_offset),
            "HIGH": (1, partial(self._set_edge, 1)),
            "LOW": (-1, partial(self._set_edge, -1)),
        }
        for name, (side, put) in levels.items():
            get = partial(self._level, side)
            self.ranged(f"{root}:{name}", "V", self._level_limits, get, put, AMPLITUDE_S)
        self.keep(self.source + _UNIT, one_of("VPP", "VRMS", "DBM"), "VPP")
        once = Kind(lambda on: on not in ("ONCE", "once") and grammar.switch(on), SWITCH.show)
        self.keep(root + ":RANGe:AUTO", once, True)
        self._option(output + "[:STATe]", SWITCH, "output")
        self._option(output + ":POLarity", one_of("NORMal", "INVerted"), "polarity")
        self._option(output + ":LOAD", self._endless("OHM", 1, 1e4), "load_ohm")
        self.bind("OUTPut:SYNC", SWITCH, lambda: self.model, "sync")

    def _endless(self, unit: str, low: float, high: float) -> Kind:
        def parse(argument: Argument) -> float:
            named = {"INFinity": math.inf, "MINimum": low, "MAXimum": high}
            if grammar.number(argument, unit, named) >= 9.9e37:
                return math.inf
            return round(self._clipped(argument, unit, (low, high)))

        return Kind(parse, real)

    @property
    def _unit(self) -> str:
        return str(self.kept[self.source + _UNIT])

    def _in_unit(self, vpp: float, unit: str) -> float:
        if unit == "VPP":
            return vpp
        rms_v = vpp / 2 / crest_factor(self.model.table().levels)
        return (
            rms_v if unit == "VRMS" else 10 * math.log10(rms_v**2 / self.settings.load_ohm / 1e-3)
        )

    def _amplitude_limits(self, unit: str) -> tuple[float, float]:
        share = self.model.display_share
        low, high = self.least_vpp * share, 2 * MOST_PEAK_V * share
        return self._in_unit(low, unit), self._in_unit(high, unit)

    def _amplitude(self, end: Argument | None = None) -> str:
        if end is not None:
            return real(self._clipped(end, "", self._amplitude_limits(self._unit)))
        shown_vpp = self.settings.amplitude_vpp * self.model.display_share
        return real(self._in_unit(shown_vpp, self._unit))

    def _set_amplitude(self, argument: Argument) -> None:
        word = grammar.text(argument).upper()
        suffix = next((end for end in ("VPP", "VRMS", "DBM", "V") if word.endswith(end)), "")
        unit = suffix if len(suffix) > 1 else self._unit
        if unit == "DBM" and self.settings.load_ohm == math.inf:
            raise ScpiError(-221, "dBm needs a finite load")
        value = self._clipped(argument, suffix, self._amplitude_limits(unit))
        one_vpp = self._in_unit(1, unit)
        vpp = 10 ** ((value - one_vpp) / 20) if unit == "DBM" else value / one_vpp
        settings = self.settings
        settings.amplitude_vpp = self._open_circuit(vpp)
        room_v = max(MOST_PEAK_V - settings.amplitude_vpp / 2, 0.0)
        if abs(settings.offset_v) > room_v + 1e-9 and settings.function != "DC":
            settings.offset_v = math.copysign(room_v, settings.offset_v)
            self._conflict("offset changed due to amplitude")

    def _open_circuit(self, shown_v: float) -> float:
        return grammar.significant(shown_v, 4) / self.model.display_share

    def _level_limits(self) -> tuple[float, float]:
        most_v = MOST_PEAK_V if self.settings.function == "DC" else MOST_PEAK_V - self.least_vpp / 2
        return -most_v * self.model.display_share, most_v * self.model.display_share

    def _level(self, side: int) -> float:
        volts = self.settings.offset_v + side * self.settings.amplitude_vpp / 2
        return volts * self.model.display_share

    def _set_offset(self, shown_v: float) -> None:
        settings = self.settings
        settings.offset_v = self._open_circuit(shown_v)
        room_vpp = max(2 * (MOST_PEAK_V - abs(settings.offset_v)), self.least_vpp)
        if settings.amplitude_vpp > room_vpp + 1e-9 and settings.function != "DC":
            settings.amplitude_vpp = room_vpp
            self._conflict("amplitude changed due to offset")

    def _set_edge(self, side: int, shown_v: float) -> None:
        edge_v = self._open_circuit(shown_v)
        span_v = side * (edge_v - self._level(-side) / self.model.display_share)
        if span_v < self.least_vpp - 1e-12:
            span_v = self.least_vpp
            self._conflict("the other level changed")
        self.settings.amplitude_vpp, self.settings.offset_v = span_v, edge_v - side * span_v / 2
