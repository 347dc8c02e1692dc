"""Sweep files: our own CSV, any table of impedance against frequency, and a meter's log."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from bench.base.errors import InputError
from bench.base.files import check_size
from bench.base.toml_file import FORMAT
from bench.electrodes.sweep import MAX_POINTS, Floats, Sweep, usable_sweep
from bench.formats.sweeps.columns import (
    SI_UNITS,
    Column,
    column_named,
    has_unit_unsaid,
    needed_columns,
    possible_scales,
    scale_to_si,
    spare_columns,
)
from bench.formats.sweeps.cross_check import Spare, cross_check
from bench.formats.sweeps.formats import format_of, refuse_unread_format
from bench.formats.sweeps.hints import Hints
from bench.formats.sweeps.pairs import impedance_from
from bench.formats.sweeps.source import Source
from bench.formats.sweeps.text import read_typed_table
from bench.formats.tables.text_table import NumericTable
from bench.report.csv_table import write_csv
from instruments.roles import Impedances

_OWN_HEADERS = ("frequency_hz", "resistance_ohm", "reactance_ohm", "status", "simulated", "format")
_MAX_BYTES = 20_000_000
_OVERLOAD = 9e37
_METER_STATUSES = (-1, 0, 1, 3, 4)
_NO_HINTS = Hints()


def write_sweep(path: Path, readings: Impedances, simulated: bool) -> None:
    """Each row says where it came from, so that no excerpt passes for a measurement."""
    points = zip(readings.frequency_hz, readings.impedance_ohm, readings.status, strict=True)
    rows = ([hz, ohm.real, ohm.imag, status, int(simulated), FORMAT] for hz, ohm, status in points)
    write_csv(path, _OWN_HEADERS, rows)


def read_sweep(path: Path, hints: Hints = _NO_HINTS) -> Sweep:
    check_size(path, _MAX_BYTES, "a sweep")
    refuse_unread_format(path)
    source = Source.open(path)
    table, notes = _table(source, hints), source.notes
    try:
        _check_table(table)
        headers = _headers(table, hints, notes)
        columns = needed_columns(headers, table.layout.text_headers)
        cells = _cells_by_position(table)
        spelled = "".join(headers)
        keeps_case = bool(hints.columns) or spelled not in (spelled.lower(), spelled.upper())
        values = _values_by_kind(cells, columns, keeps_case)
        _check_status(table, values.get("status"))
        values["f"] = _frequencies(values.get("f"), hints, table.rows)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    if unsaid := [_taken_as(column) for column in columns.values() if has_unit_unsaid(column)]:
        notes.append(f"With no unit given, read as {', '.join(unsaid)}.")
    impedance_ohm = impedance_from(values)
    if "status" in values:
        impedance_ohm[np.abs(values["status"]) > 0] = np.nan
    used = [column for kind, column in columns.items() if kind not in ("f", "status")]
    spares = _spares(cells, spare_columns(headers, columns))
    checked = cross_check(impedance_ohm, values["f"], used, spares)
    notes += checked.notes
    if (most := np.unique(values["f"][values["f"] > 0], return_counts=True)[1].max(initial=1)) > 1:
        notes.append(f"Frequencies come up to {most} times: all rows were fitted as one sweep.")
    simulated = bool(np.any(_own_column(table, "simulated") == 1))
    sweep = usable_sweep(str(path), values["f"], checked.impedance_ohm, tuple(notes), simulated)
    return replace(sweep, name=path.name, warnings=(*source.warnings, *checked.warnings))


def _table(source: Source, hints: Hints) -> NumericTable:
    if known := format_of(source):
        return known.read(source)
    typed = None if hints.columns else read_typed_table(source)
    return typed or source.table(source.lines, source.delimiter)


def _check_table(table: NumericTable) -> None:
    if table.rows > MAX_POINTS:
        raise InputError(f"it has {table.rows} rows, and a sweep may have {MAX_POINTS}. Split it.")
    formats = _own_column(table, "format")
    if np.any(formats > FORMAT):
        raise InputError(
            f"format {np.nanmax(formats):g} is newer than this eegbench reads (format {FORMAT}). "
            "Upgrade eegbench."
        )


def _own_column(table: NumericTable, name: str) -> Floats:
    wanted = [column.header.strip().casefold() == name for column in table.columns]
    return table.values()[:, wanted]


def _cells_by_position(table: NumericTable) -> list[Floats]:
    """With NaN for text and for the meter's overload marker."""
    numbers = np.full((table.layout.width, table.rows), np.nan)
    numbers[[column.position for column in table.columns]] = table.values().T
    numbers[np.abs(numbers) >= _OVERLOAD] = np.nan
    return list(numbers)


def _values_by_kind(
    cells: list[Floats], columns: dict[str, Column], keeps_case: bool
) -> dict[str, Floats]:
    """In SI units."""
    values = {}
    for kind, column in columns.items():
        readings = cells[column.index]
        if kind != "status" and np.isnan(readings).all():
            raise InputError(
                f"column {column.index + 1}, {column.header!r:.60}, holds no readings. "
                "Export the sweep again."
            )
        with np.errstate(over="ignore"):
            values[kind] = readings * scale_to_si(column, readings, keeps_case)
    return values


def _spares(cells: list[Floats], columns: list[Column]) -> list[Spare]:
    """A column of zeros is one that the program did not fill in."""
    return [
        Spare(column, [cells[column.index] * scale for scale in scales])
        for column in columns
        if (scales := possible_scales(column)) and np.nan_to_num(cells[column.index]).any()
    ]


def _check_status(table: NumericTable, status: Floats | None) -> None:
    if any(header.strip().casefold() == "status" for header in table.layout.text_headers):
        raise InputError(
            "the status column holds words, so bad readings cannot be told from good ones. "
            "Write 0 for each valid reading, or remove the bad rows and that column."
        )
    if status is not None and np.all(np.abs(status) > 0):
        raise InputError("no row has the status 0, which alone marks a valid reading. Sweep again.")


def _taken_as(column: Column) -> str:
    return f"{column.kind} in {SI_UNITS.get(column.kind, 'degrees')}"


def _headers(table: NumericTable, hints: Hints, notes: list[str]) -> list[str]:
    """By position in the row: the file's own headers, unless the user names the columns."""
    headers = [""] * table.layout.width
    for column in table.columns:
        headers[column.position] = column.header
    if hints.columns:
        return _renamed(table, headers, hints)
    if table.layout.has_header:
        return headers
    numbers = table.values()
    if numbers.shape[1] in (3, 4) and np.isin(numbers[:, 2], _METER_STATUSES).all():
        raise InputError(
            "this looks like a meter's USB-stick log, which stores neither function nor frequency. "
            "Give both, as in --function RX --frequencies log:20:1000:200; or else --columns."
        )
    if numbers.shape[1] != 3:
        raise InputError(
            f"it has no header, and {numbers.shape[1]} columns of numbers where f, R and X make 3. "
            'Name them in order, as in --columns "f Hz, Z kohm, phase deg".'
        )
    notes.append("No header: read as frequency in Hz, then R and X in Ω.")
    for column, header in zip(table.columns, _OWN_HEADERS, strict=False):
        headers[column.position] = header
    return headers


def _renamed(table: NumericTable, headers: list[str], hints: Hints) -> list[str]:
    """What the user leaves unsaid stays as the file has it: units, and the status column."""
    if len(hints.columns) > len(headers):
        raise InputError(
            f"it has {len(headers)} columns, fewer than the {len(hints.columns)} named: "
            f"{', '.join(hints.columns)}. Check --columns or --function."
        )
    units = {column.position: column.unit for column in table.columns}
    renamed = []
    for at, name in enumerate(hints.columns):
        column = column_named(at, name)
        inherits = column and has_unit_unsaid(column) and units.get(at)
        renamed.append(f"{name} ({units[at]})" if inherits else name)
    unnamed = headers[len(renamed) :]
    return renamed + [header if header.casefold() == "status" else "" for header in unnamed]


def _frequencies(in_file: Floats | None, hints: Hints, rows: int) -> Floats:
    given = hints.frequency_hz
    if in_file is not None:
        if given:
            raise InputError("it has a frequency column of its own. Leave out --frequencies.")
        return in_file
    if not given:
        raise InputError(
            "no column holds the frequency. Name it with --columns, "
            "or give the list, as in --frequencies log:20:1000:200."
        )
    if rows % len(given):
        raise InputError(
            f"it has {rows} readings for {len(given)} frequencies. A meter's log leaves out points "
            "that gave no data: list in --frequencies only those that were logged."
        )
    return np.tile(given, rows // len(given))
