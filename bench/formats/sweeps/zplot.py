"""The text files of Scribner's ZPlot and ZView, in their two layouts."""

import re
from dataclasses import replace
from pathlib import Path

from bench.base.errors import InputError
from bench.base.files import text_pieces
from bench.formats.sweeps.text import table_from_text
from bench.formats.tables.cells import delimiter_of
from bench.formats.tables.text_table import NumericTable

_HEADERS = ("f (Hz)", "amplitude", "bias", "time", "R (ohm)", "X (ohm)", "gd", "error", "range")
_SIGNATURE = re.compile(r'\s*"?(ZPLOT2 ASCII|(ZPlotW|ZView\w*|Z60W) Data File)', re.IGNORECASE)
_LAST_OF_HEAD = re.compile(r"End Comments|Freq ?\(Hz\)")
_DECLARED = re.compile(r'Data Points:\s*(\d{1,9})|^(\d{1,9}) *\n" *Freq', re.MULTILINE)


def is_zplot(start: str) -> bool:
    return bool(_SIGNATURE.match(start))


def read_zplot(path: Path) -> NumericTable:
    """The file's own header is no table row, so a plain one takes the place of all above it."""
    lines = "".join(text_pieces(path)).split("\n")
    end = max((at for at, line in enumerate(lines) if _LAST_OF_HEAD.search(line)), default=0)
    rows = lines[end + 1 :]
    if not end or not any(map(str.strip, rows)):
        raise InputError(f"{path} is a ZPlot file that ends before its readings. Save it again.")
    delimiter = delimiter_of([row for row in rows if row.strip()])
    text = "\n" * end + "\n".join([delimiter.join(_HEADERS), *rows])
    table = table_from_text(path, text, delimiter)
    declared = _DECLARED.search("\n".join(lines[: end + 1]))
    if declared and (count := int(declared[1] or declared[2])) != table.rows:
        note = f"The file declares {count} points and holds {table.rows}."
        return replace(table, notes=(*table.notes, note))
    return table
