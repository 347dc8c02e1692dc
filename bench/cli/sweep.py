"""eegbench sweep"""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from bench.cli.fit import CircuitModel
from bench.cli.options import Debug, Faults, Json, Out, Seed, StationName
from bench.cli.output import LIMIT_FAILED, command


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
        from bench.api.sweeps import clash, measure_on_board, sweep_electrodes

        if on_board:
            for_meter = (electrode, study, repeats, points, start, stop, limit, correction, model)
            if resume or report or any(option is not None for option in for_meter):
                raise clash("--on-board takes none of the meter's options.")
            readings = measure_on_board(station, faults=fault or (), seed=seed, out=out)
            output.result(readings)
            raise Exit(LIMIT_FAILED if readings.verdict == "fail" else 0)
        with output.progress("Sweeps") as progress:
            result = sweep_electrodes(
                station,
                electrode=electrode or (),
                study=study,
                repeats=repeats,
                points=points,
                start_hz=start,
                stop_hz=stop,
                limit_a=limit,
                correction=correction,
                model=model,
                resume=resume,
                report=report,
                faults=fault or (),
                seed=seed,
                out=out,
                progress=progress,
            )
        output.result(result)
