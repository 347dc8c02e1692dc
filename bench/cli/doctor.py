"""eegbench doctor"""

from __future__ import annotations

import shlex
import traceback
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from bench.base.errors import BenchError, InputError
from bench.cli import options
from bench.cli.init import DEFAULT_FILE
from bench.cli.output import BENCH_FAILED, Output, command
from bench.report.blocks import SIMULATED

if TYPE_CHECKING:
    from bench.jobs.doctor.bug_report import BugReport
    from bench.jobs.doctor.check import Check
    from bench.report.blocks import Cell, Tone

_TONES: dict[str, Tone] = {"pass": "good", "warn": "warn", "fail": "bad", "skip": "plain"}
_NAME_WIDTH = 35


def main(
    station: options.StationName = None,
    fault: options.Faults = None,
    seed: options.Seed = None,
    out: Annotated[
        Path, Option(metavar="FILE", help="Where to save the file for a bug report.")
    ] = Path("eegbench-doctor.json"),
    as_json: options.Json = False,
    debug: options.Debug = False,
) -> None:
    """Check a station's instruments, wiring and electrode models.

    It plays a small tone, so nobody may be connected to the bench. The default station is
    station.toml if there is one here, or else sim.
    """
    with command(as_json, debug) as output:
        from bench.jobs.doctor.bug_report import BugReport
        from bench.jobs.doctor.examination import examine
        from bench.report.blocks import Cell
        from bench.setup.station import load_station

        chosen = station or (str(DEFAULT_FILE) if DEFAULT_FILE.exists() else "sim")
        loaded = load_station(chosen)
        bug_report = BugReport(out, loaded)
        bug_report.check_path()
        why = ", which is in this folder"
        if chosen == "sim":
            why = f", as there is no {DEFAULT_FILE} here"
        output.show(f"Checking station {chosen}{'' if station else why}.", "")
        checks: list[dict[str, object]] = []
        document = {"format": 1, "simulated": loaded.simulated, "station": chosen, "checks": checks}
        output.on_failure |= document

        def report(check: Check) -> None:
            checks.append(vars(check))
            _show(output, check)

        failure = None
        try:
            examine(loaded, seed or 0, fault or (), report, bug_report.transcript.append)
        except BaseException as error:
            failure = "".join(traceback.format_exception(error))
            raise
        finally:
            output.on_failure["report"] = _save(output, bug_report, checks, failure)
        failed = _named(checks, "fail")
        if not failed:
            output.show(_conclusion(chosen, checks))
        if loaded.simulated:
            output.show(SIMULATED)
        if chosen != "sim":
            run = f"eegbench run --station {shlex.quote(chosen)}"
            warning = f"`eegbench run` alone SIMULATES, and does not use {chosen}. To use it: {run}"
            output.show("", Cell(warning, "warn"))
        if failed:
            output.fail(f"station {chosen} is not ready: {failed}.", BENCH_FAILED)
            raise Exit(BENCH_FAILED)
        output.document({**document, "report": output.on_failure["report"], "verdict": "pass"})


def _named(checks: Sequence[Mapping[str, object]], verdict: str) -> str:
    return ", ".join(str(check["name"]) for check in checks if check["verdict"] == verdict)


def _conclusion(chosen: str, checks: Sequence[Mapping[str, object]]) -> Cell:
    from bench.report.blocks import Cell

    if not _named(checks, "pass"):
        return Cell(f"Station {chosen} is a valid file, with no instrument to check.", "warn")
    text = f"Station {chosen} is healthy."
    if warned := _named(checks, "warn"):
        text += f" Mind the warnings: {warned}."
    if skipped := _named(checks, "skip"):
        text += f" Not checked: {skipped}."
    return Cell(text, "good")


def _save(
    output: Output,
    bug_report: BugReport,
    checks: Sequence[Mapping[str, object]],
    failure: str | None,
) -> str | None:
    """A folder that cannot be written to changes nothing about the station's health."""
    try:
        bug_report.save(checks, failure)
    except (InputError, BenchError) as error:
        output.show("", f"No file for a bug report was saved. {error}")
        return None
    output.show("", f"Saved {bug_report.path}, to attach to a bug report.")
    return str(bug_report.path.resolve())


def _show(output: Output, check: Check) -> None:
    from bench.report.blocks import Cell
    from bench.report.terminal import terminal_text

    head = Cell(f"{check.verdict.upper()}  {check.name}".ljust(_NAME_WIDTH), _TONES[check.verdict])
    # Never wrapped by us, so that a command in it can be copied.
    output.console.print(terminal_text(head), terminal_text(check.message), soft_wrap=True)
