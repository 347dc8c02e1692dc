"""How a failed run is shown: its change from the baseline in a sentence, and its marks."""

from collections.abc import Sequence
from dataclasses import replace

from bench.engine.baseline import Change
from bench.engine.result import Check
from bench.report.blocks import Cell, Section, Table, shortened
from bench.report.diagram import Diagram, Lane
from bench.report.units import with_unit

_MOST_NAMED, _LONGEST_NAME = 3, 60


def baseline_sentence(changes: Sequence[Change]) -> str:
    """Names the largest changes for their tolerance, no two of one metric or of one stage."""
    worse = [change for change in changes if change.verdict == "worse"]
    if not worse:
        return f"Against the baseline, none of {len(changes)} measurements got worse."
    largest: list[Change] = []
    for change in sorted(worse, key=_tolerances, reverse=True):
        if not any(c.metric == change.metric or c.stage == change.stage for c in largest):
            largest.append(change)
    named = [
        f"{shortened(c.name, _LONGEST_NAME)} went from {with_unit(c.baseline, c.unit, 4)} "
        f"to {with_unit(c.value, c.unit, 4)}"
        for c in largest[:_MOST_NAMED]
    ]
    return (
        f"Against the baseline, {len(worse)} of {len(changes)} measurements got worse: "
        f"{'; '.join(named)}."
    )


def _tolerances(change: Change) -> float:
    size = abs(change.change) / max(change.tolerance, 1e-12)
    return size if size >= 0 else 0.0  # NaN


def marked_table(table: Table, failed: Sequence[Check]) -> Table:
    missed = {(check.stage, check.metric) for check in failed}
    rows = [list(row) for row in table.rows]
    for row in rows:
        for column, metric in enumerate(table.metrics, 1):
            if isinstance(text := row[column], str) and (row[0], metric) in missed:
                row[column] = Cell(text, "bad")
    if rows == [list(row) for row in table.rows]:
        return table
    return replace(table, rows=rows, caption=f"{table.caption} Figures in red failed a check.")


def marked_section(section: Section, failed: Sequence[Check]) -> Section:
    stages = {check.stage for check in failed}

    def marked(lane: Lane) -> Lane:
        return replace(lane, has_failed=lane.name in stages)

    blocks = list(section.blocks)
    for index, block in enumerate(blocks):
        if isinstance(block, Table):
            blocks[index] = marked_table(block, failed)
        elif isinstance(block, Diagram):
            scope = marked(block.scope) if block.scope else None
            blocks[index] = replace(block, scope=scope, lanes=list(map(marked, block.lanes)))
    return replace(section, blocks=blocks)
