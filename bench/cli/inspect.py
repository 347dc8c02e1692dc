"""eegbench inspect: what the product reads in a recording."""

from dataclasses import asdict
from itertools import count
from pathlib import Path
from typing import Annotated

from typer import Argument

from bench.cli.options import Debug, Json, Mains, Rate, Unit
from bench.cli.output import command

_HEADERS = ("No.", "Channel", "Kind", "Unit", "Rate (Hz)", "Samples")
_HEADERS_OF_FIGURES = ("Mean", "Std", "Min", "Max", "At rail (%)")


def main(
    file: Annotated[Path, Argument(metavar="FILE", help="A recording in any known format.")],
    rate: Rate = None,
    unit: Unit = None,
    mains: Mains = None,
    as_json: Json = False,
    debug: Debug = False,
) -> None:
    """Show the channels, rates and amplitudes that eegbench reads in a recording."""
    with command(as_json, debug) as output:
        from bench.formats.recordings.reading import open_recording
        from bench.formats.recordings.summary import advice, summarise
        from bench.report.blocks import Cell, Table, number

        recording = open_recording(file, rate_hz=rate, unit=unit)
        rows, channels, eeg_numbers = [], [], count(1)
        notes = list(recording.notes)
        for channel in recording.channels:
            summary = summarise(channel)
            facts = {key: getattr(channel, key) for key in ("name", "kind", "unit", "rate_hz")}
            channels.append(facts | asdict(summary))
            if remark := advice(channel, summary):
                notes.append(remark)
            rows.append(
                [
                    str(next(eeg_numbers)) if channel.kind == "eeg" else "",
                    *(channel.name, channel.kind, channel.unit, f"{channel.rate_hz:.9g}"),
                    str(summary.samples),
                    *(
                        number(v, ".7g")
                        for v in (summary.mean, summary.std, summary.min, summary.max)
                    ),
                    number(summary.railed_percent, ".1f"),
                ]
            )
        duration_s = max(channel.duration_s for channel in recording.channels)
        output.show(
            f"{file}: {recording.format_name}, {duration_s:g} s, "
            f"{recording.lost_samples} lost samples",
            Table(_HEADERS + _HEADERS_OF_FIGURES, rows, text_columns=4),
            *(Cell(note, "warn") for note in notes),
        )
        output.document(
            {
                "format": 1,
                "file_format": recording.format_name,
                "duration_s": duration_s,
                "mains_hz": mains,
                "lost_samples": recording.lost_samples,
                "channels": channels,
                "notes": notes,
            }
        )
