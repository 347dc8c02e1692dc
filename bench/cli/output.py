"""What a command prints, and how it ends."""

from __future__ import annotations

import json
import sys
import time
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING

from typer import Exit

from bench.base.errors import BenchError, InputError
from bench.base.progress import listening
from bench.base.still_on import warnings_behind, warnings_first
from bench.base.storage import without_nan
from instruments.errors import InstrumentError, SettingError

if TYPE_CHECKING:
    from rich.console import Console

    from bench.api.shown import Shown
    from bench.report.blocks import Cell, Table

LIMIT_FAILED, BAD_INPUT, BENCH_FAILED, INTERRUPTED = 1, 2, 3, 130
_FIRST_WORD_S, _NEXT_WORD_S = 2.0, 5.0
_UNBROKEN = 100_000  # columns, for a pipe or a file


class Output:
    """With --json, standard output holds the one document and people read standard error."""

    def __init__(self, as_json: bool) -> None:
        self._document_is_due = as_json
        self._as_json = as_json
        self.on_failure: dict[str, object] = {}
        """More keys for the document, should the command fail."""

    @cached_property
    def console(self) -> Console:
        from rich.console import Console

        stream = sys.stderr if self._as_json else sys.stdout
        return Console(file=stream, width=None if stream.isatty() else _UNBROKEN, highlight=False)

    def show(self, *blocks: str | Cell | Table) -> None:
        from bench.report.blocks import Table
        from bench.report.terminal import terminal_table, terminal_text

        for block in blocks:
            if isinstance(block, Table):
                self.console.print(terminal_table(block), soft_wrap=True)
            else:
                self.console.print(terminal_text(block, self.console.width), soft_wrap=True)

    def result(self, result: Shown) -> None:
        self.show(*result.blocks())
        self.document(result.to_dict())

    def document(self, content: Mapping[str, object]) -> None:
        """Print the command's JSON, if it was asked for and has not been printed."""
        if self._document_is_due:
            self._document_is_due = False
            print(json.dumps(without_nan(content), allow_nan=False, default=str), flush=True)

    @contextmanager
    def progress(self, label: str) -> Iterator[Callable[[int, int], None]]:
        """A bar on standard error; call what it yields with the count done and the total."""
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import MofNCompleteColumn, Progress

        console = Console(stderr=True)
        columns = (*Progress.get_default_columns(), MofNCompleteColumn())
        # Redrawn only as work advances, so that it never paints over a prompt to the operator.
        with Progress(
            *columns,
            console=console,
            transient=True,
            auto_refresh=False,
            redirect_stdout=False,
            disable=not console.is_terminal,
        ) as bar:
            task = bar.add_task(escape(label), total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total, refresh=True)

    def fail(self, message: str, status: int) -> None:
        text = f"error: {message}"
        if sys.stderr.isatty():
            from bench.report.terminal import terminal_text

            text = terminal_text(text, self.console.width).plain
        print(text, file=sys.stderr)
        verdict = "aborted" if status == INTERRUPTED else "error"
        self.document(
            {**self.on_failure, "verdict": verdict, "error": message, "exit_status": status}
        )


class _SlowWork:
    """Work that is over within moments says nothing. Longer work says where it is."""

    def __init__(self) -> None:
        self._due_s = 0.0

    def tell(self, label: str, done: int, total: int) -> None:
        now_s = time.monotonic()
        if done == 0:
            self._due_s = now_s + _FIRST_WORD_S
        elif now_s >= self._due_s:
            self._due_s = now_s + _NEXT_WORD_S
            print(f"{label}: {done} of {total}", file=sys.stderr)


@contextmanager
def command(as_json: bool, debug: bool) -> Iterator[Output]:
    """Run a command's body, turning every failure into a message and an exit status."""
    output = Output(as_json)
    try:
        with listening(_SlowWork().tell):
            yield output
    except Exit:
        raise
    except (Exception, KeyboardInterrupt) as error:
        if debug:
            traceback.print_exc()
        message, status = _explain(error)
        message = "\n".join([message, *getattr(error, "__notes__", ())])
        if still_on := warnings_behind(error):
            output.on_failure["still_on"] = still_on
            message = warnings_first(still_on, message)
        output.fail(message, status)
        raise Exit(status) from error


def _explain(error: BaseException) -> tuple[str, int]:
    if isinstance(error, KeyboardInterrupt):
        return "interrupted.", INTERRUPTED
    if isinstance(error, InputError | SettingError):
        return str(error), BAD_INPUT
    if isinstance(error, BenchError | InstrumentError | OSError):
        return str(error), BENCH_FAILED
    return f"a defect in eegbench: {error!r}. --debug shows where.", BENCH_FAILED
