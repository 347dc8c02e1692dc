"""One channel of a Siglent SDG2000X. What it cannot do it clamps or ignores, and never reports."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from instruments.sim.devices import silent_levels
from instruments.sim.devices.generator import Generator, GeneratorSettings
from instruments.sim.devices.silent_levels import clamped
from instruments.sim.physics import shapes
from instruments.sim.wire import grammar
from instruments.sim.wire.grammar import ScpiError

TOP_CODE = 32767
_BUILT_IN_POINTS, _BUILT_IN_COUNT = 16384, 197
_RATES_HZ = (1e-6, 75e6)
_FUNCTIONS = {"SINE": "SIN", "SQUARE": "SQU", "RAMP": "RAMP", "ARB": "ARB"}
_TOP_HZ = {"SIN": 40e6, "SQU": 25e6, "RAMP": 1e6, "ARB": 20e6}
_RMS_PER_VPP = {"SIN": 0.3535, "SQU": 0.5, "RAMP": 1 / 3.464}
_SOURCES = {"INT": "IMM", "MAN": "BUS", "EXT": "EXT"}
_UNITS = {"FRQ": "HZ", "PERI": "S", "AMP": "V", "OFST": "V"}
_STORED_KEYS = {"FREQ": "FRQ", "AMPL": "AMP", "OFST": "OFST", "PHASE": "PHSE"}


@dataclass(frozen=True)
class StoredWave:
    data: bytes
    header: Mapping[str, str] = field(default_factory=dict)
    """What the upload said besides, which selecting the wave applies."""


class Channel:
    def __init__(self, model: Generator) -> None:
        self.model = model
        self.reset()

    @property
    def settings(self) -> GeneratorSettings:
        return self.model.settings

    def reset(self) -> None:
        self.model.settings = GeneratorSettings(
            amplitude_vpp=4.0, load_ohm=math.inf, symmetry_percent=50.0
        )
        self.sync = self.true_arb = False
        self._trigger_out = "OFF"
        self._rate_hz = 1000.0 * _BUILT_IN_POINTS
        self._show_built_in(0)

    def apply(self) -> None:
        settings = self.settings
        if self.true_arb:
            settings.frequency_hz = self._rate_hz / self.model.arb.levels.size
        settings.burst_phase_deg = settings.phase_deg  # they are one setting here
        self.model.sync = self.sync or (settings.burst and self._trigger_out == "RISE")
        self.model.apply()

    def set_output(self, key: str, value: str) -> None:
        if key in ("ON", "OFF"):
            self.settings.output = key == "ON"
        elif (key, value) == ("LOAD", "HZ"):
            self.settings.load_ohm = math.inf
        elif key == "LOAD":
            self.settings.load_ohm = int(clamped(grammar.number(value), 50, 1e5))
        elif key == "PLRT" and value in ("NOR", "INVT"):
            self.settings.polarity = "NORM" if value == "NOR" else "INV"

    def output(self) -> str:
        settings = self.settings
        load = "HZ" if settings.load_ohm == math.inf else f"{settings.load_ohm:.0f}"
        polarity = "NOR" if settings.polarity == "NORM" else "INVT"
        return f"{on_off(settings.output)},LOAD,{load},PLRT,{polarity}"

    def set_wave(self, key: str, value: str) -> None:
        settings = self.settings
        if key == "WVTP" and value in _FUNCTIONS:
            settings.function, settings.burst = _FUNCTIONS[value], False
            self.true_arb &= value == "ARB"
            self._set_frequency(settings.frequency_hz)
            return
        number = grammar.number(value, _UNITS.get(key, ""))
        if key == "FRQ" and number > 0:
            self._set_frequency(number)
        elif key == "PERI" and number > 0:
            self._set_frequency(1 / number)
        elif key == "AMP":
            silent_levels.set_amplitude(self.model, number)
        elif key == "OFST":
            silent_levels.set_offset(self.model, number)
        elif key == "PHSE":
            settings.phase_deg = math.fmod(number, 360)

    def _set_frequency(self, frequency_hz: float) -> None:
        self.settings.frequency_hz = min(frequency_hz, _TOP_HZ[self.settings.function])
        if self.true_arb:
            self._rate_hz = clamped(frequency_hz * self.model.arb.levels.size, *_RATES_HZ)

    def wave(self, as_carrier: bool = False) -> str:
        settings = self.settings
        vpp, offset_v = silent_levels.shown_levels(self.model)
        name = next(name for name, held in _FUNCTIONS.items() if held == settings.function)
        fields = {"WVTP": name, "FRQ": f"{settings.frequency_hz:.10g}HZ"}
        fields |= {"PERI": f"{1 / settings.frequency_hz:g}S", "AMP": f"{vpp:g}V"}
        if settings.function in _RMS_PER_VPP:
            rms_v = vpp * _RMS_PER_VPP[settings.function]
            fields["AMPVRMS"] = f"{rms_v:g}Vrms"
            if settings.load_ohm < math.inf:
                fields["AMPDBM"] = f"{10 * math.log10(rms_v**2 / settings.load_ohm / 1e-3):g}dBm"
        fields |= {"OFST": f"{offset_v + 0.0:g}V", "HLEV": f"{offset_v + vpp / 2:g}V"}
        fields |= {"LLEV": f"{offset_v - vpp / 2:g}V", "PHSE": f"{settings.phase_deg:g}"}
        return _listed(fields, ("PERI", "HLEV", "LLEV") if as_carrier else ())

    def select_built_in(self, index: float) -> None:
        if 0 <= index < _BUILT_IN_COUNT:
            self._show_built_in(int(index))
            self.settings.function = "ARB"

    def _show_built_in(self, index: int) -> None:
        """All are one ramp here, and only the first has its name."""
        self.selected = f"INDEX,{index},NAME,{f'M{index}' if index else 'StairUp'}"
        self.model.arb = shapes.quantised(np.linspace(-1, 1, _BUILT_IN_POINTS), TOP_CODE)

    def select(self, name: str, wave: StoredWave) -> None:
        self.selected, self.settings.function = f"NAME,{name}.bin", "ARB"
        self.model.arb = shapes.quantised(np.frombuffer(wave.data, "<i2") / TOP_CODE, TOP_CODE)
        for stored_key, key in _STORED_KEYS.items():
            with suppress(KeyError, ScpiError):
                self.set_wave(key, wave.header[stored_key])

    def set_rate(self, key: str, value: str) -> None:
        if key == "MODE" and value in ("DDS", "TARB"):
            self.true_arb = value == "TARB"
            if self.true_arb:
                self.settings.function = "ARB"
        elif key == "VALUE" and self.true_arb:
            self._rate_hz = clamped(grammar.number(value), *_RATES_HZ)

    def rate(self) -> str:
        return f"MODE,TARB,VALUE,{self._rate_hz:.10g}Sa/s" if self.true_arb else "MODE,DDS"

    def set_burst(self, key: str, value: str) -> None:
        settings = self.settings
        if key == "MTRIG":
            if settings.burst and (settings.burst_mode, settings.trigger_source) == ("TRIG", "BUS"):
                self.model.trigger()
        elif self.true_arb:
            return  # Labs set the burst up in DDS mode, so take it that nothing else works.
        elif key == "STATE" and value in ("ON", "OFF"):
            settings.burst = value == "ON"
        elif settings.burst:
            self._set_burst_field(key, value)

    def _set_burst_field(self, key: str, value: str) -> None:
        settings = self.settings
        is_counted = settings.burst_mode == "TRIG"
        if key == "STPS":
            self.set_wave("PHSE", value)
        elif (key, value) == ("GATE_NCYC", "NCYC"):
            settings.burst_mode = "TRIG"
        elif (key, value) == ("GATE_NCYC", "GATE"):
            settings.burst_mode = "GAT"
            if settings.trigger_source == "BUS":
                settings.trigger_source = "IMM"
        elif key == "TRSR" and value in _SOURCES:
            settings.trigger_source = _SOURCES[value]
        elif key == "PRD" and settings.trigger_source == "IMM":
            settings.burst_period_s = clamped(grammar.number(value, "S"), 1e-6, 1000)
        elif (key, value) == ("TIME", "INF") and is_counted:
            settings.burst_cycles, settings.trigger_source = math.inf, "EXT"
        elif key == "TIME" and is_counted:
            settings.burst_cycles = int(clamped(grammar.number(value), 1, 1e6))
        elif key == "TRMD" and value in ("RISE", "FALL", "OFF") and is_counted:
            self._trigger_out = value
        if settings.trigger_source == "EXT":
            self._trigger_out = "OFF"

    def burst(self) -> str:
        settings = self.settings
        if not settings.burst:
            return "STATE,OFF"
        source = next(name for name, held in _SOURCES.items() if held == settings.trigger_source)
        fields = {"STATE": "ON", "PRD": f"{settings.burst_period_s:g}S"}
        fields |= {"STPS": f"{settings.phase_deg:g}", "TRSR": source}
        if settings.burst_mode == "TRIG":
            fields |= {"TRMD": self._trigger_out, "TIME": f"{settings.burst_cycles:.10g}".upper()}
            fields |= {"DLAY": "6.04035e-07S", "GATE_NCYC": "NCYC"}
        else:
            fields |= {"GATE_NCYC": "GATE", "PLRT": "NEG"}
        absent = {"INT": (), "MAN": ("PRD",), "EXT": ("PRD", "TRMD")}[source]
        return f"{_listed(fields, absent)},CARR,{self.wave(as_carrier=True)}"


def on_off(on: bool) -> str:
    return "ON" if on else "OFF"


def _listed(fields: Mapping[str, str], absent: tuple[str, ...]) -> str:
    return ",".join(f"{key},{value}" for key, value in fields.items() if key not in absent)
