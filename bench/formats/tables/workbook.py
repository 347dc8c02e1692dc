"""The rows of an xlsx workbook, as tab-separated text."""

import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from bench.base.errors import InputError
from bench.base.files import opened
from bench.formats.tables.layout import MAX_COLUMNS, NoTableError

MAX_UNPACKED_BYTES = 2_000_000_000
MAX_SHEET_ROWS = 1_048_576
_ROWS_IN_A_PIECE = 2000


def is_workbook(start: bytes) -> bool:
    return start.startswith(b"PK\x03\x04")


def workbook_pieces(path: Path, notes: list[str]) -> Iterator[str]:
    """The sheet that starts with the most numbers."""
    from openpyxl import load_workbook

    with opened(path) as file:
        try:
            _check_archive(path, zipfile.ZipFile(file))
            with warnings.catch_warnings(action="ignore"):
                book = load_workbook(file, read_only=True, data_only=True)
            for sheet in book.worksheets:
                sheet.reset_dimensions()
            sheet = max(book.worksheets, key=lambda s: _numbers_in(s.iter_rows(values_only=True)))
            if len(book.worksheets) > 1:
                notes.append(f"Of the workbook's sheets, {sheet.title!r} was read.")
            yield from _pieces(islice(sheet.iter_rows(values_only=True), MAX_SHEET_ROWS))
        except InputError:
            raise
        except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
            raise InputError(f"{path} is a damaged workbook. Save it again, or as CSV.") from error


def _check_archive(path: Path, archive: zipfile.ZipFile) -> None:
    if "xl/workbook.xml" not in archive.namelist():
        raise NoTableError(f"{path} is an archive but no xlsx workbook. Unpack it, or save as CSV.")
    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise InputError(f"{path} unpacks to over {MAX_UNPACKED_BYTES / 1e9:g} GB. Save it as CSV.")


def _numbers_in(rows: Iterator[tuple[object, ...]]) -> int:
    return sum(isinstance(cell, int | float) for row in islice(rows, 200) for cell in row)


def _pieces(rows: Iterator[tuple[object, ...]]) -> Iterator[str]:
    width = 2
    while piece := [row[: MAX_COLUMNS + 1] for row in islice(rows, _ROWS_IN_A_PIECE)]:
        width = max(width, *map(len, piece))
        yield "".join(
            "\t".join([*map(_text, row), *[""] * (width - len(row))]) + "\n" for row in piece
        )


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return f"{cell:.17e}"  # which no one can take for a number with a thousands separator
    return "" if cell is None else " ".join(str(cell).replace('"', "").split())
