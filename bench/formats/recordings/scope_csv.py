"""The CSV files of Tektronix, Siglent, Rigol and LeCroy scopes. Their unit is never assumed."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from bench.base.files import first_text, text_pieces
from bench.formats.recordings.given import Given
from bench.formats.recordings.grid import Grid
from bench.formats.recordings.plain_table import lost_samples, require_signal, timing
from bench.formats.recordings.probe import Probe
from bench.formats.recordings.recording import Channel, Recording
from bench.formats.recordings.signals import in_microvolts, kind_from
from bench.formats.tables import cells
from bench.formats.tables.text_table import NumericTable, read_table, table_from
from bench.formats.tables.units import is_known_unit, seconds_per

_Settings = dict[str, list[str]]
_SCOPE_KEYS = frozenset(
    (
        *("sample interval", "record length", "horizontal units", "horizontal scale"),
        *("vertical units", "vertical scale", "probe attenuation", "waveform type"),
    )
)
_TEKTRONIX_MODEL = re.compile(r"(?i)(MSO|DPO|MDO|TDS|TBS|TPS)\d\w*")
_RIGOL_HEADER = re.compile(r'(?im)^.*\bStart"? *([,;\t|]) *"?Increment\b.*\n\s*(.*)$')
_SIDE_START = re.compile(r'(?im)^[ "]*Record Length"? *([,;\t|])(?:.*?\1){3} *"? *[-+]?\d')
_SIDE_HEADER = re.compile(
    r'(?im)^[^,;\t|\n]*([,;\t|])(?:(?:(?!\1).)*\1){2} *"?Source"? *\1.*\n(?:.*\n)?.*\1 *"?Second\b'
)
_INTERVAL_HEADER = re.compile(r"(?i)tInc *= *(\S+?) *s?")
_SIDE_TIME, _SIDE_VALUE, _SIDE_ROWS = 3, 4, 40
_AGREEMENT = 0.01  # times may be rounded to five digits


@dataclass(frozen=True)
class _Trace:
    index: int
    """Among the table's columns."""
    name: str
    unit: str


def has_settings_above(table: NumericTable) -> bool:
    settings = _settings_above(table)
    headers = [column.header for column in table.columns]
    names_a_model = any(map(_TEKTRONIX_MODEL.fullmatch, [*settings.get("model", []), *headers]))
    has_settings = len(_SCOPE_KEYS & settings.keys()) >= 2
    return table.layout.has_header and (names_a_model or has_settings or _maker(table) == "LeCroy")


def _maker(table: NumericTable) -> str:
    preamble = "\n".join(table.layout.preamble)
    if re.match(r'"?LECROY\w', preamble):
        return "LeCroy"
    return "Siglent" if re.search(r"(?i)analog: ?\d", preamble) else "Tektronix"


def read_with_settings_above(table: NumericTable, given: Given) -> Recording:
    settings = _settings_above(table)
    is_time = [
        column.name.upper() == "TIME" or bool(seconds_per(column.unit or column.name))
        for column in table.columns
    ]
    indices = [index for index, holds_time in enumerate(is_time) if not holds_time]
    names = settings.get("source", [])
    if len(names) != len(indices):
        names = [table.columns[index].name for index in indices]
    stated = settings.get("vertical units", [])
    units = [*filter(is_known_unit, stated)] or stated
    if len(units) != len(indices):
        units = [" or ".join(dict.fromkeys(units))] * len(indices)
    if is_time[-1] and not is_time[0]:  # the settings were put back in order, so these are too
        indices.reverse()
        if len(settings.get("source", [])) != len(indices):
            names.reverse()
    traces = []
    for index, name, unit in zip(indices, names, units, strict=True):
        column = table.columns[index]
        own = next((word for word in (column.unit, column.name) if is_known_unit(word)), "")
        traces.append(_Trace(index, name, unit or own))
    time_index = is_time.index(True) if any(is_time) else None
    return _recording(f"{_maker(table)} CSV", table, traces, settings, time_index, given)


def has_side_settings(probe: Probe) -> bool:
    return bool(_SIDE_START.search(probe.text[:2000]))


def read_with_side_settings(given: Given) -> Recording:
    """Each channel has a block of columns: a setting, its value, a spare one, time and signal."""
    table = read_table(given.path)
    given.notes += table.notes
    lines = first_text(given.path).split("\n", 1000)[: table.layout.first_line + _SIDE_ROWS]
    rows = [cells.split(line, table.layout.delimiter) for line in lines]
    index_at = {column.position: index for index, column in enumerate(table.columns)}
    starts = {at for row in rows for at, cell in enumerate(row) if cell.lower() == "record length"}
    traces, blocks = [], []
    for number, start in enumerate(sorted(starts), 1):
        if start + _SIDE_VALUE not in index_at:
            raise given.error(f"column {start + _SIDE_VALUE + 1} holds no signal. Save it again.")
        settings = _settings([row[start : start + 2] for row in rows])
        name = settings.get("source", [f"Channel {number}"])[0]
        unit = settings.get("vertical units", [""])[0]
        traces.append(_Trace(index_at[start + _SIDE_VALUE], name, unit))
        blocks.append(settings)
    if len({tuple(settings.get("sample interval", [])) for settings in blocks}) != 1:
        raise given.error("its channels differ in their sample interval. Save each on its own.")
    time_index = index_at.get(min(starts) + _SIDE_TIME)
    return _recording("Tektronix CSV", table, traces, blocks[0], time_index, given)


def has_side_header(probe: Probe) -> bool:
    return bool(_SIDE_HEADER.search(probe.text[:2000]))


def read_with_side_header(given: Given) -> Recording:
    """Three columns of settings, then a table with a row of names and a row of units."""
    head = first_text(given.path)
    found = _SIDE_HEADER.search(head[:2000])
    if found is None:
        raise given.error("it changed while it was read. Try again.")
    delimiter = found[1]
    lines = head.split("\n", _SIDE_ROWS)[:_SIDE_ROWS]
    settings = _settings([cells.split(line, delimiter)[:2] for line in lines])
    side = re.compile(rf'(?m)^(?:(?:"[^"\n]*"|[^"\n{delimiter}]*)[{delimiter}]){{3}}')
    pieces = (side.sub("", piece) for piece in text_pieces(given.path))
    table = table_from(given.path, pieces, delimiter)
    given.notes += table.notes
    traces = [_Trace(at, column.name, column.unit) for at, column in enumerate(table.columns)]
    return _recording("Siglent CSV", table, traces[1:], settings, 0, given)


def has_interval_in_header(table: NumericTable) -> bool:
    return any(_INTERVAL_HEADER.fullmatch(column.header) for column in table.columns)


def read_with_interval_in_header(table: NumericTable, given: Given) -> Recording:
    """The header ends in cells such as "t0 = -0.25s" and "tInc = 1e-3s", with nothing below."""
    settings, traces, time_index = {}, [], None
    for index, column in enumerate(table.columns):
        if interval := _INTERVAL_HEADER.fullmatch(column.header):
            settings["sample interval"] = [interval[1]]
        elif seconds_per(column.unit):
            time_index = index
        elif "=" not in column.header:
            traces.append(_Trace(index, column.name, column.unit))
    return _recording("Rigol CSV", table, traces, settings, time_index, given)


def is_rigol(probe: Probe) -> bool:
    return bool(_RIGOL_HEADER.search(probe.text[:2000]))


def read_rigol(given: Given) -> Recording:
    """The second line holds the channels' units, then the values of Start and Increment."""
    pieces = text_pieces(given.path)
    head = next(pieces)
    found = _RIGOL_HEADER.search(head[:2000])
    if found is None:
        raise given.error("it changed while it was read. Try again.")
    delimiter = found[1]
    names, below = (cells.split(line, delimiter) for line in (found[0].split("\n")[0], found[2]))
    count = [name.casefold() for name in [*names, "start"]].index("start")
    if len(below) < count + 2 or not count:
        raise given.error("the line of units, start and increment is missing. Save it again.")
    header = "\n" * found[0].count("\n") + delimiter.join(names[:count])
    head = head[: found.start()] + header + head[found.end() :]
    table = table_from(given.path, chain([head], pieces), delimiter)
    given.notes += table.notes
    traces = [
        _Trace(index, column.name, below[column.position])
        for index, column in enumerate(table.columns)
        if column.position < count and column.name.upper() != "X"
    ]
    if names[0].upper() == "X" and (np.diff(table.reader(0)(0, table.rows)) != 1).any():
        raise given.error("its column X does not count the rows in order. Save it again.")
    settings = {"sample interval": [below[count + 1]]}
    return _recording("Rigol CSV", table, traces, settings, None, given)


def _settings_above(table: NumericTable) -> _Settings:
    return _settings([cells.split(line, table.layout.delimiter) for line in table.layout.preamble])


def _settings(rows: Sequence[list[str]]) -> _Settings:
    """Siglent puts the channel before each value, as in "CH1:V CH2:V"."""
    settings = {}
    for row in filter(None, rows):
        # Whoever reverses the columns of the table reverses those of its settings too.
        is_reversed = any(cell.casefold() in _SCOPE_KEYS | {"source"} for cell in row[1:])
        key, *rest = [cell for cell in row if cell][::-1] if is_reversed else row
        parts = (part.strip() for cell in rest for part in re.split(r"\b[A-Za-z]\w*:", cell))
        if values := [part for part in parts if part and part != key]:
            settings[key.casefold()] = values
    return settings


def _stated(settings: _Settings, key: str, decimal: str) -> float | None:
    text = settings.get(key, [""])[0]
    value = cells.number(text, decimal) or cells.number(text, "." if decimal == "," else ",")
    return value if value and value > 0 else None


def _recording(
    name: str,
    table: NumericTable,
    traces: list[_Trace],
    settings: _Settings,
    time_index: int | None,
    given: Given,
) -> Recording:
    require_signal(table, [trace.index for trace in traces], given)
    interval_s = _stated(settings, "sample interval", table.layout.decimal)
    rate_hz, grid = _timing(table, interval_s, time_index, given)
    length = _stated(settings, "record length", table.layout.decimal)
    if length not in (None, table.rows):
        given.notes.append(f"The record had {length:.0f} points; the file holds {table.rows}.")
    channels = []
    for trace in traces:
        read, kind = grid.placed(table.reader(trace.index)), kind_from(trace.name, trace.unit)
        channels.append(Channel(trace.name, kind, rate_hz, grid.length, read, trace.unit))
    lost = lost_samples(table, [trace.index for trace in traces], grid)
    return given.recording(name, in_microvolts(channels, given), lost)


def _timing(
    table: NumericTable, interval_s: float | None, time_index: int | None, given: Given
) -> tuple[float, Grid]:
    """The stated interval is exact where times are rounded, but the times must bear it out."""
    stated_hz = float(f"{1 / interval_s:.12g}") if interval_s else None
    if time_index is None or table.rows < 2:
        return given.rate(stated_hz), Grid.even(table.rows)
    if stated_hz is None:
        return timing(table, time_index, given)
    trial = Given(given.path, stated_hz)
    timed_hz, grid = timing(table, time_index, trial)
    if abs(timed_hz / stated_hz - 1) > _AGREEMENT:
        given.notes.append(
            f"Its sample interval gives {stated_hz:g} Hz, but its times give {timed_hz:g} Hz. "
            "The times were followed."
        )
        return given.rate(timed_hz), grid
    given.notes += [note for note in trial.notes if "--rate" not in note]
    return given.rate(stated_hz), grid
