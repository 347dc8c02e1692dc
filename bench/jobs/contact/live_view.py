"""The terminal view of contact on a streaming board."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from rich.console import Console, Group
from rich.live import Live
from rich.text import Text

from bench.analysis.lead_off import EXPLANATIONS, Reading
from bench.base.quantities import format_quantity
from bench.jobs.contact.analysis.result import ContactResult
from bench.jobs.contact.analysis.status import STATUSES
from bench.jobs.contact.tables import clock_time, mains_sentence, quality_cell, status_cell
from bench.report.blocks import Cell, Table, number
from bench.report.csv_table import write_csv
from bench.report.terminal import terminal_table, terminal_text

_HISTORY_WINDOWS = 10
_MARKS = dict(zip(STATUSES, ".!X ", strict=True))


def impedance_cell(reading: Reading) -> Cell:
    if reading.status != "ok":
        return Cell(reading.status, "warn")
    return Cell(format_quantity(round(reading.impedance_ohm, -2), "Ω"), "plain")


def impedance_table(names: Mapping[int, str], readings: Mapping[int, Reading]) -> Table:
    return Table(
        ["Channel", "Impedance at 31 Hz, by the board"],
        [[name, impedance_cell(readings[channel])] for channel, name in names.items()],
        " ".join(impedance_notes(names, readings)),
    )


def impedance_notes(names: Mapping[int, str], readings: Mapping[int, Reading]) -> list[str]:
    if all(reading.status == "unmeasured" for reading in readings.values()):
        return ["This device cannot measure impedance, so contact is judged from the signal alone."]
    return [
        f"No impedance for {name}: {EXPLANATIONS[readings[channel].status]}."
        for channel, name in names.items()
        if readings[channel].status != "ok"
    ]


def impedance_entries(
    names: Mapping[int, str], readings: Mapping[int, Reading]
) -> list[dict[str, str | float]]:
    return [
        {"name": name, "impedance_ohm": readings[n].impedance_ohm, "status": readings[n].status}
        for n, name in names.items()
    ]


def write_impedances(path: Path, entries: list[dict[str, str | float]]) -> None:
    write_csv(path, list(entries[0]), [list(entry.values()) for entry in entries])


@contextmanager
def live_view(
    console: Console, readings: Mapping[int, Reading]
) -> Iterator[Callable[[ContactResult], None]]:
    """A table that is redrawn in a terminal; elsewhere, a line for each change."""
    if console.is_terminal:
        with Live(console=console, auto_refresh=False, transient=True) as live:
            yield lambda result: live.update(_frame(result, readings), refresh=True)
        return
    shown: dict[int, int] = {}

    def print_changes(result: ContactResult) -> None:
        for index, status in enumerate(result.statuses[-1]):
            if shown.get(index) != status:
                shown[index] = status
                words = [clock_time(result.duration_s), result.channels[index].name]
                line = "  ".join([*words, STATUSES[status], _evidence_now(result, index)])
                console.print(terminal_text(line.rstrip()))

    yield print_changes


def _evidence_now(result: ContactResult, index: int) -> str:
    return ", ".join(item.code for item in result.evidence if item.active[-1, index])


def _frame(result: ContactResult, readings: Mapping[int, Reading]) -> Group:
    rows: list[list[str | Cell]] = [
        [
            channel.name,
            status_cell(STATUSES[result.statuses[-1, index]]),
            _evidence_now(result, index),
            "".join(_MARKS[STATUSES[code]] for code in result.statuses[-_HISTORY_WINDOWS:, index]),
            impedance_cell(reading),
            number(result.relative_mains_log10[-1, index], "+.1f"),
            quality_cell(result.quality_index[-1, index]),
        ]
        for index, (channel, reading) in enumerate(
            zip(result.channels, readings.values(), strict=True)
        )
    ]
    headers = ["Channel", "Now", "Why", "Last 20 s", "Z at start", "Mains", "Enobio"]
    return Group(
        Text(f"{clock_time(result.duration_s)} recorded. Ctrl-C stops. {mains_sentence(result)}"),
        terminal_table(Table(headers, rows, text_columns=4)),
        Text("Last 20 s: . good  ! poor  X lost.  Mains: log10 of the relative power.", "dim"),
    )
