"""The hexadecimal log that a Cyton writes to its SD card."""

import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from bench.base.files import first_text, text_pieces
from bench.formats.recordings.counter import counter_grid
from bench.formats.recordings.given import Given
from bench.formats.recordings.grid import Reader
from bench.formats.recordings.openbci_restarts import first_row_and_restarts
from bench.formats.recordings.probe import Probe
from bench.formats.recordings.recording import Channel, Recording
from bench.formats.tables.column_store import ColumnStore
from bench.formats.tables.rows import CUT_OFF_NOTE

_FULL_SCALE = 2**23 - 1
_STEP_AT_GAIN_24_UV = 4.5e6 / 24 / _FULL_SCALE
_STEP_G = 0.002 / 16
_ROW = re.compile(
    r"^([0-9A-F]{2})((?:,[0-9A-F]{6}){16}|(?:,[0-9A-F]{6}){8})((?:,[0-9A-F]{4}){3})?,*$",
    re.MULTILINE | re.IGNORECASE,
)
# The firmware's remarks: a line that starts with %, then its figures.
_REMARK = re.compile(r"%.*|[0-9A-F]{8}(,[0-9A-F]{8})?,*|,*|```", re.IGNORECASE)


def is_log(probe: Probe) -> bool:
    rows = [row[2] for row in _ROW.finditer(_as_written(probe.text[:20_000]))]
    return any(re.search(r"[A-Fa-f]|,0\d", row) for row in rows)


def read_log(given: Given) -> Recording:
    rate_hz = given.rate(None, "an SD-card log does not store its rate (250 Hz unless changed)")
    count = next(_ROW.finditer(_as_written(first_text(given.path))))[2].count(",")
    store = ColumnStore(_blocks(given, count), count + 4)
    step_uv = given.scale_uv if given.is_step and given.scale_uv else _STEP_AT_GAIN_24_UV
    if not given.is_step:
        given.notes.append(
            "The log does not store the gain; it is read as 24. "
            "For another, give the size of a count: --unit 0.0447035uV at gain 12."
        )

    def rows_of(column: int, step: float = 1, first: int = 0) -> Reader:
        return lambda start, stop: store.read(column, start + first, stop + first) * step

    eeg_uv = [rows_of(column, step_uv) for column in range(1, count + 1)]
    first, restarts = first_row_and_restarts(rows_of(0), eeg_uv, store.rows, given)
    counter = rows_of(0, first=first)
    grid = counter_grid(counter, None, store.rows - first, rate_hz, count, given, restarts)

    def reader(column: int, step: float) -> Reader:
        return grid.placed(rows_of(column, step, first))

    rails_uv = (-_FULL_SCALE * step_uv, _FULL_SCALE * step_uv)
    channels = [
        Channel(f"Channel {n}", "eeg", rate_hz, grid.length, reader(n, step_uv), "µV", rails_uv)
        for n in range(1, count + 1)
    ]
    channels += [
        Channel(f"Accel {axis}", "motion", rate_hz, grid.length, reader(column, _STEP_G), "g")
        for column, axis in enumerate("XYZ", count + 1)
        if store.missing[column] < store.rows
    ]
    return given.recording("OpenBCI SD card", channels, grid.lost)


def _blocks(given: Given, count: int) -> Iterator[NDArray[np.float64]]:
    """Counter, channels and accelerometer, whose last reading holds until the next."""
    motion, number, damaged, has_begun = [np.nan] * 3, 0, 0, False
    for piece in text_pieces(given.path):
        rows = []
        for line in _as_written(piece).removesuffix("\n").split("\n"):
            number += 1
            row = _ROW.match(line)
            if row is None or row[2].count(",") != count:
                if has_begun and not damaged and not _REMARK.fullmatch(line):
                    damaged = number
                continue
            if damaged:
                raise given.error(f"line {damaged} is no row of the log. Correct or remove it.")
            has_begun = True
            motion = _signed(row[3], 16) if row[3] else motion
            rows.append([int(row[1], 16), *_signed(row[2], 24), *motion])
        yield np.array(rows, dtype=np.float64)
    if damaged:
        given.notes.append(f"{CUT_OFF_NOTE} The log ends at line {damaged}.")


def _as_written(text: str) -> str:
    """Without what saving it again adds, and the filler of the card's erased blocks."""
    return text.translate(str.maketrans(";\t", ",,", ' "\0ÿ\ufffd'))


def _signed(fields: str, bits: int) -> list[float]:
    sign = 1 << bits - 1
    return [(int(field, 16) ^ sign) - sign for field in fields[1:].split(",")]
