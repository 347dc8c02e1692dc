"""A scenario's limits, held against measurements."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from math import nan

import numpy as np

from bench.base.errors import InputError
from bench.engine.bounds import Floats, bounds_of_epochs, bounds_of_mean
from bench.engine.result import Check, Measurement, Metric, bad_epochs
from bench.setup.capabilities import ABILITIES
from bench.setup.published import CITATION, published_rows
from bench.setup.scenario import Limit, Scenario, StageKind
from bench.setup.station import GENERATOR_STAGE, Station
from instruments.options import suggestion

# These need a board that states its full scale, or is behind electrodes.
_NOT_EVERYWHERE = ("railed_percent", "stuck_bits", "contact_factor")
_KINDS = {
    "generator": "the stage generator",
    "board": "the board's stages",
    "bare": "stages without an electrode",
    "electrode": "stages with an electrode",
}
_NOT_WORKING = "Holds in every run: beyond it the channel is dead or railed"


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
            if not _matching(pattern, [*station.stage_names, *published_rows()]):
                raise InputError(
                    f"scenario {scenario.name}: the limit on {limit.metric} names the stage "
                    f"{pattern!r}, which station {station.name} does not have. "
                    + suggestion(pattern, station.stage_names)
                )


def check_some_limit_applies(scenario: Scenario, station: Station) -> None:
    """For a new run, which would otherwise end without having checked anything."""
    if not scenario.limits or scenario.compare_with_paper:
        return
    if all(_lacks(limit, pattern, station) for limit, pattern in _choices(scenario.limits)):
        raise InputError(
            f"scenario {scenario.name}: none of its limits applies to a stage of station "
            f"{station.name}, whose stages are {', '.join(station.stage_names)}. Name those in "
            '`stages`, or choose stages by what they are, as with kind = "electrode".'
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
    limits = [*scenario.limits, *(_published_limits() if scenario.compare_with_paper else ())]
    for limit, pattern in _choices(limits):
        measured = [m for m in measurements if m.metric == limit.metric]
        names = _matching(pattern, [m.stage or "" for m in measured])
        if limit.kind:
            names = [name for name in names if name in stages_of_kind(limit.kind, station)]
        chosen = [m for m in measured if (m.stage or "") in names]
        needs = metrics[limit.metric].needs
        if needs and not station.required_board.can(needs):
            skipped[f"{limit.metric}, since the device cannot {ABILITIES[needs]}"] = None
        elif not measured and limit.metric in _NOT_EVERYWHERE:
            skipped[f"{limit.metric}, which this station does not give"] = None
        elif not chosen and (lacking := _lacks(limit, pattern, station)):
            skipped[f"{lacking}, which this station does not have"] = None
        else:
            missing = Measurement(limit.metric, pattern if limit.stages else None, [nan])
            checks += [_check(m, limit, metrics[limit.metric]) for m in chosen or [missing]]
    return checks, [f"Not checked: limits on {what}." for what in skipped]


def broken_channels(
    measurements: Sequence[Measurement], metrics: Mapping[str, Metric], made: Sequence[Check]
) -> list[Check]:
    """A failed check for each sign of a dead or railed channel that none in `made` has shown."""
    failed = {check.name for check in made if check.verdict == "fail"}
    checks = []
    for m in measurements:
        metric = metrics.get(m.metric)
        if not metric or not metric.working or m.stage == GENERATOR_STAGE or m.name in failed:
            continue
        low, high = metric.working
        # A tone outside the passband is meant to be small.
        if m.expected and metric.ideal and low is not None:
            low *= float(np.mean(m.expected)) / metric.ideal
        limit = Limit(metric=m.metric, min=low, max=high, source=_NOT_WORKING)
        checks.append(_check(Measurement(m.metric, m.stage, m.values), limit, metric))
    return [check for check in checks if check.verdict == "fail"]


def stages_of_kind(kind: StageKind, station: Station) -> list[str]:
    if kind == "generator":
        return [name for name in station.stage_names if name == GENERATOR_STAGE]
    return [
        stage.name
        for stage in station.stages
        if kind in ("board", "electrode" if stage.electrode else "bare")
    ]


def _choices(limits: Iterable[Limit]) -> Iterator[tuple[Limit, str]]:
    for limit in limits:
        for pattern in limit.stages or ("*",):
            yield limit, pattern


def _lacks(limit: Limit, pattern: str, station: Station) -> str | None:
    """What the limit chooses, if that is a usual kind of stage which this station has none of."""
    named = _matching(pattern, station.stage_names)
    if limit.stages and not named:
        return f"the stage {pattern}" if _matching(pattern, published_rows()) else None
    if limit.kind and not set(named) & set(stages_of_kind(limit.kind, station)):
        return _KINDS[limit.kind]
    return None


def _published_limits() -> list[Limit]:
    return [
        Limit(
            metric=metric,
            stages=(stage,),
            min=round(getattr(row, metric) - margin, 3),
            max=round(getattr(row, metric) + margin, 3),
            over="mean",
            source=CITATION,
        )
        for stage, row in published_rows().items()
        for metric, margin in row.margins().items()
    ]


def _matching(pattern: str, names: Iterable[str]) -> list[str]:
    return [name for name in names if name == pattern or fnmatchcase(name.lower(), pattern.lower())]


def _check(measurement: Measurement, limit: Limit, metric: Metric) -> Check:
    """Shows the mean, or the worst epoch where only some epochs miss the limit."""
    values = np.asarray(measurement.values, np.float64)
    expected = np.asarray(measurement.expected or np.full(len(values), metric.ideal), np.float64)
    lows, highs = bounds_of_epochs(limit, measurement, metric)
    missed = ~(np.isfinite(values) & (values >= lows) & (values <= highs))
    value, centre = measurement.estimate.mean, _mean(expected)
    low, high = map(_mean, bounds_of_mean(limit, measurement, metric))
    is_within = low <= value <= high
    if np.any(missed) and (is_within or not np.all(missed)):
        excess = np.nan_to_num(np.maximum(lows - values, values - highs), nan=np.inf)
        worst = int(np.argmax(excess))
        value, low, high, centre = (float(row[worst]) for row in (values, lows, highs, expected))
    harm = metric.harm(values - expected)
    epochs, is_intermittent = bad_epochs(missed, harm, metric, measurement.chance)
    return Check(
        measurement.name,
        value,
        metric.unit,
        low if np.isfinite(low) else limit.min,
        high if np.isfinite(high) else limit.max,
        "pass" if is_within and not np.any(missed) else "fail",
        measurement.metric,
        measurement.stage,
        limit.source,
        epochs=epochs,
        intermittent=is_intermittent,
        expected=centre if measurement.expected else None,
        uncertainty=measurement.uncertainty,
        marginal=bool(min(abs(value - low), abs(value - high)) < (measurement.uncertainty or 0)),
    )


def _mean(values: Floats) -> float:
    """Exact where all are the same, so that a limit is shown as it was written."""
    if not len(values):
        return nan
    return float(values[0] if np.all(values == values[0]) else np.mean(values))
