"""Choosing a recording's reader by what the file holds."""

from pathlib import Path

from bench.base.errors import InputError
from bench.base.files import first_bytes, first_text
from bench.formats.recordings import (
    edf,
    edf_header,
    enobio,
    openbci,
    openbci_sd,
    plain_table,
    tektronix,
)
from bench.formats.recordings.given import Given
from bench.formats.recordings.recording import Recording
from bench.formats.tables.layout import NoTableError
from bench.formats.tables.text_table import read_table, table_layout

# Tables of these dialects are recognised in turn; any other is a plain one.
_DIALECTS = (
    (openbci.is_gui, openbci.read_gui),
    (openbci.is_brainflow, openbci.read_brainflow),
    (enobio.is_easy, enobio.read_easy),
    (tektronix.is_csv, tektronix.read_csv),
)
_FEWEST_ROWS_IN_A_FOLDER = 100


def open_recording(
    path: Path | str, *, rate_hz: float | None = None, unit: str | None = None
) -> Recording:
    """`rate_hz` and `unit` stand in for what the file does not say."""
    path = Path(path)
    given = Given(path, rate_hz, unit)
    start = first_bytes(path)
    if edf_header.is_edf(start):
        return edf.read_edf(given)
    if tektronix.is_isf(start):
        return tektronix.read_isf(given)
    text = first_text(path)
    if openbci_sd.is_log(text):
        return openbci_sd.read_log(given)
    if enobio.is_info(text):
        raise InputError(f"{path} only describes a recording. Name the .easy file beside it.")
    table = read_table(path)
    given.notes += table.notes
    reader = next((read for fits, read in _DIALECTS if fits(table)), plain_table.read_plain)
    return reader(table, given)


def looks_like_recording(path: Path) -> bool:
    """From the start of the file alone. A damaged recording counts, so that it gets reported."""
    start = first_bytes(path)
    if edf_header.is_edf(start):
        return not edf_header.holds_only_annotations(path)
    if path.suffix.lower() in (".edf", ".bdf") or tektronix.is_isf(start):
        return True
    if openbci_sd.is_log(first_text(path)):
        return True
    try:
        return table_layout(path).rows_seen >= _FEWEST_ROWS_IN_A_FOLDER
    except InputError as error:
        return not isinstance(error, NoTableError)
