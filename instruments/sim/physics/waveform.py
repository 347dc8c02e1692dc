"""The voltage on the generator's cable, exactly, at any time in the recent past."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from instruments.roles import Floats

SOURCE_OHM = 50.0
SYNC_HIGH_V = 3.3
_MOST_CHANGES = 200


class Table:
    """One cycle of a waveform as equal stair steps, within ±1."""

    def __init__(self, levels: Floats) -> None:
        self.levels = levels
        self.mean = float(levels.mean())

    def level(self, cycles: Floats) -> Floats:
        slot = ((cycles - np.floor(cycles)) * self.levels.size).astype(np.intp)
        return self.levels.take(slot, mode="clip")

    def ripple_area(self, cycles: Floats) -> Floats:
        """The integral over `cycles` of the level less its mean."""
        position = (cycles - np.floor(cycles)) * self.levels.size
        slot = position.astype(np.intp)
        partial = (self.levels.take(slot, mode="clip") - self.mean) * (position - slot)
        area: Floats = (self._areas.take(slot) + partial) / self.levels.size
        return area

    @cached_property
    def _areas(self) -> Floats:
        return np.concatenate([[0.0], np.cumsum(self.levels - self.mean)])


FLAT = Table(np.zeros(1))


@dataclass(frozen=True)
class Drive:
    """A table played `cycles` times from `start_s`, and again every `repeat_s`.

    In between, the output rests at the level of the start phase.
    """

    table: Table = FLAT
    peak_v: float = 0.0
    offset_v: float = 0.0
    frequency_hz: float = 1.0
    start_s: float = 0.0
    cycles: float = 0.0
    repeat_s: float = math.inf
    phase: float = 0.0
    """In cycles."""
    sync: bool = False

    @property
    def silent(self) -> bool:
        return not (self.peak_v or self.offset_v)

    def volts(self, time_s: Floats) -> Floats:
        return self.offset_v + self.peak_v * self.table.level(self._played(time_s) + self.phase)

    def area(self, time_s: Floats, ripple: bool) -> Floats:
        """An antiderivative of `volts`; without `ripple`, each cycle counts as its mean."""
        idle = float(self.table.level(np.array([self.phase]))[0])
        area: Floats = (self.offset_v + self.peak_v * idle) * (time_s - time_s[0])
        if self.cycles and self.peak_v:
            played = self._played(time_s)
            moving = (self.table.mean - idle) * (played - played[0])
            if ripple:
                moving += self.table.ripple_area(played + self.phase)
            area += self.peak_v / self.frequency_hz * moving
        return area

    def sync_volts(self, time_s: Floats) -> Floats:
        played = self._played(time_s)
        high = played % 1 < 0.5 if self.cycles == math.inf else played % max(self.cycles, 1) > 0
        return np.where(high & self.sync, SYNC_HIGH_V, 0.0)

    def sync_edge_s(self, after_s: float, rising: bool) -> float:
        if not (self.sync and self.cycles):
            return math.inf
        if self.cycles == math.inf:
            return _next(
                self.start_s + (0 if rising else 0.5) * self._cycle_s, self._cycle_s, after_s
            )
        first_s = self.start_s + (0 if rising else self.cycles * self._cycle_s)
        return _next(first_s, self.repeat_s, after_s)

    def crossing_s(self, after_s: float, level_v: float, rising: bool) -> float:
        """When the output next passes a level."""
        above = self.offset_v + self.peak_v * self.table.levels > level_v
        slots = np.flatnonzero((above != np.roll(above, 1)) & (above == rising))
        if not (slots.size and self.cycles):
            return math.inf
        phases = np.sort((slots / above.size - self.phase) % 1)
        burst_s = self.start_s
        if self.repeat_s < math.inf:
            burst_s = max(_next(burst_s, self.repeat_s, after_s) - self.repeat_s, burst_s)
        whole, part = divmod(max(after_s - burst_s, 0.0) * self.frequency_hz, 1)
        later = phases[phases >= part]
        played = whole + (later[0] if later.size else 1 + phases[0])
        if played >= self.cycles:
            burst_s, played = burst_s + self.repeat_s, phases[0]
        return float(burst_s + played * self._cycle_s)

    @property
    def _cycle_s(self) -> float:
        return 1 / self.frequency_hz

    def _played(self, time_s: Floats) -> Floats:
        elapsed_s = time_s - self.start_s
        if self.repeat_s == math.inf:
            return np.clip(elapsed_s * self.frequency_hz, 0, self.cycles)
        bursts, within_s = np.divmod(np.maximum(elapsed_s, 0), self.repeat_s)
        played: Floats = bursts * self.cycles + np.minimum(
            within_s * self.frequency_hz, self.cycles
        )
        return played


def _next(first_s: float, every_s: float, after_s: float) -> float:
    if first_s >= after_s:
        return first_s
    if every_s == math.inf:
        return math.inf
    return first_s + math.ceil((after_s - first_s) / every_s) * every_s


@dataclass(frozen=True)
class History:
    """Each drive with the time it began. The last is taken to go on for ever."""

    changes: tuple[tuple[float, Drive], ...] = ((-math.inf, Drive()),)

    def spans(self) -> Iterator[tuple[float, float, Drive]]:
        ends_s = [from_s for from_s, _ in self.changes[1:]] + [math.inf]
        for (from_s, drive), to_s in zip(self.changes, ends_s, strict=True):
            yield from_s, to_s, drive

    def since(self, start_s: float) -> "History":
        """As if the generator had been silent until then."""
        later = [(max(s, start_s), drive) for s, end_s, drive in self.spans() if end_s > start_s]
        return History(((-math.inf, Drive()), *later))

    def volts(self, time_s: Floats, sync: bool = False) -> Floats:
        volts = np.zeros(time_s.size)
        for from_s, to_s, drive in self.spans():
            part = slice(*np.searchsorted(time_s, [from_s, to_s]))
            volts[part] = drive.sync_volts(time_s[part]) if sync else drive.volts(time_s[part])
        return volts

    def mean_volts(self, first_s: float, step_s: float, count: int) -> Floats:
        """The mean over each of `count` intervals, of which the first ends at `first_s`."""
        edges_s = first_s + step_s * np.arange(-1.0, count)
        areas = np.zeros(count)
        for from_s, to_s, drive in self.spans():
            if drive.silent or to_s <= edges_s[0] or from_s >= edges_s[-1]:
                continue
            low, high = np.searchsorted(edges_s, [from_s, to_s])
            low, high = max(low - 1, 0), min(high, count)
            inside_s = np.clip(edges_s[low : high + 1], from_s, to_s)
            areas[low:high] += np.diff(drive.area(inside_s, drive.frequency_hz * step_s < 0.5))
        return areas / step_s


class Cable:
    """The generator's 50 Ω source, with the divider and the oscilloscope across it."""

    def __init__(self, divider_ohm: float) -> None:
        self.history = History()
        self.revision = 0
        """Counts the changes of voltage, so that work done ahead can be dropped."""
        self.bursts_s: list[tuple[float, float]] = []
        """When each triggered waveform began and ended."""
        self.memory_s = 0.0
        """How far back the oscilloscope may look."""
        self.board_memory_s = 10.0
        """The same for the board. A Cyton looks back some 5 s."""
        self._divider_ohm = divider_ohm
        self._scope_ohm = 1e6
        self._open_circuit = Drive()

    def drive(self, now_s: float, open_circuit: Drive) -> None:
        self._open_circuit = open_circuit
        share = 1 / (1 + SOURCE_OHM / self._divider_ohm + SOURCE_OHM / self._scope_ohm)
        loaded = replace(
            open_circuit, peak_v=open_circuit.peak_v * share, offset_v=open_circuit.offset_v * share
        )
        previous = self.history.changes[-1][1]
        if loaded == previous:
            return
        self.revision += not (loaded.silent and previous.silent)
        oldest_s = now_s - self.memory_s - self.board_memory_s
        kept = [(start_s, old) for start_s, end_s, old in self.history.spans() if end_s > oldest_s]
        self.history = History((*kept[-_MOST_CHANGES:], (now_s, loaded)))

    def terminate(self, now_s: float, scope_ohm: float) -> None:
        self._scope_ohm = scope_ohm
        self.drive(now_s, self._open_circuit)
