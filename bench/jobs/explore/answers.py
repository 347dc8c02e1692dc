"""What the readings answer: the share that passes, and where a limit is crossed."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import betaincinv

from bench.engine.result import Check, Metric
from bench.jobs.explore.exploration import Exploration
from bench.jobs.explore.keys import Value
from bench.jobs.explore.trial import Reading
from bench.jobs.explore.variation import Variable

Line = list[tuple[float, list[Reading]]]
"""The readings at each value of one key, in rising order."""


@dataclass(frozen=True)
class Share:
    values: Mapping[str, Value]
    """The listed values that these points have in common."""
    points: int
    passed: int
    errors: int
    pass_share: float
    pass_share_ci95: tuple[float, float] | None
    """None where the points were chosen and not drawn, so that chance has no part."""


@dataclass(frozen=True)
class Crossing:
    key: str
    others: Mapping[str, Value]
    """The values of the other listed keys."""
    passes_at: float
    fails_at: float
    value: float | None
    """Interpolated between those two. None where the measurements do not allow that."""
    check: str
    """The first to fail."""
    stage: str | None


def share_interval(passed: int, points: int) -> tuple[float, float]:
    """Clopper and Pearson's, which holds the true share at least 95 times in 100."""
    low = betaincinv(passed, points - passed + 1, 0.025) if passed else 0.0
    high = betaincinv(passed + 1, points - passed, 0.975) if passed < points else 1.0
    return float(low), float(high)


def listed(exploration: Exploration) -> list[Variable]:
    return [variable for variable in exploration.variables if variable.tolerance is None]


def shares(exploration: Exploration) -> list[Share]:
    """One for each combination of the listed values."""
    runs, names = exploration.question.runs, [variable.name for variable in listed(exploration)]
    is_drawn = runs > 1 or len(names) < len(exploration.variables)
    return [
        _share(
            {name: exploration.points[first].values[name] for name in names},
            exploration.readings[first : first + runs],
            is_drawn,
        )
        for first in range(0, len(exploration.points), runs)
    ]


def whole_share(exploration: Exploration) -> Share:
    each = shares(exploration)
    return each[0] if len(each) == 1 else _share({}, exploration.readings, is_drawn=False)


def crossings(exploration: Exploration, stage: str | None = None) -> list[Crossing]:
    """Of the whole verdict, or of the checks on one stage."""
    found = []
    for variable in swept(exploration):
        for others, line in _lines(exploration, variable):
            for pair in pairwise(line):
                good, bad = sorted(pair, key=lambda group: bool(_failed(group[1], stage)))
                if _failed(bad[1], stage) and not _failed(good[1], stage):
                    share, check = _first_to_fail(good[1], bad[1], stage, exploration.metrics)
                    value = good[0] + share * (bad[0] - good[0])
                    is_known = math.isfinite(value) and not isinstance(bad[0], int)
                    found.append(
                        Crossing(
                            variable.name,
                            others,
                            good[0],
                            bad[0],
                            value if is_known else None,
                            check.name,
                            check.stage,
                        )
                    )
    return found


def swept(exploration: Exploration) -> list[Variable]:
    """The keys along which all else stays the same: the lists, or else a lone tolerance."""
    lists = [v for v in listed(exploration) if len(v.values) > 1]
    drawn = [v for v in exploration.variables if v.tolerance is not None]
    if not lists and len(drawn) == 1:
        return drawn
    return [variable for variable in lists if variable.is_numeric]


def _share(values: Mapping[str, Value], readings: Sequence[Reading], is_drawn: bool) -> Share:
    verdicts = [reading.verdict for reading in readings]
    passed, points = verdicts.count("pass"), len(verdicts)
    interval = share_interval(passed, points) if is_drawn else None
    return Share(values, points, passed, verdicts.count("error"), passed / points, interval)


def _lines(exploration: Exploration, along: Variable) -> Iterator[tuple[dict[str, Value], Line]]:
    """Without the values at which nothing failed but a point could not be judged."""
    names = [variable.name for variable in listed(exploration) if variable is not along]
    lines: dict[tuple[Value, ...], dict[float, list[Reading]]] = defaultdict(dict)
    for point, reading in zip(exploration.points, exploration.readings, strict=True):
        value = point.values[along.name]
        if not isinstance(value, str):
            lines[tuple(point.values[name] for name in names)].setdefault(value, []).append(reading)
    for others, groups in lines.items():
        line = []
        for value in sorted(groups):
            verdicts = {reading.verdict for reading in groups[value]}
            if "fail" in verdicts or "error" not in verdicts:
                line.append((value, groups[value]))
        yield dict(zip(names, others, strict=True)), line


def _failed(readings: Sequence[Reading], stage: str | None) -> list[Check]:
    return [c for reading in readings for c in reading.failed if stage in (None, c.stage)]


def _first_to_fail(
    good: Sequence[Reading],
    bad: Sequence[Reading],
    stage: str | None,
    metrics: Mapping[str, Metric],
) -> tuple[float, Check]:
    """The check, and at what share of the way from `good` to `bad` it meets its limit."""
    passing = defaultdict(list)
    for reading in good:
        for check in reading.checks:
            passing[check.name, check.source].append(check)
    ways = []
    for failed in _failed(bad, stage):
        is_low = failed.min is not None and failed.value < failed.min
        metric = metrics.get(failed.metric)
        spare = [_distance(c, is_low, metric) for c in passing[failed.name, failed.source]]
        before, beyond = min(spare, default=math.nan), _distance(failed, is_low, metric)
        # A count that must be 0 has no room to spare, and says nothing of where it changes.
        ways.append((before / (before + beyond) if before > 0 else math.nan, failed))
    return min(ways, key=lambda way: way[0] if math.isfinite(way[0]) else math.inf)


def _distance(check: Check, is_low: bool, metric: Metric | None) -> float:
    """From the limit, as an error's amplitude, which grows more evenly than decibels do."""
    both = np.array([check.value, check.min if is_low else check.max], np.float64)
    value, bound = metric.error_of(both) if metric else both
    return float(abs(value - bound))
