"""The 33220A's own commands: one volatile arb and four named ones."""

import re

import numpy as np

from instruments.roles import Floats
from instruments.sim.devices.generator import Generator
from instruments.sim.devices.generator_scpi import SELECT_S, GeneratorScpi
from instruments.sim.physics import shapes
from instruments.sim.physics.waveform import Cable
from instruments.sim.wire import grammar
from instruments.sim.wire.grammar import Argument, ScpiError
from instruments.sim.wire.timeline import Timeline

_IDENTITY = "Agilent Technologies,33220A,SIM0000001,2.07-2.06-22-2"
_TOP_CODE = 8191
_MOST_POINTS = 65536
_SLOTS = 4


class Agilent33220A(GeneratorScpi):
    source = "[SOURce:]"
    suffix = ""
    functions = ("SINusoid", "SQUare", "RAMP", "PULSe", "NOISe", "DC", "USER")
    least_vpp = 0.02

    def __init__(self, timeline: Timeline, cable: Cable) -> None:
        super().__init__(timeline, _IDENTITY, Generator(cable, lambda: timeline.time_s, _TOP_CODE))
        self._arbs: dict[str, Floats] = {}
        self._selected = "EXP_RISE"
        self.add("DATA", lambda name, *values: self._upload(name, values, "f4", 1))
        self.add("DATA:DAC", lambda name, *values: self._upload(name, values, "i2", _TOP_CODE))
        self.add("DATA:COPY", self._copy)
        self.add("DATA:DELete", self._delete)
        self.add("DATA:CATalog?", self._catalog)
        self.add("DATA:NVOLatile:CATalog?", lambda: _listed(self._stored()))
        self.add("DATA:NVOLatile:FREE?", lambda: self.whole(_SLOTS - len(self._stored())))
        self.add(self.source + "FUNCtion:USER", self._select, SELECT_S)
        self.add(self.source + "FUNCtion:USER?", lambda: self._selected)
        self.add_attributes(self._levels)
        self.changed()

    def reset(self) -> None:
        super().reset()
        self._selected = "EXP_RISE"

    def set_function(self, function: str) -> None:
        super().set_function(function)
        if function == "USER":
            self._select(self._selected)

    def _levels(self, name: Argument | None) -> Floats:
        key = self._selected if name is None else grammar.text(name).upper()
        if key in shapes.BUILT_IN:
            return shapes.BUILT_IN[key]()[::4]
        if key not in self._arbs:
            raise ScpiError(785)
        return self._arbs[key]

    def _select(self, name: Argument) -> None:
        """Only now does a new upload reach the output."""
        self.model.arb = shapes.quantised(shapes.stretched(self._levels(name)), _TOP_CODE)
        self._selected = grammar.text(name).upper()

    def _upload(self, name: Argument, values: tuple[Argument, ...], dtype: str, top: int) -> None:
        grammar.choice(name, ["VOLATILE"])
        if dtype == "f4" and values and isinstance(values[0], bytes):
            raise ScpiError(-168)
        levels = self.points(values, dtype, top, _MOST_POINTS)
        self._arbs["VOLATILE"] = np.rint(levels * _TOP_CODE) / _TOP_CODE

    def _stored(self) -> list[str]:
        return [name for name in self._arbs if name != "VOLATILE"]

    def _catalog(self) -> str:
        volatile = ["VOLATILE"] if "VOLATILE" in self._arbs else []
        return _listed([*volatile, *shapes.BUILT_IN, *self._stored()])

    def _copy(self, name: Argument, origin: Argument = "VOLATILE") -> None:
        grammar.choice(origin, ["VOLATILE"])
        key = grammar.text(name).upper()
        if key in shapes.BUILT_IN:
            raise ScpiError(782)
        if key == "VOLATILE" or not re.fullmatch(r"[A-Z][A-Z0-9_]{0,11}", key):
            raise ScpiError(-224)
        if key not in self._arbs and len(self._stored()) == _SLOTS:
            raise ScpiError(781)
        self._arbs[key] = self._levels("VOLATILE")

    def _delete(self, name: Argument) -> None:
        key = grammar.text(name).upper()
        if key not in self._arbs:
            raise ScpiError(785)
        if key == self._selected:
            if self.model.playing_arb:
                raise ScpiError(787)
            self._selected = "EXP_RISE"
        del self._arbs[key]


def _listed(names: list[str]) -> str:
    return ",".join(f'"{name}"' for name in names or [""])
