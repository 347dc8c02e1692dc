"""Sweep tables that need rewriting before they are tables of plain numbers."""

import re

from bench.base.errors import InputError
from bench.base.quantities import parse_quantity
from bench.formats.sweeps.columns import SI_UNITS, Column, column_named, unit_scale
from bench.formats.sweeps.source import Source
from bench.formats.tables import cells
from bench.formats.tables.layout import is_comment
from bench.formats.tables.text_table import NumericTable

_WITH_UNIT = re.compile(
    r"(?P<number>[-+−]?[\d.,]{1,30}(e[-+]?\d+)?) ?"
    r"(?=\D)(?P<prefix>[pnuµμmkg]?)(hz|Ω|ohms?|f|h|(?P<degrees>°|deg))?",
    re.IGNORECASE,
)


def read_typed_table(source: Source) -> NumericTable | None:
    """A table copied from a meter's display, with cells like 1 kHz. None if it has no such cell."""
    path, lines = source.path, source.lines
    if len(lines) > 1000:  # nobody types as many
        return None
    data = [line for line in lines if re.search(r"\d", line) and not is_comment(line)]
    delimiter = source.delimiter or cells.delimiter_of(data[len(data) // 2 :])
    if delimiter == cells.SPACES:
        return None
    rows = [[] if is_comment(line) else cells.split(line, delimiter) for line in lines]
    start = next((at for at, row in enumerate(rows) if len(_named(row)) > 1), len(rows) - 1)
    columns, body = _named(rows[start]), rows[start + 1 :]
    named_cells = [(row, c) for row in body for c in columns if c.index < len(row)]
    if not any(_WITH_UNIT.fullmatch(row[column.index]) for row, column in named_cells):
        return None
    for row, column in named_cells:
        try:
            row[column.index] = _in_header_unit(row[column.index], column)
        except InputError as error:
            raise InputError(f"{path}, column {column.header!r:.60}: {error}") from error
    return source.table([*[""] * start, *("\t".join(row) for row in rows[start:])], "\t")


def _named(row: list[str]) -> list[Column]:
    return [column for at, cell in enumerate(row) if (column := column_named(at, cell))]


def _in_header_unit(cell: str, column: Column) -> str:
    typed = _WITH_UNIT.fullmatch(cell)
    if not typed:
        return f"{parse_quantity(cell, ''):.15e}" if cells.is_number(cell) else cell
    if column.kind == "phase" and typed["degrees"] and "rad" not in column.unit.lower():
        return f"{parse_quantity(typed['number'] + typed['prefix'], ''):.15e}"
    value = parse_quantity(cell, SI_UNITS.get(column.kind, ""))
    return f"{value / (unit_scale(column, keeps_case=True) if column.unit else 1):.15e}"
