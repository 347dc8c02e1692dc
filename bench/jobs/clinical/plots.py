"""Pictures at the scales that neonatologists are used to."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from bench.jobs.clinical.analysis import aeeg, neural
from bench.jobs.clinical.plan import PLAYED
from bench.jobs.clinical.readings import EpochReadings
from bench.report.blocks import Plot
from bench.report.plotting import BLACK, GREY, SKY, VERMILION, plot

_AEEG_TICKS_UV = np.array([0.0, 5.0, 10.0, 25.0, 100.0])
_AEEG_ROW = 24.0  # the scale is 20 high at 100 µV
_AEEG_THINNING = 4
_PAPER_MM_PER_S = 15.0
_PAPER_UV_PER_MM = 7.0
_ROW_UV = 150.0
_TRACES_WIDTH_IN = 7.6  # about what the labels leave of a figure


def aeeg_plot(epochs: Mapping[int, EpochReadings], names: Sequence[str]) -> Plot:
    """A panel an epoch, with a row a stage: one panel for each of those is slow to draw."""

    def draw(figure: Figure) -> None:
        panels = figure.subplots(1, len(epochs), squeeze=False)[0]
        for axes, (number, epoch) in zip(panels, epochs.items(), strict=True):
            _draw_aeeg(axes, epoch, names)
            axes.set(title=f"Epoch {number}", xlabel="Time (min)", yticks=[])
        bases = -_AEEG_ROW * np.arange(len(names))
        panels[0].set_yticks(bases + 10, names)
        panels[0].tick_params(axis="y", length=0)
        ticks = np.add.outer(bases, aeeg.display_height(_AEEG_TICKS_UV)).ravel()
        scale = panels[-1].secondary_yaxis("right")
        scale.set_yticks(ticks, [f"{uv:g}" for uv in _AEEG_TICKS_UV] * len(names), fontsize=7)
        scale.set_ylabel("aEEG (µV)")
        _legend(figure, Line2D([], [], color=GREY, ls=":", label="5 and 10 µV"))

    caption = (
        "The aEEG of each stage over that of the played EEG. The scale is linear up to 10 µV and "
        "logarithmic above."
    )
    return plot(draw, caption, 1.3 + 0.95 * len(names))


def _draw_aeeg(axes: Axes, epoch: EpochReadings, names: Sequence[str]) -> None:
    def heights(name: str) -> np.ndarray:
        trace_uv = epoch.readings[name].aeeg.trace_uv[::_AEEG_THINNING]
        return aeeg.display_height(np.minimum(trace_uv, 2 * _AEEG_TICKS_UV[-1]))

    played = heights(PLAYED)
    minutes = np.arange(len(played)) * _AEEG_THINNING / aeeg.TRACE_RATE_HZ / 60
    bases = -_AEEG_ROW * np.arange(len(names))
    for name, base in zip(names, bases, strict=True):
        if name in epoch.readings:
            axes.plot(minutes, base + heights(name), color=VERMILION, lw=1.3)
        axes.plot(minutes, base + played, color=BLACK, lw=0.45)
    boundaries = np.add.outer(bases, [aeeg.LOWER_BOUNDARY_UV, aeeg.UPPER_BOUNDARY_UV]).ravel()
    axes.hlines(boundaries, 0, minutes[-1], GREY, ":", lw=0.7)
    axes.hlines(bases, 0, minutes[-1], GREY, lw=0.5)
    axes.set(xlim=(0, minutes[-1]), ylim=(bases[-1] - 1, _AEEG_ROW))


def traces_plot(epoch: EpochReadings, names: Sequence[str]) -> Plot:
    played = epoch.readings[PLAYED].excerpt_uv
    time_s = epoch.excerpt_start_s + np.arange(len(played)) / neural.RATE_HZ
    rows = [PLAYED, *names]
    uv_per_s = _PAPER_UV_PER_MM * _PAPER_MM_PER_S

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for row, name in enumerate(rows):
            if reading := epoch.readings.get(name):
                level, colour = -row * _ROW_UV, BLACK if name == PLAYED else VERMILION
                trace = level - np.clip(reading.excerpt_uv, -_ROW_UV, _ROW_UV)
                axes.plot(time_s, trace, color=colour, lw=0.6)
                spans = [(start, stop - start) for start, stop in reading.bursts.spans_s]
                band = level - 0.45 * _ROW_UV, 0.9 * _ROW_UV
                axes.broken_barh(spans, band, color=SKY, alpha=0.25, lw=0)
        axes.set_yticks(-_ROW_UV * np.arange(len(rows)), rows)
        axes.set_xticks(np.arange(time_s[0], time_s[-1] + 0.5, 2))
        axes.set(xlim=(time_s[0], time_s[-1]), ylim=(-_ROW_UV * len(rows), _ROW_UV))
        axes.set(xlabel="Time in the epoch (s)", ylabel=f"{_ROW_UV:g} µV between rows")
        axes.set_aspect(1 / uv_per_s)
        _legend(figure, Patch(color=SKY, alpha=0.25, label="burst"))

    caption = (
        f"From 0.3 to 30 Hz, negative up, in the proportions of paper at {_PAPER_UV_PER_MM:g} "
        f"µV/mm and {_PAPER_MM_PER_S:g} mm/s. Each row is shaded where its own bursts were found."
    )
    height_s = _ROW_UV * (len(rows) + 1) / uv_per_s
    return plot(
        draw, caption, 0.9 + _TRACES_WIDTH_IN * height_s / max(len(played) / neural.RATE_HZ, 20)
    )


def _legend(figure: Figure, extra: Line2D | Patch) -> None:
    lines = [
        Line2D([], [], color=BLACK, label="played"),
        Line2D([], [], color=VERMILION, label="captured"),
    ]
    figure.legend(handles=[*lines, extra], loc="outside upper center", ncols=3)
