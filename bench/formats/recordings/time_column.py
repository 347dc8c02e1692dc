"""The sample rate and the gaps that a column of rounded or jittered times implies."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bench.formats.recordings.given import Given
from bench.formats.recordings.grid import PIECE, Grid, GridBuilder, Indices, Reader, spans

_Floats = NDArray[np.float64]
_FITTED_POINTS = 500_000
# How far the times may wander from a straight line, as a share of their span: 100 ppm.
_DRIFT = 1e-4
_TREND_BLOCKS, _FEWEST_IN_A_BLOCK = 20, 100


@dataclass(frozen=True)
class Timing:
    rate: float
    """In samples per unit of the column."""
    grid: Grid


class UnevenError(Exception):
    """Says where the times fit no even grid."""


def timing_of(read: Reader, row_count: int, given: Given) -> Timing:
    stride = 1 + row_count // _FITTED_POINTS
    sampled = [(rows[::stride], times[::stride]) for rows, times in _timed_rows(read, row_count)]
    if sum(len(rows) for rows, _ in sampled) < 2:
        raise UnevenError("holds fewer than two times")
    rows, times = (np.concatenate(part).astype(float) for part in zip(*sampled, strict=True))
    if times[-1] <= times[0]:
        raise given.error("its time column does not rise. Sort the rows by time, or remove it.")
    resolution = _resolution(times)
    gapless_rate, scatter = _fit(rows, times, resolution)
    try:
        timing, stepped_scatter = _by_steps(read, row_count, given, stride, times, resolution)
        if stepped_scatter > scatter and timing.grid.length > row_count:
            raise UnevenError("jitters too much to tell gaps from delays")
    except UnevenError:
        if scatter > max(1.1 * resolution, 0.9 / gapless_rate):
            if jittered := _by_trend(read, row_count, given, rows, times, resolution):
                return jittered
            raise
    else:
        if stepped_scatter * timing.rate > 1.1 and timing.grid.lost:  # a delay may pass for a gap
            return _by_trend(read, row_count, given, rows, times, resolution) or timing
        # 800 Hz rounded to milliseconds looks like 1000 Hz with every fifth sample lost.
        only_rounding = scatter <= 1.1 * resolution and timing.grid.lost > 2
        if not only_rounding or timing.grid.length == row_count:
            return timing
    if resolution * gapless_rate > 0.5:
        given.notes.append("The times are too coarse to show single lost samples.")
    builder = GridBuilder(given.path, row_count)
    for timed, _ in _timed_rows(read, row_count):
        builder.add(timed, timed.astype(float))
    return Timing(gapless_rate, builder.finish(row_count - 1 - int(timed[-1])))


def _timed_rows(read: Reader, row_count: int) -> Iterator[tuple[Indices, _Floats]]:
    for start, stop in spans(row_count):
        times = read(start, stop)
        if len(known := np.flatnonzero(~np.isnan(times))):
            yield start + known, times[known]


def _by_steps(
    read: Reader, row_count: int, given: Given, stride: int, sampled: _Floats, resolution: float
) -> tuple[Timing, float]:
    """Each step in time is a whole number of sample intervals. Also gives the scatter."""
    first_rows, first_times = next(_timed_rows(read, row_count))
    interval = _usual_step(first_rows, first_times, resolution)
    builder, sampled_places = GridBuilder(given.path, row_count), []
    place, time = first_rows[0] - 1.0, first_times[0] - interval
    for rows, times in _timed_rows(read, row_count):
        steps = np.rint(np.diff(times, prepend=time) / interval)
        if (steps < 1).any():
            raise UnevenError(f"stalls or runs backwards at {times[np.argmax(steps < 1)]:.13g}")
        places = place + np.cumsum(steps)
        builder.add(rows, places)
        sampled_places.append(places[::stride].copy())
        place, time = places[-1], times[-1]
    rate, scatter = _fit(np.concatenate(sampled_places), sampled, resolution)
    if scatter > max(1.5 * interval, _DRIFT * (sampled[-1] - sampled[0])):
        raise UnevenError("changes its pace")
    return Timing(rate, builder.finish(row_count - 1 - int(rows[-1]))), scatter


def _by_trend(
    read: Reader, row_count: int, given: Given, rows: _Floats, times: _Floats, resolution: float
) -> Timing | None:
    """For times of arrival, which jitter or come in bunches: only a lasting shift is a gap."""
    pauses = _pauses(read, row_count)
    runs = np.searchsorted(pauses, rows, side="right")
    if len(rows) < _FEWEST_IN_A_BLOCK or np.bincount(runs, minlength=len(pauses) + 1).min() < 2:
        return None
    interval = _slope_within(runs, rows, times)
    if interval <= 1e-30:
        return None
    lags = np.bincount(runs, (times - times[0]) / interval - rows) / np.bincount(runs)
    lost_before = np.r_[0, np.cumsum(np.maximum(np.rint(np.diff(lags)), 0))]
    places = rows + lost_before[runs]
    rate, _ = _fit(places, times, resolution)
    residuals = (times - times[0]) * rate - places
    blocks = np.array_split(residuals, min(_TREND_BLOCKS, 1 + len(rows) // _FEWEST_IN_A_BLOCK))
    jitter = float(np.median([block.std() for block in blocks]))
    if np.ptp([block.mean() for block in blocks]) > max(0.3, jitter / 2) or jitter > row_count / 50:
        return None
    builder = GridBuilder(given.path, row_count)
    for start, stop in spans(row_count):
        piece = np.arange(start, stop)
        builder.add(piece, piece + lost_before[np.searchsorted(pauses, piece, side="right")])
    given.notes.append(
        f"The times jitter by {jitter:.2g} samples rms, which can hide short gaps. "
        "The rate is fitted to them, and the rows are taken as evenly spaced between pauses."
    )
    return Timing(rate, builder.finish())


def _pauses(read: Reader, row_count: int) -> Indices:
    """The rows that follow a step far longer than jitter makes them."""
    first_steps = np.diff(next(_timed_rows(read, row_count))[1])
    longest = 2 * np.quantile(first_steps, 0.997) if len(first_steps) else np.inf
    found, time = [], np.inf
    for rows, times in _timed_rows(read, row_count):
        found.append(rows[np.diff(times, prepend=time) > longest])
        time = times[-1]
    return np.concatenate(found)


def _slope_within(runs: Indices, rows: _Floats, times: _Floats) -> float:
    """The least-squares slope that all runs share, each with an offset of its own."""
    sizes = np.bincount(runs)
    x, y = (v - (np.bincount(runs, v) / sizes)[runs] for v in (rows, times - times[0]))
    return float(x @ y / (x @ x))


def _usual_step(rows: Indices, times: _Floats, resolution: float) -> float:
    steps = np.diff(times[:PIECE]) / np.diff(rows[:PIECE])
    median = float(np.quantile(steps, 0.5, method="lower")) if len(steps) else 0.0
    if median <= 1e-30:
        raise UnevenError("repeats its times")
    single = (steps > 0) & (steps < 1.5 * median + min(resolution, 0.1 * median))
    interval = float(steps[single].mean())
    # The slope within runs of single steps is exact enough to count the samples in a long gap.
    runs = np.r_[0, np.cumsum(~single)]
    return (
        _slope_within(runs, rows.astype(float), times) if np.bincount(runs).max() > 8 else interval
    )


def _resolution(times: _Floats) -> float:
    """The last decimal place that the times use, or else the grain of the floats."""
    grain = 4 * float(np.spacing(np.abs(times).max()))
    for decimals in range(13):
        if np.abs(np.round(times, decimals) - times).max() <= grain:
            return max(10.0**-decimals, grain)
    return grain


def _fit(places: _Floats, times: _Floats, resolution: float) -> tuple[float, float]:
    """The least-squares rate, or a round one that fits as well, and the range of the residuals."""
    places, times = places - places.mean(), times - times[0]
    interval = float(places @ (times - times.mean()) / (places @ places))
    if interval <= 1e-30:
        raise UnevenError("does not rise evenly")
    residuals = times - places * interval
    scatter, slope_error = float(np.ptp(residuals)), residuals.std() / np.sqrt(places @ places)
    allowed = max(scatter, resolution) * 1.001 if scatter > 1e-6 * interval else 2 * scatter
    for digits in range(2, 7):
        rate = float(f"{1 / interval:.{digits}g}")
        if np.ptp(times - places / rate) <= allowed or abs(1 / rate - interval) < 3 * slope_error:
            return rate, scatter
    return float(f"{1 / interval:.11g}"), scatter
