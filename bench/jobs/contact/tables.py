"""Contact quality as text, tables, JSON and CSV."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np

from bench.jobs.contact.analysis.indices import METRICS, quality_colour
from bench.jobs.contact.analysis.result import ContactResult
from bench.jobs.contact.analysis.status import STATUSES
from bench.jobs.contact.analysis.windows import WINDOW_S
from bench.report.blocks import Cell, Table, Tone, number
from bench.report.csv_table import write_csv

STATUS_TONES: dict[str, Tone] = {"good": "good", "poor": "warn", "lost": "bad"}
_COLOUR_TONES: dict[str, Tone] = {"amber": "warn", "red": "bad"}
_WITHOUT_MAINS = "Contact is judged without it, so a high impedance alone will not show."
_FIGURES = ("relative_mains_log10", "quality_index", "quality_colour", "z_index")

Row = list[str | float | None]


def status_cell(status: str) -> Cell:
    return Cell(status, STATUS_TONES.get(status, "plain"))


def quality_cell(index: float) -> Cell:
    colour = quality_colour(index) or ""
    return Cell(f"{number(index, '.2f')} {colour}".strip(), _COLOUR_TONES.get(colour, "plain"))


def clock_time(time_s: float) -> str:
    minutes, seconds = divmod(round(time_s), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def headline(result: ContactResult) -> Cell:
    found = [channel.status for channel in result.channels]
    text = ", ".join(f"{found.count(status)} {status}" for status in STATUSES if status in found)
    return Cell(text, "bad" if "lost" in found else "warn" if "poor" in found else "good")


def mains_sentence(result: ContactResult) -> str:
    at = f" at {result.mains.frequency_hz:g} Hz" if result.mains.frequency_hz else ""
    return {
        "present": f"Mains{at}.",
        "notched": f"The mains{at} has been notched out. {_WITHOUT_MAINS}",
        "absent": f"No mains line{at}: it is filtered out or too weak. {_WITHOUT_MAINS}",
        "out of band": f"The sample rate is too low to hold the mains. {_WITHOUT_MAINS}",
    }[result.mains.state]


def status_table(result: ContactResult, reference: str) -> Table:
    against = f"the {reference}" if reference in ("median", "mean") else reference
    return Table(
        ["Channel", "Status", "Reasons", "Mains\n(µV rms)", "Relative\n(log10)", "Enobio\nindex"],
        [
            [
                channel.name,
                status_cell(channel.status),
                "; ".join(channel.reasons),
                number(channel.metrics["line_rms_uv"], ".1f"),
                number(channel.relative_mains_log10, "+.2f"),
                quality_cell(channel.quality_index),
            ]
            for channel in result.channels
        ],
        f"Medians over 2 s windows. Relative is the mains power against {against}, in decades: +1 "
        "is ten times as much. The Enobio index grows from 0 to 1 as the signal gets worse.",
        text_columns=3,
    )


def changes_tables(result: ContactResult, most: int) -> list[Table]:
    """The latest changes of status, if there were any."""
    changes = sorted(
        ((change, channel.name) for channel in result.channels for change in channel.changes[1:]),
        key=lambda pair: pair[0].time_s,
    )
    rows: list[list[str | Cell]] = [
        [
            f"{clock_time(change.time_s - WINDOW_S)}–{clock_time(change.time_s)}",
            name,
            status_cell(change.status),
            ", ".join(change.reasons),
        ]
        for change, name in changes[-most:]
    ]
    caption = f"The last {most} of {len(changes)} changes." if len(changes) > most else ""
    return [Table(["Window", "Channel", "Became", "Evidence"], rows, caption, 4)] if rows else []


def contact_document(
    result: ContactResult, reference: str, notes: Sequence[str]
) -> dict[str, object]:
    loadings = result.loadings
    return {
        "format": 1,
        "mains_hz": result.mains.frequency_hz,
        "mains_state": result.mains.state,
        "reference": reference,
        "duration_s": result.duration_s,
        "window_s": WINDOW_S,
        "channels": [asdict(channel) for channel in result.channels],
        "loadings": loadings and {**asdict(loadings), "correlation": loadings.correlation},
        "notes": list(notes),
    }


def channel_rows(result: ContactResult) -> tuple[list[str], list[Row]]:
    rows: list[Row] = [
        [
            *(channel.name, channel.status, "; ".join(channel.reasons)),
            *(getattr(channel, figure) for figure in _FIGURES),
            *(*channel.metrics.values(), channel.natarov_mains),
        ]
        for channel in result.channels
    ]
    return ["channel", "status", "reasons", *_FIGURES, *METRICS, "natarov_mains"], rows


def window_rows(result: ContactResult) -> tuple[list[str], Iterator[Row]]:
    return ["start_s", "channel", "status", *_FIGURES, *METRICS], _each_window(result)


def write_contact_tables(folder: Path, result: ContactResult) -> None:
    write_csv(folder / "channels.csv", *channel_rows(result))
    write_csv(
        folder / "changes.csv",
        ["time_s", "channel", "status", "evidence"],
        (
            [change.time_s, channel.name, change.status, " ".join(change.reasons)]
            for channel in result.channels
            for change in channel.changes
        ),
    )
    write_csv(folder / "windows.csv", *window_rows(result))


def _each_window(result: ContactResult) -> Iterator[Row]:
    columns = [result.relative_mains_log10, result.quality_index, result.z_index]
    columns += result.metrics.values()
    for window, statuses in enumerate(result.statuses):
        rows = np.array([column[window] for column in columns], float).T.round(4).tolist()
        for channel, status, row in zip(result.channels, statuses, rows, strict=True):
            start_s, colour = window * WINDOW_S, quality_colour(row[1])
            yield [start_s, channel.name, STATUSES[status], *row[:2], colour, *row[2:]]
