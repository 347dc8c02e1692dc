"""The Helsinki data set's marks: a file an expert, a column a baby, and a row a second."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, zip_longest
from pathlib import Path

from bench.base.errors import InputError
from bench.formats.marks.mark import POSSIBLE_SEIZURE, SEIZURE, SEIZURE_FREE, Mark
from bench.formats.tables.cells import is_missing


@dataclass(frozen=True)
class ExpertGrid:
    path: Path
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    first_line: int

    def seconds(self, recording: Path) -> list[bool]:
        """Whether each second is a seizure's; none unless this marks that baby's eegN.edf."""
        name = re.fullmatch(r"eeg0*(\d{1,4})", recording.stem.lower())
        if not name or name[1] not in self.header:
            return []
        column = self.header.index(name[1])
        cells = [row[column].strip() if column < len(row) else "" for row in self.rows]
        while cells and is_missing(cells[-1]):
            cells.pop()
        for cell in dict.fromkeys(cells):
            if not re.fullmatch(r"[01]([.,]0+)?", cell):
                raise InputError(
                    f"{self.path}, line {self.first_line + cells.index(cell)}: baby {name[1]} has "
                    f"{cell[:40]!r}. Each second is 0 or 1, until the recording ends."
                )
        return [cell[0] == "1" for cell in cells]


def is_grid_header(cells: Sequence[str]) -> bool:
    babies = [cell for cell in cells if cell]
    are_numbers = all(re.fullmatch(r"[1-9]\d{0,3}", baby) for baby in babies)
    return len(set(babies)) == len(babies) > 1 and are_numbers


def consensus(grids: Sequence[ExpertGrid], recording: Path) -> list[Mark]:
    """A second is a seizure's if every expert marked it, and free of seizure if none did."""
    experts = [seconds for grid in grids if (seconds := grid.seconds(recording))]
    kinds = [
        SEIZURE if all(votes) else POSSIBLE_SEIZURE if any(votes) else SEIZURE_FREE
        for votes in zip_longest(*experts)
    ]
    marks, start_s = [], 0
    for kind, spell in groupby(kinds):
        stop_s = start_s + len(list(spell))
        marks.append(Mark(start_s, stop_s, kind))
        start_s = stop_s
    return marks
