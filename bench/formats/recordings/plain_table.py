"""A table with one column a channel and, perhaps, one of times."""

import re
from dataclasses import replace
from itertools import chain

import numpy as np

from bench.formats.recordings.counter import check_counter, counter_grid, placing_counter
from bench.formats.recordings.given import Given
from bench.formats.recordings.grid import PIECE, Grid, spans
from bench.formats.recordings.names import canonical, is_named_as_eeg, is_named_as_voltage
from bench.formats.recordings.recording import SIMULATED_NOTE, Channel, Recording
from bench.formats.recordings.signals import in_microvolts, kind_from
from bench.formats.recordings.time_column import UnevenError, timing_of
from bench.formats.tables.layout import Column
from bench.formats.tables.text_table import NumericTable
from bench.formats.tables.units import may_be_unit, microvolts_per, seconds_per

_TIME_NAMES = (
    *("time", "times", "t", "seconds", "sec", "secs", "elapsed", "elapsedtime"),
    *("zeit", "temps", "tiempo", "timestamp", "timestamps"),
)
_RATE_LINE = re.compile(
    r"\b(?:sampl\w*[ _]?(?:rate|freq\w*)|fs|srate|sfreq)(?:[ _(\[]+hz)?[\s\"=:,;)\]]+"
    r"(\d+(?:\.\d+|,\d{1,2}(?!\d))?)(?!,?\d)\s*(k?)",
    re.IGNORECASE,
)
_UNIT_LINE = re.compile(r"(?:\bunits?\W+|\bin |[(\[])(\w+)", re.IGNORECASE)
_AXES = {"x", "y", "z"}
_INNER_UNIT = re.compile(r"\s*[(\[]\s*(\w+)\s*[)\]]|\s*[,;]\s*(\w+)(?=[)\]])")
_MOST_CODES = 16
_SLOWEST_UNLABELLED_HZ = 5
UNIX_MS = (1e12, 1e13)


def read_plain(table: NumericTable, given: Given) -> Recording:
    time_index = _time_index(table)
    if time_index is None:
        rate_hz = given.rate(stated_rate_hz(table), _why_no_rate(table))
        grid = Grid.even(table.rows)
        if table.empty_rows:
            given.notes.append(f"{table.empty_rows} empty rows were skipped, not counted as lost.")
    else:
        rate_hz, grid = timing(table, time_index, given)
    if text_headers := table.layout.text_headers:
        given.notes.append(f"Columns of text were not read: {', '.join(text_headers)}.")
    indices = [index for index in range(len(table.columns)) if index != time_index]
    require_signal(table, indices, given)
    if any(table.columns[i].name == "simulated" and table.store.peaks[i] == 1 for i in indices):
        given.notes.append(SIMULATED_NOTE)
    channels = [_channel(table, index, rate_hz, grid, given) for index in indices]
    counter = placing_counter(channels) if time_index is None else None
    if counter is None:
        check_counter(channels, given)
    else:
        grid = counter_grid(counter.read, None, table.rows, rate_hz, 0, given)
        channels = [replace(c, length=grid.length, read=grid.placed(c.read)) for c in channels]
    channels = _without_codes(channels, given)
    eeg = [index for index, c in zip(indices, channels, strict=True) if c.kind == "eeg"]
    lost = lost_samples(table, eeg or indices, grid)
    return given.recording("table", in_microvolts(channels, given), lost)


def require_signal(table: NumericTable, indices: list[int], given: Given) -> None:
    if (table.store.missing[indices] == table.rows).all():
        raise given.error("no column holds a signal. Give each channel a column of numbers.")


def stated_rate_hz(table: NumericTable) -> float | None:
    """From a line such as "Sample rate: 250 Hz" above the table."""
    if found := _RATE_LINE.search("\n".join(table.layout.preamble)):
        return float(found[1].replace(",", ".")) * (1000 if found[2] else 1)
    return None


def timing(table: NumericTable, index: int, given: Given) -> tuple[float, Grid]:
    column = table.columns[index]
    label = f"its column {column.header or index + 1!r}"
    try:
        found = timing_of(table.reader(index), table.rows, given)
    except UnevenError as error:
        rate_hz = given.rate(stated_rate_hz(table), f"{label} {error}")
        given.notes.append(f"The rows are taken as evenly spaced, although {label} {error}.")
        return rate_hz, Grid.even(table.rows)
    unit = column.unit or (column.name if seconds_per(column.name) else "")
    unit = unit or ("ms" if UNIX_MS[0] < table.store.peaks[index] < UNIX_MS[1] else "")
    unit_s = seconds_per(unit or "s")
    if unit_s is None or (not unit and found.rate < _SLOWEST_UNLABELLED_HZ):
        doubt = (
            f"{label} steps by {1 / found.rate:.4g}, which may not be seconds, "
            "and has no unit like 'time (ms)'"
        )
        return given.rate(stated_rate_hz(table), doubt), found.grid
    rate_hz, stated_hz = float(f"{found.rate / unit_s:.11g}"), stated_rate_hz(table)
    if stated_hz and abs(rate_hz / stated_hz - 1) > 0.01:
        given.notes.append(
            f"The file states {stated_hz:g} Hz, but {label} gives {rate_hz:g} Hz. "
            "The times were followed."
        )
    return given.rate(rate_hz), found.grid


def lost_samples(table: NumericTable, indices: list[int], grid: Grid) -> int:
    """The places at which none of these columns has a value."""
    if not indices or not table.store.missing[indices].all():
        return grid.lost
    readers = [grid.placed(table.reader(index)) for index in indices]
    return sum(
        int(np.all([np.isnan(read(*span)) for read in readers], axis=0).sum())
        for span in spans(grid.length)
    )


def _time_index(table: NumericTable) -> int | None:
    names = [canonical(column.name) for column in table.columns]
    named = (names.index(name) for name in _TIME_NAMES if name in names)
    in_seconds = (
        index
        for index, column in enumerate(table.columns)
        if (seconds_per(column.unit) and (index == 0 or "time" in names[index]))
        or (index == 0 and len(column.name) > 1 and seconds_per(column.name))
    )
    return next(chain(named, in_seconds), None)


def _why_no_rate(table: NumericTable) -> str:
    if any(canonical(header) in _TIME_NAMES for header in table.layout.text_headers):
        return "its time column holds text, not seconds"
    return "it has no 'time' column in seconds and states no sample rate"


def _channel(table: NumericTable, index: int, rate_hz: float, grid: Grid, given: Given) -> Channel:
    column, has_header = table.columns[index], table.layout.has_header
    label, unit = _name_and_unit(column)
    name = label or f"Column {column.position + 1}"
    kind = kind_from(label if has_header else name, unit)
    if canonical(name) in _AXES and _has_axes(table):
        kind = "motion"
    channel = Channel(name, kind, rate_hz, grid.length, grid.placed(table.reader(index)), unit)
    if table.store.missing[index] == table.rows:
        given.notes.append(f"Column {name} is empty.")
        if not is_named_as_eeg(name):
            return replace(channel, kind="other")
    if unit or not (kind == "eeg" or is_named_as_voltage(name)):
        return channel
    if not is_named_as_eeg(name) and _is_counter(table, index):
        given.notes.append(f"{name} counts up evenly and is not taken for EEG.")
        return replace(channel, kind="other")
    unit = _unit_above(table)
    if not unit and has_header and given.unit is None:
        given.notes.append("Columns without a unit are read as µV; --unit says otherwise.")
        return replace(channel, unit="µV", unit_is_stated=False)
    return replace(channel, unit=unit)


def _name_and_unit(column: Column) -> tuple[str, str]:
    """A bracket that holds no unit is part of the name: "F4 (wet)", "F4 (wet, mV)"."""
    if microvolts_per(column.unit):
        return column.name, column.unit
    if not column.unit and len(column.name) > 1 and microvolts_per(column.name):
        return column.name, column.name
    for inner in _INNER_UNIT.finditer(column.header):
        if microvolts_per(unit := inner[1] or inner[2]):
            return column.header.replace(inner[0], "", 1).strip(), unit
    # Beside a site, a lone letter tells electrodes apart and is no ampere or farad.
    is_letter = len(column.unit) == 1 and column.unit.isalpha() and column.unit.isascii()
    if may_be_unit(column.unit) and not (is_letter and is_named_as_eeg(column.name)):
        return column.name, column.unit
    return (column.header if column.unit else column.name), ""


def _has_axes(table: NumericTable) -> bool:
    """X and Y alone are a sensor's axes only beside channels that are named as EEG."""
    names = {canonical(column.name) for column in table.columns}
    return names >= _AXES or (names >= {"x", "y"} and any(map(is_named_as_eeg, names)))


def _without_codes(channels: list[Channel], given: Given) -> list[Channel]:
    """Beside named EEG, a column of a few whole numbers holds triggers or grades."""

    def holds_codes(channel: Channel) -> bool:
        values = channel.read(0, PIECE)
        values = values[~np.isnan(values)]
        is_whole = len(values) >= 100 and bool((values == np.rint(values)).all())
        return is_whole and 1 < len(np.unique(values)) <= _MOST_CODES

    named = [c for c in channels if c.kind == "eeg" and is_named_as_eeg(c.name)]
    if not named or holds_codes(named[0]):
        return channels
    judged = []
    for channel in channels:
        is_open = channel.kind == "eeg" and not is_named_as_eeg(channel.name)
        has_unit = channel.unit and channel.unit_is_stated
        if is_open and not has_unit and holds_codes(channel):
            given.notes.append(f"{channel.name} holds a few whole numbers, and is not EEG.")
            judged.append(replace(channel, kind="other", unit=""))
        else:
            judged.append(channel)
    return judged


def _is_counter(table: NumericTable, index: int) -> bool:
    steps = np.diff(table.reader(index)(0, 1000))
    if len(steps) < 8 or not (usual := np.median(steps)) > 0:
        return False
    return bool(np.mean(np.abs(steps - usual) < 0.3 * usual) > 0.95)


def _unit_above(table: NumericTable) -> str:
    """From a line such as "Units: mV" above the table."""
    words = _UNIT_LINE.findall("\n".join(table.layout.preamble))
    units = {microvolts_per(word): word for word in words if microvolts_per(word)}
    return " or ".join(units.values())
