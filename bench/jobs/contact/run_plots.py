"""The part of a contact run's report that has pictures."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from bench.jobs.contact import tables as contact
from bench.jobs.contact.analysis.indices import AMBER_FROM, RED_FROM
from bench.jobs.contact.analysis.result import ContactResult
from bench.jobs.contact.analysis.windows import WINDOW_S
from bench.jobs.contact.page import status_map
from bench.jobs.contact.run_page import Condition, conditions_table
from bench.report.blocks import Section
from bench.report.plotting import GREY, ORANGE, VERMILION, plot

_MOST_CHANGES = 100
_PURPOSE = (
    "This run spoils some contacts on purpose, one condition after another. It passes if they are "
    "flagged soon and the other leads never are, so poor and lost are expected below."
)


def run_sections(
    result: ContactResult, conditions: Sequence[Condition], treated: Sequence[int]
) -> list[Section]:
    caption = "The treated leads in colour, and those left alone in grey."
    course = plot(partial(_draw_course, result, conditions, treated), caption, 5.2)
    return [
        Section("Experiments", [_PURPOSE, conditions_table(result, conditions, treated), course]),
        Section("Status", [status_map(result), *contact.changes_tables(result, _MOST_CHANGES)]),
    ]


def _draw_course(
    result: ContactResult, conditions: Sequence[Condition], treated: Sequence[int], figure: Figure
) -> None:
    power, quality = figure.subplots(2, sharex=True)
    time_s = (np.arange(len(result.statuses)) + 0.5) * WINDOW_S
    for axes, values in (power, result.relative_mains_log10), (quality, result.quality_index):
        axes.plot(time_s, np.delete(values, treated, axis=1), color=GREY, linewidth=0.7)
        for column in treated:
            axes.plot(time_s, values[:, column], label=result.channels[column].name)
        axes.grid(False, axis="x")
        for condition in conditions[::2]:
            start_s, stop_s = condition.windows.start * WINDOW_S, condition.windows.stop * WINDOW_S
            axes.axvspan(start_s, stop_s, color="#f1f3f5", zorder=0)
    names = power.secondary_xaxis("top")
    middles_s = [time_s[condition.windows].mean() for condition in conditions]
    names.set_xticks(middles_s, [c.kind for c in conditions], rotation=30, ha="left")
    for level, colour in (AMBER_FROM, ORANGE), (RED_FROM, VERMILION):
        quality.axhline(level, color=colour, linestyle=":", linewidth=0.9)
    power.set(ylabel="Relative mains power (log10)", xlim=(0, result.duration_s))
    quality.set(xlabel="Time (s)", ylabel="Enobio index", ylim=(0, 1.03))
    figure.legend(*power.get_legend_handles_labels(), loc="outside lower center", ncols=7)
