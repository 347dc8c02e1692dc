"""The places in recordings from which epochs can be cut, and drawing them evenly by kind."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from math import ceil, floor
from pathlib import Path
from typing import TypeVar

from bench.formats.marks.mark import PARTLY_SEIZURE, POSSIBLE_SEIZURE, SEIZURE, Mark
from bench.formats.recordings.recording import Channel
from bench.setup.epoch_marks import EpochMarks, marks_within

Drawn = TypeVar("Drawn")


@dataclass(frozen=True)
class Slot:
    path: Path
    channel: Channel
    start_s: float
    marks: EpochMarks


def slots_of(
    path: Path, channel: Channel, marks: Sequence[Mark], count: int, epoch_s: float
) -> list[Slot]:
    """That many, end to end from the start of the recording."""
    touching: list[list[Mark]] = [[] for _ in range(count)]
    for mark in marks:
        first, stop = floor(mark.start_s / epoch_s), ceil(mark.stop_s / epoch_s)
        for number in range(max(first, 0), min(stop, count)):
            touching[number].append(mark)
    return [
        Slot(path, channel, number * epoch_s, marks_within(own, number * epoch_s, epoch_s))
        for number, own in enumerate(touching)
    ]


def in_turn_by_kind(
    slots: Sequence[Slot], usable: Callable[[Iterable[Slot]], Iterator[Drawn]]
) -> Iterator[Drawn]:
    """A seizure, then one of each other kind, and so on. Doubtful epochs come last of all."""
    by_kind: dict[str, list[Slot]] = {SEIZURE: []}
    for slot in slots:
        by_kind.setdefault(slot.marks.kind, []).append(slot)
    by_kind[SEIZURE] += by_kind.pop(PARTLY_SEIZURE, [])
    doubtful = by_kind.pop(POSSIBLE_SEIZURE, [])
    queues = [usable(own) for own in by_kind.values()]
    while queues:
        queue = queues.pop(0)
        if (drawn := next(queue, None)) is not None:
            queues.append(queue)
            yield drawn
    yield from usable(doubtful)
