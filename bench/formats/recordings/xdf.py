"""XDF, in which LabRecorder saves the streams of Lab Streaming Layer."""

import logging
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bench.base.files import check_size, opened
from bench.formats.recordings.given import Given
from bench.formats.recordings.grid import Grid, check_gaps
from bench.formats.recordings.names import kind_of
from bench.formats.recordings.probe import Probe
from bench.formats.recordings.recording import Annotation, Channel, Kind, Recording
from bench.formats.recordings.signals import in_microvolts, kind_from
from bench.formats.recordings.stamps import check_pace, stamped_grid

_Floats = NDArray[np.float64]
MAX_XDF_BYTES = 4_000_000_000  # pyxdf holds the whole file in memory
_MAX_CHANNELS = 2048
_EEG_TYPES = ("eeg", "exg", "ieeg", "ecog", "seeg")
_POWERS_OF_TEN = {"0": "V", "-3": "mV", "-6": "µV", "-9": "nV"}  # as MNE-LSL writes units
_STREAM_HEADER = 2
_DAMAGE_NOTE = "Parts of the file are damaged or cut off, and were skipped."


@dataclass(frozen=True)
class _Stream:
    info: dict[str, Any]
    values: Any
    """Samples by channels: an array, or lists of text."""
    stamps_s: _Floats

    @property
    def name(self) -> str:
        return _text(self.info, "name")

    @property
    def rate_hz(self) -> float:
        return float(_text(self.info, "nominal_srate"))

    @property
    def is_signal(self) -> bool:
        return isinstance(self.values, np.ndarray) and 1e-6 < self.rate_hz < 1e12

    @property
    def is_eeg(self) -> bool:
        return _text(self.info, "type").casefold() in _EEG_TYPES


def is_xdf(probe: Probe) -> bool:
    return probe.start.startswith(b"XDF:")


def read_xdf(given: Given) -> Recording:
    streams = _streams(given)
    signals = [stream for stream in streams if stream.is_signal]
    if not signals:
        raise given.error("none of its streams holds samples at a regular rate. Record it again.")
    eeg = [stream for stream in signals if stream.is_eeg] or signals
    origin_s = min(stream.stamps_s[0] for stream in eeg)
    given.rate(eeg[0].rate_hz)
    owned: list[tuple[_Stream, Channel]] = []
    lost, grids = 0, []
    for stream in sorted(signals, key=lambda stream: not stream.is_eeg):
        may_be_eeg = any(stream is candidate for candidate in eeg)
        grid = _grid(stream, given)
        if may_be_eeg:
            lost = max(lost, grid.lost)
        delay = round((stream.stamps_s[0] - origin_s) * stream.rate_hz)
        check_gaps(given.path, grid.length + delay, len(stream.stamps_s))
        grid = replace(grid, places=grid.places + delay, length=max(grid.length + delay, 0))
        grids.append(grid)
        owned += [(stream, channel) for channel in _channels(stream, grid, may_be_eeg)]
    if len(signals) > 1:
        given.notes.append(
            f"Its {len(signals)} streams are aligned where the EEG starts; "
            "from there each runs by its own clock."
        )
    uses = Counter(channel.name for _, channel in owned)
    channels = [
        replace(channel, name=f"{stream.name} {channel.name}")
        if uses[channel.name] > 1 and len(signals) > 1
        else channel
        for stream, channel in owned
    ]
    markers = [(stream.stamps_s, stream.values) for stream in streams if not stream.is_signal]
    annotations = partial(_annotations, markers, eeg[0].stamps_s, grids[0], eeg[0].rate_hz)
    return given.recording("XDF", in_microvolts(channels, given), lost, annotations)


def _streams(given: Given) -> list[_Stream]:
    import pyxdf

    _check_chunks(given)
    with _complaints() as complaints, warnings.catch_warnings(action="ignore"):
        try:
            with opened(given.path) as file:
                # Its removal of jitter would close gaps, and bend the rate to hide them.
                loaded, _ = pyxdf.load_xdf(file, dejitter_timestamps=False)
            streams = [_Stream(s["info"], s["time_series"], s["time_stamps"]) for s in loaded]
            streams = [s for s in streams if len(s.stamps_s) and s.rate_hz >= 0]
        except Exception as error:  # pyxdf passes on whatever its parsers raise
            raise given.error("it is a damaged XDF file. Copy or record it again.") from error
    if complaints:
        given.notes.append(_DAMAGE_NOTE)
    if not all((np.abs(stream.stamps_s) < 1e12).all() for stream in streams):
        raise given.error("its time stamps are damaged. Copy or record it again.")
    return streams


def _check_chunks(given: Given) -> None:
    """pyxdf makes room for as many channels as a stream's header claims."""
    size = check_size(given.path, MAX_XDF_BYTES, "an XDF file")
    with opened(given.path) as file:
        file.seek(4)
        while (width := file.read(1)) in (b"\1", b"\4", b"\x08"):
            end = int.from_bytes(file.read(width[0]), "little") + file.tell()
            if end > size:
                given.notes.append(_DAMAGE_NOTE)
                return
            if int.from_bytes(file.read(2), "little") == _STREAM_HEADER:
                count = re.search(rb"<channel_count>\s*(\d{1,30})", file.read(1 << 16))
                if count and int(count[1]) > _MAX_CHANNELS:
                    raise given.error(f"a stream has over {_MAX_CHANNELS} channels. Record fewer.")
            file.seek(end)


@contextmanager
def _complaints() -> Iterator[list[logging.LogRecord]]:
    """pyxdf only logs the damage that it steps over."""
    records: list[logging.LogRecord] = []

    def keep(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR or "zero-length" in str(record.msg):
            records.append(record)
        return False

    logger = logging.getLogger("pyxdf.pyxdf")
    logger.addFilter(keep)
    try:
        yield records
    finally:
        logger.removeFilter(keep)


def _children(node: object, tag: str) -> list[Any]:
    return list(node.get(tag) or []) if isinstance(node, dict) else []


def _text(node: object, tag: str) -> str:
    return next((child.strip() for child in _children(node, tag) if isinstance(child, str)), "")


def _grid(stream: _Stream, given: Given) -> Grid:
    grid = stamped_grid(stream.stamps_s, stream.rate_hz, given)
    check_pace(lambda start, stop: stream.stamps_s[start:stop], grid, stream.rate_hz, given)
    return grid


def _channels(stream: _Stream, grid: Grid, may_be_eeg: bool) -> Iterator[Channel]:
    described = [
        channel
        for description in _children(stream.info, "desc")
        for channels in _children(description, "channels")
        for channel in _children(channels, "channel")
    ]
    width = stream.values.shape[1]
    if len(described) != width:  # then nothing says which description is whose
        described = [None] * width
    for index, facts in enumerate(described):
        name = _text(facts, "label") or _text(facts, "name") or f"Channel {index + 1}"
        unit = _POWERS_OF_TEN.get(_text(facts, "unit"), _text(facts, "unit"))
        kind = _kind(name, unit, _text(facts, "type") or _text(stream.info, "type"), may_be_eeg)
        read = grid.placed(partial(_read, stream.values[:, index]))
        yield Channel(name, kind, stream.rate_hz, grid.length, read, unit)


def _kind(name: str, unit: str, stated_type: str, may_be_eeg: bool) -> Kind:
    kind = kind_from(name, unit)
    if kind == "eeg" and stated_type and stated_type.casefold() not in _EEG_TYPES:
        kind = "other" if stated_type.casefold() == "misc" else kind_of(stated_type)
    return "other" if kind == "eeg" and not may_be_eeg else kind


def _read(column: NDArray[np.number], start: int, stop: int) -> NDArray[np.float64]:
    with np.errstate(invalid="ignore"):
        values = column[start:stop].astype(np.float64)
    values[np.abs(values) > 1e100] = np.nan
    return values


def _annotations(
    markers: list[tuple[_Floats, Any]], eeg_stamps_s: _Floats, grid: Grid, rate_hz: float
) -> tuple[Annotation, ...]:
    """Each is put at the EEG sample of its time, since the two clocks drift apart."""
    places = np.arange(len(eeg_stamps_s)) + np.repeat(grid.places - grid.rows, grid.counts)
    rising_s = np.maximum.accumulate(eeg_stamps_s)
    ahead_s = places / rate_hz - rising_s
    found = []
    for stamps_s, samples in markers:
        onsets_s = stamps_s + np.interp(stamps_s, rising_s, ahead_s)
        for onset_s, values in zip(onsets_s, samples, strict=True):
            found.append(Annotation(float(onset_s), 0.0, " ".join(map(str, values))))
    return tuple(sorted(found, key=lambda annotation: annotation.onset_s))
