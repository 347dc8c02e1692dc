"""The page of a comparison, with its plots."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from math import ceil
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.typing import LineStyleType

from bench.analysis.response import CURVE_HZ
from bench.analysis.spectrum import SPECTRUM_HZ
from bench.jobs.compare import tables
from bench.jobs.compare.comparison import SideBySide
from bench.jobs.compare.document import ROW_HEADERS, figure_rows, summary
from bench.jobs.compare.runs import BAND_NOISE, ComparedRun, Floats
from bench.report.blocks import Page, Plot, Section
from bench.report.csv_table import write_csv
from bench.report.html import write_html
from bench.report.plotting import PALETTE, log_scale, plot

_MOST_DIFFERENCES = 150
_COLUMNS = 3
_LINES: tuple[LineStyleType, ...] = ("-", "--", ":")
_LEAST_GAIN_SPAN_DB = 1.0


def write_comparison(folder: Path, comparison: SideBySide) -> None:
    title = f"Comparison of {', '.join(run.label for run in comparison.runs)}"
    headline, notes = tables.headline(comparison), comparison.notes()
    page = Page(title, headline, notes, comparison_sections(comparison), comparison.is_simulated)
    write_html(folder / "report.html", page)
    write_csv(folder / "comparison.csv", ROW_HEADERS, figure_rows(comparison))


def comparison_sections(comparison: SideBySide) -> list[Section]:
    sections = [
        Section("Runs", [tables.ranking_table(comparison), tables.runs_table(comparison)]),
        Section("Differences", tables.difference_blocks(comparison, _MOST_DIFFERENCES)),
    ]
    figures = tables.stage_tables(comparison)
    if any(run.gains for run in comparison.runs):
        sections += [
            Section("By stage", [_stage_plot(comparison)]),
            Section("Response", [_response_plot(comparison)]),
            Section("Noise spectra", [_noise_plot(comparison)]),
        ]
        figures = [replace(table, folded_as=table.headers[0]) for table in figures]
    return [*sections, Section("All figures", [tables.INTERVALS, *figures])]


def _stage_plot(comparison: SideBySide) -> Plot:
    runs = comparison.runs
    stages = [stage for stage, metric in comparison.keys if stage and metric == BAND_NOISE]

    def draw(figure: Figure) -> None:
        panels = figure.subplots(1, 3, sharey=True)
        for axes, metric in zip(panels, (BAND_NOISE, "gain", "mains_uv"), strict=True):
            for index, run in enumerate(runs):
                colour, _, marker = _look(index)
                for row, stage in enumerate(stages):
                    if (stage, metric) in run.values:
                        mean, low, high = _extent(run.values[stage, metric])
                        place = row + 0.6 * ((index + 0.5) / len(runs) - 0.5)
                        axes.plot([low, high], [place, place], color=colour)
                        axes.plot(mean, place, marker, color=colour, ms=4)
            axes.set_xlabel(tables.MAIN_METRICS[metric])
            axes.ticklabel_format(axis="x", useOffset=False)
            if metric != "gain":
                axes.set_xlim(left=0)
        panels[0].set_yticks(range(len(stages)), stages)
        panels[0].set_ylim(len(stages) - 0.5, -0.5)
        _legend(figure, comparison)

    caption = "Means over the epochs, with their 95 % interval, or the range of two epochs."
    return plot(draw, caption, 1.4 + len(stages) * max(0.32, 0.11 * len(runs)))


def _extent(values: Floats) -> tuple[float, float, float]:
    found = summary(values)
    if np.isnan(found["ci95"]):
        return found["mean"], found["min"], found["max"]
    return found["mean"], found["mean"] - found["ci95"], found["mean"] + found["ci95"]


def _response_plot(comparison: SideBySide) -> Plot:
    return _overlay(
        comparison,
        lambda run: {stage: 20 * np.log10(gain) for stage, gain in run.gains.items()},
        CURVE_HZ,
        "Gain (dB)",
        "Gain by frequency, where the EEG that was played is strong enough to show it.",
    )


def _noise_plot(comparison: SideBySide) -> Plot:
    return _overlay(
        comparison,
        lambda run: {stage: 10 * np.log10(d) for stage, d in run.noise_densities.items()},
        SPECTRUM_HZ,
        "Density (dB re 1 µV²/Hz)",
        "Noise and distortion over the gain: what is left once the response to the EEG, the mains "
        "and slow drift are taken out, so it dips at those (Welch, 2 s Hann segments).",
    )


def _overlay(
    comparison: SideBySide,
    curves_db: Callable[[ComparedRun], Mapping[str, Floats]],
    frequency_hz: Floats,
    quantity: str,
    caption: str,
) -> Plot:
    """A panel for each stage, and in it a line for each run."""
    with np.errstate(divide="ignore"):
        curves = [curves_db(run) for run in comparison.runs]
    stages = list(dict.fromkeys(stage for own in curves for stage in own))
    columns = 2 if len(stages) == 4 else min(len(stages), _COLUMNS)
    rows = ceil(len(stages) / columns)

    def draw(figure: Figure) -> None:
        panels = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
        for axes, stage in zip(panels, stages, strict=False):
            for index, own in enumerate(curves):
                if stage in own:
                    colour, line, _ = _look(index)
                    axes.plot(frequency_hz, own[stage], color=colour, linestyle=line)
            axes.set(title=stage, xlim=(frequency_hz[0], frequency_hz[-1]))
            axes.tick_params(labelbottom=True)
        for axes in panels[len(stages) :]:
            axes.set_visible(False)
        log_scale(panels[0], "x")
        low_db, high_db = panels[0].get_ylim()
        if high_db - low_db < _LEAST_GAIN_SPAN_DB:
            middle_db = (low_db + high_db) / 2
            panels[0].set_ylim(middle_db + _LEAST_GAIN_SPAN_DB * np.array([-0.5, 0.5]))
        figure.supxlabel("Frequency (Hz)", fontsize="medium")
        figure.supylabel(quantity, fontsize="medium")
        _legend(figure, comparison)

    return plot(draw, caption, 1.2 + 1.7 * rows)


def _legend(figure: Figure, comparison: SideBySide) -> None:
    looks = {run.label: _look(index) for index, run in enumerate(comparison.runs) if run.values}
    lines = [Line2D([], [], color=c, linestyle=s, marker=m, ms=4) for c, s, m in looks.values()]
    figure.legend(lines, list(looks), loc="outside upper center", ncols=min(len(lines), 4))


def _look(index: int) -> tuple[str, LineStyleType, str]:
    """A run's colour, line and marker. Equal curves stay visible, since their dashes differ."""
    return PALETTE[index % len(PALETTE)], _LINES[index % 3], "os^vD"[index % 5]
