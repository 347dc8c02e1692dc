"""Reading marks files, and finding each recording's marks in them."""

import csv
import io
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path

from bench.base.errors import InputError
from bench.base.files import check_size, first_bytes, text_pieces
from bench.formats.marks.expert_grid import ExpertGrid, consensus, is_grid_header
from bench.formats.marks.mark import Mark
from bench.formats.marks.plain_table import Row, columns_of, read_rows, row_marks
from bench.formats.tables.workbook import is_workbook, workbook_pieces

MOST_BYTES = 20_000_000
MOST_LINES = 200_000
_MOST_TITLE_LINES = 30


def read_marks(files: Sequence[Path], durations_s: Mapping[Path, float]) -> dict[Path, list[Mark]]:
    """The marks of each of those recordings that the files know."""
    marks: dict[Path, list[Mark]] = {}
    grids = []
    for file in dict.fromkeys(files):
        content = _read(file)
        if isinstance(content, ExpertGrid):
            grids.append(content)
            continue
        for path, rows in _by_recording(file, content, list(durations_s)).items():
            marks.setdefault(path, []).extend(row_marks(rows, path, durations_s[path]))
    babies: dict[str, Path] = {}
    for path in durations_s:
        if agreed := consensus(grids, path):
            if (first := babies.setdefault(path.stem.lower(), path)) != path:
                raise InputError(
                    f"{grids[0].path} marks one {path.stem}, which may be {first} or {path}. "
                    "Leave one out, or rename it."
                )
            marks.setdefault(path, []).extend(agreed)
    if files and durations_s and not marks:
        raise InputError(
            f"{', '.join(map(str, files))}: no mark is for any of the recordings, such as "
            f"{next(iter(durations_s)).name}. A table names them in its column `file`, and the "
            "Helsinki marks are for eeg1.edf to eeg79.edf."
        )
    return marks


def _read(file: Path) -> ExpertGrid | list[Row]:
    text = _text(file)
    for delimiter in ",;\t|":
        lines = _lines(file, text, delimiter)
        for line, cells in islice(lines, _MOST_TITLE_LINES):
            header = [cell.strip() for cell in cells]
            if is_grid_header(header):
                return ExpertGrid(file, header, [row for _, row in lines], line + 1)
            if columns := columns_of(header):
                stripped = ((n, [cell.strip() for cell in row]) for n, row in lines)
                rows = {n: row for n, row in stripped if _is_mark(row, header)}
                return read_rows(file, columns, rows, delimiter)
    raise InputError(
        f"{file} is no table of marks. Give it the header `file,start_s,end_s,kind`, and a row "
        "for each mark."
    )


def _is_mark(cells: Sequence[str], header: Sequence[str]) -> bool:
    return any(cells) and cells != header and not cells[0].startswith("#")


def _text(file: Path) -> str:
    check_size(file, MOST_BYTES, "a marks file")
    pieces = workbook_pieces(file, []) if is_workbook(first_bytes(file)) else text_pieces(file)
    kept, lines, size = [], 0, 0
    for piece in pieces:
        kept.append(piece)
        lines, size = lines + piece.count("\n"), size + len(piece)
        if lines > MOST_LINES or size > MOST_BYTES:
            raise InputError(
                f"{file} is too long: a marks file may have {MOST_LINES:,} lines and "
                f"{MOST_BYTES / 1e6:g} MB. Check that it is the right file, or split it."
            )
    return "".join(kept)


def _lines(file: Path, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if any("\n" in cell and delimiter in cell.split("\n", 1)[1] for cell in cells):
                raise csv.Error("a quote is left open")
            yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{file}, line {reader.line_num}: {error}. Check the file.") from error


def _by_recording(file: Path, rows: Sequence[Row], paths: Sequence[Path]) -> dict[Path, list[Row]]:
    by_name: dict[str, list[Path]] = {}
    for path in paths:
        for name in {path.name.lower(), path.stem.lower()}:
            by_name.setdefault(name, []).append(path)
    found: dict[Path, list[Row]] = {}
    for row in rows:
        *folders, name = row.file.lower().replace("\\", "/").split("/")
        named = by_name.get(name, []) if row.file else paths
        if len(named) > 1 and not row.file:
            raise InputError(
                f"{file} does not say which of the {len(paths)} recordings it marks. "
                "Add a column `file`."
            )
        if len(named) > 1:
            inside = [
                p for p in named if p.parent.as_posix().lower().split("/")[-1:] == folders[-1:]
            ]
            if len(inside) > 1 or not folders:
                raise InputError(
                    f"{row.where}: {len(named)} recordings are called {name}. Name its folder too."
                )
            named = inside
        for path in named:
            found.setdefault(path, []).append(row)
    return found
