"""The samples that a recorder lost during the programme, and that no capture's analysis counts."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from bench.analysis.alignment import align
from bench.analysis.marker_search import Hit
from bench.analysis.markers import MARKER_S
from bench.engine.capture import Capture
from bench.engine.plan import EEG
from bench.engine.record import StepEntry
from bench.engine.recorder.programme import marker_count
from bench.engine.recorder.takes import Take, Timetable
from instruments.wiring import Wiring

_TIMING_S = 0.0005  # how well two clear markers are timed against each other
_NOISY_TIMING_S = 0.01
_CLOCK_WANDER = 1e-4
_CLEAR = 0.85


def lost_in(take: Take, capture: Capture, entry: StepEntry, timetable: Timetable) -> int:
    """Marked gaps in its markers, and what the time between those shows to have slipped."""
    source = take.heard.source
    marked = source.lost(take.first_s, take.first_s + MARKER_S)
    marked += source.lost(take.last_s, take.last_s + MARKER_S)
    if not (take.first and take.last):
        return marked
    dropped = _dropped(take.first, take.last, timetable, source.rate_hz)
    if dropped and entry.kind == EEG:
        # Scoring counts the slips within an epoch, and tells them from a wandering clock.
        clearest = list(source.staged)[int(np.argmax(np.abs(take.first.shares)))]
        if found := align(capture.reference, capture.placed_uv[[clearest - 1]], source.rate_hz):
            own = replace(timetable, clock_ratio=found.clock_ratio)
            counted = sum(slip.samples for slip in found.slips)
            dropped = _dropped(take.first, take.last, own, source.rate_hz, counted)
    return marked + abs(dropped)


def lost_between(
    takes: Sequence[Take], steps: Sequence[StepEntry], timetable: Timetable, is_exact: bool
) -> Iterator[tuple[int, int]]:
    """By index, what is lost just before a step. `is_exact` if a player kept the timetable.

    Time that was gained is a pause, and so is anything that happens while the wiring changes.
    """
    wirings = [Wiring(), *(step.wiring for step in steps), Wiring()]
    ends = [_lone(takes[0], -1, 0), _lone(takes[-1], len(steps), marker_count(len(steps)) - 1)]
    for before, after in pairwise([*ends[0], *takes, *ends[1]]):
        earlier, later = before.last or before.first, after.first or after.last
        if not (earlier and later and before.heard is after.heard):
            continue
        hits, source = after.heard.hits, after.heard.source
        late_s = timetable.late_s(earlier, later)
        tolerance_s = timetable.tolerance_s(earlier, later)
        is_rewired = wirings[before.index + 1] != wirings[after.index + 1]
        lacks_a_marker = later.number > earlier.number + 1
        if hits.index(later) != hits.index(earlier) + 1 or late_s > tolerance_s:
            continue
        index = min(after.index, len(steps) - 1)
        if not is_rewired:
            yield index, source.lost(before.last_s + MARKER_S, after.first_s)
        if is_exact and not is_rewired:
            dropped = _dropped(earlier, later, timetable, source.rate_hz)
            yield index, abs(dropped) if lacks_a_marker else max(dropped, 0)
        elif lacks_a_marker and late_s < -tolerance_s:
            yield index, round(-late_s * source.rate_hz)


def _lone(beside: Take, index: int, number: int) -> list[Take]:
    """The opening or the closing marker as a take, if it was heard."""
    hits = [hit for hit in beside.heard.hits if hit.number == number]
    nearest = sorted(hits, key=lambda hit: abs(hit.start_s - beside.first_s))[:1]
    return [Take(beside.heard, index, hit.start_s, hit.start_s, hit, hit) for hit in nearest]


def _dropped(
    earlier: Hit, later: Hit, timetable: Timetable, rate_hz: float, counted: int = 0
) -> int:
    """Negative if samples were repeated; 0 within what the timing can tell."""
    expected_s = timetable.between_s(earlier.number, later.number)
    short_s = expected_s - later.since_s(earlier) - counted / rate_hz
    is_clear = np.max(np.minimum(np.abs(earlier.shares), np.abs(later.shares))) ** 2 > _CLEAR
    doubt_s = (_TIMING_S if is_clear else _NOISY_TIMING_S) + _CLOCK_WANDER * expected_s
    return round(short_s * rate_hz) if abs(short_s) > doubt_s else 0
