"""The commands that the 33220A and the 33500B share."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import ClassVar

import numpy as np

from instruments.roles import Floats
from instruments.sim.devices.generator import Generator, GeneratorSettings
from instruments.sim.devices.generator_levels import (
    AMPLITUDE_S,
    GeneratorLevels,
    crest_factor,
    real,
)
from instruments.sim.wire import grammar
from instruments.sim.wire.grammar import Argument, ScpiError
from instruments.sim.wire.scpi import QUOTED, SWITCH, Kind, one_of
from instruments.sim.wire.timeline import Timeline

FUNCTION_S, SELECT_S, FREQUENCY_S = 0.111, 0.124, 0.0027
_UPLOAD_S = ([0, 4096, 16384, 65536, 1 << 20], [0.004, 0.015, 0.048, 0.192, 3.072])
_TEXT_UPLOAD_S_PER_POINT = 3e-4
_TOP_HZ = {"RAMP": 200e3, "TRI": 200e3, "PULS": 5e6, "USER": 6e6}
_SLOWEST_SELF_TRIGGERED_HZ = 2.001e-3
_FASTEST_COUNTED_HZ = 6e6
_BYTE_ORDER = "FORMat:BORDer"


class GeneratorScpi(GeneratorLevels):
    identity_ends_message = True
    functions: ClassVar[tuple[str, ...]]

    def __init__(self, timeline: Timeline, identity: str, model: Generator) -> None:
        super().__init__(timeline, identity, model)
        self._add_shape()
        self._add_burst()
        self._add_system()

    def reset(self) -> None:
        self.model.settings = GeneratorSettings()
        self.cost_s = FUNCTION_S

    def done_s(self) -> float:
        return self.model.burst_end_s

    def changed(self) -> None:
        settings = self.settings
        if settings.frequency_hz > (top_hz := self._frequency_limits()[1]):
            settings.frequency_hz = top_hz
            self._conflict("frequency changed for this function")
        gated_noise = settings.function == "NOIS" and settings.burst_mode == "GAT"
        if settings.burst and settings.function in ("DC", "NOIS") and not gated_noise:
            settings.burst = False
            self._conflict("burst turned off for this function")
        counted = settings.burst and settings.burst_cycles < math.inf
        if counted and settings.frequency_hz > _FASTEST_COUNTED_HZ:
            settings.frequency_hz = _FASTEST_COUNTED_HZ
            self._conflict("frequency made compatible with burst mode")
        if settings.burst and settings.burst_mode == "TRIG" and settings.trigger_source == "IMM":
            self._fit_burst_period()
        super().changed()
        self.model.apply()

    def points(self, values: Sequence[Argument], dtype: str, top: float, most: int) -> Floats:
        """An upload, as levels within ±1."""
        if len(values) == 1 and isinstance(data := values[0], bytes):
            if len(data) % np.dtype(dtype).itemsize:
                raise ScpiError(800 if dtype == "i2" else -161)
            order = ">" if self.kept[_BYTE_ORDER] == "NORM" else "<"
            with np.errstate(invalid="ignore"):
                levels = np.frombuffer(data, order + dtype).astype(float)
            self.cost_s = float(np.interp(levels.size, *_UPLOAD_S))
        else:
            levels = np.array([grammar.number(value) for value in values])
            self.cost_s += levels.size * _TEXT_UPLOAD_S_PER_POINT
        if not levels.size:
            raise ScpiError(-109)
        if levels.size > most:
            raise ScpiError(-223)
        if not np.all(abs(levels) <= top):
            raise ScpiError(-222, "arb data")
        scaled: Floats = levels / top
        return scaled

    def add_attributes(self, levels_of: Callable[[Argument | None], Floats]) -> None:
        def attribute(show: Callable[[Floats], str]) -> Callable[..., str]:
            return lambda name=None: show(levels_of(name))

        root = self.source + "DATA:ATTRibute:"
        self.add(root + "POINts?", attribute(lambda levels: self.whole(levels.size)))
        self.add(root + "PTPeak?", attribute(lambda levels: real(np.ptp(levels) / 2)))
        self.add(root + "AVERage?", attribute(lambda levels: real(levels.mean())))
        self.add(root + "CFACtor?", attribute(lambda levels: real(crest_factor(levels))))

    def set_function(self, function: str) -> None:
        self.settings.function = function

    def _plain(self, pattern: str, name: str, unit: str, low: float, high: float) -> None:
        self.ranged(
            self.source + pattern,
            unit,
            lambda: (low, high),
            lambda: getattr(self.settings, name),
            lambda value: setattr(self.settings, name, value),
        )

    def _frequency_limits(self) -> tuple[float, float]:
        function = self.settings.function
        return 500e-6 if function == "PULS" else 1e-6, _TOP_HZ.get(function, 20e6)

    def _set_frequency(self, frequency_hz: float) -> None:
        self.settings.frequency_hz = round(frequency_hz, 6)

    def _add_shape(self) -> None:
        root, kind = self.source, one_of(*self.functions)
        self.setting(
            root + "FUNCtion[:SHAPe]",
            kind,
            lambda: self.settings.function,
            self.set_function,
            FUNCTION_S,
        )
        self.ranged(
            root + "FREQuency",
            "HZ",
            self._frequency_limits,
            lambda: self.settings.frequency_hz,
            self._set_frequency,
            FREQUENCY_S,
        )
        self._plain("FUNCtion:SQUare:DCYCle", "duty_percent", "", 20, 80)
        self._plain("FUNCtion:RAMP:SYMMetry", "symmetry_percent", "", 0, 100)
        self._plain("[FUNCtion:]PULSe:WIDTh", "pulse_width_s", "S", 20e-9, 2000)
        self._plain("PHASe", "phase_deg", "DEG", -360, 360)
        self.ranged(
            root + "[FUNCtion:]PULSe:PERiod",
            "S",
            lambda: (200e-9, 2000),
            lambda: 1 / self.settings.frequency_hz,
            lambda period_s: self._set_frequency(1 / period_s),
        )
        self.ranged(
            root + "FUNCtion:PULSe:DCYCle",
            "",
            lambda: (0, 100),
            lambda: 100 * self.settings.pulse_width_s * self.settings.frequency_hz,
            lambda duty: setattr(
                self.settings, "pulse_width_s", duty / 100 / self.settings.frequency_hz
            ),
        )
        self.keep(root + "FUNCtion:PULSe:HOLD", one_of("WIDTh", "DCYCle"), "WIDT")
        self.keep(root + "[FUNCtion:]PULSe:TRANsition[:BOTH]", Kind(grammar.number, real), 5e-9)
        for function in self.functions:
            apply = partial(self._apply, grammar.short_form(function))
            self.add(f"{root}APPLy:{function}", apply, FUNCTION_S + AMPLITUDE_S + FREQUENCY_S)
        self.add(root + "APPLy?", self._applied)

    def _apply(
        self,
        function: str,
        frequency: Argument = "DEF",
        amplitude: Argument = "DEF",
        offset: Argument = "DEF",
    ) -> None:
        def given(argument: Argument) -> bool:
            return not grammar.matches(grammar.text(argument).upper(), "DEFault", False)

        settings = self.settings
        self.set_function(function)
        limits = self._frequency_limits()
        self._set_frequency(self._clipped(frequency if given(frequency) else "1000", "HZ", limits))
        settings.offset_v, settings.amplitude_vpp = 0.0, 0.1 / self.model.display_share
        if given(amplitude):
            self._set_amplitude(amplitude)
        if given(offset):
            self._set_offset(self._clipped(offset, "V", self._level_limits()))
        settings.burst, settings.trigger_source, settings.output = False, "IMM", True
        settings.duty_percent, settings.symmetry_percent = 50.0, 100.0
        self.kept[self.source + "VOLTage:RANGe:AUTO"] = True

    def _applied(self) -> str:
        offset_v = self.settings.offset_v * self.model.display_share
        values = ",".join([real(self.settings.frequency_hz), self._amplitude(), real(offset_v)])
        return f'"{self.settings.function} {values}"'

    def _add_burst(self) -> None:
        root, trigger = self.source + "BURSt", f"TRIGger{self.suffix}"
        self._option(root + ":STATe", SWITCH, "burst")
        self._option(root + ":MODE", one_of("TRIGgered", "GATed"), "burst_mode")
        self._option(root + ":NCYCles", self._endless("", 1, 50_000), "burst_cycles")
        self._plain("BURSt:INTernal:PERiod", "burst_period_s", "S", 1e-6, 500)
        self._plain("BURSt:PHASe", "burst_phase_deg", "DEG", -360, 360)
        self._option(trigger + ":SOURce", one_of("IMMediate", "EXTernal", "BUS"), "trigger_source")
        self.keep(trigger + ":SLOPe", one_of("POSitive", "NEGative"), "POS")
        self.keep("OUTPut:TRIGger", SWITCH, False)
        self.keep("OUTPut:TRIGger:SLOPe", one_of("POSitive", "NEGative"), "POS")
        self.add(trigger + "[:IMMediate]", self._trigger)
        self.add("*TRG", self._bus_trigger)

    def _fit_burst_period(self) -> None:
        settings = self.settings
        if settings.frequency_hz < _SLOWEST_SELF_TRIGGERED_HZ:
            settings.frequency_hz = _SLOWEST_SELF_TRIGGERED_HZ
            self._conflict("frequency made compatible with burst mode")
        if settings.burst_period_s < (least_s := self.model.burst_s + 200e-9) < math.inf:
            settings.burst_period_s = least_s
            self._conflict("burst period increased to fit entire burst")

    def _trigger(self) -> None:
        if not self.settings.burst or self.settings.burst_mode != "TRIG":
            raise ScpiError(-211)
        self.model.trigger()

    def _bus_trigger(self) -> None:
        if self.settings.trigger_source != "BUS":
            raise ScpiError(-211)
        self._trigger()

    def _add_system(self) -> None:
        self.add("SYSTem:ERRor[:NEXT]?", self.next_error)
        self.add("SYSTem:VERSion?", lambda: "1993.0")
        self.keep(_BYTE_ORDER, one_of("NORMal", "SWAPped"), "NORM")
        self.keep("SYSTem:BEEPer:STATe", SWITCH, True, survives_reset=True)
        self.keep("SYSTem:COMMunicate:RLSTate", one_of("LOCal", "REMote", "RWLock"), "LOC")
        self.keep("DISPlay", SWITCH, True)
        self.keep("DISPlay:TEXT", QUOTED, "")
        self.keep("UNIT:ANGLe", one_of("DEGree"), "DEG")
        self.add("DISPlay:TEXT:CLEar", lambda: self.kept.update({"DISPlay:TEXT": ""}))
        for pattern in ("SYSTem:BEEPer[:IMMediate]", "SYSTem:LOCal", "SYSTem:REMote"):
            self.add(pattern, lambda: None)
        for mode in ("AM", "FM", "PM", "FSKey", "PWM", "SWEep"):
            self.keep(f"{self.source}{mode}:STATe", Kind(_only_off, SWITCH.show), False)


def _only_off(argument: Argument) -> bool:
    if grammar.switch(argument):
        raise ScpiError(-221, "modulation and sweep are not simulated")
    return False
