"""The text files of Scribner's ZPlot and ZView, in their two layouts."""

import re

from bench.base.errors import InputError
from bench.formats.sweeps.source import Source
from bench.formats.tables.text_table import NumericTable

SIGNATURE = re.compile(r'\A\s*"?(ZPLOT2 ASCII|(ZPlotW|ZView\w*|Z60W) Data File)', re.IGNORECASE)

_HEADERS = ("f (Hz)", "amplitude", "bias", "time", "R (ohm)", "X (ohm)", "gd", "error", "range")
_LAST_OF_HEAD = re.compile(r"End Comments|Freq ?\(Hz\)")
_DECLARED = re.compile(r'Data Points:\s*(\d{1,9})|^(\d{1,9}) *\n" *Freq', re.MULTILINE)


def read(source: Source) -> NumericTable:
    """The file's own header is no table row, so a plain one takes the place of all above it."""
    lines = source.lines
    end = max((at for at, line in enumerate(lines) if _LAST_OF_HEAD.search(line)), default=0)
    rows = lines[end + 1 :]
    if not end or not any(map(str.strip, rows)):
        raise InputError(
            f"{source.path} is a ZPlot file that ends before its readings. Save it again."
        )
    table = source.table_of_rows(end + 1, rows, _HEADERS)
    declared = _DECLARED.search("\n".join(lines[: end + 1]))
    if declared and (count := int(declared[1] or declared[2])) != table.rows:
        source.warnings.append(f"The file declares {count} points and holds {table.rows}.")
    return table
