"""The formats of recordings. A new one is a module in this folder and a line here."""

from collections.abc import Callable
from dataclasses import dataclass

from bench.formats.recordings import (
    brainvision,
    edf,
    enobio,
    foreign,
    kept,
    openbci,
    openbci_sd,
    scope_csv,
    tektronix,
    xdf,
)
from bench.formats.recordings.given import Given
from bench.formats.recordings.probe import Probe
from bench.formats.recordings.recording import Recording
from bench.formats.tables.text_table import NumericTable


def _always(probe: Probe) -> bool:
    return True


def _never(probe: Probe) -> bool:
    return False


@dataclass(frozen=True)
class Format:
    """One that the start of the file shows."""

    fits: Callable[[Probe], bool]
    read: Callable[[Given], Recording]
    is_listed: Callable[[Probe], bool] = _always
    """Whether such a file counts among the recordings of a folder."""


@dataclass(frozen=True)
class Dialect:
    """A table that its title, header or numbers show to be some program's."""

    fits: Callable[[NumericTable], bool]
    read: Callable[[NumericTable, Given], Recording]


# The first that fits reads the file: formats, then dialects. Any other table is a plain one.
FORMATS = (
    Format(kept.is_kept, kept.read_kept),
    Format(edf.is_edf_file, edf.read_edf, edf.holds_signals),
    Format(xdf.is_xdf, xdf.read_xdf),
    Format(tektronix.is_isf, tektronix.read_isf),
    Format(brainvision.is_header, brainvision.read_brainvision),
    Format(brainvision.is_companion, brainvision.read_through_header, _never),
    Format(foreign.is_foreign, foreign.refuse, _never),
    Format(openbci.is_converted_log, openbci.read_converted_log),
    Format(openbci_sd.is_log, openbci_sd.read_log),
    Format(enobio.is_info, enobio.refuse_info, _never),
    Format(scope_csv.is_rigol, scope_csv.read_rigol),
    Format(scope_csv.has_side_header, scope_csv.read_with_side_header),
    Format(scope_csv.has_side_settings, scope_csv.read_with_side_settings),
)
DIALECTS = (
    Dialect(openbci.is_gui, openbci.read_gui),
    Dialect(openbci.is_brainflow, openbci.read_brainflow),
    Dialect(enobio.is_easy, enobio.read_easy),
    Dialect(scope_csv.has_interval_in_header, scope_csv.read_with_interval_in_header),
    Dialect(scope_csv.has_settings_above, scope_csv.read_with_settings_above),
)
