"""Gamry's .DTA files: settings, and tables of which ZCURVE holds the sweep."""

import re
from itertools import takewhile

from bench.base.errors import InputError
from bench.formats.sweeps.source import Source
from bench.formats.tables.text_table import NumericTable

SIGNATURE = re.compile(r"\A\s*EXPLAIN\s|^ZCURVE\d*\tTABLE", re.MULTILINE)

_TABLE = re.compile(r"ZCURVE\d*\s+TABLE\s*(\d{1,9})?")


def read(source: Source) -> NumericTable:
    """A table's lines are indented: its names, their units, and then its rows."""
    lines = source.lines
    found = [(at, match) for at, line in enumerate(lines) if (match := _TABLE.match(line))]
    if not found:
        raise InputError(
            f"{source.path} is a Gamry file with no ZCURVE table, so it holds no impedance sweep. "
            "Give the file of an EIS experiment."
        )
    if len(found) > 1:
        raise InputError(
            f"{source.path} holds {len(found)} ZCURVE tables. Save each sweep in its own file."
        )
    ((at, title),) = found
    body = list(takewhile(lambda line: not line[:1].isalpha(), lines[at + 1 :]))
    if sum(bool(line.strip()) for line in body) < 3:
        raise InputError(
            f"{source.path} is a Gamry file that ends before its readings. Sweep again."
        )
    table = source.table([*[""] * (at + 1), *body], None)
    if title[1] and int(title[1]) != table.rows:
        source.warnings.append(f"The file declares {title[1]} points and holds {table.rows}.")
    if any(line.startswith("EXPERIMENTABORTED") for line in lines):
        source.warnings.append("The file says that the experiment was aborted.")
    return table
