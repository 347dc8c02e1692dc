"""eegbench doctor"""

from __future__ import annotations

from typing import TYPE_CHECKING

from typer import Exit

from bench.cli import options
from bench.cli.init import DEFAULT_FILE
from bench.cli.output import BENCH_FAILED, Output, command
from bench.cli.verdict import SIMULATED

if TYPE_CHECKING:
    from bench.jobs.doctor.check import Check
    from bench.report.blocks import Tone

_TONES: dict[str, Tone] = {"pass": "good", "warn": "warn", "fail": "bad", "skip": "plain"}
_NAME_WIDTH = 35


def main(
    station: options.StationName = None,
    fault: options.Faults = None,
    seed: options.Seed = None,
    as_json: options.Json = False,
    debug: options.Debug = False,
) -> None:
    """Check a station's instruments, wiring and electrode models.

    It plays a small tone, so nobody may be connected to the bench. The default station is
    station.toml if there is one here, or else sim.
    """
    with command(as_json, debug) as output:
        from bench.jobs.doctor.examination import examine
        from bench.report.blocks import Cell
        from bench.setup.station import load_station

        chosen = station or (str(DEFAULT_FILE) if DEFAULT_FILE.exists() else "sim")
        loaded = load_station(chosen)
        why = f", as there is no {DEFAULT_FILE} here" * (not station and chosen == "sim")
        output.show(f"Checking station {chosen}{why}.", "")
        checks: list[dict[str, object]] = []
        document = {"format": 1, "simulated": loaded.simulated, "station": chosen, "checks": checks}
        output.on_failure |= document

        def report(check: Check) -> None:
            checks.append(vars(check))
            _show(output, check)

        examine(loaded, seed or 0, fault or (), report)
        failed, warned, skipped = (
            [str(check["name"]) for check in checks if check["verdict"] == verdict]
            for verdict in ("fail", "warn", "skip")
        )
        if failed:
            output.show("", *[SIMULATED] * loaded.simulated)
            output.fail(f"station {chosen} is not ready: {', '.join(failed)}.", BENCH_FAILED)
            raise Exit(BENCH_FAILED)
        caveat = f" Mind the warnings: {', '.join(warned)}." if warned else ""
        caveat += f" Not checked: {', '.join(skipped)}." if skipped else ""
        output.show("", Cell(f"Station {chosen} is healthy.{caveat}", "good"))
        output.show(*[SIMULATED] * loaded.simulated)
        output.document({**document, "verdict": "pass"})


def _show(output: Output, check: Check) -> None:
    from bench.report.blocks import Cell
    from bench.report.terminal import terminal_text

    head = Cell(f"{check.verdict.upper()}  {check.name}".ljust(_NAME_WIDTH), _TONES[check.verdict])
    # Never wrapped by us, so that a command in it can be copied.
    output.console.print(terminal_text(head), terminal_text(check.message), soft_wrap=True)
