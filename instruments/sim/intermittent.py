"""Faults that are there in only some epochs.

While the generator plays one of those, the codes are taken from a twin of the board's converter
that has the fault, and the same noise.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from instruments.roles import Floats
from instruments.sim.design.amplifier import Amplifier
from instruments.sim.design.converter import DesignConverter
from instruments.sim.physics.converter import BLOCK, Codes, Converter
from instruments.sim.physics.room import Surroundings
from instruments.sim.physics.waveform import Cable
from instruments.sim.spec import BenchSpec, Design
from instruments.wiring import Wiring

_LONGEST_PROBE_S = 2.01  # no epoch is as short, since its markers take this long


class IntermittentConverter(Converter):
    def __init__(self, spec: BenchSpec, cable: Cable, surroundings: Surroundings) -> None:
        super().__init__(spec, cable, surroundings)
        self._twins: dict[tuple[int, ...], Converter] = {}

    def block(self, index: int) -> tuple[Codes, Floats]:
        codes, motion_g = super().block(index)
        for present, during in _spells(self._spec, self._cable, index, BLOCK, self.rate_hz):
            if present not in self._twins:
                spec = _made_steady(self._spec, present)
                self._twins[present] = Converter(spec, self._cable, self._surroundings)
            twin = self._twins[present]
            twin.wiring, twin.settings = self.wiring, self.settings
            codes = np.where(during, twin.block(index)[0], codes)
        return codes, motion_g


class IntermittentDesignConverter(DesignConverter):
    def __init__(
        self,
        spec: BenchSpec,
        design: Design,
        amplifier: Amplifier,
        cable: Cable,
        surroundings: Surroundings,
    ) -> None:
        super().__init__(spec, design, amplifier, cable, surroundings)
        self._twins: dict[tuple[int, ...], DesignConverter] = {}

    def change(self, now_s: float, wiring: Wiring, shorted: tuple[bool, ...]) -> None:
        super().change(now_s, wiring, shorted)
        for twin in self._twins.values():
            twin.change(now_s, wiring, shorted)

    def block(self, index: int) -> Codes:
        codes, size = super().block(index), self.block_size
        for present, during in _spells(self._spec, self._cable, index, size, self.rate_hz):
            if present not in self._twins:
                spec = _made_steady(self._spec, present)
                self._twins[present] = DesignConverter(
                    spec, self._design, self._amplifier, self._cable, self._surroundings
                )
                self._twins[present].change(self._since_s, self.wiring, self.shorted)
            codes = np.where(during, self._twins[present].block(index), codes)
        return codes


def _spells(
    spec: BenchSpec, cable: Cable, index: int, size: int, rate_hz: float
) -> Iterator[tuple[tuple[int, ...], NDArray[np.bool_]]]:
    """For each epoch in that block: the places of its faults in `spec`, and its samples."""
    epochs_s = [(start, end) for start, end in cable.bursts_s if end - start > _LONGEST_PROBE_S]
    for epoch in range(len(epochs_s), 0, -1):
        start_s, end_s = epochs_s[epoch - 1]
        if end_s * rate_hz < index * size:
            return
        present = tuple(
            place
            for place, fault in enumerate(spec.faults)
            if any(epoch in spell for spell in fault.epochs)
        )
        if present:
            time_s = (index * size + np.arange(size)) / rate_hz
            yield present, (time_s > start_s) & (time_s <= end_s)


def _made_steady(spec: BenchSpec, present: tuple[int, ...]) -> BenchSpec:
    faults = (replace(f, epochs=()) if n in present else f for n, f in enumerate(spec.faults))
    return replace(spec, faults=tuple(faults))
