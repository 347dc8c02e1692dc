"""eegbench fit"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bench.cli.options import Debug, Json, Out
from bench.cli.output import command

CircuitModel = Annotated[
    str | None,
    Option("--model", metavar="rc|cole|rc2", help="Default: the simplest that the sweep supports."),
]


def main(
    files: Annotated[
        list[Path], Argument(metavar="FILE...", help="Sweeps: tables, or an analyser's text files.")
    ],
    model: CircuitModel = None,
    columns: Annotated[
        str | None,
        Option(metavar="LIST", help='What each column holds: "f kHz, Z kohm, phase deg".'),
    ] = None,
    function: Annotated[
        str | None,
        Option(metavar="NAME", help="For a meter's USB-stick log: RX, ZTD, CPRP, CPD..."),
    ] = None,
    frequencies: Annotated[
        str | None,
        Option(metavar="LIST", help="If the file has none: 20,50,1k or log:20:1000:200 or lin:..."),
    ] = None,
    together: Annotated[
        bool, Option("--together", help="The files are repeats on one pair: also fit their mean.")
    ] = False,
    save: Annotated[
        Path | None, Option(metavar="FILE", help="Write the fit as an electrode model (.toml).")
    ] = None,
    out: Out = None,
    as_json: Json = False,
    debug: Debug = False,
) -> None:
    """Fit circuit models to impedance sweeps from files."""
    with command(as_json, debug) as output:
        from bench.api.fits import fit_sweep

        result = fit_sweep(
            files,
            model=model,
            columns=columns,
            function=function,
            frequencies=frequencies,
            together=together,
            save=save,
            out=out,
        )
        output.result(result)
