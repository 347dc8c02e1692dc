"""Placing an OpenBCI board's samples by their one-byte counter."""

import numpy as np
from numpy.typing import NDArray

from bench.formats.recordings.given import Given
from bench.formats.recordings.grid import Grid, GridBuilder, Reader, spans

_WRAP = 256
# Stamps are arrival times and come in bunches; among this many rows, one arrived on time.
_WINDOW = 500


def counter_grid(
    counter: Reader, stamps_s: Reader | None, row_count: int, rate_hz: float, given: Given
) -> Grid:
    """The counter gives each gap up to whole wraps, and the host's stamps give those."""
    stride = _stride(counter(0, 2000))
    if stride is None:
        given.notes.append("The sample counter is not a Cyton's, so lost samples cannot be found.")
        return Grid.even(row_count)
    builder, place, jumps, repeats = GridBuilder(given.path, row_count), -1.0, 0, 0
    for start, stop in spans(row_count):
        low, high = max(0, start - _WINDOW), stop + _WINDOW
        counts = counter(low, high)
        if not ((counts >= 0) & (counts < _WRAP)).all():
            raise given.error("a sample counter is missing or not 0 to 255. Correct that row.")
        steps = np.ceil(np.diff(counts, prepend=counts[0] - stride) % _WRAP / stride)
        if stamps_s is not None:
            _add_wraps(steps, stamps_s(low, high) * rate_hz, _WRAP // stride)
        steps = steps[start - low : stop - low]
        jumps, repeats = jumps + int((steps > 1).sum()), repeats + int((steps == 0).sum())
        places = place + np.cumsum(np.maximum(steps, 1))
        builder.add(np.arange(start, stop), places)
        place = places[-1]
    grid = builder.finish()
    if jumps:
        doubt = "" if stamps_s else f" Without time stamps, each may hide {_WRAP // stride} more."
        given.notes.append(
            f"Jumps of the sample counter: {jumps}, losing {grid.lost} samples.{doubt}"
        )
    if repeats:
        given.notes.append(f"Rows that repeat the sample counter, and were kept: {repeats}.")
    return grid


def _stride(counts: NDArray[np.float64]) -> int | None:
    """A Cyton counts in ones; with a Daisy, two packets make a sample."""
    steps = np.diff(counts)
    wraps_early = np.any((counts[:-1] == 200) & (counts[1:] <= 1)) and counts.max() == 200
    if wraps_early or (counts >= _WRAP).mean() > 0.1:
        return None
    return next((n for n in (1, 2) if 2 * np.sum(steps % _WRAP == n) >= len(steps)), None)


def _add_wraps(steps: NDArray[np.float64], stamps: NDArray[np.float64], wrap: int) -> None:
    """A late bunch catches up again; after a real gap the stamps, in samples, stay ahead."""
    lag = stamps - np.cumsum(steps)
    for row in np.flatnonzero(np.diff(lag) > wrap / 4) + 1:
        ahead = lag[row : row + _WINDOW].min() - lag[max(0, row - _WINDOW) : row].min()
        if ahead > wrap / 2:
            missed = np.rint(ahead / wrap) * wrap
            steps[row] += missed
            lag[row:] -= missed
