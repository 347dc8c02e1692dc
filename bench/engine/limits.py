"""A scenario's limits, held against measurements."""

from collections.abc import Iterable, Mapping, Sequence
from fnmatch import fnmatchcase
from math import nan

from bench.base.errors import InputError
from bench.engine.result import Check, Measurement, Metric
from bench.setup.capabilities import ABILITIES
from bench.setup.published import CITATION, published_rows
from bench.setup.scenario import Limit, Scenario
from bench.setup.station import Station
from instruments.options import suggestion

# These need a board that states its full scale, or is behind electrodes.
_NOT_EVERYWHERE = ("railed_percent", "stuck_bits", "contact_factor")


def check_metric_names(scenario: Scenario, metrics: Mapping[str, Metric]) -> None:
    for name in [*(limit.metric for limit in scenario.limits), *scenario.tolerances]:
        if name not in metrics:
            raise InputError(
                f"scenario {scenario.name}: {scenario.procedure} has no metric {name!r}. "
                + suggestion(name, metrics)
            )


def check_stage_names(scenario: Scenario, station: Station) -> None:
    """A mistyped stage would otherwise show only after the whole run."""
    for limit in scenario.limits:
        for pattern in limit.stages:
            if not _matches(pattern, [*station.stage_names, *published_rows()]):
                raise InputError(
                    f"scenario {scenario.name}: the limit on {limit.metric} names the stage "
                    f"{pattern!r}, which station {station.name} does not have. "
                    + suggestion(pattern, station.stage_names)
                )


def check_limits(
    scenario: Scenario,
    station: Station,
    measurements: Sequence[Measurement],
    metrics: Mapping[str, Metric],
) -> tuple[list[Check], list[str]]:
    """The checks, and notes on the limits that this station gives nothing to hold against."""
    checks: list[Check] = []
    skipped: dict[str, None] = {}
    for limit in [*scenario.limits, *(_published_limits() if scenario.compare_with_paper else ())]:
        needs = metrics[limit.metric].needs
        if needs and not station.required_board.can(needs):
            skipped[f"{limit.metric}, since the device cannot {ABILITIES[needs]}"] = None
            continue
        measured = [m for m in measurements if m.metric == limit.metric]
        if not measured and limit.metric in _NOT_EVERYWHERE:
            skipped[f"{limit.metric}, which this station does not give"] = None
            continue
        for pattern in limit.stages or ("*",):
            chosen = [m for m in measured if _matches(pattern, [m.stage or ""])]
            is_standard = limit.stages and _matches(pattern, published_rows())
            if not chosen and is_standard and not _matches(pattern, station.stage_names):
                skipped[f"the stage {pattern}, which this station does not have"] = None
                continue
            missing = Measurement(limit.metric, pattern if limit.stages else None, [nan])
            checks += [_check(m, limit, metrics[limit.metric]) for m in chosen or [missing]]
    return checks, [f"Not checked: limits on {what}." for what in skipped]


def _published_limits() -> list[Limit]:
    return [
        Limit(
            metric=metric,
            stages=(stage,),
            min=round(getattr(row, metric) - margin, 3),
            max=round(getattr(row, metric) + margin, 3),
            source=CITATION,
        )
        for stage, row in published_rows().items()
        for metric, margin in row.margins().items()
    ]


def _matches(pattern: str, names: Iterable[str]) -> bool:
    return any(name == pattern or fnmatchcase(name.lower(), pattern.lower()) for name in names)


def _check(measurement: Measurement, limit: Limit, metric: Metric) -> Check:
    value = measurement.estimate.mean
    within = (limit.min is None or value >= limit.min) and (limit.max is None or value <= limit.max)
    return Check(
        measurement.name,
        value,
        metric.unit,
        limit.min,
        limit.max,
        "pass" if within else "fail",
        measurement.metric,
        measurement.stage,
        limit.source,
    )
