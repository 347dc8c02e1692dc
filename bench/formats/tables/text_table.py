"""Tables of numbers as people save them, in text of any encoding and dialect or in xlsx.

table = read_table(path)
table.columns[0].name, table.columns[0].unit  # "Frequency", "kHz"; both "" without a header
table.values()  # rows by columns, NaN for empty cells
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bench.base.files import first_bytes, text_pieces
from bench.formats.recordings.grid import Reader
from bench.formats.tables.column_store import ColumnStore
from bench.formats.tables.layout import Column, Layout, find_layout
from bench.formats.tables.rows import RowParser
from bench.formats.tables.workbook import is_workbook, workbook_pieces


@dataclass(frozen=True)
class NumericTable:
    """Columns of text are left out; `layout.text_headers` names them."""

    layout: Layout
    store: ColumnStore
    empty_rows: int
    notes: tuple[str, ...]

    @property
    def columns(self) -> tuple[Column, ...]:
        return self.layout.columns

    @property
    def rows(self) -> int:
        return self.store.rows

    def reader(self, index: int) -> Reader:
        """Reads rows `start` to `stop` of `columns[index]`."""
        return partial(self.store.read, index)

    def values(self, max_rows: int | None = None) -> NDArray[np.float64]:
        stop = self.rows if max_rows is None else max_rows
        return np.column_stack([self.store.read(at, 0, stop) for at in range(len(self.columns))])


def read_table(path: Path) -> NumericTable:
    notes: list[str] = []
    return _parsed(path, *_open(path, notes), notes)


def table_from(path: Path, pieces: Iterator[str], delimiter: str | None = None) -> NumericTable:
    """From the file's text as a reader has rewritten it, in pieces of whole lines."""
    head = next(pieces, "")
    return _parsed(path, find_layout(path, head, delimiter), chain([head], pieces), [])


def _parsed(path: Path, layout: Layout, pieces: Iterator[str], notes: list[str]) -> NumericTable:
    parser = RowParser(path, layout)
    store = ColumnStore(parser.blocks(pieces), len(layout.columns))
    return NumericTable(layout, store, parser.empty_rows, (*notes, *parser.notes))


def table_layout(path: Path) -> Layout:
    """From the start of the file alone."""
    return _open(path, [])[0]


def _open(path: Path, notes: list[str]) -> tuple[Layout, Iterator[str]]:
    in_workbook = is_workbook(first_bytes(path))
    pieces = workbook_pieces(path, notes) if in_workbook else text_pieces(path)
    head = next(pieces, "")
    return find_layout(path, head, "\t" if in_workbook else None), chain([head], pieces)
