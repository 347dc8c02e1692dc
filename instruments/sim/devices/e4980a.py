"""The E4980A's and E4980AL's commands and trigger system."""

import cmath
import math
import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from instruments.sim.devices import meter
from instruments.sim.devices.meter import Meter, MeterSettings, Reading
from instruments.sim.wire import grammar
from instruments.sim.wire.grammar import Argument, ScpiError
from instruments.sim.wire.scpi import QUOTED, SWITCH, Command, Device, Kind, Reply, one_of
from instruments.sim.wire.timeline import Timeline

_MODELS = {
    "e4980a": ("Agilent Technologies,E4980A,SIM0000004,A.06.15", "0,0,0,0,0", 2e6),
    "e4980al": ("Keysight Technologies,E4980AL,SIM0000005,B.07.01", "102,0,0,0,0", 1e6),
}
_FUNCTIONS = (
    *("CPD", "CPQ", "CPG", "CPRP", "CSD", "CSQ", "CSRS", "LPD", "LPQ", "LPG", "LPRP"),
    *("LSD", "LSQ", "LSRS", "RX", "ZTD", "ZTR", "GB", "YTD", "YTR"),
)
_PAGES = ("MEASurement", "BNUMber", "BCOunt", "LIST", "MSETup", "CSETup", "LTABle", "LSETup")
_MOST_POINTS = 201
_NO_VALUE = 9.9e37
_LONG, _BYTE_ORDER, _COMPARATOR = "FORMat:ASCii:LONG", "FORMat:BORDer", "COMParator[:STATe]"


class E4980A(Device):
    command_s = 0.002

    def __init__(self, timeline: Timeline, model: Meter, name: str, isolates: bool) -> None:
        """`isolates` fits option 001, of which only the bias isolation is simulated."""
        identity, options, top_hz = _MODELS[name]
        super().__init__(timeline, identity)
        self.model = model
        self._frequency = self._number("HZ", 20, top_hz, lambda hz: grammar.significant(hz, 4))
        self._binary = self._armed = self._from_list = False
        self._readings: list[Reading] = []
        self._step = 0
        self._done_s = 0.0
        if isolates and name == "e4980a":
            options = "001,0,0,0,0"
            self._option("OUTPut:DC:ISOLation[:STATe]", SWITCH, "isolation")
        self.add("*OPT?", lambda: options)
        self.add("SYSTem:ERRor[:NEXT]?", self.next_error)
        self._add_measurement()
        self._add_signal()
        self._add_trigger()
        self._add_results()
        self._add_correction()

    @property
    def _settings(self) -> MeterSettings:
        return self.model.settings

    def find(self, words: tuple[str, ...], query: bool) -> Command:
        """A spot's number is part of its keyword, and becomes the handler's first argument."""
        spot = re.fullmatch(r"SPOT(\d{0,3})", words[1], re.IGNORECASE) if words[1:] else None
        if not spot:
            return super().find(words, query)
        if not 1 <= (number := int(spot[1] or 1)) <= _MOST_POINTS:
            raise ScpiError(-113)
        command = super().find((words[0], "SPOT", *words[2:]), query)
        return replace(command, handler=partial(command.handler, self.model.spots[number]))

    def reset(self) -> None:
        self.model.settings = MeterSettings()
        self._binary = False
        self._abort()

    def done_s(self) -> float:
        return self._done_s

    def changed(self) -> None:
        if self._armed and self._settings.trigger_source == "INT":
            self._measure()

    def _real(self, value: float) -> str:
        return f"{value:+.{9 if self.kept[_LONG] else 5}E}"

    def _number(
        self, unit: str, low: float, high: float, step: Callable[[float], float] = float
    ) -> Kind:
        def parse(argument: Argument) -> float:
            value = grammar.number(argument, unit, {"MINimum": low, "MAXimum": high})
            if not low <= value <= high:
                raise ScpiError(-222)
            return step(value)

        return Kind(parse, self._real)

    def _option(self, pattern: str, kind: Kind, name: str) -> None:
        self.bind(pattern, kind, lambda: self._settings, name)

    def _add_measurement(self) -> None:
        self._option("FUNCtion:IMPedance[:TYPE]", one_of(*_FUNCTIONS), "function")
        self._option("FREQuency[:CW]", self._frequency, "frequency_hz")
        self._option("FUNCtion:IMPedance:RANGe:AUTO", SWITCH, "auto_range")
        self.setting(
            "FUNCtion:IMPedance:RANGe[:VALue]",
            self._number("OHM", 0, 1e9),
            lambda: self._settings.range_ohm,
            self._set_range,
        )
        self.add("APERture", self._set_aperture)
        self.add("APERture?", lambda: f"{self._settings.aperture},{self._settings.averages:+d}")
        self._option("DISPlay:PAGE", one_of(*_PAGES), "page")
        self._option("LIST:MODE", one_of("SEQuence", "STEPped"), "list_mode")
        self.add("LIST:FREQuency", lambda first, *rest: self._set_list(first, *rest))
        self.add("LIST:FREQuency?", self._list)
        self.add("LIST:CLEar:ALL", lambda: self._set_list())
        self.keep("DISPlay:ENABle", SWITCH, True)
        self.keep("DISPlay:LINE", QUOTED, "")
        self.keep(_COMPARATOR, SWITCH, False)
        for number in (1, 2):
            self.keep(f"FUNCtion:DEV{number}:MODE", one_of("OFF"), "OFF")

    def _set_range(self, ohm: float) -> None:
        self._settings.auto_range = False
        self._settings.range_ohm = min((r for r in meter.RANGES_OHM if r >= ohm), default=100e3)

    def _set_aperture(self, mode: Argument, averages: Argument | None = None) -> None:
        aperture = one_of("SHORt", "MEDium", "LONG").parse(mode)
        if averages is not None:
            self._settings.averages = self._number("", 1, 256, round).parse(averages)
        self._settings.aperture = aperture

    def _set_list(self, *frequencies: Argument) -> None:
        if len(frequencies) > _MOST_POINTS:
            raise ScpiError(-108)
        self._settings.list_hz = [self._frequency.parse(each) for each in frequencies]
        self._step = 0

    def _list(self) -> str:
        if not self._settings.list_hz:
            raise ScpiError(-230)
        return ",".join(map(self._real, self._settings.list_hz))

    def _add_signal(self) -> None:
        for pattern, by_current in (("VOLTage[:LEVel]", False), ("CURRent[:LEVel]", True)):
            self.add(pattern, partial(self._set_level, by_current))
            self.add(pattern + "?", partial(self._level, by_current))
        self._option("AMPLitude:ALC", SWITCH, "alc")
        self._option("BIAS:STATe", SWITCH, "bias")
        steps = self._number(
            "V", 0, 2, lambda volts: min((0, 1.5, 2), key=lambda v: abs(v - volts))
        )
        self._option("BIAS:VOLTage[:LEVel]", steps, "bias_v")
        self.keep("BIAS:RANGe:AUTO", SWITCH, True)

    def _set_level(self, by_current: bool, level: Argument) -> None:
        ohm = meter.SOURCE_OHM if by_current else 1
        value = self._number("A" if by_current else "V", 0, meter.MOST_V / ohm).parse(level)
        self._settings.level_v, self._settings.by_current = round(value * ohm, 4), by_current

    def _level(self, by_current: bool) -> str:
        if by_current != self._settings.by_current:
            raise ScpiError(-230)
        return self._real(self._settings.level_v / (meter.SOURCE_OHM if by_current else 1))

    def _add_trigger(self) -> None:
        sources, delay = one_of("INTernal", "HOLD", "EXTernal", "BUS"), self._number("S", 0, 999)
        self._option("TRIGger:SOURce", sources, "trigger_source")
        self._option("TRIGger:TDELay", delay, "trigger_delay_s")
        self._option("TRIGger:DELay", delay, "step_delay_s")
        self._option("INITiate:CONTinuous", SWITCH, "continuous")
        self.add("INITiate[:IMMediate]", self._initiate)
        self.add("ABORt", self._abort)
        self.add("TRIGger[:IMMediate]", self._measure)
        self.add("*TRG", self._bus_trigger)

    def _initiate(self) -> None:
        if self._armed or self._settings.continuous or self._done_s > self.timeline.time_s:
            raise ScpiError(-213)
        self._armed = True

    def _abort(self) -> None:
        self._armed, self._readings, self._step, self._done_s = False, [], 0, 0.0

    def _bus_trigger(self) -> Reply:
        if self._settings.trigger_source != "BUS" or not (self._armed or self._settings.continuous):
            raise ScpiError(-211)
        self._measure()
        return self.when_done(self._formatted)

    def _measure(self) -> None:
        settings, now_s = self._settings, self.timeline.time_s
        self._armed = False
        if self._done_s > now_s:
            raise ScpiError(-211)
        self._from_list = settings.page == "LIST"
        frequencies_hz = settings.list_hz if self._from_list else [settings.frequency_hz]
        if self._from_list and frequencies_hz and settings.list_mode == "STEP":
            frequencies_hz = [frequencies_hz[self._step % len(frequencies_hz)]]
            self._step += 1
        self._readings = []
        self._done_s = now_s + settings.trigger_delay_s
        for frequency_hz in frequencies_hz:
            self._done_s += self.model.duration_s(frequency_hz)
            self._readings.append(self.model.read(frequency_hz, self._done_s))

    def _add_results(self) -> None:
        self.add("FORMat[:DATA]", self._set_format)
        self.add("FORMat[:DATA]?", lambda: "REAL,64" if self._binary else "ASC")
        self.keep(_LONG, SWITCH, False)
        self.keep(_BYTE_ORDER, one_of("NORMal", "SWAPped"), "NORM")
        self.add("FETCh[:IMPedance][:FORMatted]?", lambda: self._fetch(self._formatted))
        self.add("FETCh[:IMPedance]:CORRected?", lambda: self._fetch(self._corrected))
        self.add("FETCh:SMONitor:VAC?", lambda: self._fetch(lambda: self._real(self._last().volts)))
        self.add(
            "FETCh:SMONitor:IAC?", lambda: self._fetch(lambda: self._real(self._last().amperes))
        )
        for monitor in ("VAC", "IAC"):
            self.keep(f"FUNCtion:SMONitor:{monitor}[:STATe]", SWITCH, False)

    def _set_format(self, name: Argument, bits: Argument = "64") -> None:
        grammar.choice(bits, ["64"])
        self._binary = grammar.choice(name, ["ASCii", "REAL"]) == "REAL"

    def _fetch(self, show: Callable[[], Reply]) -> Reply:
        """A free-running meter is only worked out when someone asks."""
        free_running = self._settings.continuous and self._settings.trigger_source == "INT"
        if free_running and self._done_s <= self.timeline.time_s:
            self._measure()
        return self.when_done(show)

    def _last(self) -> Reading:
        if not self._readings:
            raise ScpiError(-230)
        return self._readings[-1]

    def _formatted(self) -> bytes:
        self._last()
        verdict = [0] if self._from_list or self.kept[_COMPARATOR] else []
        fields: list[float] = []
        for reading in self._readings:
            fields += [*_pair(self._settings.function, reading), reading.status, *verdict]
        return self._encoded(fields)

    def _corrected(self) -> bytes:
        return self._encoded(list(_pair("RX", self._last())))

    def _encoded(self, fields: list[float]) -> bytes:
        if self._binary:
            order = ">" if self.kept[_BYTE_ORDER] == "NORM" else "<"
            return grammar.block(np.array(fields, order + "f8").tobytes())
        shown = (self.whole(f) if isinstance(f, int) else self._real(f) for f in fields)
        return ",".join(shown).encode()

    def _add_correction(self) -> None:
        for keyword, name in (("OPEN", "open"), ("SHORt", "short")):
            self.add(f"CORRection:{keyword}[:EXECute]", partial(self._correct, name))
            self._option(f"CORRection:{keyword}:STATe", SWITCH, f"{name}_on")
            self.add(f"CORRection:SPOT:{keyword}[:EXECute]", partial(self._correct_spot, name))
        self._spot_setting("STATe", SWITCH, "on")
        self._spot_setting("FREQuency", self._frequency, "frequency_hz")
        self.keep("CORRection:LOAD:STATe", SWITCH, False)
        self.keep("CORRection:METHod", one_of("SINGle", "MULTiple"), "SING")
        self.keep("CORRection:LENGth", Kind(_cable_length, self.whole), 0)

    def _spot_setting(self, keyword: str, kind: Kind, name: str) -> None:
        pattern = f"CORRection:SPOT:{keyword}"
        self.add(pattern, lambda spot, value: setattr(spot, name, kind.parse(value)))
        self.add(f"{pattern}?", lambda spot: kind.show(getattr(spot, name)))

    def _correct_spot(self, name: str, spot: meter.Spot) -> None:
        spot.standards[name] = self.model.load

    def _correct(self, name: str) -> None:
        self.model.standards[name] = self.model.load
        self._done_s = max(self._done_s, self.timeline.time_s) + meter.CORRECTION_S


def _cable_length(argument: Argument) -> float:
    if (length_m := grammar.number(argument, "M")) not in (0, 1, 2, 4):
        raise ScpiError(-222)
    return length_m


def _pair(function: str, reading: Reading) -> tuple[float, float]:
    """The two numbers that a measurement function makes of an impedance."""
    if reading.status == meter.OVERLOAD:
        return _NO_VALUE, _NO_VALUE
    z, y, w = reading.ohm, 1 / reading.ohm, 2 * math.pi * reading.frequency_hz
    if function in ("RX", "GB"):
        return (z.real, z.imag) if function == "RX" else (y.real, y.imag)
    if function[0] in "ZY":
        size, angle = cmath.polar(z if function[0] == "Z" else y)
        return size, math.degrees(angle) if function[2] == "D" else angle
    first = {"CP": y.imag / w, "CS": -1 / (w * z.imag), "LP": -1 / (w * y.imag), "LS": z.imag / w}
    loss = z.real / (z.imag if function[0] == "L" else -z.imag)
    second = {"D": loss, "Q": 1 / loss, "G": y.real, "RP": 1 / y.real, "RS": z.real}
    return first[function[:2]], second[function[2:]]
