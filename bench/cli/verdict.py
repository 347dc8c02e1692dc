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
    from bench.api.run_result import Result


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
    output: Output, result: Result, junit: Path | None, waiting_status: int = BENCH_FAILED
) -> NoReturn:
    if junit:
        result.write_junit(junit)
    output.show(*result.blocks_before_errors())
    output.document(result.to_dict())
    if result.verdict == "waiting":
        output.show(*result.errors)
        raise Exit(waiting_status)
    if result.errors:
        output.fail("\n".join(result.errors), BENCH_FAILED)
    raise Exit({"pass": 0, "fail": LIMIT_FAILED}.get(result.verdict, BENCH_FAILED))
