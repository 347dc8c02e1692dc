"""eegbench diff"""

from pathlib import Path
from typing import Annotated

from typer import Argument

from bench.cli import options
from bench.cli.output import command
from bench.cli.verdict import finish


def main(
    baseline: Annotated[Path, Argument(help="The run to compare with.")],
    run: Annotated[Path, Argument(help="The newer run.")],
    junit: options.Junit = None,
    as_json: options.Json = False,
    debug: options.Debug = False,
) -> None:
    """Show what changed from a baseline; exit 1 on a regression."""
    with command(as_json, debug) as output:
        from bench.api.runs import diff_runs

        finish(output, diff_runs(baseline, run), junit)
