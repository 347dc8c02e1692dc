"""Parsed numbers, kept in a temporary file once they are many, so that text is parsed once."""

import weakref
from bisect import bisect_right
from collections.abc import Iterable
from tempfile import SpooledTemporaryFile, gettempdir
from threading import Lock

import numpy as np
from numpy.typing import NDArray

from bench.base.errors import BenchError

_IN_MEMORY_BYTES = 8 << 20
_VALUE_BYTES = 8


class ColumnStore:
    def __init__(self, blocks: Iterable[NDArray[np.float64]], width: int) -> None:
        """`blocks` are arrays of rows by `width` columns."""
        self._file = SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._lock = Lock()
        self._width = width
        self._starts = [0]
        self.peaks = np.zeros(width)
        """The largest magnitude in each column."""
        self.missing = np.zeros(width, dtype=np.int64)
        for block in blocks:
            if len(block):
                self._append(block)

    @property
    def rows(self) -> int:
        return self._starts[-1]

    def read(self, column: int, start: int, stop: int) -> NDArray[np.float64]:
        values = np.empty(min(stop, self.rows) - start)
        row, block = start, bisect_right(self._starts, start) - 1
        with self._lock:
            while row < start + len(values):
                first, end = self._starts[block : block + 2]
                offset = first * self._width + column * (end - first) + row - first
                self._file.seek(offset * _VALUE_BYTES)
                self._file.readinto(values[row - start : end - start].data)
                row, block = end, block + 1
        return values

    def _append(self, block: NDArray[np.float64]) -> None:
        columns = np.ascontiguousarray(block.T, dtype=np.float64)
        try:
            self._file.write(columns.tobytes())
        except OSError as error:
            raise BenchError(
                f"{gettempdir()}: cannot keep a long table there: {error.strerror}. "
                "Free some space, or set TMPDIR to another folder."
            ) from error
        self._starts.append(self.rows + len(block))
        self.peaks = np.fmax(self.peaks, np.fmax.reduce(np.abs(columns), axis=1))
        self.missing += np.isnan(columns).sum(axis=1)
