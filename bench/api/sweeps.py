"""Measuring electrodes' impedance: sweeps by the LCR meter, or readings by the board."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bench.api.arguments import checked_seed
from bench.api.fits import FitResult
from bench.api.shown import Block, Rows, Shown, optional_path
from bench.base.errors import InputError
from bench.base.storage import claim_folder
from bench.electrodes.fit import model_named
from bench.engine.lead_off import measure_impedances
from bench.jobs.impedance.board_page import (
    StageImpedance,
    board_table,
    stage_impedances,
    write_board_report,
)
from bench.jobs.impedance.plan import plan_study, reopen_study
from bench.jobs.impedance.session import finish_study, report_study, start_study
from bench.jobs.impedance.study_folder import SweepRecord
from bench.report.blocks import Cell, Section
from bench.setup.rig import open_rig
from bench.setup.station import load_station

_DEFAULT_STATION = "sim"


def sweep_electrodes(
    station: str | Path | Mapping[str, Any] | None = None,
    *,
    electrode: str | Path | Sequence[str | Path] = (),
    study: str | Path | None = None,
    repeats: int | None = None,
    points: int | None = None,
    start_hz: float | str | None = None,
    stop_hz: float | str | None = None,
    limit_a: float | str | None = None,
    correction: bool | None = None,
    model: str | None = None,
    resume: str | Path | None = None,
    report: str | Path | None = None,
    faults: str | Sequence[str] = (),
    seed: int | None = None,
    out: str | Path | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> FitResult:
    """As `eegbench sweep`. `progress` is called with the sweeps done and their total."""
    wanted = {
        "repeats": repeats,
        "points": points,
        "start_hz": start_hz,
        "stop_hz": stop_hz,
        "current_limit_a": limit_a,
        "correction": correction,
        "model": model_named(model),
    }
    settings = {key: value for key, value in wanted.items() if value is not None}
    names = [str(electrode)] if isinstance(electrode, str | Path) else list(map(str, electrode))
    faults = [faults] if isinstance(faults, str) else faults
    progress = progress or (lambda done, total: None)
    if folder := optional_path(resume or report):
        if settings or names or study or out or seed is not None or (report and (resume or faults)):
            raise clash("--resume and --report go on with the folder's own settings.")
        record = reopen_study(folder, station)
        if resume:
            finish_study(record, faults, progress)
        return _reported(record)
    if study and names:
        raise clash("a study names its own electrodes.")
    on = _DEFAULT_STATION if station is None else station
    manifest = plan_study(on, study, names, settings, checked_seed(seed))
    return _reported(start_study(manifest, optional_path(out), faults, progress))


def clash(cause: str) -> InputError:
    return InputError(f"{cause} Leave out the option that does not belong.")


def _reported(record: SweepRecord) -> FitResult:
    report, models = report_study(record)
    current_a = max(sitting.worst_case_current_a for sitting in record.manifest.sittings)
    keys = {
        "models": models,
        "sweeps_left": len(record.pending()),
        "worst_case_current_a": current_a,
    }
    lines = [f"Report: {record.folder / 'report.html'}", f"Models: {models[0].parent}"]
    return FitResult(report, record.folder, keys, lines)


@dataclass(frozen=True, repr=False, eq=False)
class BoardImpedanceResult(Shown):
    """Each stage's impedance as the board reads it. The table has a row for each stage."""

    verdict: str
    simulated: bool
    out_dir: Path | None
    _stages: list[StageImpedance]

    def __repr__(self) -> str:
        return f"<BoardImpedanceResult {self.verdict}{', simulated' if self.simulated else ''}>"

    def blocks(self) -> Sequence[Block]:
        blocks: list[Block] = [board_table(self._stages)]
        if self.simulated:
            blocks.insert(0, Cell("Simulated: no real board was measured.", "warn"))
        if self.out_dir:
            blocks.append(f"Report: {self.out_dir / 'report.html'}")
        return blocks

    def _document(self) -> Mapping[str, object]:
        heading = {"format": 1, "verdict": self.verdict, "simulated": self.simulated}
        return {**heading, "stages": [vars(stage) for stage in self._stages]}

    def _rows(self) -> Rows:
        return [*vars(self._stages[0])], [[*vars(stage).values()] for stage in self._stages]

    def _sections(self) -> Sequence[Section]:
        return ()


def measure_on_board(
    station: str | Path | Mapping[str, Any] | None = None,
    *,
    faults: str | Sequence[str] = (),
    seed: int | None = None,
    out: str | Path | None = None,
) -> BoardImpedanceResult:
    """As `eegbench sweep --on-board`."""
    bench, seed = load_station(_DEFAULT_STATION if station is None else station), checked_seed(seed)
    bench.require("board", "stages")
    folder = claim_folder(optional_path(out), Path(), "board") if out else None
    channels = [stage.channel for stage in bench.stages]
    with open_rig(bench, ["board"], seed, [faults] if isinstance(faults, str) else faults) as rig:
        readings = measure_impedances(rig.board, rig.clock, channels, bench.required_board)
    stages = stage_impedances(bench, readings)
    if folder:
        write_board_report(folder, bench, stages)
    verdict = "pass" if all(stage.verdict == "pass" for stage in stages) else "fail"
    return BoardImpedanceResult(verdict, bench.simulated, folder, stages)
