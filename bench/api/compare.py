"""Stored runs side by side."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from bench.api.run_result import Result
from bench.api.runs import run_path
from bench.api.shown import Block, Rows, Shown, optional_path
from bench.base.errors import InputError
from bench.base.storage import claim_folder
from bench.jobs.compare import tables
from bench.jobs.compare.comparison import SideBySide, side_by_side
from bench.jobs.compare.document import ROW_HEADERS, comparison_document, figure_rows
from bench.jobs.table import procedure_for
from bench.report.blocks import Section

_Run = str | Path | Result
_MOST_DIFFERENCES = 20


class Comparison(Shown):
    """Two or more runs side by side."""

    def __init__(self, comparison: SideBySide) -> None:
        self._comparison = comparison
        self.ranking: list[str] = [run.label for run in comparison.ranking]
        """The labels of the runs that could be ranked, from the one with the least noise."""
        self.notes: list[str] = comparison.notes()
        self.out_dir: Path | None = None

    def __repr__(self) -> str:
        return f"<Comparison: {tables.headline(self._comparison).text}>"

    def blocks(self) -> Sequence[Block]:
        comparison = self._comparison
        return [
            tables.runs_table(comparison),
            *tables.metric_tables(comparison),
            *tables.difference_blocks(comparison, _MOST_DIFFERENCES),
            tables.ranking_table(comparison),
            *self.notes,
            tables.headline(comparison),
        ]

    def save(self, out: str | Path | None = None) -> Path:
        """Write the page and the table into a new folder, by default a dated one under `runs`."""
        from bench.jobs.compare.page import write_comparison

        wanted = optional_path(out)
        for run in self._comparison.runs:
            if (wanted or Path("runs")).resolve().is_relative_to(run.path):
                raise InputError(
                    f"{wanted or 'runs'} is inside the run {run.label}, which a comparison leaves "
                    "as it is. Choose another --out."
                )
        folder = claim_folder(wanted, Path("runs"), "compare")
        write_comparison(folder, self._comparison)
        self.out_dir = folder.resolve()
        return folder

    def _document(self) -> Mapping[str, object]:
        return comparison_document(self._comparison) | {"out_dir": self.out_dir}

    def _rows(self) -> Rows:
        return ROW_HEADERS, figure_rows(self._comparison)

    def _sections(self) -> Sequence[Section]:
        from bench.jobs.compare.page import comparison_sections

        return comparison_sections(self._comparison)


def compare_runs(*runs: _Run | Sequence[_Run], out: str | Path | None = None) -> Comparison:
    """As `eegbench compare`. A run is its folder or its result, and they may come as one list.

    Nothing is written without `out`.
    """
    lists = [[given] if isinstance(given, _Run) else given for given in runs]
    paths = [run_path(run) for listed in lists for run in listed]
    result = Comparison(side_by_side(paths, procedure_for))
    if out:
        result.save(out)
    return result
