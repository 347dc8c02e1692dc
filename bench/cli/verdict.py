"""How a command that judges a run ends."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from typer import Exit

from bench.base.errors import BenchError, InputError
from bench.cli.output import BENCH_FAILED, LIMIT_FAILED, Output

if TYPE_CHECKING:
    from bench.engine.outcome import Outcome

SIMULATED = "Simulated: no hardware was measured."


def save_junit(path: Path | None, outcome: Outcome) -> None:
    from bench.engine.junit import write_junit

    if path:
        record = outcome.folder.record
        name = f"eegbench.{record.scenario.name}{'.simulated' if record.simulated else ''}"
        write_junit(path, name, outcome.checks, outcome.findings, outcome.errors)


@contextmanager
def junit_of_errors(path: Path | None) -> Iterator[None]:
    """A failure in the block is written as JUnit, or CI would show the last run's file."""
    from bench.engine.junit import write_junit

    try:
        yield
    except (Exception, KeyboardInterrupt) as error:
        if path:
            with suppress(BenchError, InputError, OSError):
                write_junit(path, "eegbench", errors=[str(error) or "interrupted"])
        raise


def finish(
    output: Output, outcome: Outcome, junit: Path | None, waiting_status: int = BENCH_FAILED
) -> NoReturn:
    from bench.engine.run_report import (
        changes_block,
        checks_table,
        still_on_lines,
        summary,
        title,
        verdict_cell,
    )
    from bench.report.blocks import Cell

    record = outcome.folder.record
    save_junit(junit, outcome)
    still_on = still_on_lines(outcome)
    output.show(*(Cell(line, "bad") for line in still_on))
    output.show(*outcome.assessment.tables)
    if record.baseline and outcome.verdict != "waiting":
        output.show(changes_block(outcome.changes))
    missed = [check for check in outcome.failed if not check.against_baseline]
    if missed and not outcome.errors:
        output.show(checks_table(missed, with_sources=False))
    verdict = verdict_cell(outcome)
    output.show(Cell(f"{verdict.text}: {title(outcome)}", verdict.tone))
    if record.simulated:
        output.show(SIMULATED)
    output.show(*summary(outcome)[len(still_on) + len(outcome.errors) :])
    output.show(f"Report: {outcome.folder.path / 'report.html'}")
    output.document(outcome.document())
    if outcome.verdict == "waiting":
        output.show(*outcome.errors)
        raise Exit(waiting_status)
    if outcome.errors:
        output.fail("\n".join(outcome.errors), BENCH_FAILED)
    raise Exit({"pass": 0, "fail": LIMIT_FAILED}.get(outcome.verdict, BENCH_FAILED))
