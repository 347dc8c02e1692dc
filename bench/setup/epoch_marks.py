"""Which kind of EEG an epoch is, and which of its seconds are marked as seizure."""

from collections.abc import Iterable, Sequence
from math import floor

from pydantic import BaseModel, ConfigDict

from bench.formats.marks.mark import (
    PARTLY_SEIZURE,
    POSSIBLE_SEIZURE,
    SEIZURE,
    SEIZURE_FREE,
    UNMARKED,
    Mark,
)

Span = tuple[float, float]

SYNTHETIC_SOURCE = "synthetic EEG, "
"""Comes before the pattern's name in the description of a synthetic epoch."""
_SYNTHETIC_SEIZURE = "evolving seizure"
_ROUNDING_S = 0.01


class EpochMarks(BaseModel):
    """All that a run keeps of an epoch's marks."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    kind: str = UNMARKED
    seizure_s: tuple[Span, ...] = ()
    """Starts and ends, from the start of the epoch."""

    def seizure_seconds(self, count: int) -> list[bool]:
        """A second counts if its middle is marked."""
        return [any(a <= k + 0.5 < b for a, b in self.seizure_s) for k in range(count)]


def synthetic_marks(pattern: str, epoch_s: float) -> EpochMarks:
    seizure_s = ((0.0, epoch_s),) if pattern == _SYNTHETIC_SEIZURE else ()
    return EpochMarks(kind=pattern, seizure_s=seizure_s)


def marks_within(marks: Sequence[Mark], start_s: float, epoch_s: float) -> EpochMarks:
    """A seizure comes before all else. An epoch is of a kind if half of it is marked so."""
    spans: dict[str, list[Span]] = {}
    for mark in marks:
        first_s, last_s = max(mark.start_s - start_s, 0.0), min(mark.stop_s - start_s, epoch_s)
        if last_s - first_s > _ROUNDING_S:
            spans.setdefault(mark.kind, []).append((first_s, last_s))
    covered_s = {kind: sum(b - a for a, b in _merged(spans[kind])) for kind in sorted(spans)}
    return EpochMarks(kind=_kind(covered_s, epoch_s), seizure_s=_merged(spans.get(SEIZURE, ())))


def _kind(covered_s: dict[str, float], epoch_s: float) -> str:
    if SEIZURE in covered_s:
        return SEIZURE if 2 * covered_s[SEIZURE] >= epoch_s else PARTLY_SEIZURE
    for kind in PARTLY_SEIZURE, POSSIBLE_SEIZURE:
        if kind in covered_s:
            return kind
    if others := [kind for kind in covered_s if kind != SEIZURE_FREE]:
        kind = max(others, key=covered_s.__getitem__)
        return kind if 2 * covered_s[kind] >= epoch_s else f"partly {kind}"
    is_free = covered_s.get(SEIZURE_FREE, 0.0) + _ROUNDING_S >= floor(epoch_s)
    return SEIZURE_FREE if is_free else UNMARKED


def _merged(spans: Iterable[Span]) -> tuple[Span, ...]:
    merged: list[Span] = []
    for start_s, stop_s in sorted(spans):
        if merged and start_s <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(merged[-1][1], stop_s))
        else:
            merged.append((start_s, stop_s))
    return tuple(merged)
