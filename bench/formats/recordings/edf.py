"""EDF, EDF+ and BDF, read a few records at a time."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from urllib.parse import unquote

import numpy as np
from numpy.typing import NDArray

from bench.base.errors import InputError
from bench.base.files import MAX_FILE_BYTES, check_size, opened
from bench.formats.recordings.counter import check_counter
from bench.formats.recordings.edf_header import (
    Header,
    Signal,
    holds_only_annotations,
    is_edf,
    read_header,
)
from bench.formats.recordings.given import Given
from bench.formats.recordings.grid import Grid, check_gaps, spans
from bench.formats.recordings.probe import Probe
from bench.formats.recordings.recording import SIMULATED_NOTE, Annotation, Channel, Recording
from bench.formats.recordings.signals import in_microvolts, kind_from

# How our own exports mark samples that BDF has no value for. MNE skips what starts with BAD.
LOST, PADDING = "BAD_lost", "BAD_ACQ_SKIP"

_MAPPED_BYTES = 16 << 20
_RECORD_ONSET = re.compile(rb"[+-]\d{1,12}(\.\d*)?(?=[\x14\x15])")
_TIMED_TEXTS = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)(?:\x15(\d{1,12}(?:\.\d*)?))?\x14([^\0]*)")


@dataclass(frozen=True)
class _Records:
    path: Path
    header: Header
    count: int

    def blocks(self, signal: Signal, first: int, stop: int) -> Iterator[NDArray[np.uint8]]:
        """The signal's bytes, a record to a row. Little is mapped at once, to bound memory."""
        size = self.header.record_bytes
        columns = slice(signal.offset, signal.offset + signal.samples * self.header.sample_bytes)
        with opened(self.path) as file:
            if file.seek(0, 2) < self.header.size + stop * size:
                raise InputError(f"{self.path} shrank while it was read. Try again.")
            for low, high in spans(stop - first, max(1, _MAPPED_BYTES // size)):
                offset = self.header.size + (first + low) * size
                yield np.array(
                    np.memmap(file, np.uint8, "r", offset, (high - low, size))[:, columns]
                )

    def read(self, signal: Signal, start: int, stop: int) -> NDArray[np.float64]:
        first, last = start // signal.samples, (stop - 1) // signal.samples
        codes = np.concatenate([self._codes(b) for b in self.blocks(signal, first, last + 1)])
        values = codes[start - first * signal.samples :][: stop - start].astype(np.float64)
        (low, high), (low_code, high_code) = signal.physical, signal.digital
        values -= low_code
        values *= (high - low) / (high_code - low_code)
        values += low
        return values

    def _codes(self, block: NDArray[np.uint8]) -> NDArray[np.signedinteger]:
        if self.header.sample_bytes == 2:
            return block.reshape(-1).view("<i2")
        padded = np.zeros((block.size // 3, 4), np.uint8)
        padded[:, 1:] = block.reshape(-1, 3)
        return np.asarray(padded.reshape(-1).view("<i4") >> 8)

    def annotation_bytes(self, signal_count: int | None = None) -> Iterator[bytes]:
        """Record by record, of each annotation signal in turn. The first one keeps the time."""
        signals = [s for s in self.header.signals if s.is_annotations and s.samples]
        for signal in signals[:signal_count]:
            for block in self.blocks(signal, 0, self.count):
                yield from map(bytes, block)

    def annotations(self) -> tuple[Annotation, ...]:
        # The first record can start a fraction of a second after the time in the header.
        first = _RECORD_ONSET.match(next(self.annotation_bytes(), b""))
        origin_s = float(first[0]) if first else 0.0
        found = [
            Annotation(float(onset) - origin_s, float(duration or 0), _decoded(text))
            for record in self.annotation_bytes()
            for onset, duration, texts in _TIMED_TEXTS.findall(record)
            for text in texts.split(b"\x14")
            if text
        ]
        return tuple(sorted(found, key=lambda annotation: annotation.onset_s))


def _decoded(text: bytes) -> str:
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("latin-1")


def is_edf_file(probe: Probe) -> bool:
    return is_edf(probe.start)


def holds_signals(probe: Probe) -> bool:
    return not holds_only_annotations(probe.path)


def read_edf(given: Given) -> Recording:
    header = read_header(given.path)
    signals = _usable_signals(header, given)
    records = _Records(given.path, header, _record_count(header, given))
    onsets_s = _onsets_s(records, given) if header.has_gaps else None
    marks = records.annotations() if header.is_own_export else ()
    if header.is_simulated:
        given.notes.append(SIMULATED_NOTE)
    channels, lost = [], []
    for signal in signals:
        rate_hz = float(f"{signal.samples / header.record_s:.12g}")
        if onsets_s is None:
            grid = _without_marked(records.count * signal.samples, rate_hz, marks)
        else:
            grid = _by_onsets(given.path, onsets_s * rate_hz, signal.samples)
        name = (header.is_own_export and unquote(signal.transducer)) or signal.label
        read = grid.placed(partial(records.read, signal))
        rails = min(signal.physical), max(signal.physical)
        kind = kind_from(name, signal.unit)
        channels.append(Channel(name, kind, rate_hz, grid.length, read, signal.unit, rails))
        lost.append((kind != "eeg", -rate_hz, grid.lost))
    _, fastest_hz, lost_samples = min(lost)
    given.rate(-fastest_hz)
    channels = in_microvolts(channels, given)
    check_counter(channels, given)
    return given.recording(header.format_name, channels, lost_samples, records.annotations)


def _usable_signals(header: Header, given: Given) -> list[Signal]:
    signals = [s for s in header.signals if s.samples and not s.is_annotations]
    if not signals:
        raise given.error(
            "it holds no signal, only annotations. Name the recording they belong to."
        )
    if not 1e-9 < header.record_s < 1e6:
        raise given.error("the record duration in its header is damaged. Export it again.")
    if uncalibrated := [signal.label for signal in signals if not signal.is_calibrated]:
        cause = f"the header gives no usable range for {', '.join(uncalibrated)}"
        if len(uncalibrated) == len(signals):
            raise given.error(f"{cause}. Export it again.")
        given.notes.append(f"Left out, because {cause}.")
    return [signal for signal in signals if signal.is_calibrated]


def _record_count(header: Header, given: Given) -> int:
    size = check_size(given.path, MAX_FILE_BYTES, "a recording")
    count, rest = divmod(size - header.size, header.record_bytes)
    stated = header.stated_records
    if not count:
        raise given.error("it ends before its first data record does. Copy or export it again.")
    if rest and 0 < stated <= count:
        # Records of another size than stated would shuffle the channels.
        if (size - header.size) % (stated * header.sample_bytes) == 0 and stated > 1:
            raise given.error("its data do not fit the record size in its header. Export it again.")
        given.notes.append("Bytes after the last data record were ignored.")
        return int(stated)
    if rest:
        given.notes.append("The last data record is cut off and was dropped.")
    if stated > 0 and stated != count:
        given.notes.append(f"The header announces {stated:.0f} records; the file holds {count}.")
    return count


def _onsets_s(records: _Records, given: Given) -> NDArray[np.float64]:
    onsets = [
        float(found[0]) if (found := _RECORD_ONSET.match(text)) else np.nan
        for text in records.annotation_bytes(1)
    ]
    if not onsets or np.isnan(onsets).any():
        raise given.error("it may have gaps, but not every record has a time. Export it again.")
    onsets_s = np.array([onset - onsets[0] for onset in onsets])
    if (np.diff(onsets_s) < 0.9 * records.header.record_s).any():
        raise given.error("its records overlap in time or are out of order. Export it again.")
    return onsets_s


def _by_onsets(path: Path, onsets: NDArray[np.float64], samples: int) -> Grid:
    """`onsets` are in samples. Rounding in them must neither overlap records nor part them."""
    check_gaps(path, onsets[-1] + samples, len(onsets) * samples)
    gaps = np.diff(onsets, prepend=-samples) - samples
    rows = np.arange(len(onsets)) * samples
    places = rows + np.cumsum(np.where(gaps > 0.75, np.rint(gaps), 0)).astype(np.int64)
    firsts = np.flatnonzero(np.diff(places - rows, prepend=-1))
    counts = np.diff(firsts, append=len(onsets)) * samples
    return Grid(rows[firsts], places[firsts], counts, int(places[-1]) + samples)


def _without_marked(length: int, rate_hz: float, marks: tuple[Annotation, ...]) -> Grid:
    starts, stops = [0], []
    for mark in marks:
        first = max(round(mark.onset_s * rate_hz), 0)
        if mark.text == PADDING:
            length = min(length, first)
        elif mark.text == LOST:
            stops.append(first)
            starts.append(max(starts[-1], round((mark.onset_s + mark.duration_s) * rate_hz)))
    rows = np.array(starts)
    return Grid(rows, rows, np.maximum(np.minimum([*stops, length], length) - rows, 0), length)
