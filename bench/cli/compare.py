"""eegbench compare"""

from pathlib import Path
from typing import Annotated

from typer import Argument

from bench.cli import options
from bench.cli.output import command


def main(
    runs: Annotated[list[Path], Argument(metavar="RUN RUN...", help="Two or more run folders.")],
    out: options.Out = None,
    as_json: options.Json = False,
    debug: options.Debug = False,
) -> None:
    """Lay runs side by side, and show which differences exceed chance."""
    with command(as_json, debug) as output:
        from bench.api.compare import compare_runs

        result = compare_runs(runs)
        folder = result.save(out)
        output.show(*result.blocks(), f"Report: {folder / 'report.html'}")
        output.document(result.to_dict())
