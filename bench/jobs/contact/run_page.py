"""The contact scenario's part of a run's report."""

from collections.abc import Sequence
from dataclasses import dataclass

from bench.base.quantities import format_quantity
from bench.jobs.contact import plan
from bench.jobs.contact import tables as contact
from bench.jobs.contact.analysis.result import ContactResult
from bench.jobs.contact.analysis.robust import median
from bench.jobs.contact.analysis.status import STATUSES
from bench.report.blocks import Cell, Table, number

# Casadei and Ferrero, section IV.B: mean and deviation of log10 of the relative power.
_PUBLISHED = {
    plan.PREPARED: "0.15 ± 0.30",
    plan.LITTLE_GEL: "1.37 ± 0.24",
    plan.UNPREPARED: "3.17 ± 0.27",
}


@dataclass(frozen=True)
class Condition:
    kind: str
    ohm: float
    """In the first treated lead."""
    windows: slice


def conditions_table(
    result: ContactResult, conditions: Sequence[Condition], treated: Sequence[int]
) -> Table:
    rows: list[list[str | Cell]] = []
    for condition in conditions:
        windows, column = condition.windows, treated[-1 if condition.kind == plan.LEAD_OFF else 0]
        rows.append(
            [
                condition.kind,
                result.channels[column].name,
                contact.status_cell(STATUSES[result.statuses[windows.stop - 1, column]]),
                "open" if condition.kind == plan.LEAD_OFF else format_quantity(condition.ohm, "Ω"),
                number(float(median(result.relative_mains_log10[windows, column])), "+.2f"),
                _PUBLISHED.get(condition.kind, ""),
                contact.quality_cell(float(median(result.quality_index[windows, column]))),
            ]
        )
    return Table(
        ["Condition", "Lead", "Status", "Contact", "Mains\n(log10)", "Published", "Enobio\nindex"],
        rows,
        f"Medians, and the last status. Mains power is relative to {result.channels[0].name}. "
        "Published: Casadei and Ferrero, on a person.",
        text_columns=3,
    )
