"""A table of marks: a row a mark, or a row a file with the seconds of seizure counted in it."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from bench.base.errors import InputError
from bench.formats.marks.annotations import annotation_marks, known_kind
from bench.formats.marks.mark import PARTLY_SEIZURE, POSSIBLE_SEIZURE, SEIZURE, SEIZURE_FREE, Mark
from bench.formats.recordings.recording import Annotation
from bench.formats.tables.cells import decimal_mark_of, is_missing, number

_LONGEST_KIND = 40
_TIMES = ("start", "end", "duration")
_UNITS_S = {"": 1.0, "s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "min": 60.0}
_UNIT = rf"(?: time)?(?: (?P<unit>{'|'.join(filter(None, _UNITS_S))}))?"
_HEADINGS = {
    "file": r"file|file ?name|recording",
    "start": rf"(start|onset|begin){_UNIT}",
    "end": rf"(end|stop){_UNIT}",
    "duration": rf"duration{_UNIT}",
    "kind": r"kind|label|trial type",
    "text": r"text|annotation|description|event",
    "count": r"seizure (s|seconds)( \w+)?",
}


@dataclass(frozen=True)
class Column:
    role: str | None
    unit_s: float = 1.0


@dataclass(frozen=True)
class Row:
    where: str
    """The file and the line."""
    file: str
    """Empty if the table names no files."""
    start_s: float = 0.0
    stop_s: float = math.inf
    kind: str = ""
    text: str = ""
    """Free text, which is never kept."""
    seizure_s: Sequence[float] = ()
    """As each expert counted them in the whole file."""


def columns_of(header: Sequence[str]) -> list[Column] | None:
    """None if that is no header of a table of marks."""
    columns = [_column(cell) for cell in header]
    roles = {column.role for column, cell in zip(columns, header, strict=True) if cell}
    has_spans = "start" in roles and roles & {"end", "duration"} and roles & {"kind", "text"}
    # Beside an unknown column, which may hold times, a kind cannot be taken for the whole file.
    if has_spans or roles == {"file", "kind"} or {"file", "count"} <= roles - {*_TIMES}:
        return columns
    return None


def _column(heading: str) -> Column:
    words = " ".join(re.findall(r"[a-z0-9]+", heading[:80].lower()))
    for role, pattern in _HEADINGS.items():
        if found := re.fullmatch(pattern, words):
            return Column(role, _UNITS_S[found.groupdict().get("unit") or ""])
    return Column(None)


def read_rows(
    path: Path, columns: Sequence[Column], lines: dict[int, list[str]], delimiter: str
) -> list[Row]:
    """`lines` holds the cells under the header, by line number."""
    roles = [column.role for column in columns]
    for role in "file", "kind", *_TIMES:
        if roles.count(role) > 1:
            raise InputError(f"{path} has two columns for a mark's {role}. Keep one.")
    for line, cells in lines.items():
        if any(cells[len(columns) :]):
            raise InputError(
                f"{path}, line {line}: there are more cells than headings. "
                "Put quotes around a cell that holds the separator."
            )
        lines[line] = (cells + [""] * len(columns))[: len(columns)]
    numeric = [place for place, role in enumerate(roles) if role in (*_TIMES, "count")]
    try:
        decimal = decimal_mark_of(([c[p] for c in lines.values()] for p in numeric), delimiter)
    except ValueError as error:
        raise InputError(
            f"{path}: {error} can be read in two ways. Write times with no thousands separator."
        ) from error
    return [_row(f"{path}, line {n}", columns, cells, decimal) for n, cells in lines.items()]


def _row(where: str, columns: Sequence[Column], cells: Sequence[str], decimal: str) -> Row:
    texts = {column.role: cell for column, cell in zip(columns, cells, strict=True)}
    numbers: dict[str, list[float]] = {}
    for column, cell in zip(columns, cells, strict=True):
        if column.role and column.role in (*_TIMES, "count") and not is_missing(cell):
            value = number(cell, decimal)
            if value is None or not value >= 0:
                raise InputError(f"{where}: {cell[:40]!r} is no number of seconds, from 0 up.")
            numbers.setdefault(column.role, []).append(value * column.unit_s)
    file = texts.get("file", "")
    if "file" in texts and not file:
        raise InputError(f"{where}: the file's name is missing.")
    if "count" in texts and "start" not in texts:
        if "count" not in numbers:
            raise InputError(f"{where}: the seconds of seizure are missing. Write 0 for none.")
        return Row(where, file, seizure_s=numbers["count"])
    start_s, stop_s = _span_s(where, {role: values[0] for role, values in numbers.items()})
    if "kind" not in texts:
        return Row(where, file, start_s, stop_s, text=texts["text"])
    kind = " ".join(texts["kind"].lower().split())
    kind = known_kind(kind) or kind
    if not 0 < len(kind) <= _LONGEST_KIND or not kind.isprintable():
        raise InputError(f"{where}: give a kind, such as seizure, of 1 to {_LONGEST_KIND} letters.")
    if stop_s == start_s:
        return Row(where, file, start_s, stop_s, text=texts["kind"])
    return Row(where, file, start_s, stop_s, kind)


def _span_s(where: str, times_s: dict[str, float]) -> tuple[float, float]:
    if not times_s.keys() & _TIMES:
        return 0.0, math.inf
    if "start" not in times_s or not times_s.keys() & {"end", "duration"}:
        raise InputError(f"{where}: a mark needs a start, and an end or a duration.")
    start_s = times_s["start"]
    stop_s = times_s["end"] if "end" in times_s else start_s + times_s["duration"]
    if stop_s < start_s:
        raise InputError(f"{where}: the mark ends at {stop_s:g} s, before its start.")
    return start_s, stop_s


def row_marks(rows: Sequence[Row], recording: Path, duration_s: float) -> list[Mark]:
    """Of the rows that are about that recording."""
    marks, annotations = [], []
    for row in rows:
        if max([row.start_s, *row.seizure_s]) > duration_s + 1:
            raise InputError(
                f"{row.where}: that is past the end of {recording.name}, which lasts "
                f"{duration_s:g} s. Times are in seconds from the start of the file."
            )
        stop_s = min(row.stop_s, max(duration_s, row.start_s))
        if row.seizure_s:
            marks.append(Mark(0.0, duration_s, _counted_kind(row.seizure_s, duration_s)))
        elif row.kind:
            marks.append(Mark(row.start_s, stop_s, row.kind))
        else:
            annotations.append(Annotation(row.start_s, stop_s - row.start_s, row.text))
    return marks + annotation_marks(annotations)


def _counted_kind(seizure_s: Sequence[float], duration_s: float) -> str:
    """A count says which seconds are meant only if it is all of them, or none."""
    if min(seizure_s) >= math.floor(duration_s):
        return SEIZURE
    if min(seizure_s):
        return PARTLY_SEIZURE
    return POSSIBLE_SEIZURE if max(seizure_s) else SEIZURE_FREE
