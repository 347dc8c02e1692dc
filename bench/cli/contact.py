"""eegbench contact"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from bench.base.errors import InputError
from bench.cli.options import Debug, Faults, Json, Mains, Out, Rate, Seed, StationName, Unit
from bench.cli.output import INTERRUPTED, command


def main(
    file: Annotated[Path | None, Argument(metavar="[FILE]", help="A recording.")] = None,
    live: Annotated[bool, Option("--live", help="Watch and record a station's board.")] = False,
    reference: Annotated[
        str,
        Option("--reference", metavar="median|mean|CHANNEL", help="What mains is relative to."),
    ] = "median",
    recording_reference: Annotated[
        str | None,
        Option(
            "--recording-reference",
            metavar="CHANNEL",
            help="The channel that is flat because the others were recorded against it.",
        ),
    ] = None,
    channels: Annotated[
        list[str] | None,
        Option("--channel", metavar="NAME", help="Judge this, such as C3-Fz. May be repeated."),
    ] = None,
    station: StationName = None,
    seconds: Annotated[
        float | None, Option("--seconds", metavar="N", help="Stop --live then, not at Ctrl-C.")
    ] = None,
    seed: Seed = None,
    faults: Faults = None,
    rate: Rate = None,
    unit: Unit = None,
    mains: Mains = None,
    out: Out = None,
    as_json: Json = False,
    debug: Debug = False,
) -> None:
    """Judge each channel's contact over time, in a recording or live."""
    with command(as_json, debug) as output:
        from bench.api.contact import judge_contact, watch_contact

        if live == (file is not None):
            raise InputError("give either a FILE or --live.")
        for_file = {"--channel": channels, "--rate": rate, "--unit": unit}
        for_live = {"--station": station, "--seconds": seconds, "--seed": seed, "--fault": faults}
        for flag, value in (for_file if live else for_live).items():
            if value is not None:
                raise InputError(f"{flag} goes with {'a FILE' if live else '--live'}. Remove it.")
        if file:
            result = judge_contact(
                file,
                reference=reference,
                recording_reference=recording_reference,
                channels=channels or (),
                rate_hz=rate,
                unit=unit,
                mains_hz=mains,
                out=out,
            )
        else:
            result = watch_contact(
                station or "sim",
                seconds=seconds,
                reference=reference,
                recording_reference=recording_reference,
                mains_hz=mains,
                faults=faults or (),
                seed=seed,
                out=out,
                _screen=output,
            )
        output.result(result)
        if result.interrupted:
            raise Exit(INTERRUPTED)
