"""The entry point. Command modules import heavy libraries only when they run."""

import io
import os
import sys
from importlib import import_module

import typer

from bench.base.tuning import tune_process
from bench.cli.output import BAD_INPUT, Output
from instruments.interrupts import endings_as_interrupts

# Each is a module of this package with a function `main`.
_COMMANDS = (
    *("run", "prepare", "evaluate", "diff", "compare", "export"),
    *("explore", "sweep", "fit", "contact", "agreement", "inspect", "fetch"),
    *("init", "doctor", "list", "sim"),
)

app = typer.Typer(
    help="A test bench controller for EEG acquisition hardware. Start with: eegbench run",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _name in _COMMANDS:
    _main = import_module(f"bench.cli.{_name}").main
    # Left to itself, the list of commands cuts each summary off at the end of one line.
    app.command(_name, short_help=(_main.__doc__ or "").partition("\n")[0])(_main)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"eegbench {version('eegbench')}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, help="Show the version and exit."
    ),
) -> None:
    pass


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are too small to share
    tune_process()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a legacy code page has no Ω
    try:
        with endings_as_interrupts():
            app(prog_name="eegbench")
    except SystemExit as ending:
        # Typer ends on a usage error before any command could print its document.
        usage_error = ending.__context__
        if ending.code == BAD_INPUT and hasattr(usage_error, "format_message"):
            message = usage_error.format_message()  # type: ignore[union-attr]
            Output("--json" in sys.argv).document(
                {"verdict": "error", "error": message, "exit_status": BAD_INPUT}
            )
        raise
