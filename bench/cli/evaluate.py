"""eegbench evaluate"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bench.base.errors import InputError
from bench.cli import options
from bench.cli.output import command
from bench.cli.verdict import finish, junit_of_errors


def main(
    run: Annotated[Path | None, Argument(metavar="[RUN]", help="A run's folder.")] = None,
    reference: Annotated[
        Path | None, Option(metavar="FILE", help="The signal that was played.")
    ] = None,
    recording: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="What was recorded. With RUN, repeat it for several files."),
    ] = None,
    station: Annotated[
        str | None,
        Option(metavar="FILE", help="With RUN: its station, with the device's figures corrected."),
    ] = None,
    channel: Annotated[
        str | None, Option(metavar="NAME", help="The reference's channel, if it has several.")
    ] = None,
    rate: options.Rate = None,
    unit: options.Unit = None,
    mains: options.Mains = None,
    out: options.Out = None,
    junit: options.Junit = None,
    detector: options.Detector = None,
    threshold: options.Threshold = None,
    as_json: options.Json = False,
    debug: options.Debug = False,
) -> None:
    """Analyse a stored run, with a recorder's file if it waits for one; or score any recording."""
    with command(as_json, debug) as output:
        describes_no_file = not recording and any(v is not None for v in (rate, unit, mains))
        if run and not any([reference, channel, out, describes_no_file]):
            from bench.api.runs import evaluate_run

            with junit_of_errors(junit):
                result = evaluate_run(
                    run,
                    recording=recording,
                    station=station,
                    rate_hz=rate,
                    unit=unit,
                    mains_hz=mains,
                    detector=detector,
                    threshold=threshold,
                )
            finish(output, result, junit)
        for_a_run = junit or station or detector or threshold is not None
        if run or for_a_run or not (reference and recording) or len(recording) > 1:
            raise InputError(
                "give either a run's folder (which takes only --junit, --detector, --station, and "
                "--recording with its --rate, --unit and --mains), or both --reference and one "
                "--recording."
            )
        from bench.api.scores import score_recording

        scores = score_recording(
            reference,
            recording[0],
            rate_hz=rate,
            channel=channel,
            unit=unit,
            mains_hz=mains,
            out=out,
        )
        output.result(scores)
