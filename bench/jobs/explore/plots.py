"""Each metric against a varied key, and the pass share against a listed one."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from bench.engine.result import Metric
from bench.jobs.explore.answers import Crossing, Share, listed
from bench.jobs.explore.exploration import Exploration
from bench.jobs.explore.keys import Value, value_text
from bench.jobs.explore.variation import Variable
from bench.report.blocks import Plot
from bench.report.plotting import BLACK, BLUE, PALETTE, plot

_COLUMNS = 3
_MOST_DRAWN = 300
_MOST_NAMED = 16
_COLOURS = (*PALETTE, "#7a4b00", "#4b0082")

Series = dict[tuple[str, tuple[Value, ...]], list[tuple[Value, float, float, float, bool]]]
"""By stage and the other listed values: the key's value, the reading, its limits, and a miss."""


def metrics_plot(
    exploration: Exploration, variable: Variable, crossings: Sequence[Crossing]
) -> Plot | None:
    series = _series(exploration, variable)
    if not series:
        return None
    is_line = exploration.question.runs == 1 and variable.tolerance is None and variable.is_numeric
    caption = (
        "Dotted lines are the limits, in each stage's colour, and a cross marks a miss. Where only "
        "some epochs miss, the worst is shown. Metrics that never change are left out."
    )
    marks = [c.value for c in crossings if c.key == variable.name and c.value is not None]
    if marks:
        caption += " A dashed upright line is where the verdict changes."
    if len(exploration.points) > _MOST_DRAWN:
        caption += f" {_MOST_DRAWN} of the points are drawn; points.csv has all."
    titles = {name: _title(name, metric) for name, metric in exploration.metrics.items()}
    draw = partial(_draw_metrics, series, titles, variable, marks, is_line)
    return plot(draw, caption, 0.9 + 2.15 * math.ceil(len(series) / _COLUMNS))


def _title(name: str, metric: Metric) -> str:
    return f"{metric.words}\n{name} ({metric.unit})".removesuffix(" ()").strip()


def share_plot(shares: Sequence[Share], variable: Variable, labels: Sequence[str]) -> Plot:
    """`labels` name the other listed values of each share."""

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for label in dict.fromkeys(labels):
            chosen = [share for share, own in zip(shares, labels, strict=True) if own == label]
            chosen.sort(key=lambda share: share.values[variable.name])
            percent = np.array([100 * share.pass_share for share in chosen])
            ends = 100 * np.array([share.pass_share_ci95 for share in chosen]).T
            values = np.array([share.values[variable.name] for share in chosen])
            axes.errorbar(values, percent, np.abs(ends - percent), fmt="o-", capsize=3, label=label)
        axes.set(xlabel=variable.name, ylabel="Points that pass (%)", ylim=(-3, 103))
        _scale(axes, variable)
        if 1 < len(set(labels)) <= _MOST_NAMED:
            axes.legend()

    return plot(draw, "The share that passes, with its 95 % interval.")


def _series(exploration: Exploration, variable: Variable) -> dict[str, Series]:
    """By metric, those that miss a limit first, and then those that have one."""
    others = [other.name for other in listed(exploration) if other is not variable]
    count = len(exploration.points)
    drawn = np.random.default_rng(0).permutation(count)[:_MOST_DRAWN]
    by_metric: dict[str, Series] = defaultdict(lambda: defaultdict(list))
    limited, failed = set(), set()
    for index in sorted(drawn):
        point, reading = exploration.points[index], exploration.readings[index]
        checks = {c.name: c for c in sorted(reading.checks, key=lambda c: c.verdict == "fail")}
        for m in reading.measurements:
            row = (m.estimate.mean, math.nan, math.nan, False)
            if check := checks.get(m.name):
                limited.add(m.metric)
                if check.verdict == "fail":
                    failed.add(m.metric)
                low, high = (math.nan if end is None else end for end in (check.min, check.max))
                row = (check.value, low, high, check.verdict == "fail")
            line = (m.stage or "", tuple(point.values[name] for name in others))
            by_metric[m.metric][line].append((point.values[variable.name], *row))
    changing = [metric for metric, series in by_metric.items() if _changes(series)]
    changing.sort(key=lambda metric: (metric not in failed, metric not in limited))
    return {name: by_metric[name] for name in changing}


def _changes(series: Series) -> bool:
    return any(len({r[1] for r in rows if math.isfinite(r[1])}) > 1 for rows in series.values())


def _draw_metrics(
    by_metric: dict[str, Series],
    titles: dict[str, str],
    variable: Variable,
    marks: Sequence[float],
    is_line: bool,
    figure: Figure,
) -> None:
    stages = dict.fromkeys(s for series in by_metric.values() for s, _ in series if s)
    colours = {stage: _COLOURS[index % len(_COLOURS)] for index, stage in enumerate(stages)}
    for number, (metric, series) in enumerate(by_metric.items(), 1):
        axes = figure.add_subplot(math.ceil(len(by_metric) / _COLUMNS), _COLUMNS, number)
        for (stage, _), rows in series.items():
            ordered = sorted(rows, key=lambda row: row[0]) if variable.is_numeric else rows
            x, value, low, high, missed = map(np.array, zip(*ordered, strict=True))
            colour = colours.get(stage, BLUE)
            axes.plot(x, value, ".-" if is_line else ".", color=colour, markersize=4)
            if missed.any():
                axes.plot(x[missed], value[missed], "x", color=colour, markersize=6)
            for bound in low, high:
                if np.isfinite(bound).any():
                    axes.plot(x, bound, ":", color=colour, linewidth=0.9)
        for mark in marks[:_MOST_NAMED]:
            axes.axvline(mark, color=BLACK, linestyle="--", linewidth=0.8)
        axes.set_title(titles.get(metric, metric), fontsize=9)
        axes.ticklabel_format(axis="y", useOffset=False)
        _scale(axes, variable)
    figure.supxlabel(variable.name, fontsize=9)
    named = list(colours.items())[:_MOST_NAMED]
    handles = [Line2D([], [], color=colour, marker=".", label=name) for name, colour in named]
    if handles:
        figure.legend(handles=handles, loc="outside upper center", ncols=5)


def _scale(axes: Axes, variable: Variable) -> None:
    if not variable.is_numeric:
        axes.tick_params(axis="x", labelrotation=30)
        return
    values = [float(value) for value in variable.values]
    if min(values) > 0 and max(values) > 20 * min(values):
        axes.set_xscale("log")
        steps = (1,) if max(values) > 100 * min(values) else (1, 3)  # or one tick stands alone
        axes.xaxis.set_major_locator(LogLocator(subs=steps, numticks=5))
        axes.xaxis.set_minor_locator(NullLocator())
    else:
        axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: value_text(x, variable.unit)))
