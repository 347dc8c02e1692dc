"""eegbench contact"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from bench.cli.options import Debug, Faults, Json, Mains, Out, Rate, Seed, StationName, Unit
from bench.cli.output import INTERRUPTED, Output, command

if TYPE_CHECKING:
    from bench.jobs.contact.analysis.result import ContactResult
    from bench.jobs.contact.recording import ContactChoices

_MOST_CHANGES = 12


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
        from bench.base.errors import InputError
        from bench.jobs.contact.recording import ContactChoices

        if live == (file is not None):
            raise InputError("give either a FILE or --live.")
        for_file = {"--channel": channels, "--rate": rate, "--unit": unit}
        for_live = {"--station": station, "--seconds": seconds, "--seed": seed, "--fault": faults}
        for flag, value in (for_file if live else for_live).items():
            if value is not None:
                raise InputError(f"{flag} goes with {'a FILE' if live else '--live'}. Remove it.")
        if seconds is not None and not 2 <= seconds < float("inf"):
            raise InputError("--seconds must be 2 or more, the length of one window.")
        choices = ContactChoices(mains, reference, recording_reference)
        if file is None:
            _watch(output, choices, station or "sim", seconds, seed or 0, faults or [], out)
            return

        from bench.base.storage import claim_folder
        from bench.formats.recordings.reading import open_recording
        from bench.jobs.contact.recording import judge_recording

        recording = open_recording(file, rate_hz=rate, unit=unit)
        result, notes = judge_recording(recording, choices, channels or ())
        folder = out and claim_folder(out, out, "contact")
        document = _present(output, file.name, result, choices, notes, folder)
        output.document(document | {"lost_samples": recording.lost_samples})


def _watch(
    output: Output,
    choices: ContactChoices,
    station_name: str,
    seconds: float | None,
    seed: int,
    faults: list[str],
    out: Path | None,
) -> None:
    from bench.base.storage import claim_folder
    from bench.jobs.contact import live_view as live
    from bench.jobs.contact.live import LiveWatch
    from bench.setup.rig import open_rig
    from bench.setup.station import load_station

    station = load_station(station_name)
    source = f"{'simulated ' * station.simulated}station {station.name}"
    stopped = False
    with open_rig(station, ["board"], seed, faults) as rig:
        watch = LiveWatch(rig, station, choices)
        folder = claim_folder(out, Path("runs"), "contact-live")
        path = folder / "recording.csv"
        output.show(f"Measuring impedances on {source}, one channel at a time.")
        readings = watch.read_impedances()
        impedances = live.impedance_entries(watch.names, readings)
        live.write_impedances(folder / "impedances.csv", impedances)
        output.show(live.impedance_table(watch.names, readings), f"Recording to {path}")
        try:
            with live.live_view(output.console, readings) as show:
                watch.watch(path, seconds, show, paced=output.console.is_terminal or not seconds)
        except KeyboardInterrupt:
            if not watch.window_count:
                raise
            stopped = True
    notes = [f"Recorded on {source}; {watch.lost_samples} of {watch.samples} samples were lost."]
    notes += live.impedance_notes(watch.names, readings)
    document = _present(output, source, watch.result(), choices, notes, folder, station.simulated)
    document |= {"simulated": station.simulated, "recording": path, "impedances": impedances}
    output.document(document | {"lost_samples": watch.lost_samples})
    if stopped and seconds:
        raise Exit(INTERRUPTED)


def _present(
    output: Output,
    source: str,
    result: ContactResult,
    choices: ContactChoices,
    notes: list[str],
    folder: Path | None,
    simulated: bool = False,
) -> dict[str, object]:
    """Show the result and write its files, and give its JSON."""
    from bench.jobs.contact import tables as contact

    output.show(
        contact.status_table(result, choices.reference),
        *contact.changes_tables(result, _MOST_CHANGES),
        *notes,
        contact.mains_sentence(result),
        contact.headline(result),
    )
    if folder:
        from bench.jobs.contact.page import write_contact_report

        write_contact_report(folder, source, result, choices.reference, notes, simulated)
        output.show(f"Report: {folder / 'report.html'}")
    return contact.contact_document(result, choices.reference, notes) | {"out_dir": folder}
