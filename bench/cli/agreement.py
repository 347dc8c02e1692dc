"""eegbench agreement"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bench.cli.options import Debug, Json, Mains, Out, Rate, Unit
from bench.cli.output import command


def _several(flag: str, metavar: str, help_text: str) -> object:
    return Option(flag, metavar=metavar, help=f"{help_text} May be repeated.")


def main(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="Recordings, one a repeat.")],
    reference: Annotated[
        str, Option("--reference", metavar="CHANNEL", help="The wet electrode to compare with.")
    ],
    benchmark: Annotated[
        str | None, Option("--benchmark", metavar="CHANNEL", help="A second wet electrode.")
    ] = None,
    channels: Annotated[
        list[str] | None, _several("--channel", "NAME", "Test this and not all EEG channels.")
    ] = None,
    preset: Annotated[
        str, Option("--preset", metavar="NAME", help="tautan (2-30 Hz) or osullivan (1-100 Hz).")
    ] = "tautan",
    ssvep_hz: Annotated[
        float | None, Option("--ssvep", metavar="HZ", help="The flicker's frequency.")
    ] = None,
    reject: Annotated[
        float | None,
        Option("--reject", metavar="N", help="Cut seconds above N median deviations; 0: none."),
    ] = None,
    conditions: Annotated[
        list[str] | None, _several("--condition", "NAME", "Each file's condition, in order.")
    ] = None,
    spans: Annotated[
        list[str] | None, _several("--span", "NAME=START:STOP", "A condition's seconds in a file.")
    ] = None,
    impedances: Annotated[
        list[str] | None, _several("--impedance", "CHANNEL=OHMS[,...]", "For all files, or each.")
    ] = None,
    rate: Rate = None,
    unit: Unit = None,
    mains: Mains = None,
    out: Out = None,
    as_json: Json = False,
    debug: Debug = False,
) -> None:
    """Compare electrodes with a reference electrode recorded with them."""
    with command(as_json, debug) as output:
        from bench.api.agreement import judge_agreement

        result = judge_agreement(
            files,
            reference,
            benchmark=benchmark,
            channels=channels or (),
            preset=preset,
            ssvep_hz=ssvep_hz,
            reject=reject,
            conditions=conditions or (),
            spans=spans or (),
            impedances=impedances or (),
            rate_hz=rate,
            unit=unit,
            mains_hz=mains,
            out=out,
        )
        output.result(result)
