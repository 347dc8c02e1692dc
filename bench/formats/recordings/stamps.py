"""What the time stamps of samples at a stated rate show: gaps, and whether that rate holds."""

import numpy as np
from numpy.typing import NDArray

from bench.formats.recordings.given import Given
from bench.formats.recordings.grid import Grid, GridBuilder, Reader

_Floats = NDArray[np.float64]
_CLOCK_ERROR = 0.02  # beyond any working clock
_SLACK_S = 0.6  # a radio link delivers as seldom as twice a second
_WINDOW_S, _WINDOW_ROWS = 4.0, (50, 5000)


def stamped_grid(stamps_s: _Floats, rate_hz: float, given: Given) -> Grid:
    count = len(stamps_s)
    if count < 2:
        return Grid.even(count)
    missing, jitter = missing_before(stamps_s, rate_hz)
    if jitter > 0.5:
        given.notes.append(
            f"The time stamps jitter by up to {jitter:.2g} samples, which hides shorter gaps."
        )
    builder = GridBuilder(given.path, count)
    builder.add(np.arange(count), np.cumsum(missing + 1) - 1)
    return builder.finish()


def missing_before(stamps_s: _Floats, rate_hz: float) -> tuple[_Floats, float]:
    """How many samples are missing before each, and by how many samples the stamps jitter.

    A late stamp catches up again. Only one after which the stamps stay ahead marks a gap.
    """
    count = len(stamps_s)
    if count < 2:
        return np.zeros(count), 0.0
    window = int(np.clip(_WINDOW_S * rate_hz, *_WINDOW_ROWS))
    lag = (stamps_s - stamps_s[0]) * rate_hz - np.arange(count)
    missing, jitter = _gaps(lag, _drift(lag, window, np.zeros(count)), window)
    if missing.any():  # they pull at the drift, so it is taken again without them
        return _gaps(lag, _drift(lag, window, np.cumsum(missing)), window)
    return missing, jitter


def _gaps(lag: _Floats, drift: float, window: int) -> tuple[_Floats, float]:
    from scipy.ndimage import minimum_filter1d

    count = len(lag)
    lag = (lag - drift * np.arange(count)) / (1 + drift)
    floor = minimum_filter1d(lag, window, mode="nearest", origin=-(window // 2))
    jitter = float(np.quantile(lag - floor, 0.99))
    missing = np.zeros(count)
    for row in np.flatnonzero(np.diff(lag) > max(0.5, jitter)) + 1:
        before = lag[max(0, row - window) : row]
        if (ahead := floor[row] - before.min()) > max(0.5, jitter):
            missing[row] = np.rint(ahead)
            before += ahead
    return missing, jitter


def check_pace(stamps_s: Reader, grid: Grid, rate_hz: float, given: Given) -> None:
    """Say so if the samples, with their gaps, take another time than the stamps do."""
    first = stamps_s(int(grid.rows[0]), int(grid.rows[0]) + 1)[0]
    end = int(grid.rows[-1] + grid.counts[-1])
    stamped_s = stamps_s(end - 1, end)[0] - first
    counted_s = (grid.length - 1 - grid.places[0]) / rate_hz
    if abs(stamped_s - counted_s) > _SLACK_S + _CLOCK_ERROR * counted_s:
        given.notes.append(
            f"The rate and the time stamps disagree: at {rate_hz:g} Hz the samples take "
            f"{counted_s:.4g} s, but the stamps span {stamped_s:.4g} s. The rate was kept."
        )


def _drift(lag: _Floats, window: int, missed_so_far: _Floats) -> float:
    """What the lag gains in a sample because the two clocks differ."""
    steps = np.diff(lag)
    small = steps[np.abs(steps) < 0.5]
    if np.mean(steps < -0.25) < 0.001 and len(small):
        return float(small.mean())
    reach = min(window, len(lag) // 4 + 1)
    gains, missed = lag[reach:] - lag[:-reach], missed_so_far[reach:] - missed_so_far[:-reach]
    if (missed == 0).sum() >= reach:
        gains, missed = gains[missed == 0], missed[missed == 0]
    drift = float(np.median(gains - missed)) / reach
    return drift if abs(drift) < _CLOCK_ERROR / 2 else 0.0
