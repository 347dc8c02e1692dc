"""eegbench explore"""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from bench.cli import options
from bench.cli.output import BAD_INPUT, BENCH_FAILED, command

_NEXT_LINE_S = 5.0

Vary = Annotated[
    list[str] | None,
    Option(
        "--vary",
        metavar="KEY=VALUES",
        help="A dotted station key or netlist.NAME, with a list a,b,c or a tolerance a~5%.",
    ),
]
Runs = Annotated[
    int | None,
    Option(metavar="N", min=1, help="Draws for each combination. Default: 100 with a tolerance."),
]


def main(
    scenario: options.ScenarioName = None,
    station: options.StationName = None,
    vary: Vary = None,
    runs: Runs = None,
    eeg: options.Eeg = None,
    channel: options.EegChannel = None,
    epochs: options.Epochs = None,
    seed: options.Seed = None,
    fault: options.Faults = None,
    out: options.Out = None,
    resume: Annotated[Path | None, Option(metavar="DIR", help="Finish this exploration.")] = None,
    rate: options.Rate = None,
    unit: options.Unit = None,
    mains: options.Mains = None,
    as_json: options.Json = False,
    debug: options.Debug = False,
) -> None:
    """Run a scenario in simulation over lists of values, or over the tolerances of parts."""
    with command(as_json, debug) as output:
        from bench.api.explorations import explore

        with output.progress("Exploring") as bar:
            result = explore(
                scenario,
                station=station,
                vary=vary or (),
                runs=runs,
                eeg=eeg or (),
                channel=channel,
                epochs=epochs,
                seed=seed,
                faults=fault or (),
                out=out,
                resume=resume,
                rate_hz=rate,
                unit=unit,
                mains_hz=mains,
                progress=bar if sys.stderr.isatty() else _lines(),
            )
        output.result(result)
        if result.errors:
            status = BAD_INPUT if result.has_only_bad_input else BENCH_FAILED
            output.fail("\n".join(result.errors), status)
            raise Exit(status)


def _lines() -> Callable[[int, int], None]:
    """Progress for a log, where a bar cannot be redrawn."""
    due_s = 0.0

    def tell(done: int, total: int) -> None:
        nonlocal due_s
        if done == total or time.monotonic() >= due_s:
            due_s = time.monotonic() + _NEXT_LINE_S
            print(f"Exploring: {done} of {total} points", file=sys.stderr)

    return tell
