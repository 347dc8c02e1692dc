"""eegbench run"""

from __future__ import annotations

import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from bench.base.errors import InputError
from bench.cli import options
from bench.cli.init import DEFAULT_FILE
from bench.cli.output import Output, command
from bench.cli.verdict import finish, junit_of_errors

if TYPE_CHECKING:
    from bench.engine.run_folder import RunFolder


def main(
    scenario: options.ScenarioName = None,
    station: options.StationName = None,
    eeg: options.Eeg = None,
    channel: options.EegChannel = None,
    epochs: options.Epochs = None,
    seed: options.Seed = None,
    fault: options.Faults = None,
    baseline: options.Baseline = None,
    junit: options.Junit = None,
    out: options.Out = None,
    resume: Annotated[
        Path | None, Option(metavar="RUN", help="Finish this interrupted run.")
    ] = None,
    rate: options.Rate = None,
    unit: options.Unit = None,
    mains: options.Mains = None,
    marks: options.Marks = None,
    detector: options.Detector = None,
    threshold: options.Threshold = None,
    as_json: options.Json = False,
    debug: options.Debug = False,
) -> None:
    """Run a scenario on a station, and report what each stage loses.

    A stage is one place where the signal is observed, such as a channel of the amplifier. Without
    --station a shipped scenario is simulated, even if there is a station.toml here.
    """
    with command(as_json, debug) as output:
        from bench.api.runs import resume_run, run_scenario
        from bench.engine.playing import Watcher
        from bench.engine.record import FORMAT
        from bench.engine.request import Request
        from instruments.fixtures.operator import ask_operator

        if resume and out and out.resolve() != resume.resolve():
            raise InputError("--resume finishes a run in its own folder. Leave out --out.")
        if scenario and Path(scenario).suffix.lower() in (".edf", ".bdf", ".csv", ".xlsx"):
            raise InputError(
                f"{scenario} is a recording, not a scenario. Put --eeg before each file, or give "
                "it their folder."
            )
        is_passed_over = DEFAULT_FILE.is_file() and not (station or resume)
        if is_passed_over and not Path(scenario or "").is_file():
            _warn_of_simulation(output, scenario, "This run will be")
        if junit and junit.is_dir():
            raise InputError(f"{junit} is a folder. Give --junit a file's name.")
        given: dict[str, Any] = {
            "eeg": eeg or (),
            "marks": marks or (),
            "channel": channel,
            "epochs": epochs,
            "seed": seed,
            "faults": fault or (),
            "baseline": baseline,
            "rate_hz": rate,
            "unit": unit,
            "mains_hz": mains,
        }

        station_files: list[str | None] = []  # None is a shipped station

        def on_folder(folder: RunFolder) -> None:
            station_files.append(folder.record.station_file)
            output.on_failure |= {
                "format": FORMAT,
                "simulated": folder.record.simulated,
                "run_dir": str(folder.path.resolve()),
            }

        with junit_of_errors(junit), output.progress("Playing") as progress:
            watcher = Watcher(on_folder, progress, _tell, _tell, ask_operator)
            if resume:
                repeated = Request(scenario, **given)
                result = resume_run(
                    resume,
                    station=station,
                    detector=detector,
                    threshold=threshold,
                    _repeated=repeated,
                    _watcher=watcher,
                )
            else:
                result = run_scenario(
                    scenario,
                    station=station,
                    out=out,
                    detector=detector,
                    threshold=threshold,
                    _watcher=watcher,
                    **given,
                )
        try:
            finish(output, result, junit)
        finally:  # last, where the eye rests
            if is_passed_over and None in station_files:
                _warn_of_simulation(output, scenario, "This run was")


def _warn_of_simulation(output: Output, scenario: str | None, subject: str) -> None:
    from bench.report.blocks import Cell

    again = shlex.join(
        ["eegbench", "run", *filter(None, [scenario]), "--station", str(DEFAULT_FILE)]
    )
    text = f"{subject} SIMULATED, and NOT on your {DEFAULT_FILE}. To use that: {again}"
    output.show("", Cell(text, "warn"), "")


def _tell(line: str) -> None:
    sys.stderr.write(f"{line}\n")  # in one piece, since two threads write
