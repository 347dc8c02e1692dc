"""Text from every OpenBCI GUI, its converted SD-card logs, and BrainFlow's raw files."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bench.base.files import first_text, text_pieces
from bench.formats.recordings.counter import counter_grid
from bench.formats.recordings.given import Given
from bench.formats.recordings.grid import Grid, Reader
from bench.formats.recordings.names import is_named_as_eeg, kind_of
from bench.formats.recordings.openbci_restarts import first_row_and_restarts
from bench.formats.recordings.plain_table import lost_samples, stated_rate_hz
from bench.formats.recordings.probe import Probe
from bench.formats.recordings.recording import Channel, Kind, Recording
from bench.formats.tables import cells
from bench.formats.tables.layout import is_comment
from bench.formats.tables.text_table import NumericTable, table_from

_REFERENCE_UV = 4.5e6
_GAINS = (24, 12, 8, 6, 4, 2, 1)
_NOMINAL_RATE_HZ = {4: 200.0, 8: 250.0, 16: 125.0}
_BRAINFLOW_CHANNELS = {15: 4, 24: 8, 32: 16}
"""By the number of columns: Ganglion, Cyton, Cyton with Daisy."""
_DAISY_SKEW_S = -0.004  # board and Daisy take turns, so the Daisy's half is one conversion older
_UNIX_S = (1e9, 1e10)


@dataclass(frozen=True)
class _Field:
    index: int
    name: str
    kind: Kind


def is_gui(table: NumericTable) -> bool:
    headers = [column.header.casefold() for column in table.columns]
    return any("openbci raw" in line.casefold() for line in table.layout.preamble) or (
        "sample index" in headers and "exg channel 0" in headers
    )


def is_brainflow(table: NumericTable) -> bool:
    if table.layout.has_header or len(table.columns) not in _BRAINFLOW_CHANNELS or not table.rows:
        return False
    last = table.values(10)[-1]
    return bool(0 <= last[0] < 256 and last[0].is_integer() and _UNIX_S[0] < last[-2] < _UNIX_S[1])


def read_gui(table: NumericTable, given: Given) -> Recording:
    if table.layout.has_header:
        fields = [
            _Field(index, column.header, _named_kind(column.header))
            for index, column in enumerate(table.columns)
        ]
        # A column that someone added or renamed is no input of the board.
        inputs = [field for field in fields if is_named_as_eeg(field.name)]
        if len(inputs) in _NOMINAL_RATE_HZ:
            fields = [
                replace(field, kind="other")
                if field.kind == "eeg" and field not in inputs
                else field
                for field in fields
            ]
    else:
        fields = _unnamed_fields(table, _gui_channel_count(table, given))
    return _recording("OpenBCI GUI", table, fields, given)


def read_brainflow(table: NumericTable, given: Given) -> Recording:
    fields = _unnamed_fields(table, _BRAINFLOW_CHANNELS[len(table.columns)])
    return _recording("BrainFlow", table, fields, given)


def is_converted_log(probe: Probe) -> bool:
    return bool(re.search(r"(?im)^\W*%OBCI (Data Log|SD Convert)", probe.text[:2000]))


def read_converted_log(given: Given) -> Recording:
    lines = first_text(given.path).split("\n", 1000)[:1000]
    data = [line for line in lines if re.match(r'[ "]*\d', line)]
    delimiter = cells.delimiter_of(data)
    widths = sorted(len(_filled_cells(line, delimiter)) for line in data)
    usual = widths[len(widths) // 4] if widths else 0
    if usual < 9:
        raise given.error("its rows lack some of the board's channels. Convert the log again.")
    count = 16 if usual > 16 else 8
    has_motion = usual + 3 in widths
    pieces = _evened(text_pieces(given.path), delimiter, count, usual if has_motion else None)
    table = table_from(given.path, pieces, delimiter)
    given.notes += table.notes
    if len(table.columns) <= count or table.columns[count].position != count:
        raise given.error("its rows lack some of the board's channels. Convert the log again.")
    return _recording("OpenBCI SD card, converted", table, _unnamed_fields(table, count), given)


def _filled_cells(line: str, delimiter: str) -> list[str]:
    return cells.split(line.rstrip(f" {delimiter}"), delimiter)


def _evened(
    pieces: Iterator[str], delimiter: str, count: int, short_width: int | None
) -> Iterator[str]:
    """Only some rows have the accelerometer, whose last reading then holds until the next."""
    motion, follows_remark = ["nan"] * 3, False
    for piece in pieces:
        lines = piece.split("\n")
        for number, line in enumerate(lines):
            row = _filled_cells(line, delimiter)
            if follows_remark and len(row) <= 2 and not is_comment(line):
                lines[number] = ""  # the figures of one of the firmware's remarks
            follows_remark = is_comment(line)
            if short_width is None or follows_remark:
                continue
            if len(row) == short_width + 3:
                motion = row[count + 1 : count + 4]
            elif len(row) == short_width:
                row[count + 1 : count + 1] = motion
            else:
                continue
            lines[number] = delimiter.join(f'"{c}"' if delimiter in c else c for c in row)
        yield "\n".join(lines)


def cyton_rails_uv(peak_uv: float) -> tuple[float, float] | None:
    """The gain is not stored: take the highest one whose range holds the channel's peak."""
    limits_uv = (_REFERENCE_UV / gain for gain in _GAINS)
    return next(((-limit, limit) for limit in limits_uv if peak_uv < limit * 1.00001), None)


def _named_kind(header: str) -> Kind:
    if re.match(r"(?i)other|not used", header):
        return "other"
    return kind_of(header)


def _gui_channel_count(table: NumericTable, given: Given) -> int:
    room = len(table.columns) - 1
    stated = re.search(r"(?i)number of channels\W+(\d{1,4})", "\n".join(table.layout.preamble))
    count = int(stated[1]) if stated else next((n for n in (16, 8, 4) if n <= room), 0)
    if not 0 < count <= room or table.columns[count].position != count:
        raise given.error("its rows lack some of the board's channels. Export it again.")
    return count


def _unnamed_fields(table: NumericTable, channel_count: int) -> list[_Field]:
    fields = [_Field(0, "Sample Index", "other")]
    fields += [_Field(n, f"Channel {n}", "eeg") for n in range(1, channel_count + 1)]
    rest = list(range(channel_count + 1, len(table.columns)))
    peaks = table.store.peaks
    # The board's aux bytes can carry pins instead of its accelerometer, which ends at 16 g.
    if len(rest) >= 3 and peaks[rest[:3]].max() <= 16:
        fields += [_Field(rest.pop(0), f"Accel {axis}", "motion") for axis in "XYZ"]
    return fields + [
        _Field(at, "Timestamp" if peaks[at] > _UNIX_S[0] else f"Column {at + 1}", "other")
        for at in rest
    ]


def _recording(name: str, table: NumericTable, fields: list[_Field], given: Given) -> Recording:
    eeg = [field.index for field in fields if field.kind == "eeg"]
    if not eeg or not table.rows:
        raise given.error("it holds no EEG samples. Record or export it again.")
    counter = next((f.index for f in fields if f.name.casefold() == "sample index"), 0)
    skipped, restarts = first_row_and_restarts(
        table.reader(counter), [table.reader(index) for index in eeg], table.rows, given
    )
    row_count = table.rows - skipped
    if not row_count:
        raise given.error("it holds no EEG samples. Record or export it again.")

    def reader(index: int, scale: float = 1) -> Reader:
        return lambda start, stop: table.store.read(index, start + skipped, stop + skipped) * scale

    stamps_s = None
    for field in fields:
        if field.name.casefold() == "timestamp" and table.store.peaks[field.index] > _UNIX_S[0]:
            stamps_s = reader(
                field.index, 1e-3 if table.store.peaks[field.index] > _UNIX_S[1] else 1
            )
    rate_hz = _rate_hz(table, stamps_s, len(eeg), given)
    grid = counter_grid(reader(counter), stamps_s, row_count, rate_hz, len(eeg), given, restarts)
    given.scale("µV")
    board = " ".join(line for line in table.layout.preamble if line.startswith("%Board"))
    is_cyton = len(eeg) in (8, 16) and (not board or "Cyton" in board)
    channels = [
        _channel(field, grid.placed(reader(field.index)), rate_hz, grid, table, is_cyton)
        for field in fields
    ]
    if is_cyton and len(eeg) == 16 and rate_hz == _NOMINAL_RATE_HZ[16]:  # so it came by radio
        channels = [
            replace(channel, skew_s=_DAISY_SKEW_S) if field.index in eeg[8:] else channel
            for field, channel in zip(fields, channels, strict=True)
        ]
    return given.recording(name, channels, max(grid.lost, lost_samples(table, eeg, grid)))


def _channel(
    field: _Field, read: Reader, rate_hz: float, grid: Grid, table: NumericTable, is_cyton: bool
) -> Channel:
    unit = {"eeg": "µV", "motion": "g", "other": ""}[field.kind]
    has_rails = is_cyton and field.kind == "eeg"
    rails_uv = cyton_rails_uv(table.store.peaks[field.index]) if has_rails else None
    return Channel(field.name, field.kind, rate_hz, grid.length, read, unit, rails_uv)


def _rate_hz(table: NumericTable, stamps_s: Reader | None, channels: int, given: Given) -> float:
    """As stated, or else the board's usual rate if the host's stamps bear it out."""
    stated_hz, usual_hz = stated_rate_hz(table), _NOMINAL_RATE_HZ.get(channels)
    if stated_hz is not None or given.rate_hz is not None or not (stamps_s and usual_hz):
        return given.rate(stated_hz)
    stamps = stamps_s(0, 20_000)
    rows = min(len(stamps) - 1, 1000)
    taken_s = np.median(stamps[rows:] - stamps[: len(stamps) - rows])
    if not abs(taken_s * usual_hz - rows) < 0.15 * rows:
        return given.rate(
            None, f"it states no rate, and its time stamps do not fit {usual_hz:g} Hz"
        )
    given.notes.append(f"The file states no rate; its time stamps fit the board's {usual_hz:g} Hz.")
    return usual_hz
