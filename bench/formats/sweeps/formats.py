"""The sweep formats that are more than a plain table, and those that we only know by name.

To add one, write a module with a `SIGNATURE` and a `read`, and give it a line in `_FORMATS`.
"""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from bench.base.errors import InputError
from bench.base.files import first_text
from bench.formats.sweeps import ad5933, gamry, versastudio, zplot
from bench.formats.sweeps.source import Source
from bench.formats.tables.text_table import NumericTable

_HEAD_LINES, _HEAD_WIDTH = 1000, 500


class SweepFormat(Protocol):
    SIGNATURE: re.Pattern[str]
    """Is found in the first lines of such a file."""

    def read(self, source: Source) -> NumericTable:
        """The sweep's rows, under headers that `columns.column_named` knows."""


_FORMATS: tuple[SweepFormat, ...] = (
    zplot,
    gamry,
    versastudio,
    ad5933,
)


@dataclass(frozen=True)
class _Unread:
    name: str
    suffixes: tuple[str, ...]
    way_out: str
    signature: str = ""


_AS_TEXT = "export frequency, Z' and Z'' as text or CSV"
_UNREAD = (
    _Unread(
        "a BioLogic binary file",
        (".mpr",),
        "In EC-Lab, export it as text (.mpt)",
        r"\ABIO-LOGIC MODULAR FILE",
    ),
    _Unread(
        "a PalmSens session", (".pssession",), f"In PSTrace, {_AS_TEXT}", r'\A\{"Type":"PalmSens'
    ),
    _Unread("an Autolab NOVA file", (".nox",), f"In NOVA, {_AS_TEXT}"),
    _Unread("a Zahner binary file", (".ism",), f"In Zahner Analysis, {_AS_TEXT}"),
    _Unread("an Ivium file", (".idf", ".ids"), f"In IviumSoft, {_AS_TEXT}"),
    _Unread("a Scribner archive", (".mdat",), "In ZView, save the sweep as a .z file"),
    _Unread(
        "a MATLAB file", (".mat",), "Save f, R and X with writematrix", r"\AMATLAB \d\.\d MAT-file"
    ),
    _Unread(
        "a Touchstone file of network parameters",
        (".s1p", ".s2p"),
        "Turn them into impedance, for example with scikit-rf's Network.z, and save f, R and X",
        r"(?im)^# *[kMG]?Hz +[SYZ] +(RI|MA|DB)\b",
    ),
)


def refuse_unread_format(path: Path) -> None:
    start = first_text(path)[:10_000]
    for known in _UNREAD:
        is_signed = known.signature and re.search(known.signature, start)
        if is_signed or path.suffix.lower() in known.suffixes:
            raise InputError(
                f"{path} is {known.name}, which eegbench does not read. {known.way_out}."
            )


def format_of(source: Source) -> SweepFormat | None:
    head = "\n".join(line[:_HEAD_WIDTH] for line in source.lines[:_HEAD_LINES])
    return next((known for known in _FORMATS if known.SIGNATURE.search(head)), None)
