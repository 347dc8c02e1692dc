"""Figures that lie within their uncertainty of a limit, so that the verdict could be the other."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from bench.base.quantities import format_quantity
from bench.engine.result import Check
from bench.jobs.conformance.figures import FIGURES
from bench.jobs.conformance.measure import Sheet
from bench.jobs.conformance.uncertainty import SCATTER, Budget
from bench.report.units import PREFIXED_UNITS
from instruments.wording import plural

NOISE = "noise_rms_uv"

_DROWNED = 10.0  # times the limit on noise
_MEND_NOISE = "The channel's own noise blurs it, so mend that first."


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
        where = f" on {_named(self.channels)}" if self.channels else ""
        digits = 6 if self.metric == "sample_rate_hz" else 4
        value, limit = (with_digits(self.metric, v, digits) for v in (self.value, self.limit))
        return (
            f"Marginal {self.verdict}: {figure.label}{where} is {value} "
            f"{plus_or_minus(self.metric, self.uncertainty)}, and its limit is {limit}. "
            f"{self.settle}"
        )


def drowned_stages(checks: Sequence[Check]) -> set[str | None]:
    """Those so far over their limit on noise that no bench could measure them well."""
    return {
        check.stage
        for check in checks
        if check.metric == NOISE and not check.against_baseline
        if check.max is not None and check.value > _DROWNED * check.max
    }


def marginal_notes(figures: Sequence[Marginal]) -> Iterator[str]:
    """One for each figure, but a single one for all that only noise makes marginal."""
    blurred = [figure for figure in figures if figure.settle == _MEND_NOISE]
    yield from (figure.text() for figure in figures if figure not in blurred)
    if blurred:
        channels = sorted({channel for figure in blurred for channel in figure.channels})
        labels = dict.fromkeys(FIGURES[figure.metric].label for figure in blurred)
        yield (
            f"The noise on {_named(channels)} makes these figures marginal, so mend that first: "
            f"{'; '.join(labels)}."
        )


def _named(channels: Sequence[int]) -> str:
    return f"{plural(len(channels), 'channel')} {', '.join(map(str, channels))}"


def marginal_figures(sheet: Sheet, checks: Sequence[Check], budget: Budget) -> list[Marginal]:
    groups: dict[tuple[str, float, str, bool], list[Check]] = {}
    drowned = drowned_stages(checks)
    for check in checks:
        if check.marginal:
            ends = [end for end in (check.min, check.max) if end is not None]
            _, limit = min((abs(end - check.value), end) for end in ends)
            key = check.metric, limit, check.verdict, check.stage in drowned
            groups.setdefault(key, []).append(check)
    places = {stage.name: place for place, stage in enumerate(sheet.stages)}
    found = []
    for (name, limit, verdict, is_drowned), group in groups.items():
        margins = [abs(check.value - limit) for check in group]
        nearest = group[margins.index(min(margins))]
        reading = (
            sheet.channels[name][places[nearest.stage]] if nearest.stage else sheet.board[name]
        )
        parts = budget.parts(name, reading)
        is_blurred = is_drowned and max(parts, key=lambda key: parts[key]) == SCATTER
        found.append(
            Marginal(
                name,
                tuple(sorted({sheet.stages[places[c.stage]].channel for c in group if c.stage})),
                nearest.value,
                budget.uncertainty(name, reading),
                limit,
                verdict,
                parts,
                _MEND_NOISE if is_blurred else budget.settling(name, reading, min(margins)),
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
