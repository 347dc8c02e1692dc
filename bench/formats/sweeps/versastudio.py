"""The .par files of Princeton Applied Research's VersaStudio: tagged sections of text."""

import re
from itertools import takewhile

from bench.base.errors import InputError
from bench.formats.sweeps.source import Source
from bench.formats.tables.text_table import NumericTable

SIGNATURE = re.compile(r"\A\s*<Application>|^Definition=Segment #", re.MULTILINE)

# The others stay unnamed: Status holds flags that are set in sound readings too.
_HEADERS = {"Frequency(Hz)": "Frequency (Hz)", "Z Real": "Z Real (ohm)", "Z Imag": "Z Imag (ohm)"}


def read(source: Source) -> NumericTable:
    """Other actions of an experiment, such as a rest, share the rows, at a frequency of 0."""
    sweeps = []
    for at, line in enumerate(source.lines):
        if line.startswith("Definition=") and all(name in line for name in _HEADERS):
            names = [name.strip() for name in line.removeprefix("Definition=").split(",")]
            if set(_HEADERS) <= set(names):
                sweeps.append((at, names))
    if len(sweeps) > 1:
        raise InputError(
            f"{source.path} holds {len(sweeps)} segments of impedance. Save each in its own file."
        )
    for at, names in sweeps:
        rows = list(takewhile(lambda row: not row.startswith("<"), source.lines[at + 1 :]))
        if at + 1 + len(rows) == len(source.lines):
            source.warn_of_cut("The file is cut off before its segment ends. Export it again.")
        rows = [row if _is_swept(row, names.index("Frequency(Hz)")) else "" for row in rows]
        if any(rows):
            headers = [_HEADERS.get(name, "unused") for name in names]
            width = next(row for row in rows if row).count(",") + 1  # there may be a name to spare
            return source.table_of_rows(at + 1, rows, headers[:width], ",")
    raise InputError(
        f"{source.path} is a VersaStudio file with no impedance readings as text. Give the file "
        "of an EIS experiment, or copy Frequency, Zre and Zim from VersaStudio into a CSV file."
    )


def _is_swept(row: str, frequency_at: int) -> bool:
    cells = row.split(",")
    return len(cells) <= frequency_at or not re.fullmatch(r"\s*0[.0]*\s*", cells[frequency_at])
