"""Finding where a recording dropped or repeated samples without marking them.

The reference is given the channel's response, and both are filtered so that what they do not share
is white. Each short block is tried at every lag, and the likeliest path through the blocks is
taken, at a price for each change of lag.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from bench.analysis.gaps import bridged, long_gaps, narrowed
from bench.analysis.timebase import MAX_CLOCK_ERROR, Alignment, Slip
from bench.analysis.timing import Timing, refine, varies
from bench.analysis.waveform import Waveform

Floats = NDArray[np.float64]
Lags = NDArray[np.int64]
Span = tuple[float, float]

_REACH_S = 5.0  # how far the slips of one epoch may add up
_BLOCK = 25
_ORDER = 10  # of the whitening filter: enough for drift, the mains and its harmonic
_PRICE = 30.0  # of a slip, as a log-likelihood; chance gains stay far below it
_MOST_PER_BLOCK = 7.0  # so that no one spike or edge can pay that price
_DOUBT = 12.0  # places this much less likely than the best are ruled out
_MOST_PASSES = 6
_QUARTERS = 4


def may_have_slipped(
    reference: Waveform, row: Floats, rate_hz: float, factor: int, timing: Timing, span_s: Span
) -> bool:
    """A quick look for a stretch that is clearly early, late or unlike the reference."""
    places = timing.alignment.places(*span_s, rate_hz, len(row))
    model = _model(reference, timing, places, rate_hz)
    whitener = _whitener(row[places] - model)
    heard, model = _whitened(row[places], whitener), _whitened(model, whitener)
    error, slope = np.nan_to_num(heard - model), np.gradient(model)
    for shape, least in ((model, 0.3), (slope, 0.15 / factor)):
        parts = np.array([error * shape, shape**2 * np.isfinite(heard), error**2])
        sums = np.cumsum(np.add.reduceat(parts, np.arange(0, len(error), _BLOCK), axis=1), axis=1)
        sums = np.pad(sums, ((0, 0), (1, 0)))
        for blocks in (3, 10, 40):
            cross, power, rest = np.abs(sums[:, blocks:] - sums[:, :-blocks])
            is_clear = cross**2 * blocks * _BLOCK > _PRICE * power * rest
            if np.any(is_clear & (cross > least * power)):
                return True
    return False


def are_worth_it(
    reference: Waveform, rate_hz: float, span_s: Span, *fits: tuple[Floats, Timing]
) -> bool:
    """Whether a row and its timing with slips (the second) fit clearly better than without."""
    errors = []
    for row, timing in fits:
        places = timing.alignment.places(*span_s, rate_hz, len(row))
        error = row[places] - _model(reference, timing, places, rate_hz)
        white = _whitened(error, _whitener(error))
        errors.append(white[np.isfinite(white)])
    plain, slipped = errors
    gained = len(slipped) / 2 * np.log(_mean_power(plain) / _mean_power(slipped))
    by_chance = 2 * np.sqrt(abs(len(plain) - len(slipped)))
    return bool(gained > _PRICE * len(fits[1][1].alignment.slips) + by_chance)


def _mean_power(error: Floats) -> float:
    """Geometric over blocks, so that no one burst decides."""
    blocks = error[: len(error) // _BLOCK * _BLOCK].reshape(-1, _BLOCK)
    return float(np.exp(np.sum(np.log(np.mean(blocks**2, axis=1) + 1e-300)) / max(len(blocks), 1)))


def find_slips(
    reference: Waveform, row: Floats, rate_hz: float, factor: int, timing: Timing, span_s: Span
) -> Alignment:
    """From a rough timing. The row is at `factor` times `rate_hz`, and so are the slips."""
    heard = narrowed(row[None], factor)[0][0]
    even, sizes = heard, None
    for _ in range(_MOST_PASSES):
        attempt = _Pass(reference, heard, even, rate_hz, factor, timing, span_s)
        alignment = attempt.alignment(is_strict=sizes is not None)
        previous, sizes = sizes, [slip.samples for slip in alignment.slips]
        drift = abs(alignment.clock_ratio - timing.alignment.clock_ratio) * np.ptp(span_s) * rate_hz
        if sizes == previous and drift < 0.2:
            break
        even = narrowed(alignment.restored(row[None]), factor)[0][0]
        better = refine(reference, even[None], rate_hz, alignment, span_s, most_steps=0)
        if better is None:
            break
        timing = better
    return alignment


class _Pass:
    """One try, with the clock, the response and the slips that the last one gave."""

    def __init__(
        self,
        reference: Waveform,
        heard: Floats,
        even: Floats,
        rate_hz: float,
        factor: int,
        timing: Timing,
        span_s: Span,
    ) -> None:
        self._known, self._rate_hz, self._factor = timing.alignment, rate_hz, factor
        places = self._known.places(*span_s, rate_hz, len(even))
        error = even[places] - _model(reference, timing, places, rate_hz)
        whitener = _whitener(error)
        self._usual_power = _usual_power(_whitened(error, whitener))

        reach = int(_REACH_S * rate_hz)
        known = np.cumsum([0, *(slip.samples for slip in self._known.slips)])
        # Lags are counted in parts of a sample, or a wrong clock could hide a slip of one.
        self._parts = parts = _QUARTERS * factor
        small = np.union1d(np.arange(7), np.arange(0, 2 * parts, max(parts // 32, 1)))
        near = np.add.outer(_QUARTERS * known, [*small, *-small]).ravel()
        self._lags = np.union1d(np.arange(-reach, reach + 1) * parts, near)
        margin = int(np.max(np.abs(self._lags))) // parts + 1
        last = self._known.places(*span_s, rate_hz, len(heard) + margin).stop
        self._first = max(places.start - margin, 0)
        self._heard = _whitened(heard[self._first : last + margin], whitener)

        wide = slice(self._first - margin, self._first + len(self._heard) + margin)
        model = _whitened(_model(reference, timing, wide, rate_hz), whitener)
        time_s = self._known.reference_time_s(wide, rate_hz)
        model[(time_s < span_s[0]) | (time_s > span_s[1])] = 0
        length = fft.next_fast_len(len(model), real=True)
        self._model = (parts * fft.irfft(fft.rfft(model, length), length * parts)).astype(
            np.float32
        )
        self._index = (np.arange(len(self._heard)) + margin) * parts

    def alignment(self, is_strict: bool) -> Alignment:
        """Once the response is known, a strict pass believes only what fits down to the noise."""
        path = np.repeat(self._path(is_strict), _BLOCK)[: len(self._heard)]
        edges = [0, *(np.flatnonzero(np.diff(path)) + 1).tolist(), len(path)]
        offsets, errors, stretch = self._line(path, edges)
        # The offsets differ by whole samples. Their common fraction belongs to the delay.
        surest = int(np.argmin(errors))
        fraction = offsets[surest]
        lags = np.rint(offsets - fraction).astype(int)
        for k in (*range(surest + 1, len(lags)), *range(surest - 1, -1, -1)):
            neighbour = lags[k - 1 if k > surest else k + 1]
            if abs(offsets[k] - fraction - neighbour) < min(4 * errors[k], self._factor):
                lags[k] = neighbour
        slips = tuple(
            self._placed(path, edges[k], edges[k + 1], edges[k + 2], int(size))
            for k, size in enumerate(np.diff(lags))
            if size
        )
        lead_s, shift_s = np.array([fraction, lags[0]]) / (self._factor * self._rate_hz)
        # In the surest part, restored time is the recording's less `shift_s`.
        late_s = lead_s + shift_s + stretch * (shift_s - self._first / self._rate_hz)
        delay_s = (self._known.delay_s - late_s) / (1 + stretch)
        return Alignment(float(delay_s), self._known.clock_ratio / (1 + stretch), slips)

    def _path(self, is_strict: bool) -> Lags:
        """Viterbi's algorithm. A lag earns only what it explains, so silence earns nothing."""
        costs, history = np.zeros(len(self._lags)), []
        shyness = 0.02 * np.abs(self._lags) / np.max(self._lags)  # a rhythm fits many lags
        for start in range(0, len(self._heard), _BLOCK):
            best = int(np.argmin(costs))
            history.append((best, costs > costs[best] + _PRICE))
            costs = np.minimum(costs, costs[best] + _PRICE)
            heard = self._heard[start : start + _BLOCK]
            valid = np.isfinite(heard)
            if power := heard[valid] @ heard[valid]:
                tried = self._model[self._index[start : start + _BLOCK][valid, None] + self._lags]
                tried -= heard[valid, None].astype(np.float32)
                left = np.einsum("ij,ij->j", tried, tried) / power
                if is_strict:
                    left[left > max(4 * self._usual_power * valid.sum() / power, 0.03)] = 1
                unlikely = valid.sum() / 2 * np.log(np.clip(left, 1e-6, 1))
                costs += np.minimum(unlikely - np.min(unlikely), _MOST_PER_BLOCK) + shyness
        state, states = int(np.argmin(costs)), []
        for best, changed in reversed(history):
            states.append(state)
            if changed[state]:
                state = best
        return self._lags[states[::-1]]

    def _line(self, path: Lags, edges: list[int]) -> tuple[Floats, Floats, float]:
        """Each part's lag at the first sample with its error, and the stretch within the parts."""
        valid = np.isfinite(self._heard)
        error = np.nan_to_num(self._heard - self._model[self._index + path])
        ahead, behind = (self._model[self._index + path + step] for step in (1, -1))
        slope = (ahead - behind).astype(float) / 2 * valid
        starts = np.arange(0, len(path), _BLOCK)
        power, cross, rest = (
            np.add.reduceat(part, starts) for part in (slope**2, slope * error, error**2)
        )
        weights = _BLOCK / (np.maximum(rest, np.median(rest[power >= np.median(power)])) + 1e-300)
        power, cross = power * weights + 1e-300, cross * weights
        part = np.searchsorted(edges, starts, "right") - 1
        at = (starts + _BLOCK / 2) * self._parts
        totals = np.bincount(part, power)
        middles, leads = np.bincount(part, power * at) / totals, np.bincount(part, cross) / totals
        lever = at - middles[part]
        stretch = cross @ lever / (power @ lever**2 + MAX_CLOCK_ERROR**-2)
        leads = np.clip(leads, -self._parts, self._parts)
        offsets = path[edges[:-1]] + leads - stretch * middles
        return offsets / _QUARTERS, totals**-0.5 / _QUARTERS, float(stretch)

    def _placed(self, path: Lags, before: int, edge: int, after: int, size: int) -> Slip:
        """The slip near `edge`, between the parts that start at `before` and end at `after`."""
        repeated = max(-size, 0) // self._factor
        # The whitening filter spreads a slip over the samples that follow it.
        skipped = repeated + _ORDER
        near = slice(before, min(after, len(path)))
        early, late = (
            np.nan_to_num(self._heard[near] - self._model[self._index[near] + lag]) ** 2
            for lag in (path[edge - 1], path[edge])
        )
        usual = self._usual_power
        early, late = (
            np.pad(np.cumsum(3 * np.log1p(errors / (5 * usual))), (1, 0))
            for errors in (early, late)
        )
        count = max(len(early) - skipped, 1)
        costs = early[:count] - late[-count:]
        likely = np.flatnonzero(costs < np.min(costs) + _DOUBT)
        # A long stretch that fits either way is flat, and may as well be scored.
        likely = likely[np.abs(likely - np.argmin(costs)) <= _BLOCK]
        first = max(self._first + before + int(likely[0]) - 2, 0)
        doubtful = int(likely[-1] - likely[0]) + _ORDER + 4
        return Slip(first * self._factor, size, doubtful * self._factor)


def _model(reference: Waveform, timing: Timing, places: slice, rate_hz: float) -> Floats:
    """The reference as the channel would record it."""
    context = int(rate_hz)
    wide = slice(places.start - context, places.stop + context)
    played = reference.at(timing.alignment.reference_time_s(wide, rate_hz))
    played -= np.linspace(played[0], played[-1], len(played))
    length = fft.next_fast_len(len(played), real=True)
    response = np.interp(fft.rfftfreq(length, 1 / rate_hz), timing.frequency_hz, timing.response)
    model: Floats = fft.irfft(fft.rfft(played, length) * response, length)
    return model[context : len(played) - context]


def _usual_power(error: Floats) -> float:
    """Of normal noise, whatever stands out of it."""
    return (
        float(np.median(error[np.isfinite(error)] ** 2)) / 0.455 + 1e-300 if varies(error) else 1.0
    )


def _whitener(error: Floats) -> Floats:
    """The filter that leaves of the error only what its last few samples do not predict."""
    steps = np.nan_to_num(np.diff(bridged(error, np.isfinite(error))))
    limit = 4 * np.percentile(np.abs(steps), 95)
    steps = np.clip(steps, -limit, limit) * np.hanning(len(steps)) ** 0.25
    products = np.array([steps[lag:] @ steps[: len(steps) - lag] for lag in range(_ORDER)])
    products[0] = products[0] * (1 + 1e-6) + 1e-300
    lags = np.arange(_ORDER - 1)
    predictor = np.linalg.solve(products[np.abs(lags[:, None] - lags)], products[1:])
    return np.convolve([1, -1], [1, *-predictor])


def _whitened(row: Floats, whitener: Floats) -> Floats:
    valid = np.isfinite(row)
    whole = np.pad(bridged(row, valid), (_ORDER, 0), "edge")
    white = np.convolve(whole, whitener, "valid")
    if not valid.all():
        white[~valid | (np.convolve(long_gaps(valid, 2), np.ones(_ORDER))[: len(row)] > 0)] = np.nan
    return white
