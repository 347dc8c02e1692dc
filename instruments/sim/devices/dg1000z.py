"""Channel 1 of a Rigol DG1000Z: uploads come in pieces, and values are clamped in silence."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from instruments.roles import Floats
from instruments.sim.devices import silent_levels
from instruments.sim.devices.generator import Generator, GeneratorSettings
from instruments.sim.devices.silent_levels import clamped
from instruments.sim.physics.waveform import Cable, Table
from instruments.sim.wire import grammar
from instruments.sim.wire.grammar import Argument, ScpiError
from instruments.sim.wire.scpi import Device, Kind, one_of
from instruments.sim.wire.timeline import Timeline

_IDENTITY = "Rigol Technologies,DG1022Z,SIM0000005,03.01.12"
_TOP_CODE = 16383
_LEAST_POINTS, _MEMORY_POINTS = 8, 2 << 20
_MOST_LISTED_POINTS = 16384
_MOST_BLOCK_POINTS = 16383  # The guide allows one more, which a lab's driver saw fail.
_STRETCHED_POINTS = 8192
_RESET_S, _BLOCK_S = 1.5, 0.1
_FUNCTIONS = ("SINusoid", "SQUare", "RAMP", "PULSe", "NOISe", "DC", "USER")
_SOURCE, _OUTPUT = "[SOURce#:]", "OUTPut#"


def _real(value: float) -> str:
    return f"{min(value, 9.9e37) + 0.0:.6E}"


def _number(low: float, high: float, unit: str = "") -> Kind:
    named = {"MINimum": low, "MAXimum": high}
    return Kind(lambda argument: clamped(grammar.number(argument, unit, named), low, high), _real)


def _load_ohm(argument: Argument) -> float:
    ohm = grammar.number(argument, "OHM", {"INFinity": math.inf, "MINimum": 1, "MAXimum": 1e4})
    return math.inf if ohm >= 9.9e37 else round(clamped(ohm, 1, 1e4))


def _spelled(kind: Kind, replies: dict[str, str]) -> Kind:
    return Kind(kind.parse, lambda held: replies.get(held, held))


_ON_OFF = Kind(grammar.switch, lambda on: "ON" if on else "OFF")


class Dg1000Z(Device):
    def __init__(self, timeline: Timeline, cable: Cable) -> None:
        super().__init__(timeline, _IDENTITY)
        self.model = Generator(cable, lambda: timeline.time_s, _TOP_CODE // 2)
        self.add("SYSTem:ERRor?", lambda: self.next_error().removeprefix("+"))
        self._add_output()
        self._add_shape()
        self._add_burst()
        self._add_uploads(_SOURCE + "[TRACe:]DATA")
        self.reset()
        self.changed()

    def reset(self) -> None:
        self.model.settings = GeneratorSettings(amplitude_vpp=10.0, symmetry_percent=50.0)
        self.cost_s = _RESET_S
        self._sync, self._trigger_out, self._source = False, "OFF", "INT"
        self._arb_mode, self._rate_hz = "FREQ", 20e6
        self._pieces: list[Floats] = []
        """Of an upload that has had no END yet, even if its sender has gone."""
        self._codes: Floats = np.rint(np.linspace(0, _TOP_CODE, _STRETCHED_POINTS))
        self._shown: tuple[Floats, str] | None = None

    def done_s(self) -> float:
        return self.model.burst_end_s

    def whole(self, value: float) -> str:
        return str(int(value))

    def changed(self) -> None:
        model = self.model
        if not self._shown or self._shown[0] is not self._codes or self._shown[1] != self._arb_mode:
            self._shown = (self._codes, self._arb_mode)
            model.arb = Table(2 * self._played_codes() / _TOP_CODE - 1)
        model.arb_hz = self._rate_hz / self._codes.size if self._arb_mode == "SRAT" else None
        model.settings.trigger_source = {"INT": "IMM", "MAN": "BUS"}.get(self._source, "EXT")
        model.sync = self._sync or (model.settings.burst and self._trigger_out == "POS")
        model.apply()

    def _played_codes(self) -> Floats:
        if self._arb_mode == "SRAT" or self._codes.size >= _STRETCHED_POINTS:
            return self._codes
        position = np.linspace(0, self._codes.size - 1, _STRETCHED_POINTS)
        return np.rint(np.interp(position, np.arange(self._codes.size), self._codes))

    def _option(self, pattern: str, kind: Kind, name: str) -> None:
        self.bind(pattern, kind, lambda: self.model.settings, name)

    def _own(self, pattern: str, kind: Kind, name: str) -> None:
        self.bind(pattern, kind, lambda: self, name)

    def _add_output(self) -> None:
        self._option(_OUTPUT + "[:STATe]", _ON_OFF, "output")
        for name in ("LOAD", "IMPedance"):
            self._option(f"{_OUTPUT}:{name}", Kind(_load_ohm, _real), "load_ohm")
        polarity = _spelled(one_of("NORMal", "INVerted"), {"NORM": "NORMAL", "INV": "INVERTED"})
        self._option(_OUTPUT + ":POLarity", polarity, "polarity")
        self._own(_OUTPUT + ":SYNC[:STATe]", _ON_OFF, "_sync")
        self.keep(_OUTPUT + ":SYNC:POLarity", one_of("POSitive"), "POS")
        for other_channel in ("OUTP2[:STATe]", "OUTPUT2[:STATe]"):
            self.keep(other_channel, _ON_OFF, False)
        root = _SOURCE + "VOLTage[:LEVel][:IMMediate]"
        self.add(root + "[:AMPLitude]", self._set_amplitude)
        self.add(root + "[:AMPLitude]?", lambda: _real(silent_levels.shown_levels(self.model)[0]))
        self.add(root + ":OFFSet", self._set_offset)
        self.add(root + ":OFFSet?", lambda: _real(silent_levels.shown_levels(self.model)[1]))
        self.keep(_SOURCE + "VOLTage:UNIT", one_of("VPP"), "VPP")

    def _set_amplitude(self, argument: Argument) -> None:
        unit = "VPP" if grammar.text(argument).upper().endswith("VPP") else "V"
        vpp = grammar.number(argument, unit, {"MINimum": 0, "MAXimum": 20})
        silent_levels.set_amplitude(self.model, _resolved_v(vpp))

    def _set_offset(self, argument: Argument) -> None:
        offset_v = grammar.number(argument, "V", {"MINimum": -10, "MAXimum": 10})
        silent_levels.set_offset(self.model, _resolved_v(offset_v))

    def _add_shape(self) -> None:
        function, frequency = _SOURCE + "FUNCtion", _number(1e-6, 25e6, "HZ")
        self._option(function + "[:SHAPe]", one_of(*_FUNCTIONS), "function")
        self._option(_SOURCE + "FREQuency[:FIXed]", frequency, "frequency_hz")
        self._option(_SOURCE + "PHASe[:ADJust]", _number(0, 360), "phase_deg")
        self._option(function + ":SQUare:DCYCle", _number(0.01, 99.99), "duty_percent")
        self._option(function + ":RAMP:SYMMetry", _number(0, 100), "symmetry_percent")
        mode = _spelled(one_of("FREQuency", "SRATe"), {"SRAT": "SRATE"})
        self._own(function + ":ARBitrary:MODE", mode, "_arb_mode")
        rate = _number(1e-6, 60e6)
        self._own(function + ":ARBitrary:SRATe", rate, "_rate_hz")

        def apply_rate(argument: Argument) -> None:
            self._arb_mode, self._rate_hz = "SRAT", rate.parse(argument)

        def apply_frequency(argument: Argument) -> None:
            self._arb_mode, self.model.settings.frequency_hz = "FREQ", frequency.parse(argument)

        self.add(_SOURCE + "APPLy:ARBitrary", partial(self._apply, "USER", apply_rate))
        for name in ("SINusoid", "SQUare", "RAMP", "USER"):
            apply = partial(self._apply, grammar.short_form(name), apply_frequency)
            self.add(f"{_SOURCE}APPLy:{name}", apply)
        self.add(_SOURCE + "APPLy?", self._applied)

    def _apply(
        self,
        function: str,
        set_pace: Callable[[Argument], None],
        pace: Argument = "1000",
        amplitude: Argument = "5",
        offset: Argument = "0",
        phase: Argument = "0",
    ) -> None:
        settings = self.model.settings
        settings.function, settings.offset_v, settings.burst = function, 0.0, False
        settings.phase_deg = clamped(grammar.number(phase), 0, 360)
        set_pace(pace)
        self._set_amplitude(amplitude)
        self._set_offset(offset)

    def _applied(self) -> str:
        model = self.model
        values = (model.frequency_hz, *silent_levels.shown_levels(model), model.settings.phase_deg)
        return f'"{model.settings.function},{",".join(map(_real, values))}"'

    def _add_burst(self) -> None:
        root = _SOURCE + "BURSt"
        self._option(root + "[:STATe]", _ON_OFF, "burst")
        self._option(root + ":MODE", one_of("TRIGgered", "GATed"), "burst_mode")
        self._option(root + ":NCYCles", _number(1, 1e6), "burst_cycles")
        self._option(root + ":PHASe", _number(0, 360), "burst_phase_deg")
        self._option(root + ":INTernal:PERiod", _number(2e-6, 500, "S"), "burst_period_s")
        self._own(root + ":TRIGger:SOURce", one_of("INTernal", "EXTernal", "MANual"), "_source")
        self._own(root + ":TRIGger:TRIGOut", one_of("POSitive", "NEGative", "OFF"), "_trigger_out")
        self.keep(root + ":IDLE", one_of("FPT"), "FPT")
        self.keep(root + ":TDELay", _number(0, 0, "S"), 0.0)
        for pattern in (root + ":TRIGger[:IMMediate]", "*TRG"):
            self.add(pattern, self._trigger)

    def _trigger(self) -> None:
        settings = self.model.settings
        is_armed = settings.burst and settings.burst_mode == "TRIG" and self._source == "MAN"
        if is_armed and settings.output:
            self.model.trigger()

    def _add_uploads(self, root: str) -> None:
        self.add(root + ":DAC16", self._take_block, _BLOCK_S)
        self.add(root + "[:DATA]", partial(self._take_list, -1.0, 1.0), _BLOCK_S)
        self.add(root + ":DAC", partial(self._take_list, 0.0, _TOP_CODE), _BLOCK_S)
        self.add(root + ":POINts", self._take_length)
        self.add(root + ":POINts?", lambda _memory: self.whole(self._codes.size))
        self.add(root + ":VALue", self._take_point)

    def _take_block(self, memory: Argument, flag: Argument, block: Argument) -> None:
        is_last = grammar.choice(flag, ("CON", "END")) == "END"
        if not isinstance(block, bytes) or len(block) % 2:
            raise ScpiError(-161)
        codes = np.frombuffer(block, "<u2").astype(float)
        _check_upload(memory, codes, _MOST_BLOCK_POINTS)
        if codes.size + sum(piece.size for piece in self._pieces) > _MEMORY_POINTS:
            raise ScpiError(-223)
        self._pieces.append(codes)
        if is_last:
            self._select(np.concatenate(self._pieces))

    def _take_list(self, low: float, high: float, memory: Argument, *values: Argument) -> None:
        shares = (np.array([grammar.number(value) for value in values]) - low) / (high - low)
        codes = np.rint(shares * _TOP_CODE)
        _check_upload(memory, codes, _MOST_LISTED_POINTS)
        self._select(codes)

    def _take_length(self, memory: Argument, count: Argument) -> None:
        codes = np.zeros(int(clamped(grammar.number(count), 0, _MOST_LISTED_POINTS + 1)))
        _check_upload(memory, codes, _MOST_LISTED_POINTS)
        self._select(codes)

    def _take_point(self, memory: Argument, place: Argument, code: Argument) -> None:
        grammar.choice(memory, ("VOLATILE",))
        index, codes = int(grammar.number(place)) - 1, self._codes.copy()
        if not 0 <= index < codes.size:
            raise ScpiError(-222)
        codes[index] = round(clamped(grammar.number(code), 0, _TOP_CODE))
        self._select(codes)

    def _select(self, codes: Floats) -> None:
        self._codes, self._pieces = codes, []
        self.model.settings.function = "USER"


def _resolved_v(volts: float) -> float:
    """To four digits or 0.1 mV."""
    return round(grammar.significant(volts, 4), 4)


def _check_upload(memory: Argument, codes: Floats, most_points: int) -> None:
    grammar.choice(memory, ("VOLATILE",))
    if codes.size > most_points:
        raise ScpiError(-223)
    if codes.size < _LEAST_POINTS or codes.min() < 0 or codes.max() > _TOP_CODE:
        raise ScpiError(-222)
