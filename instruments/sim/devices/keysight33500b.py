"""The 33500B's own commands: named arbs, played point by point at a sample rate."""

import re
from functools import partial

from instruments.roles import Floats
from instruments.sim.devices.generator import Generator
from instruments.sim.devices.generator_scpi import SELECT_S, GeneratorScpi
from instruments.sim.physics import shapes
from instruments.sim.physics.waveform import Cable
from instruments.sim.wire import grammar
from instruments.sim.wire.grammar import Argument, ScpiError
from instruments.sim.wire.scpi import Kind, one_of
from instruments.sim.wire.timeline import Timeline

_IDENTITY = "Agilent Technologies,33511B,SIM0000002,3.05-1.19-2.00-52-00"
_TOP_CODE = 32767
_LEAST_POINTS, _MEMORY_POINTS = 8, 1 << 20
_RATES_HZ = (1e-6, 250e6)
_DEFAULT_ARB = "INT:\\BUILTIN\\EXP_RISE.ARB"


class Keysight33500B(GeneratorScpi):
    source = "[SOURce#:]"
    suffix = "#"
    functions = (
        "SINusoid",
        "SQUare",
        "TRIangle",
        "RAMP",
        "PULSe",
        "PRBS",
        "NOISe",
        "DC",
        "ARBitrary",
    )
    least_vpp = 0.002

    def __init__(self, timeline: Timeline, cable: Cable) -> None:
        super().__init__(timeline, _IDENTITY, Generator(cable, lambda: timeline.time_s, _TOP_CODE))
        data = self.source + "DATA:"
        self.add(data + "ARBitrary", partial(self._upload, "f4", 1))
        self.add(data + "ARBitrary:DAC", partial(self._upload, "i2", _TOP_CODE))
        self.add(data + "VOLatile:CLEar", self._clear)
        self.add(data + "VOLatile:CATalog?", lambda: ",".join(f'"{name}"' for name in self._arbs))
        self.add(data + "VOLatile:FREE?", lambda: self.whole(self._free_points()))
        self.add_attributes(self._levels)
        self._add_playback(self.source + "FUNCtion:ARBitrary")
        self.add("ABORt", self.model.abort)
        self.add("*OPT?", lambda: '"0"')
        self.add(self.source + "PHASe:SYNChronize", lambda: None)
        self.keep("OUTPut#:SYNC:MODE", one_of("NORMal"), "NORM")
        self.keep("OUTPut#:SYNC:POLarity", one_of("NORMal"), "NORM")
        self.keep("OUTPut:SYNC:SOURce", one_of("CH1"), "CH1")
        self.reset()
        self.changed()

    def reset(self) -> None:
        super().reset()
        self._filter = "STEP"
        self._rate_hz = 40e3
        self._clear()

    def changed(self) -> None:
        self.model.arb_hz = self._rate_hz / self._size()
        super().changed()

    def _add_playback(self, root: str) -> None:
        self.add(root, self._select, SELECT_S)
        self.add(root + "?", lambda: f'"{self._selected}"')
        self.add(root + ":POINts?", lambda: self.whole(self._size()))
        self.add(root + ":PTPeak", self._set_amplitude)
        self.add(root + ":PTPeak?", self._amplitude)
        self.keep(root + ":ADVance", one_of("TRIGger", "SRATe"), "SRAT")
        filters: Kind = one_of("NORMal", "STEP", "OFF")
        self.setting(root + ":FILTer", filters, lambda: self._filter, self._set_filter)
        self.ranged(root + ":SRATe", "", lambda: _RATES_HZ, lambda: self._rate_hz, self._set_rate)
        self.ranged(
            root + ":FREQuency",
            "HZ",
            lambda: (_RATES_HZ[0] / self._size(), _RATES_HZ[1] / self._size()),
            lambda: self._rate_hz / self._size(),
            lambda frequency_hz: self._set_rate(frequency_hz * self._size()),
        )
        self.ranged(
            root + ":PERiod",
            "S",
            lambda: (self._size() / _RATES_HZ[1], self._size() / _RATES_HZ[0]),
            lambda: self._size() / self._rate_hz,
            lambda period_s: self._set_rate(self._size() / period_s),
        )

    def _set_rate(self, rate_hz: float) -> None:
        self._rate_hz = round(rate_hz, 6)

    def _set_filter(self, name: str) -> None:
        self._filter = name
        self._select(self._selected)

    def _size(self) -> int:
        return self._levels(None).size

    def _free_points(self) -> int:
        return _MEMORY_POINTS - sum(levels.size for levels in self._arbs.values())

    def _levels(self, name: Argument | None) -> Floats:
        key = self._selected if name is None else _key(name)
        if key not in self._arbs:
            raise ScpiError(785)
        return self._arbs[key]

    def _select(self, name: Argument) -> None:
        levels = shapes.smoothed(self._levels(name), self._filter)
        self.model.arb = shapes.quantised(levels, _TOP_CODE)
        self._selected: str = _key(name)

    def _clear(self) -> None:
        self._arbs: dict[str, Floats] = {_DEFAULT_ARB: shapes.BUILT_IN["EXP_RISE"]()[::256]}
        self._select(_DEFAULT_ARB)

    def _upload(self, dtype: str, top: int, name: Argument, *values: Argument) -> None:
        key = _key(name)
        if not re.fullmatch(r"[A-Z][A-Z0-9_]{0,11}", key):
            raise ScpiError(-224)
        levels = self.points(values, dtype, top, _MEMORY_POINTS)
        if key in self._arbs:
            raise ScpiError(786)
        if levels.size < _LEAST_POINTS:
            raise ScpiError(-222, "too few points")
        if levels.size > self._free_points():
            raise ScpiError(781)
        self._arbs[key] = levels


def _key(name: Argument) -> str:
    return grammar.text(name).strip("\"'").upper()
