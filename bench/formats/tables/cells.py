"""The cells of a text table: what parts them, and which numbers they hold."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

# GUIs in some locales put ", " between numbers that have decimal commas.
COMMA_AND_SPACE, SPACES = ", ", " "
LARGEST = 1e100

_MISSING = frozenset(("", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--"))
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([, '’])\d{3}(\1\d{3})*(\.\d*)?")
_DECORATED = re.compile(r"\((.+)\)|(.+)-|(.+?) ?[mµμun]?[Vs]")
_CLOCK = re.compile(
    r"(?i)(?:.{6,30}[ T])?(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?) ?([AP]M)?(Z|[+-][\d:]+)?"
)
_SWAP_MARKS = str.maketrans(",.", ".,")


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        # A unit in brackets stays with the name before it.
        cells = re.findall(r'"[^"]*"|[^ \t]+(?: [(\[][^\s()\[\]]*[)\]])?', line)
        return [cell.strip('"') for cell in cells]
    if '"' in line and len(delimiter) == 1 and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def number(cell: str, decimal: str) -> float | None:
    """NaN for a cell that says it has no value; None for one that holds something else."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
    if decimal == ",":
        cell = cell.translate(_SWAP_MARKS)
    if len(cell) > 400:
        return None
    if not _PLAIN.fullmatch(cell):
        if cell.lower() in _MISSING:
            return math.nan
        if not (grouped := _GROUPED.fullmatch(cell)):
            return None
        cell = cell.replace(grouped[1], "")
    value = float(cell)
    return value if abs(value) < LARGEST else None


def time_of_day_s(cell: str) -> float | None:
    """Like `number`, for 13:05:59.996 with or without a date, which is not read."""
    if not (clock := _CLOCK.fullmatch(cell)):
        return math.nan if is_missing(cell) else None
    hours = int(clock[1])
    if clock[4]:
        hours = hours % 12 + (12 if clock[4].upper() == "PM" else 0)
    return hours * 3600 + int(clock[2]) * 60 + float(clock[3].replace(",", "."))


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_number(cell: str) -> bool:
    return not is_missing(cell) and (number(cell, ".") is not None or number(cell, ",") is not None)


def is_meant_as_number(cell: str) -> bool:
    """Also (1.5), 1.5- and 1.5 mV, so that they are reported and not passed over as text."""
    decorated = _DECORATED.fullmatch(cell)
    return is_number(decorated[decorated.lastindex or 0] if decorated else cell)


def delimiter_of(lines: Sequence[str]) -> str:
    """From lines of data."""

    def in_most(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in lines) >= len(lines)

    for delimiter in ";\t|":
        if in_most(rf"(?<!,){re.escape(delimiter)}"):
            return delimiter
    if in_most(r"^\d+(, -?\d+,\d+){2}"):
        return COMMA_AND_SPACE
    if in_most(r"^ *[-+]?\d+(,\d+)?([eE][-+]?\d+)?( +[-+]?\d+(,\d+)?([eE][-+]?\d+)?)+ *$"):
        return SPACES
    return SPACES if not in_most(",") and in_most(r"\S +\S") else ","


def decimal_mark_of(columns: Iterable[Sequence[str]], delimiter: str) -> str:
    """Raises a ValueError that holds the cell if nothing tells 1,234 from 1234."""
    votes = {".": 0, ",": 0}
    doubtful: list[tuple[str, bool]] = []
    for column in columns:
        has_whole_numbers = any(cell.lstrip("+-").isdigit() for cell in column)
        for cell in filter(is_number, column):
            point, comma = number(cell, "."), number(cell, ",")
            if point is None or comma is None:
                votes["," if point is None else "."] += 1
            elif point != comma:
                doubtful.append((cell, has_whole_numbers))
    if any(votes.values()) or not doubtful:
        return max(votes, key=votes.__getitem__)
    usual = "," if delimiter in (";", COMMA_AND_SPACE) else "."
    for cell, has_whole_numbers in doubtful:
        if (usual not in cell and delimiter != ";") or (has_whole_numbers and usual == ","):
            raise ValueError(cell)
    return "," if "," in doubtful[0][0] else "."
