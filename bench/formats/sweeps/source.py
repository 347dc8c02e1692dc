"""A sweep file's lines, and what is noticed while they are read."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from bench.base.files import first_bytes, text_pieces
from bench.formats.tables import cells
from bench.formats.tables.rows import CUT_OFF_NOTE
from bench.formats.tables.text_table import NumericTable, table_from
from bench.formats.tables.workbook import is_workbook, workbook_pieces

CUT_OFF = (
    "The file is cut off in a line, which was left out, and more of the sweep may be missing. "
    "Export it again; if that line is whole, end it with a line break."
)
_UNENDED = "The last row has no line break after it. Check that the sweep ends where it should."
_NUMBER = re.compile(r"[-+]?(\d*)[.,]?(\d*)(?:[eE][-+]?(\d*))?")
_COMPARED_ROWS = 200
_FEWEST_COMPARED = 4


@dataclass
class Source:
    path: Path
    lines: list[str]
    delimiter: str | None = None
    """Known only for a workbook."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def open(cls, path: Path) -> Self:
        if is_workbook(first_bytes(path)):
            notes: list[str] = []
            return cls(path, "".join(workbook_pieces(path, notes)).split("\n"), "\t", notes)
        source = cls(path, "".join(text_pieces(path)).split("\n"))
        source._check_last_line()
        return source

    def table(self, lines: Sequence[str], delimiter: str | None) -> NumericTable:
        """`lines` are the file's own, or rewritten ones in the same places."""
        table = table_from(self.path, iter(["\n".join(lines) + "\n"]), delimiter)
        self.notes += [note for note in table.notes if note != CUT_OFF_NOTE]
        if CUT_OFF_NOTE in table.notes:
            self.warn_of_cut()
        return table

    def table_of_rows(
        self, first: int, rows: Sequence[str], headers: Sequence[str], delimiter: str | None = None
    ) -> NumericTable:
        """The rows that start at line `first`, from 0, under headers that `--columns` knows."""
        delimiter = delimiter or cells.delimiter_of([row for row in rows if row.strip()])
        return self.table([*[""] * (first - 1), delimiter.join(headers), *rows], delimiter)

    def warn_of_cut(self, text: str = CUT_OFF) -> None:
        if _UNENDED in self.notes:
            self.notes.remove(_UNENDED)
        if CUT_OFF not in self.warnings:
            self.warnings.append(text)

    def _check_last_line(self) -> None:
        """Programs end their last line. One that is not ended is judged by the rows above it."""
        if not re.match(r'[\s",;]*[-+\d]', self.lines[-1]):
            return
        recent = self.lines[-_COMPARED_ROWS:]
        delimiter = cells.delimiter_of(recent[-_FEWEST_COMPARED - 1 :])
        *above, last = (cells.split(line, delimiter) for line in recent)
        nearest = above[-_FEWEST_COMPARED:]
        if len(nearest) == _FEWEST_COMPARED and len({len(row) for row in nearest}) == 1:
            width = len(nearest[0])
            ends = [
                row[-1] for row in above if len(row) == width and row and cells.is_number(row[-1])
            ]
            is_narrow = any(nearest[-1][len(last) :]) and all(row[-1] for row in nearest)
            if is_narrow or (len(last) == width and _is_shortened(last[-1], ends)):
                self.lines[-1] = ""
                self.warn_of_cut()
                return
        self.notes.append(_UNENDED)


def _is_shortened(cell: str, above: Sequence[str]) -> bool:
    """Whether the number has fewer digits than any above it, by the style that they share."""
    last, shapes = _shape(cell), [shape for other in above if (shape := _shape(other))]
    if last is None or len(shapes) < _FEWEST_COMPARED:
        return False
    digits, decimals, exponent_digits = zip(*shapes, strict=True)
    if last[2] < min(exponent_digits):
        return True
    if len(set(decimals)) == 1 and decimals[0]:
        return bool(last[1] < decimals[0])
    # Trailing zeros are often left off, so one digit fewer shows nothing.
    return bool(last[0] < min(digits) - 1 or not re.search(r"\d$", cell))


def _shape(cell: str) -> tuple[int, int, int] | None:
    """The counts of significant digits, of decimals, and of digits in the exponent."""
    if not (number := _NUMBER.fullmatch(cell)):
        return None
    return len((number[1] + number[2]).lstrip("0")), len(number[2]), len(number[3] or "")
