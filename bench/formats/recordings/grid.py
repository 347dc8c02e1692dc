"""Where a file's rows lie on an even time grid."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bench.base.errors import InputError

Reader = Callable[[int, int], NDArray[np.float64]]
Indices = NDArray[np.int64]

# Beyond both of these, a gap is a damaged time stamp and not a pause.
MAX_LOST_SAMPLES, MAX_LOST_PER_RECORDED = 20_000_000, 10
PIECE = 1 << 18


def spans(length: int, size: int = PIECE) -> Iterator[tuple[int, int]]:
    return ((start, min(start + size, length)) for start in range(0, length, size))


@dataclass(frozen=True)
class Grid:
    """Run `i` puts `counts[i]` rows, from `rows[i]` on, at the places from `places[i]` on."""

    rows: Indices
    places: Indices
    counts: Indices
    length: int

    @classmethod
    def even(cls, length: int) -> "Grid":
        return cls(np.array([0]), np.array([0]), np.array([length]), length)

    @property
    def lost(self) -> int:
        return self.length - int(self.counts.sum())

    def place_of(self, row: int) -> int:
        run = max(int(np.searchsorted(self.rows, row, side="right")) - 1, 0)
        return int(self.places[run] + row - self.rows[run])

    def placed(self, read_rows: Reader) -> Reader:
        """A reader of places, which like a slice ends where the grid does."""

        def read(start: int, stop: int) -> NDArray[np.float64]:
            start, stop = max(start, 0), min(stop, self.length)
            if stop <= start:
                return np.empty(0)
            run = int(np.searchsorted(self.places, start, side="right")) - 1
            if run >= 0 and stop <= self.places[run] + self.counts[run]:
                shift = int(self.rows[run] - self.places[run])
                return read_rows(start + shift, stop + shift)
            values = np.full(stop - start, np.nan)
            for low, high in spans(stop - start):
                self._fill(values[low:high], start + low, read_rows)
            return values

        return read

    def _fill(self, values: NDArray[np.float64], start: int, read_rows: Reader) -> None:
        places = np.arange(start, start + len(values))
        runs = np.searchsorted(self.places, places, side="right") - 1
        within = places - self.places[runs]
        recorded = (runs >= 0) & (within < self.counts[runs])
        if recorded.any():
            rows = (self.rows[runs] + within)[recorded]
            values[recorded] = read_rows(int(rows[0]), int(rows[-1]) + 1)[rows - rows[0]]


class GridBuilder:
    """Takes rising rows with their rising places, piece by piece, and keeps only the runs."""

    def __init__(self, path: Path, row_count: int) -> None:
        self._path, self._row_count = path, row_count
        self._runs: list[Indices] = []

    def add(self, rows: Indices, places: NDArray[np.float64]) -> None:
        if not len(rows):
            return
        check_gaps(self._path, float(places[-1]), self._row_count)
        firsts = np.flatnonzero(np.r_[True, (np.diff(rows) != 1) | (np.diff(places) != 1)])
        counts = np.diff(firsts, append=len(rows))
        self._runs.append(np.array([rows[firsts], places[firsts], counts], dtype=np.int64))

    def add_run(self, row: int, place: int, count: int) -> None:
        check_gaps(self._path, place + count, self._row_count)
        self._runs.append(np.array([[row], [place], [count]], dtype=np.int64))

    def finish(self, lost_at_end: int = 0) -> Grid:
        rows, places, counts = np.concatenate(self._runs, axis=1)
        return Grid(rows, places, counts, int(places[-1] + counts[-1]) + lost_at_end)


def check_gaps(path: Path, length: float, recorded: int) -> None:
    if length - recorded > max(MAX_LOST_SAMPLES, MAX_LOST_PER_RECORDED * recorded):
        raise InputError(
            f"{path}: its times leave {length - recorded:.3g} samples missing around {recorded} "
            "recorded ones. Correct the damaged time, or split the file at the pause."
        )
