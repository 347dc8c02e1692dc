"""Finding a played signal in a recording: its delay, the recorder's clock error, and any slips.

All channels share one clock and are aligned together, each weighted by how well it matches, so a
dead or noisy one cannot mislead. NaN marks a lost sample.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from bench.analysis.gaps import narrowed
from bench.analysis.mains import evident_mains_hz, mains_line, most_mains_shares
from bench.analysis.search import is_match, search
from bench.analysis.slips import are_worth_it, find_slips, may_have_slipped
from bench.analysis.timebase import EDGE_SAMPLES, MAX_CLOCK_ERROR, Alignment, Slip
from bench.analysis.timing import Timing, refine, varies
from bench.analysis.tone_timing import sole_tone_hz, time_tone
from bench.analysis.waveform import Waveform, rms

__all__ = ["EDGE_SAMPLES", "Alignment", "Slip", "align"]

Floats = NDArray[np.float64]
Span = tuple[float, float]

_ANCHOR_S = 36.0  # a longer reference is found by a part of this length, and the fit then grown
_SEARCH_TOP_HZ = (40.0, 10.0)  # the second try suits a recording drowned in broadband noise
_LONGEST_SLIPPING_S = 600.0  # beyond this, a clock's own wander can reach a sample
_SWAMPED = 0.3  # a mains line with this share of the steps' power is taken out for the search
_LEAST_RATE_HZ = 250.0  # a faster recording is timed at about this rate, or the reference's


def align(
    reference: Waveform,
    recording: Floats,
    rate_hz: float,
    max_clock_error: float = MAX_CLOCK_ERROR,
) -> Alignment | None:
    """Where the reference lies in the recording (channels by samples); None if nowhere."""
    live = np.array([varies(row) for row in recording], bool)
    if not live.any() or not varies(reference.samples):
        return None
    recording = recording[live]
    factor = max(int(rate_hz / max(reference.rate_hz, _LEAST_RATE_HZ)), 1)
    rows = narrowed(recording, factor)[0]
    return _Task(reference, recording, factor, rows, rate_hz / factor, max_clock_error).solve()


@dataclass(frozen=True)
class _Task:
    reference: Waveform
    recording: Floats
    factor: int
    rows: Floats
    """The recording at `rate_hz`, which is its own rate over `factor`."""
    rate_hz: float
    max_clock_error: float

    @property
    def whole_s(self) -> Span:
        edge_s = EDGE_SAMPLES / self.reference.rate_hz
        return edge_s, self.reference.duration_s - edge_s

    def solve(self) -> Alignment | None:
        reference, rows, rate_hz = self.reference, self.rows, self.rate_hz
        if tone_hz := sole_tone_hz(reference):
            found = time_tone(reference, tone_hz, rows, rate_hz, self.max_clock_error)
            return self._refined(rows, Alignment(*found), is_tone=True) if found else None
        if np.median(most_mains_shares(rows, rate_hz)) < _SWAMPED:
            return self._locate(rows)
        mains_hz = evident_mains_hz(rows, rate_hz)
        if mains_hz is None:
            return self._locate(rows)
        hum = mains_line(rows, rate_hz, mains_hz)
        step_power = np.var(np.nan_to_num(np.diff(rows)), axis=1) + 1e-300
        if np.median(np.var(hum, axis=1) / step_power) <= _SWAMPED:
            return self._locate(rows)
        alignment = self._locate(rows - hum)
        if alignment is None:
            return self._locate(rows)  # the line may be the stimulus itself
        if alignment.slips:
            return alignment
        return self._refined(self._without_added_hum(hum, mains_hz, alignment), alignment)

    def _refined(
        self, rows: Floats, alignment: Alignment, is_tone: bool = False
    ) -> Alignment | None:
        timing = refine(
            self.reference, rows, self.rate_hz, alignment, self.whole_s, is_tone=is_tone
        )
        return timing.alignment if timing else None

    def _without_added_hum(self, hum: Floats, mains_hz: float, alignment: Alignment) -> Floats:
        """Some of the line may be the reference's own, and that part stays."""
        rows, rate_hz = self.rows.copy(), self.rate_hz
        places = alignment.places(*self.whole_s, rate_hz, rows.shape[1])
        played = self.reference.at(alignment.reference_time_s(places, rate_hz))
        own_hum = mains_line(played[None], rate_hz, mains_hz)[0]
        steps = np.diff(played - own_hum)
        gains = np.nan_to_num(np.diff((rows - hum)[:, places])) @ steps / (steps @ steps)
        added = mains_line(rows[:, places] - np.outer(gains, played), rate_hz, mains_hz)
        rows[:, places] -= added * (rms(added) > np.abs(gains) * rms(own_hum))[:, None]
        return rows

    def _locate(self, rows: Floats) -> Alignment | None:
        reference, rate_hz, whole_s = self.reference, self.rate_hz, self.whole_s
        anchors = _anchors(reference.duration_s, rows.shape[1] / rate_hz)
        for anchor_s, top_hz in product(anchors, _SEARCH_TOP_HZ):
            rough = search(reference, rows, rate_hz, anchor_s, top_hz, self.max_clock_error)
            span_s = (max(anchor_s[0], whole_s[0]), min(anchor_s[1], whole_s[1]))
            timing = refine(reference, rows, rate_hz, rough, span_s)
            if timing and self._is_match(rows, timing, span_s, top_hz):
                start = rough if span_s == whole_s else timing.alignment
                timing = self._grown(rows, timing, span_s)
                if timing is None or self._may_have_slipped(rows, timing):
                    timing = self._across_slips(start, top_hz, timing) or timing
            else:
                timing = self._across_slips(rough, top_hz, timing)
            if timing:
                return timing.alignment
        return None

    def _grown(self, rows: Floats, found: Timing, span_s: Span) -> Timing | None:
        timing: Timing | None = found
        whole_s = self.whole_s
        while timing and span_s != whole_s:
            reach_s = 1.5 * (span_s[1] - span_s[0])
            span_s = (max(span_s[0] - reach_s, whole_s[0]), min(span_s[1] + reach_s, whole_s[1]))
            timing = refine(self.reference, rows, self.rate_hz, timing.alignment, span_s)
        return timing

    def _across_slips(self, rough: Alignment, top_hz: float, plain: Timing | None) -> Timing | None:
        """None unless the recording has slips, and without them matches better than `plain`."""
        reference, rate_hz, span_s = self.reference, self.rate_hz, self.whole_s
        if reference.duration_s > _LONGEST_SLIPPING_S:
            return None
        first = refine(reference, self.rows, rate_hz, rough, span_s, most_steps=0)
        if first is None:
            return None
        found = find_slips(
            reference, self.recording[first.row], rate_hz, self.factor, first, span_s
        )
        if not found.slips:
            return None
        rows = narrowed(found.restored(self.recording), self.factor)[0]
        timing = refine(reference, rows, rate_hz, found, span_s)
        if timing is None or not self._is_match(rows, timing, span_s, top_hz):
            return None
        if plain is None:
            return timing
        fits = (self.rows[plain.row], plain), (rows[timing.row], timing)
        return timing if are_worth_it(reference, rate_hz, span_s, *fits) else None

    def _is_match(self, rows: Floats, timing: Timing, span_s: Span, top_hz: float) -> bool:
        # The clearest channel nearly always settles it, at a part of the cost.
        return any(
            is_match(self.reference, tried, self.rate_hz, timing.alignment, span_s, top_hz)
            for tried in (rows[[timing.row]], rows)
        )

    def _may_have_slipped(self, rows: Floats, timing: Timing) -> bool:
        row, span_s = rows[timing.row], self.whole_s
        return may_have_slipped(self.reference, row, self.rate_hz, self.factor, timing, span_s)


def _anchors(duration_s: float, recorded_s: float) -> list[tuple[float, float]]:
    """Parts of the reference, from its middle outwards, so many that the recording holds one."""
    if duration_s <= 2 * _ANCHOR_S:
        return [(0.0, duration_s)]
    shares = np.linspace(0, 1, max(int(2 * duration_s / max(recorded_s, _ANCHOR_S)) + 1, 5))
    starts_s = (duration_s - _ANCHOR_S) * shares[np.argsort(np.abs(shares - 0.5))]
    return [(start_s, start_s + _ANCHOR_S) for start_s in starts_s]
