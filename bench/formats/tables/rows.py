"""Turning a table's lines into numbers."""

import math
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bench.base.errors import InputError
from bench.formats.tables import cells
from bench.formats.tables.layout import Layout, is_comment

CUT_OFF_NOTE = "The last row is cut off and was dropped."
_COMPARED_ROWS = 50
_DAY_S = 86_400


class RowParser:
    def __init__(self, path: Path, layout: Layout) -> None:
        self._path, self._layout = path, layout
        self._positions = [column.position for column in layout.columns]
        self._fewest_cells = max(
            (column.position + 1 for column in layout.columns if not column.is_sparse), default=1
        )
        self.notes: list[str] = []
        self.empty_rows = 0
        """Those between rows of data."""
        self._empty_since_data = 0
        self._clock_s = math.nan

    def blocks(self, pieces: Iterable[str]) -> Iterator[NDArray[np.float64]]:
        """Arrays of rows by columns. The last line is held back, since it alone may be cut off."""
        held, line_count, is_ended = "", 0, True
        above: list[str] = []
        for piece in pieces:
            text = held + piece
            is_ended = text.endswith("\n")
            last_start = text.rfind("\n", 0, len(text.rstrip())) + 1
            lines, held = text[:last_start].split("\n")[:-1], text[last_start:]
            skipped = max(0, self._layout.first_line - line_count)
            if data := lines[skipped:]:
                quick = None if self._empty_since_data else self._quickly(data)
                yield self._carefully(data, line_count + skipped) if quick is None else quick
            line_count += len(lines)
            above = (above + data[-_COMPARED_ROWS:])[-_COMPARED_ROWS:]
            held = held.rstrip("\n")
            if is_ended:
                held += "\n"
        last = held.split("\n")[0]
        is_short = not is_ended and self._lacks_digits(last, above)
        if is_short or self._is_cut_off(last, is_ended):
            self.notes.append(CUT_OFF_NOTE)
        else:
            yield self._carefully([last], line_count)

    def _lacks_digits(self, line: str, above: list[str]) -> bool:
        """Whether the line stops in its last number, short of digits that all above it have."""
        at = self._positions[-1]
        *rows, last = (cells.split(text, self._layout.delimiter) for text in (*above, line))
        usual = [_digit_counts(row[at]) for row in rows if at < len(row)]
        if (
            len(usual) < _COMPARED_ROWS
            or len(last) != at + 1
            or re.search(r"[^-+\d.,eE]", last[at])
        ):
            return False
        return any(
            len(set(counts)) == 1 and count < counts[0]
            for count, *counts in zip(_digit_counts(last[at]), *usual, strict=True)
        )

    def _is_cut_off(self, line: str, is_ended: bool) -> bool:
        row = cells.split(line, self._layout.delimiter)
        if not row or not cells.is_number(row[0] + "0"):
            return False
        if len(row) < self._fewest_cells:
            return any(row)
        ends_in_a_number = not is_ended and len(row) == self._fewest_cells
        return ends_in_a_number and row[-1].endswith(("-", "+", "e", "E")) and row[-1] != "None"

    def _quickly(self, lines: list[str]) -> NDArray[np.float64] | None:
        """NumPy's parser, for lines that hold no surprise."""
        delimiter, text = self._layout.delimiter, "\n".join(lines)
        if delimiter == cells.COMMA_AND_SPACE:
            delimiter, text = ";", text.replace(delimiter, ";")
        if delimiter == cells.SPACES:
            is_regular = len(text.split()) == len(lines) * self._layout.width
        else:
            is_regular = text.count(delimiter) == len(lines) * (self._layout.width - 1)
        if not is_regular or not text.strip() or any(c.is_clock for c in self._layout.columns):
            return None
        if self._layout.decimal == ",":
            if delimiter == ",":
                return None
            text = text.replace(".", "?").replace(",", ".")
        if self._layout.columns[-1].is_sparse:
            text = f"{text}\n".replace(f"{delimiter}\n", f"{delimiter}nan\n")[:-1]
        try:
            values = np.loadtxt(
                text.split("\n"),
                delimiter=None if delimiter == cells.SPACES else delimiter,
                comments=None,
                quotechar='"',
                usecols=self._positions,
                ndmin=2,
            )
        except ValueError:
            return None
        is_sound = len(values) == len(lines) and not (np.abs(values) >= cells.LARGEST).any()
        return values if is_sound else None

    def _carefully(self, lines: list[str], lines_before: int) -> NDArray[np.float64]:
        rows = []
        for number, line in enumerate(lines, lines_before + 1):
            row = cells.split(line, self._layout.delimiter)
            if is_comment(line):
                continue
            # A lone "" is how programs write the missing value of a single column.
            if not any(row) and line != '""':
                self._empty_since_data += 1
                continue
            self.empty_rows += self._empty_since_data
            self._empty_since_data = 0
            rows.append(self._values(row, f"{self._path}, line {number}"))
        return np.array(rows).reshape(-1, len(self._positions))

    def _values(self, row: list[str], place: str) -> list[float]:
        layout = self._layout
        if len(row) < self._fewest_cells or any(row[layout.width :]):
            raise InputError(
                f"{place} has {len(row)} cells where the table has {layout.width}. "
                "Correct or remove the line."
            )
        values = []
        for column in layout.columns:
            cell = row[column.position] if column.position < len(row) else ""
            value = self._clock(cell) if column.is_clock else cells.number(cell, layout.decimal)
            if value is None and not (column.is_sparse and not cells.is_number(cell)):
                wanted = (
                    "time like 13:05:59" if column.is_clock else f"number like -1{layout.decimal}5"
                )
                raise InputError(
                    f"{place}, column {column.name or column.position + 1}: {cell[:40]!r} is not a "
                    f"{wanted}. Correct it, or leave the cell empty."
                )
            values.append(math.nan if value is None else value)
        return values

    def _clock(self, cell: str) -> float | None:
        """Seconds that count on past midnight."""
        time_s = cells.time_of_day_s(cell)
        if time_s is not None and not math.isnan(time_s):
            while time_s < self._clock_s - _DAY_S / 2:
                time_s += _DAY_S
            self._clock_s = time_s
        return time_s


def _digit_counts(cell: str) -> tuple[int, int]:
    """Of a number's decimals, and of its exponent."""
    decimals, exponent = re.search(r"[.,](\d+)", cell), re.search(r"[eE][-+]?(\d+)", cell)
    return len(decimals[1]) if decimals else 0, len(exponent[1]) if exponent else 0
