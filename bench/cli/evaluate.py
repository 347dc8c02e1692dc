"""eegbench evaluate"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bench.base.errors import InputError
from bench.cli import options
from bench.cli.output import Output, command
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
    channel: Annotated[
        str | None, Option(metavar="NAME", help="The reference's channel, if it has several.")
    ] = None,
    rate: options.Rate = None,
    unit: options.Unit = None,
    mains: options.Mains = None,
    out: options.Out = None,
    junit: options.Junit = None,
    as_json: options.Json = False,
    debug: options.Debug = False,
) -> None:
    """Analyse a stored run, with a recorder's file if it waits for one; or score any recording."""
    with command(as_json, debug) as output:
        describes_no_file = not recording and (rate is not None or unit is not None)
        if run and not any([reference, channel, mains, out, describes_no_file]):
            from bench.engine.runner import evaluate_run
            from bench.jobs.table import procedure_for

            with junit_of_errors(junit):
                outcome = evaluate_run(run, procedure_for, recording or (), rate, unit)
            finish(output, outcome, junit)
        if run or junit or not (reference and recording) or len(recording) > 1:
            raise InputError(
                "give either a run's folder (which takes only --junit, and --recording with its "
                "--rate and --unit), or both --reference and one --recording."
            )
        if mains not in (None, 50, 60):
            raise InputError(f"--mains is {mains:g}. Give 50 or 60.")
        _score_files(output, reference, recording[0], channel, rate, unit, mains, out)


def _score_files(
    output: Output,
    reference: Path,
    recording: Path,
    channel: str | None,
    rate_hz: float | None,
    unit: str | None,
    mains_hz: float | None,
    out: Path | None,
) -> None:
    from bench.base.storage import claim_folder
    from bench.engine.record import FORMAT
    from bench.engine.run_report import finding_text
    from bench.formats.recordings.reading import open_recording
    from bench.jobs.replay.page import stage_sections
    from bench.jobs.replay.recording_findings import recording_findings
    from bench.jobs.replay.recordings import compare_recording, slip_documents
    from bench.jobs.replay.stage_tables import gap_tables, stage_table
    from bench.report.blocks import Cell, Page
    from bench.report.html import write_html
    from bench.setup.stimulus import replayed_channel

    played, recorded = (
        open_recording(f, rate_hz=rate_hz, unit=unit) for f in (reference, recording)
    )
    signal = replayed_channel(played, channel)
    result = compare_recording(signal, recorded, mains_hz)
    alignment = result.alignment
    findings = recording_findings(result, recorded)
    lines = [
        *map(finding_text, findings),
        f"The reference, {signal.name}, starts at {alignment.delay_s:.4f} s. Recorder's clock: "
        f"{alignment.clock_ppm:+.1f} ppm. Lost samples: {result.lost_samples}. "
        f"Mains: {result.mains_hz:g} Hz. No limit was checked.",
        *result.notes,
    ]
    output.show(stage_table(result.stages), *gap_tables(result.stages), *lines)
    if out:
        report = claim_folder(out, out, "") / "report.html"
        title = f"{recording.name} against {reference.name}"
        write_html(
            report, Page(title, Cell("SCORED", "plain"), lines, stage_sections(result.stages))
        )
        output.show(f"Report: {report}")
    output.document(
        {
            "format": FORMAT,
            "verdict": "pass",
            "simulated": False,
            "run_dir": str(out.resolve()) if out else None,
            "epochs": 1,
            "clock_ppm": alignment.clock_ppm,
            "reference_channel": signal.name,
            "delay_s": alignment.delay_s,
            "mains_hz": result.mains_hz,
            "lost_samples": result.lost_samples,
            "slipped_samples": alignment.slipped_samples,
            "slips": slip_documents(alignment, result.rate_hz),
            "signal_s": result.signal_s,
            "bench_s": None,
            "stages": result.stages.document({}),
            "checks": [],
            "findings": [vars(finding) for finding in findings],
            "notes": result.notes,
        }
    )
