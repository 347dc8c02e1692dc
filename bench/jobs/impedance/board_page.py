"""The board's own impedance readings, beside the station's electrode models."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from bench.analysis.lead_off import EXPLANATIONS, Reading
from bench.engine.lead_off import compare_with_model
from bench.report.blocks import Cell, Page, Section, Table, number
from bench.report.csv_table import write_csv
from bench.setup.station import Station


@dataclass(frozen=True)
class StageImpedance:
    name: str
    channel: int
    status: str
    impedance_ohm: float
    model_ohm: float | None
    low_ohm: float | None
    high_ohm: float | None
    verdict: str
    """`pass` or `fail`. A lead with no model passes on any valid reading."""
    reason: str


def stage_impedances(station: Station, readings: Mapping[int, Reading]) -> list[StageImpedance]:
    stages = []
    for stage in station.stages:
        reading, network = readings[stage.channel], station.network(stage)
        found = compare_with_model(reading, network)
        passed = found.matches if network else reading.status == "ok"
        reason = EXPLANATIONS.get(reading.status, "" if passed else "not the model's impedance")
        stages.append(
            StageImpedance(
                stage.name,
                stage.channel,
                reading.status,
                found.measured_ohm,
                found.model_ohm if network else None,
                found.low_ohm if network else None,
                found.high_ohm if network else None,
                "pass" if passed else "fail",
                reason,
            )
        )
    return stages


def board_table(stages: list[StageImpedance]) -> Table:
    rows = [
        [
            stage.name,
            _verdict(stage),
            str(stage.channel),
            _kohm(stage.impedance_ohm),
            _kohm(stage.model_ohm),
            "–"
            if stage.model_ohm is None
            else f"{_kohm(stage.low_ohm)} to {_kohm(stage.high_ohm)}",
        ]
        for stage in stages
    ]
    caption = (
        "|Z| at 31.25 Hz from the board's 6 nA test current, less its own 2.2 kΩ and 1 nF. "
        "The range allows for that current's ±20 % and for noise."
    )
    headers = ("Stage", "Result", "Channel", "Board (kΩ)", "Model (kΩ)", "Expected (kΩ)")
    return Table(headers, rows, caption, text_columns=2)


def write_board_report(folder: Path, station: Station, stages: list[StageImpedance]) -> Path:
    from bench.report.html import write_html

    origin = "simulated" if station.simulated else "measured"
    rows = ([*vars(stage).values(), origin] for stage in stages)
    write_csv(folder / "impedances.csv", [*vars(stages[0]), "origin"], rows)
    passed = all(stage.verdict == "pass" for stage in stages)
    headline = Cell("PASS", "good") if passed else Cell("FAIL", "bad")
    sections = [Section("Stages", [board_table(stages)])]
    summary = [f"Station {station.name}."]
    page = Page("Impedance by the board", headline, summary, sections, station.simulated)
    write_html(folder / "report.html", page)
    return folder / "report.html"


def _verdict(stage: StageImpedance) -> str | Cell:
    if stage.verdict == "fail":
        return Cell(stage.reason, "bad")
    return "no model" if stage.model_ohm is None else Cell("matches", "good")


def _kohm(ohm: float | None) -> str:
    return number(None if ohm is None else ohm / 1e3, ".1f")
