"""BrainVision: a .vhdr header, a file of binary samples and a .vmrk file of markers."""

import math
import re
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bench.base.errors import InputError
from bench.base.files import MAX_FILE_BYTES, check_size, opened, text_pieces
from bench.formats.recordings.given import Given
from bench.formats.recordings.grid import Grid, GridBuilder, spans
from bench.formats.recordings.probe import Probe
from bench.formats.recordings.recording import Annotation, Channel, Recording
from bench.formats.recordings.signals import in_microvolts, kind_from
from bench.formats.tables import cells

_TITLE = r"(?is)Brain\s?Vision\s.{{0,60}}{}\sFile.*\sInfos\]"
_CODE_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
_MAX_TEXT_BYTES, _MAX_CHANNELS, _BLOCK_BYTES = 50_000_000, 2048, 16 << 20
_SHORTEST_PAUSE_S = 0.1  # segments are dated by the computer's clock
_AGAIN = "Export it again."


@dataclass(frozen=True)
class _Marker:
    kind: str
    description: str
    row: int
    rows: int
    date: str


@dataclass(frozen=True)
class _Samples:
    path: Path
    code_type: np.dtype[np.number]
    width: int
    rows: int
    is_multiplexed: bool

    def read(self, index: int, step: float, start: int, stop: int) -> NDArray[np.float64]:
        stride = self.width if self.is_multiplexed else 1
        first = index if self.is_multiplexed else index * self.rows
        values, size = np.empty(stop - start), self.code_type.itemsize
        with opened(self.path) as file:
            if file.seek(0, 2) < self.rows * self.width * size:
                raise InputError(f"{self.path} shrank while it was read. Try again.")
            for low, high in spans(stop - start, _BLOCK_BYTES // (stride * size)):
                offset, count = (first + (start + low) * stride) * size, (high - low - 1) * stride
                with np.errstate(invalid="ignore"):
                    values[low:high] = np.memmap(file, self.code_type, "r", offset, count + 1)[
                        ::stride
                    ]
        values[np.isinf(values)] = np.nan
        return values * step


def is_header(probe: Probe) -> bool:
    return bool(re.search(_TITLE.format("Header"), probe.text[:5000]))


def is_companion(probe: Probe) -> bool:
    """The samples or the markers that belong to a header."""
    if re.search(_TITLE.format("Marker"), probe.text[:5000]):
        return True
    is_binary = bool(re.search(rb"[\0-\x08]", probe.start[:4096]))
    suffix = probe.path.suffix.lower()
    is_data = suffix in (".eeg", ".seg") or (suffix == ".dat" and is_binary)
    return is_data and _beside(probe.path, "", ".vhdr") is not None


def read_through_header(given: Given) -> Recording:
    if (header := _beside(given.path, "", ".vhdr")) is None:
        raise given.error("it holds only BrainVision markers. Name the .vhdr file.")
    return read_brainvision(replace(given, path=header))


def read_brainvision(given: Given) -> Recording:
    header = _entries(given.path, given)
    samples = _samples(header, given)
    interval_us = _number(header.get("samplinginterval", ""))
    rate_hz = given.rate(float(f"{1e6 / interval_us:.9g}") if interval_us > 0 else None)
    markers = _markers(header, samples.rows, given)
    grid = _grid(markers, samples.rows, rate_hz, given)
    channels = [
        _channel(header, index, samples, rate_hz, grid, given) for index in range(samples.width)
    ]

    def annotations() -> tuple[Annotation, ...]:
        return tuple(
            Annotation(
                grid.place_of(marker.row) / rate_hz,
                marker.rows / rate_hz if marker.rows > 1 else 0.0,
                marker.description or marker.kind,
            )
            for marker in sorted(markers, key=lambda marker: marker.row)
            if marker.row or marker.kind != "New Segment"
        )

    return given.recording("BrainVision", in_microvolts(channels, given), grid.lost, annotations)


def _entries(path: Path, given: Given) -> dict[str, str]:
    """The keys of the sections that describe the data; comments and coordinates are not read."""
    check_size(path, _MAX_TEXT_BYTES, "a BrainVision header or marker file")
    entries: dict[str, str] = {}
    is_read = False
    for line in map(str.strip, "".join(text_pieces(path)).split("\n")):
        if line.startswith("["):
            is_read = bool(re.match(r"(?i)\[ *(common|binary|channel|marker)\sinfos", line))
        elif is_read and "=" in line and not line.startswith(";"):
            key, value = (part.strip() for part in line.split("=", 1))
            if entries.setdefault(key.casefold(), value) != value:
                raise given.error(f"{key[:40]} has two values in {path.name}. Remove one.")
    return entries


def _number(text: str) -> float:
    value = cells.number(text.strip(), ".")
    return math.nan if value is None else value


def _beside(path: Path, named: str, suffix: str) -> Path | None:
    """The named file in the same folder or else, since people rename them, its namesake."""
    name = re.split(r"[/\\]", named.strip('"').replace("$b", path.stem))[-1]
    names = (name, path.stem + suffix, path.stem + suffix.upper())
    candidates = (path.parent / n for n in names if n and "\0" not in n and len(n.encode()) < 256)
    return next((candidate for candidate in candidates if candidate.is_file()), None)


def _samples(header: dict[str, str], given: Given) -> _Samples:
    def choice(key: str, allowed: tuple[str, ...], default: str = "") -> str:
        value = header.get(key.casefold(), default).upper()
        if value not in allowed:
            raise given.error(
                f"its {key} is {value[:40] or 'missing'}, where eegbench reads BrainVision files "
                f"with {' or '.join(allowed)}. Export it again that way."
            )
        return value

    if given.path.suffix.lower() == ".ahdr":
        raise given.error("it is a protected BrainVision recording. Export it as .vhdr or EDF.")
    choice("DataFormat", ("BINARY",))
    choice("DataType", ("TIMEDOMAIN",), "TIMEDOMAIN")
    is_multiplexed = choice("DataOrientation", ("MULTIPLEXED", "VECTORIZED")) == "MULTIPLEXED"
    order = ">" if choice("UseBigEndianOrder", ("NO", "YES"), "NO") == "YES" else "<"
    code_type = np.dtype(order + _CODE_TYPES[choice("BinaryFormat", tuple(_CODE_TYPES))])
    for key in ("DataOffset", "SegmentHeaderSize", "TrailerSize", "ChannelOffset"):
        choice(key, ("0",), "0")
    width = sum(bool(re.fullmatch(r"ch\d+", key)) for key in header)
    if not 0 < width <= _MAX_CHANNELS or _number(header.get("numberofchannels", "")) != width:
        raise given.error(f"NumberOfChannels does not fit the {width} channels it lists. {_AGAIN}")
    named = header.get("datafile", "")
    if (path := _beside(given.path, named, ".eeg")) is None:
        raise given.error(f"its samples are in {named[:80]!r}, which is missing. Put it beside it.")
    if not named.replace("$b", given.path.stem).endswith(path.name):
        given.notes.append(f"The data file that the header names is missing; {path.name} was read.")
    size = check_size(path, MAX_FILE_BYTES, "a recording")
    rows, rest = divmod(size, width * code_type.itemsize)
    stated = _number(header.get("datapoints", ""))
    is_other_length = stated > 0 and stated != rows
    if not rows or (not is_multiplexed and (rest or is_other_length)):
        raise given.error(f"{path.name} is cut off or does not fit the header. Copy it again.")
    if rest:
        given.notes.append("The last sample is cut off and was dropped.")
    if is_other_length:
        given.notes.append(f"The header announces {stated:.0f} samples; the file holds {rows}.")
    return _Samples(path, code_type, width, rows, is_multiplexed)


def _fields(entry: str, count: int) -> list[str]:
    return [field.strip().replace(r"\1", ",") for field in [*entry.split(","), *[""] * count]]


def _channel(
    header: dict[str, str], index: int, samples: _Samples, rate_hz: float, grid: Grid, given: Given
) -> Channel:
    entry = header.get(f"ch{index + 1}")
    name, _, resolution, unit = _fields(entry or "", 4)[:4]
    step = _number(resolution or "1")
    if entry is None or not 1e-30 < abs(step) < 1e30 or cells.is_number(unit):
        raise given.error(f"its line Ch{index + 1} is missing or gives no resolution. {_AGAIN}")
    if not unit and given.unit is None:
        given.notes.append("Channels without a unit are in µV, as is usual in BrainVision files.")
        unit = "µV"
    rails = None
    if samples.code_type.kind == "i":
        top = 2 ** (8 * samples.code_type.itemsize - 1) - 1
        rails = (-top * abs(step), top * abs(step))
    name = name or f"Channel {index + 1}"
    read = grid.placed(partial(samples.read, index, step))
    return Channel(name, kind_from(name, unit), rate_hz, grid.length, read, unit, rails)


def _markers(header: dict[str, str], rows: int, given: Given) -> list[_Marker]:
    named = header.get("markerfile", "")
    if (path := _beside(given.path, named, ".vmrk")) is None:
        if named:
            given.notes.append("Its marker file is missing, so pauses cannot be found.")
        return []
    markers, unplaced = [], 0
    for key, entry in _entries(path, given).items():
        if re.fullmatch(r"mk\d+", key):
            kind, description, position, size, _, date = _fields(entry, 6)[:6]
            row, length = _number(position) - 1, _number(size)
            if -1 <= row <= rows:
                length = length if length > 1 else 1
                markers.append(_Marker(kind, description, max(int(row), 0), int(length), date))
            else:
                unplaced += 1
    if unplaced:
        given.notes.append(f"{unplaced} markers lie outside the samples, which may be cut off.")
    return markers


def _grid(markers: list[_Marker], rows: int, rate_hz: float, given: Given) -> Grid:
    """The recorder dates each new segment, which gives the length of the pause before it."""
    dates = {m.row: _date(m.date) for m in markers if m.kind == "New Segment" and m.row < rows}
    starts = sorted({0, *dates})
    builder, paused, joined = GridBuilder(given.path, rows), 0, 0
    for before, start, stop in zip([0, *starts], starts, [*starts[1:], rows], strict=False):
        earlier, later = dates.get(before), dates.get(start)
        if start and earlier and later:
            pause = round((later - earlier).total_seconds() * rate_hz) - (start - before)
        else:
            pause = 0
        if pause >= _SHORTEST_PAUSE_S * rate_hz:
            paused += pause
        elif start:
            joined += 1
        builder.add_run(start, start + paused, stop - start)
    if paused:
        given.notes.append(f"Pauses between segments stay open, as {paused} lost samples.")
    if joined:
        given.notes.append(f"{joined} segments follow a break of unknown length, and were joined.")
    return builder.finish()


def _date(text: str) -> datetime | None:
    try:
        return datetime.strptime(text, "%Y%m%d%H%M%S%f")
    except ValueError:
        return None
