"""The report of `conformance`: each figure beside its limit and the published one."""

from collections.abc import Sequence

import numpy as np

from bench.base.quantities import format_quantity
from bench.engine.procedure import settings_of
from bench.engine.record import RunRecord
from bench.engine.result import Check
from bench.jobs.conformance.figures import FIGURES
from bench.jobs.conformance.marginal import plus_or_minus
from bench.jobs.conformance.measure import Sheet
from bench.jobs.conformance.plan import Settings, common_mode_hz
from bench.jobs.conformance.uncertainty import Budget
from bench.report.blocks import Cell, Section, Table, Tone, footnotes, number

_PAPER = "O'Sullivan et al. 2019, Table 1"
_PAPER_CYTON = {
    "sample_rate_hz": "250 Hz",
    "resolution_bits": "24 bits",
    "input_resistance_ohm": "1 GΩ",
    "cmrr_db": "120 dB",
    "crosstalk_db": "-110 dB",
}
_CHANNELS_A_TABLE = 8
_INCOMPLETE = Cell("incomplete", "warn")


def figure_table(sheet: Sheet, checks: Sequence[Check], budget: Budget, simulated: bool) -> Table:
    rows: list[list[str | Cell]] = []
    for name, reading in sheet.worst().items():
        figure, own = FIGURES[name], [check for check in checks if check.metric == name]
        # A limit that follows the declared filters differs a little from channel to channel.
        shown = [c for c in own if np.isclose(c.value, reading.value, rtol=1e-9, atol=0)] or own
        stage = shown[0].stage if shown else None
        limits = dict.fromkeys(figure.range_text(c.min, c.max) for c in own if c.stage == stage)
        rows.append(
            [
                figure.label,
                figure.text(reading),
                plus_or_minus(name, budget.uncertainty(name, reading)),
                "; ".join(limits),
                _verdict(own),
                _PAPER_CYTON.get(name, ""),
            ]
        )
    incomplete = any(_INCOMPLETE in row for row in rows)
    bounded = any(reading.is_bound for reading in sheet.worst().values())
    notes = {
        "Each figure is from the worst channel.": True,
        "The uncertainty is for 95 %, from the bench's tolerances and the figure's scatter.": True,
        "Marginal: a limit is within that uncertainty.": any(check.marginal for check in checks),
        "Incomplete: a channel gave none, which fails the run.": incomplete,
        "A result with ≥ or ≤ is a bound: the bench cannot resolve more.": bounded,
        f"The paper's Cyton is {_PAPER}, which quotes data sheets.": True,
    }
    result = "Simulated" if simulated else "Measured"
    return Table(
        ["Figure", result, "Uncertainty", "Limit", "Verdict", "Paper's Cyton"],
        rows,
        footnotes(notes),
    )


def conformance_sections(
    sheet: Sheet, checks: Sequence[Check], budget: Budget, record: RunRecord
) -> list[Section]:
    from bench.jobs.conformance.plots import frequency_plot  # matplotlib is slow to load

    table = figure_table(sheet, checks, budget, record.simulated)
    figures = Section("Figures", [table, _conditions(record)])
    if len(sheet.silent) == len(sheet.stages):
        return [figures]
    tables = [
        _channel_table(sheet, checks, slice(first, first + _CHANNELS_A_TABLE))
        for first in range(0, len(sheet.stages), _CHANNELS_A_TABLE)
    ]
    return [
        figures,
        Section("Over frequency", [frequency_plot(sheet, checks)]),
        Section("By channel", tables),
    ]


def _verdict(checks: Sequence[Check]) -> str | Cell:
    missed = [check for check in checks if check.verdict == "fail"]
    if missed and all(check.marginal for check in missed):
        return Cell("fail, marginal", "bad")
    if not missed and any(check.marginal for check in checks):
        return Cell("pass, marginal", "warn")
    if missed:
        return Cell("fail", "bad") if any(np.isfinite(c.value) for c in missed) else _INCOMPLETE
    return Cell("pass", "good") if checks else ""


def _conditions(record: RunRecord) -> str:
    settings = settings_of(record.scenario, Settings)
    return (
        "CMRR, the common-mode rejection ratio, is how much weaker a signal on both inputs comes "
        "out than one between them. |Z| is the size of an impedance, and p-p is peak to peak. "
        f"CMRR and crosstalk are at {common_mode_hz(record.station.mains_hz):g} Hz, clear of the "
        f"mains. The imbalance is {format_quantity(settings.imbalance_ohm, 'Ω')} ∥ "
        f"{format_quantity(settings.imbalance_f, 'F')} and the offset is "
        f"±{format_quantity(settings.offset_v, 'V')}. No electrode model is in any lead: a "
        "stage's name only stands for its channel."
    )


def _channel_table(sheet: Sheet, checks: Sequence[Check], part: slice) -> Table:
    tones: dict[tuple[str, str | None], Tone] = {
        (c.metric, c.stage): "warn" for c in checks if c.marginal
    }
    tones |= {(c.metric, c.stage): "bad" for c in checks if c.verdict == "fail"}
    stages = sheet.stages[part]
    rows: list[list[str | Cell]] = [
        [
            FIGURES[name].label,
            *(
                Cell(FIGURES[name].text(reading), tones.get((name, s.name), "plain"))
                for s, reading in zip(stages, readings[part], strict=True)
            ),
        ]
        for name, readings in sheet.channels.items()
    ]
    headers = ["Channel", *(str(stage.channel) for stage in stages)]
    cells = [cell for row in rows for cell in row if isinstance(cell, Cell)]
    notes = {
        "Values outside a limit, or marginal, are marked.": any(
            cell.tone != "plain" for cell in cells
        ),
        "A dash is a missing value.": any(cell.text == number(None) for cell in cells),
    }
    return Table(headers, rows, footnotes(notes))
