"""From the markers that were heard to a take of each step: one whole playing of it in a file."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bench.analysis.marker_search import Hit, best_match
from bench.analysis.markers import MARKER_S
from bench.analysis.preprocessing import LEAD_S, STIMULUS_RATE_HZ, framed
from bench.analysis.timebase import MAX_CLOCK_ERROR
from bench.analysis.waveform import Waveform
from bench.engine.record import StepEntry
from bench.engine.recorder.programme import FRAME_AT_S, GUARD_S, Floats, markers_of
from bench.engine.recorder.source import Source
from instruments.wiring import Wiring

_LONGEST_REPEAT_S = 1.0  # a step that lasts longer than this too long was paused
_LONGEST_DROP_S = 10.0  # that may have taken a marker with it
_CHIRP_LEEWAY_S, _CHIRP_MATCH = 0.1, 0.6
_ON_TIME_S = 0.25  # how well the host knows when a generator started


@dataclass(frozen=True)
class Heard:
    """The run's markers in one file."""

    source: Source
    hits: Sequence[Hit]


@dataclass(frozen=True)
class Take:
    heard: Heard
    index: int
    first_s: float
    """When its first marker begins, by the recorder's clock."""
    last_s: float
    first: Hit | None = None
    last: Hit | None = None
    leeway_s: float = 0.0
    """How much later it may lie, if no marker was heard and the programme was paused."""

    @property
    def is_whole(self) -> bool:
        return self.first is not None and self.last is not None


@dataclass(frozen=True)
class Timetable:
    """When the markers were played."""

    markers_s: Sequence[float]
    clock_ratio: float = 1.0
    """The recorder's seconds in one of the player's."""

    def between_s(self, earlier: int, later: int) -> float:
        """By the recorder's clock."""
        return self.clock_ratio * (self.markers_s[later] - self.markers_s[earlier])

    def late_s(self, earlier: Hit, later: Hit) -> float:
        """Positive after a pause, and negative if samples are missing."""
        return later.start_s - earlier.start_s - self.between_s(earlier.number, later.number)

    def tolerance_s(self, earlier: Hit, later: Hit) -> float:
        return _ON_TIME_S + 3e-4 * (later.start_s - earlier.start_s)


def timetable_of(files: Sequence[Heard], markers_s: Sequence[float]) -> Timetable:
    """With the clock that most of the steps show, so that one with a slip does not move it."""
    ratios = [
        last.since_s(first) / (markers_s[last.number] - markers_s[first.number])
        for heard in files
        for first, last in pairwise(heard.hits)
        if first.number % 2 and last.number == first.number + 1
    ]
    plausible = sorted(ratio for ratio in ratios if abs(ratio - 1) < MAX_CLOCK_ERROR)
    # Of two in the middle the higher is taken, since samples are more often lost than repeated.
    return Timetable(markers_s, plausible[len(plausible) // 2] if plausible else 1.0)


def find_takes(
    files: Sequence[Heard], steps: Sequence[StepEntry], timetable: Timetable
) -> list[list[Take]]:
    """For each step its takes, in the order of the files and of time. Whole ones hide others."""
    live = _live_channels(files, steps)
    is_quiet = [_may_be_unheard(step.wiring, live) for step in steps]
    takes: list[list[Take]] = [[] for _ in steps]
    for heard in files:
        for take in _takes_in(heard, steps, timetable, is_quiet):
            takes[take.index].append(take)
    return [[take for take in found if take.is_whole] or found for found in takes]


def _live_channels(files: Sequence[Heard], steps: Sequence[StepEntry]) -> set[int]:
    """Those that heard any marker that was played to all of them."""
    wirings = [Wiring(), *(step.wiring for step in steps), Wiring()]
    return {
        int(number)
        for heard in files
        for hit in heard.hits
        if wirings[(hit.number + 1) // 2].driven is None
        for number in np.array(list(heard.source.staged))[hit.heard_on]
    }


def _may_be_unheard(wiring: Wiring, live: set[int]) -> bool:
    """A good amplifier hears no common mode, and a dead channel not what is for it alone."""
    reached = live if wiring.driven is None else live & set(wiring.driven)
    return wiring.route == "common-mode" or not reached - set(wiring.open_leads)


def _takes_in(
    heard: Heard, steps: Sequence[StepEntry], timetable: Timetable, is_quiet: Sequence[bool]
) -> Iterator[Take]:
    """Each take is settled by two markers that were heard one after the other."""
    for earlier, later in pairwise(heard.hits):
        if later.number <= earlier.number:
            continue
        late_s, tolerance_s = (
            timetable.late_s(earlier, later),
            timetable.tolerance_s(earlier, later),
        )
        for index in range(earlier.number // 2, min((later.number + 1) // 2, len(steps))):
            first, last = markers_of(index)
            length_s = timetable.between_s(first, last)
            has_room = is_quiet[index] and late_s >= -tolerance_s
            lost_a_marker = (
                later.number - earlier.number <= 3 and -_LONGEST_DROP_S <= late_s <= tolerance_s
            )
            if (earlier.number, later.number) == (first, last):
                if late_s > _LONGEST_REPEAT_S + tolerance_s:
                    yield from _beside_a_pause(heard, steps[index], earlier, later, length_s)
                elif late_s >= -(length_s - MARKER_S) / 2:
                    yield Take(heard, index, earlier.start_s, later.start_s, earlier, later)
            elif earlier.number == first:
                last_s = earlier.start_s + length_s
                is_in_gap = last_s < later.start_s and heard.source.lost(last_s, last_s + MARKER_S)
                if has_room or lost_a_marker or is_in_gap:
                    yield Take(heard, index, earlier.start_s, last_s, first=earlier)
            elif later.number == last:
                first_s = later.start_s - length_s
                gap = first_s > earlier.start_s and heard.source.lost(first_s, first_s + MARKER_S)
                if has_room or lost_a_marker or gap:
                    yield Take(heard, index, first_s, later.start_s, last=later)
            elif earlier.number < first and has_room:
                first_s = earlier.start_s + timetable.between_s(earlier.number, first)
                leeway_s = late_s if late_s > tolerance_s else 0.0
                yield Take(heard, index, first_s, first_s + length_s, leeway_s=leeway_s)


def _beside_a_pause(
    heard: Heard, step: StepEntry, first: Hit, last: Hit, length_s: float
) -> Iterator[Take]:
    """A pause between a step and one of its markers does no harm, and nor does one in silence.

    The step is whole beside one marker if the chirp at its far end is in its place.
    """
    index, source = first.number // 2, heard.source
    channel = list(source.staged.values())[int(np.argmax(np.abs(first.shares)))]
    lead = Waveform(framed(np.zeros(round(STIMULUS_RATE_HZ)), 1.0), STIMULUS_RATE_HZ)
    chirp = lead.at(np.arange(0, LEAD_S, 1 / source.rate_hz))

    def holds(sought: Floats, start_s: float) -> bool:
        places = source.places(start_s - _CHIRP_LEEWAY_S, start_s + LEAD_S + _CHIRP_LEEWAY_S)
        return best_match(channel.read(*places), sought, source.rate_hz) > _CHIRP_MATCH

    is_silent = step.fingerprint is not None and not any(step.fingerprint.sketch_uv)
    if is_silent or holds(chirp[::-1], first.start_s + length_s - GUARD_S - LEAD_S):
        yield Take(heard, index, first.start_s, first.start_s + length_s, first=first)
    elif holds(chirp, last.start_s - length_s + FRAME_AT_S):
        yield Take(heard, index, last.start_s - length_s, last.start_s, last=last)
