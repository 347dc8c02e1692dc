"""The CSV files of Analog Devices' evaluation software for the AD5933 and AD5934."""

import re

from bench.formats.sweeps.source import Source
from bench.formats.tables import cells
from bench.formats.tables.text_table import NumericTable

# Real, Imaginary and Magnitude are the converter's raw counts, which grow with the current.
_HEADERS = {
    "frequency": "Frequency (Hz)",
    "impedance": "Impedance (ohm)",
    "phase": "Phase (deg)",
    **dict.fromkeys(("real", "imaginary", "magnitude"), "counts"),
}
SIGNATURE = re.compile(
    "^" + "".join(rf'(?=(?:.*[,;|\t"])? ?{name} ?(?:[,;|\t"]|$))' for name in _HEADERS),
    re.IGNORECASE | re.MULTILINE,
)


def read(source: Source) -> NumericTable:
    at = next(at for at, line in enumerate(source.lines) if SIGNATURE.match(line))
    names = cells.split(source.lines[at], cells.delimiter_of([source.lines[at]]))
    headers = [_HEADERS.get(name.casefold(), name) for name in names]
    rows = source.lines[at + 1 :]
    # A space comes before each comma that parts cells, and before no decimal comma.
    if any(" ," in row and re.search(r"\d,\d", row) for row in rows):
        rows = [re.sub(r" ,|(?<!\d),", ";", row) for row in rows]
    source.notes.append("Read as an AD5933 file, whose Real and Imaginary are raw counts.")
    return source.table_of_rows(at + 1, rows, headers, source.delimiter)
