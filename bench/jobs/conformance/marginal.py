"""Figures that lie within their uncertainty of a limit, so that the verdict could be the other."""

from collections.abc import Sequence
from dataclasses import dataclass

from bench.base.quantities import format_quantity
from bench.engine.result import Check
from bench.jobs.conformance.figures import FIGURES
from bench.jobs.conformance.measure import Sheet
from bench.jobs.conformance.uncertainty import Budget
from bench.report.units import PREFIXED_UNITS
from instruments.wording import plural


@dataclass(frozen=True)
class Marginal:
    """One figure at one limit. The numbers are those of the channel that is nearest to it."""

    metric: str
    channels: tuple[int, ...]
    value: float
    uncertainty: float
    limit: float
    verdict: str
    parts: dict[str, float]
    settle: str

    def text(self) -> str:
        figure = FIGURES[self.metric]
        noun = plural(len(self.channels), "channel")
        where = f" on {noun} {', '.join(map(str, self.channels))}" if self.channels else ""
        digits = 6 if self.metric == "sample_rate_hz" else 4
        value, limit = (with_digits(self.metric, v, digits) for v in (self.value, self.limit))
        return (
            f"Marginal {self.verdict}: {figure.label}{where} is {value} "
            f"{plus_or_minus(self.metric, self.uncertainty)}, and its limit is {limit}. "
            f"{self.settle}"
        )


def marginal_figures(sheet: Sheet, checks: Sequence[Check], budget: Budget) -> list[Marginal]:
    groups: dict[tuple[str, float, str], list[Check]] = {}
    for check in checks:
        if check.marginal:
            ends = [end for end in (check.min, check.max) if end is not None]
            _, limit = min((abs(end - check.value), end) for end in ends)
            groups.setdefault((check.metric, limit, check.verdict), []).append(check)
    places = {stage.name: place for place, stage in enumerate(sheet.stages)}
    found = []
    for (name, limit, verdict), group in groups.items():
        margins = [abs(check.value - limit) for check in group]
        nearest = group[margins.index(min(margins))]
        reading = (
            sheet.channels[name][places[nearest.stage]] if nearest.stage else sheet.board[name]
        )
        found.append(
            Marginal(
                name,
                tuple(sorted({sheet.stages[places[c.stage]].channel for c in group if c.stage})),
                nearest.value,
                budget.uncertainty(name, reading),
                limit,
                verdict,
                budget.parts(name, reading),
                budget.settling(name, reading, min(margins)),
            )
        )
    return found


def with_digits(name: str, value: float, digits: int) -> str:
    unit = FIGURES[name].metric.unit
    if unit in PREFIXED_UNITS:
        return format_quantity(value, unit, digits)
    return f"{float(f'{value:.{digits}g}'):g} {unit}".rstrip()


def plus_or_minus(name: str, uncertainty: float) -> str:
    """Empty for a figure that is exact, missing or a bound."""
    return f"± {with_digits(name, uncertainty, 2)}" if uncertainty > 0 else ""
