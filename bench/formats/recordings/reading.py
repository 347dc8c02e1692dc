"""Choosing a recording's reader by what the file holds."""

from pathlib import Path

from bench.base.errors import InputError
from bench.formats.recordings.given import Given
from bench.formats.recordings.plain_table import read_plain
from bench.formats.recordings.probe import Probe
from bench.formats.recordings.recording import Recording
from bench.formats.recordings.table import DIALECTS, FORMATS, Format
from bench.formats.tables.layout import NoTableError
from bench.formats.tables.text_table import read_table, table_layout

_FEWEST_ROWS_IN_A_FOLDER = 100


def open_recording(
    path: Path | str, *, rate_hz: float | None = None, unit: str | None = None
) -> Recording:
    """`rate_hz` and `unit` stand in for what the file does not say."""
    given = Given(Path(path), rate_hz, unit)
    if found := _format_of(Probe(given.path)):
        return found.read(given)
    table = read_table(given.path)
    given.notes += table.notes
    read = next((dialect.read for dialect in DIALECTS if dialect.fits(table)), read_plain)
    return read(table, given)


def looks_like_recording(path: Path) -> bool:
    """From the start of the file alone. A damaged recording counts, so that it gets reported."""
    probe = Probe(path)
    if found := _format_of(probe):
        return found.is_listed(probe)
    if path.suffix.lower() in (".edf", ".bdf", ".xdf", ".vhdr"):
        return True
    try:
        return table_layout(path).rows_seen >= _FEWEST_ROWS_IN_A_FOLDER
    except InputError as error:
        return not isinstance(error, NoTableError)


def _format_of(probe: Probe) -> Format | None:
    return next((candidate for candidate in FORMATS if candidate.fits(probe)), None)
