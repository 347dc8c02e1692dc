"""eegbench fit"""

from dataclasses import replace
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
        from bench.base.errors import InputError
        from bench.base.storage import claim_folder
        from bench.base.toml_file import write_toml
        from bench.electrodes.fit import model_named
        from bench.electrodes.groups import group_sweeps
        from bench.formats.sweeps.files import read_sweep
        from bench.formats.sweeps.hints import Hints
        from bench.jobs.impedance.page import ImpedanceReport

        circuit = model_named(model)
        if save and save.exists():
            raise InputError(f"{save} exists, and is never overwritten. Choose another --save.")
        if save and len(files) > 1 and not together:
            raise InputError("--save writes one model. Give one file, or add --together.")
        hints = Hints.from_options(columns, function, frequencies)
        sweeps = [read_sweep(path, hints) for path in files]
        if len({sweep.name for sweep in sweeps}) < len(sweeps):
            sweeps = [replace(s, name=str(path)) for s, path in zip(sweeps, files, strict=True)]
        if together:
            groups = [group_sweeps(save.stem if save else "mean", sweeps, circuit)]
        else:
            groups = [group_sweeps(sweep.name, [sweep], circuit) for sweep in sweeps]
        report = ImpedanceReport("Impedance fits", groups)
        output.show(*report.terminal())
        if out:
            output.show(f"Report: {report.write(claim_folder(out, Path(), 'fit'))}")
        if save:
            write_toml(save, groups[0].electrode_model(save.stem).as_file())
            output.show(f"Model: {save}. Name it as a stage's electrode in a station file.")
        output.document({**report.as_json(), "out_dir": out, "saved": save})
