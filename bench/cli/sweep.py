"""eegbench sweep"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from bench.cli.fit import CircuitModel
from bench.cli.options import Debug, Faults, Json, Out, Seed, StationName
from bench.cli.output import LIMIT_FAILED, Output, command

if TYPE_CHECKING:
    from bench.jobs.impedance.study_folder import SweepRecord

_DEFAULT_STATION = "sim"


def main(
    station: StationName = None,
    electrode: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="The pair's label; in simulation, a library name or model file. Repeatable.",
        ),
    ] = None,
    study: Annotated[
        str | None, Option(metavar="NAME|FILE", help="Subjects × sites × electrodes × repeats.")
    ] = None,
    repeats: Annotated[int | None, Option(metavar="N", help="Sweeps of each pair: 3.")] = None,
    points: Annotated[int | None, Option(metavar="N", help="Frequencies a sweep: 200.")] = None,
    start: Annotated[str | None, Option(metavar="HZ", help="Lowest frequency: 20.")] = None,
    stop: Annotated[str | None, Option(metavar="HZ", help="Highest frequency: 1000.")] = None,
    limit: Annotated[
        str | None, Option(metavar="CURRENT", help="Rms current limit: 100uA, or less.")
    ] = None,
    correction: Annotated[
        bool | None,
        Option("--correction/--no-correction", help="Open and short correction first: on."),
    ] = None,
    model: CircuitModel = None,
    resume: Annotated[
        Path | None, Option(metavar="DIR", help="Take the sweeps that this folder still lacks.")
    ] = None,
    report: Annotated[
        Path | None, Option(metavar="DIR", help="Report what this folder holds; sweep nothing.")
    ] = None,
    on_board: Annotated[
        bool, Option("--on-board", help="Measure each stage with the board, not the LCR meter.")
    ] = False,
    fault: Faults = None,
    seed: Seed = None,
    out: Out = None,
    as_json: Json = False,
    debug: Debug = False,
) -> None:
    """Sweep electrode impedance with the LCR meter, and fit circuit models."""
    with command(as_json, debug) as output:
        from bench.electrodes.fit import model_named
        from bench.jobs.impedance.plan import plan_study, reopen_study
        from bench.jobs.impedance.session import finish_study, start_study

        settings = {
            "repeats": repeats,
            "points": points,
            "start_hz": start,
            "stop_hz": stop,
            "current_limit_a": limit,
            "correction": correction,
            "model": model_named(model),
        }
        settings = {key: value for key, value in settings.items() if value is not None}
        has_plan = bool(settings or electrode or study)
        if on_board:
            _refuse(has_plan or resume or report, "--on-board takes none of the meter's options.")
            _measure_on_board(output, station or _DEFAULT_STATION, seed or 0, fault or [], out)
            return
        with output.progress("Sweeps") as progress:
            if folder := resume or report:
                _refuse(
                    has_plan or out or seed is not None or (report and (resume or fault)),
                    "--resume and --report go on with the folder's own settings.",
                )
                record = reopen_study(folder, station)
                if resume:
                    finish_study(record, fault or [], progress)
            else:
                _refuse(study and electrode, "a study names its own electrodes.")
                on = station or _DEFAULT_STATION
                manifest = plan_study(on, study, electrode or [], settings, seed or 0)
                record = start_study(manifest, out, fault or [], progress)
        _report(output, record)


def _refuse(clash: object, cause: str) -> None:
    from bench.base.errors import InputError

    if clash:
        raise InputError(f"{cause} Leave out the option that does not belong.")


def _report(output: Output, record: SweepRecord) -> None:
    from bench.jobs.impedance.session import report_study

    report, models = report_study(record)
    output.show(*report.terminal())
    output.show(f"Report: {record.folder / 'report.html'}", f"Models: {models[0].parent}")
    files = {"out_dir": record.folder, "models": models, "sweeps_left": len(record.pending())}
    current_a = max(sitting.worst_case_current_a for sitting in record.manifest.sittings)
    output.document({**report.as_json(), **files, "worst_case_current_a": current_a})


def _measure_on_board(
    output: Output, station_name: str, seed: int, faults: list[str], out: Path | None
) -> None:
    from bench.base.storage import claim_folder
    from bench.engine.lead_off import measure_impedances
    from bench.jobs.impedance.board_page import board_table, stage_impedances, write_board_report
    from bench.report.blocks import Cell
    from bench.setup.rig import open_rig
    from bench.setup.station import load_station

    station = load_station(station_name)
    station.require("board", "stages")
    folder = claim_folder(out, Path(), "board") if out else None
    channels = [stage.channel for stage in station.stages]
    with open_rig(station, ["board"], seed, faults) as rig:
        readings = measure_impedances(rig.board, rig.clock, channels, station.required_board)
    stages = stage_impedances(station, readings)
    if station.simulated:
        output.show(Cell("Simulated: no real board was measured.", "warn"))
    output.show(board_table(stages))
    if folder:
        output.show(f"Report: {write_board_report(folder, station, stages)}")
    verdict = "pass" if all(stage.verdict == "pass" for stage in stages) else "fail"
    heading = {"format": 1, "verdict": verdict, "simulated": station.simulated}
    output.document({**heading, "stages": [vars(stage) for stage in stages]})
    if verdict == "fail":
        raise Exit(LIMIT_FAILED)
