"""eegbench fetch"""

import sys
from typing import Annotated

from typer import Argument, Option

from bench.cli import options
from bench.cli.output import command

_LINES = 10  # of progress, where there is no terminal for a bar


def main(
    data_set: Annotated[str, Argument(metavar="DATA_SET", help="helsinki")],
    babies: Annotated[
        list[str] | None,
        Argument(metavar="[BABY]...", help="Numbers, ranges as 1-10, or all. Default: four."),
    ] = None,
    url: Annotated[
        str | None, Option("--url", metavar="URL", help="A mirror, in place of Zenodo.")
    ] = None,
    as_json: options.Json = False,
    debug: options.Debug = False,
) -> None:
    """Download public neonatal EEG with its seizure marks, for `run --eeg helsinki`."""
    with command(as_json, debug) as output:
        from bench.api.fetch import fetch_eeg

        lines_told = {0}
        with output.progress("Downloading (MB)") as bar:

            def progress(done_bytes: int, total_bytes: int) -> None:
                done_mb, total_mb = round(done_bytes / 1e6), round(total_bytes / 1e6)
                bar(done_mb, total_mb)
                line = _LINES * done_bytes // total_bytes
                if total_mb and line not in lines_told and not sys.stderr.isatty():
                    lines_told.add(line)
                    print(f"Downloading: {done_mb} of {total_mb} MB", file=sys.stderr)

            result = fetch_eeg(data_set, babies or (), url=url, progress=progress)
        output.result(result)
