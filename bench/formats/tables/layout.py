"""Finding the table in the first lines of a file: its delimiter, header and columns."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

from bench.base.errors import InputError
from bench.formats.tables import cells
from bench.formats.tables.units import is_known_unit, split_unit

MAX_COLUMNS = 2048
COMMENT_MARKS = ("#", "%", "//", "```")
_HEAD_LINES, _SAMPLE_CELLS = 1000, 4000
_NO_DELIMITER = ";"
_TIME_HEADER = re.compile(r"(?i)time|zeit|^t\b|^sec|^elapsed")
_DAMAGED_NUMBER = re.compile(r"(?i)[-+(]?\d[\d.,]*\W*|-?inf(inity)?|#\S+[!?]|\w+ -?\d+[.,]\d+")

_Row = list[str]


class NoTableError(InputError):
    """The file is something else altogether."""


@dataclass(frozen=True)
class Column:
    header: str
    """As the file has it; empty if it has none."""
    name: str
    unit: str
    position: int
    """Among all the cells of a row, from 0."""
    is_sparse: bool
    """Mostly empty where the table starts, so text further down is a remark and no mistake."""
    is_clock: bool = False
    """Holds times of day, which are read as seconds."""


@dataclass(frozen=True)
class Layout:
    delimiter: str
    decimal: str
    preamble: tuple[str, ...]
    """The lines above the header."""
    first_line: int
    """Of the data, from 0."""
    width: int
    columns: tuple[Column, ...]
    text_headers: tuple[str, ...]
    has_header: bool
    rows_seen: int


def find_layout(path: Path, head: str, delimiter: str | None = None) -> Layout:
    lines = head.split("\n", _HEAD_LINES)[:_HEAD_LINES]
    if not head.strip():
        raise NoTableError(f"{path} is empty. Save or export it again.")
    if re.search(r"[\0-\x08]", head[:4096]):
        raise NoTableError(
            f"{path} is in no format that eegbench reads. Export it as EDF, BDF, CSV or xlsx."
        )
    candidates = [line for line in lines if re.search(r"\d", line) and not is_comment(line)]
    delimiter = delimiter or _delimiter(path, lines, candidates[len(candidates) // 2 :])
    if max(line.count(delimiter) for line in lines) >= MAX_COLUMNS and delimiter != cells.SPACES:
        raise InputError(
            f"{path} has over {MAX_COLUMNS} columns. Put channels in columns and samples in rows."
        )
    rows = [cells.split(line, delimiter) for line in lines]
    filled = [at for at, row in enumerate(rows) if any(row) and not is_comment(lines[at])]
    sample = _sample([rows[at] for at in filled])
    width = Counter(map(len, sample)).most_common(1)[0][0] if sample else 0
    by_column = list(zip_longest(*sample, fillvalue=""))[:width]
    numeric = [at for at, column in enumerate(by_column) if _is_numeric(column)]
    first = _first_data_line(rows, filled, numeric)
    if first is None:
        raise NoTableError(
            f"{path} holds no rows of numbers. A table has a header row, then one row a sample."
        )
    headers, header_line = _headers(path, rows, first, numeric, width)
    width = max(width, len(headers))
    columns, text_headers = _columns(headers, by_column, numeric)
    data = [rows[at] for at in filled if at >= first]
    return Layout(
        delimiter=delimiter,
        decimal=_decimal_mark(path, data, numeric, delimiter),
        preamble=tuple(line.strip() for line in lines[:header_line] if line.strip()),
        first_line=first,
        width=width,
        columns=columns,
        text_headers=text_headers,
        has_header=bool(headers),
        rows_seen=len(data),
    )


def is_comment(line: str) -> bool:
    return line.lstrip(' "').startswith(COMMENT_MARKS) and not re.match(r'[ "]*#[A-Z/]{3}', line)


def _delimiter(path: Path, lines: list[str], data: list[str]) -> str:
    if declared := re.fullmatch(r'"?sep=([,;|\t])"?\W*', lines[0], re.IGNORECASE):
        return declared[1]
    delimiter = cells.delimiter_of(data) if data else ","
    if delimiter != "," or not all(re.fullmatch(r"-?\d+(,\d+)?", line.strip()) for line in data):
        return delimiter
    # One column with decimal commas, or two of whole numbers: only a header can tell.
    words = [line for line in lines if re.search(r"[^\W\d]", line) and not is_comment(line)]
    if not words and any("," in line for line in data):
        raise InputError(
            f"{path}: {data[0].strip()!r} could be one number or two. Add a header row."
        )
    return "," if words and "," in words[-1] else _NO_DELIMITER


def _sample(rows: list[_Row]) -> list[_Row]:
    """Rows from the second half, which is past any title."""
    later = [row for row in rows[len(rows) // 2 :][-300:] if any(map(cells.is_number, row[:8]))]
    later = later or [row for row in rows if any(map(cells.is_number, row))]
    if len(later) > 1 and len(later[-1]) < len(later[-2]):
        later.pop()
    return later[-max(5, _SAMPLE_CELLS // len(later[0])) :] if later else []


def _is_numeric(column: Sequence[str]) -> bool:
    values = [cell for cell in column if not cells.is_missing(cell)]
    return bool(values) and 2 * sum(map(cells.is_meant_as_number, values)) >= len(values)


def _first_data_line(rows: list[_Row], filled: list[int], numeric: list[int]) -> int | None:
    def numeric_cells(at: int) -> _Row:
        return [rows[at][position] for position in numeric if position < len(rows[at])]

    def is_clean(at: int) -> bool:
        values = [cell for cell in numeric_cells(at) if not cells.is_missing(cell)]
        return (
            len(rows[at]) > numeric[-1]
            and any(cell.strip("-") for cell in numeric_cells(at))
            and all(map(cells.is_meant_as_number, values))
        )

    index = next((i for i, at in enumerate(filled) if is_clean(at)), None) if numeric else None
    if index is None:
        return None
    if index == 0 and len(filled) > 1 and _numbers_columns(rows[filled[0]], rows[filled[1]]):
        return filled[1]
    # A damaged first row stays data, so that it is reported and not taken for the header.
    while index and _is_damaged_data(rows[filled[index - 1]], numeric_cells(filled[index - 1])):
        index -= 1
    return filled[index]


def _is_damaged_data(row: _Row, numeric_cells: _Row) -> bool:
    numbers = [cell for cell in numeric_cells if cells.is_number(cell)]
    if not numbers:
        return bool(numeric_cells) and all(map(_DAMAGED_NUMBER.fullmatch, numeric_cells))
    is_numbered = len({n for n in numbers if n.isdigit() and len(n) < 4}) == len(numbers)
    return not is_numbered or bool(re.search(r"\d", row[0]) or _DAMAGED_NUMBER.fullmatch(row[0]))


def _numbers_columns(row: _Row, next_row: _Row) -> bool:
    """Whether the row is the header 0,1,2 that a data frame without names is saved with."""
    names = row if row[0] else row[1:]
    return len(names) > 1 and _counts_up(names) and not all(c.isdigit() for c in next_row)


def _counts_up(names: _Row) -> bool:
    return any(names == [str(n + first) for n in range(len(names))] for first in (0, 1))


def _headers(
    path: Path, rows: list[_Row], first: int, numeric: list[int], width: int
) -> tuple[_Row, int]:
    """The header's cells, with any row of units joined to them, and the line where it starts."""
    above = [at for at in range(first) if any(rows[at]) and not rows[at][0].startswith("```")]
    uncommented = [at for at in above if not is_comment(rows[at][0])]
    if uncommented and len(rows[uncommented[-1]]) >= width > 1:
        above = [at for at in above if at <= uncommented[-1]]
    if not above:
        return [], first
    line, row = above[-1], rows[above[-1]]
    if len(above) > 1 and _is_units(row) and sum(map(bool, rows[above[-2]])) >= sum(map(bool, row)):
        line = above[-2]
        pairs = zip_longest(rows[line], (unit.strip("()[]-") for unit in row), fillvalue="")
        row = [
            f"{name} ({unit})" if unit and not split_unit(name)[1] else name for name, unit in pairs
        ]
    if is_comment(row[0]) and row[0] != "#":
        row = [row[0].lstrip("#%/ "), *row[1:]]
        if len(row) != width or re.search("[=:]", row[0]):
            return [], first
    elif row[0] == "#" and len(row) == width + 1:
        row = row[1:]
    if sum(map(bool, row)) == 1 and row[0] and len(numeric) > 1:
        return [], first
    if len(row) <= numeric[-1]:
        raise InputError(
            f"{path}, line {line + 1}: the header has {len(row)} cells and the rows below have "
            f"{width}. Name every column; commas cannot part both cells and decimals."
        )
    return row, line


def _is_units(row: _Row) -> bool:
    units = [cell.strip("()[]-") for cell in row]
    bracketed = not any(units) or all(cell[0] in "([" for cell in row if cell)
    return bracketed or 2 * sum(map(is_known_unit, units)) >= max(1, sum(map(bool, units)))


def _columns(
    headers: _Row, by_column: Sequence[Sequence[str]], numeric: list[int]
) -> tuple[tuple[Column, ...], tuple[str, ...]]:
    columns, text_headers = [], []
    has_time = not headers or any(_TIME_HEADER.search(headers[position]) for position in numeric)
    for position in range(max(len(headers), len(by_column))):
        header = headers[position] if position < len(headers) else ""
        values = by_column[position] if position < len(by_column) else ()
        is_blank = all(map(cells.is_missing, values))
        if position in numeric or (is_blank and (header or any(values))):
            is_sparse = 2 * sum(map(bool, values)) <= len(values)
            columns.append(Column(header, *split_unit(header), position, is_sparse))
        elif not has_time and _TIME_HEADER.search(header) and _holds_clock_times(values):
            columns.append(Column(header, "time", "s", position, False, is_clock=True))
            has_time = True
        elif not is_blank:
            text_headers.append(header or f"column {position + 1}")
    return tuple(columns), tuple(text_headers)


def _holds_clock_times(values: Sequence[str]) -> bool:
    return 2 * sum(cells.time_of_day_s(cell) is not None for cell in values) > len(values)


def _decimal_mark(path: Path, data: list[_Row], numeric: list[int], delimiter: str) -> str:
    spread = data[:: max(1, len(data) * len(numeric) // _SAMPLE_CELLS)]
    try:
        return cells.decimal_mark_of(
            ([row[at] for row in spread if at < len(row)] for at in numeric), delimiter
        )
    except ValueError as error:
        raise InputError(
            f"{path}: the mark in {error} could part decimals or thousands. "
            "Save the numbers with a decimal point and no thousands separator."
        ) from error
