"""Waveforms that Tektronix oscilloscopes save as ISF."""

import math
import re
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from bench.base.files import MAX_FILE_BYTES, check_size, opened
from bench.formats.recordings.given import Given
from bench.formats.recordings.grid import Grid
from bench.formats.recordings.probe import Probe
from bench.formats.recordings.recording import Channel, Kind, Recording
from bench.formats.recordings.signals import in_microvolts, kind_from
from bench.formats.tables import cells

_PREAMBLE_BYTES = 4096
_ISF_START = re.compile(rb"\s*:WFM(P|O)", re.IGNORECASE)
_CURVE = re.compile(rb":CURVE? *#([1-9])", re.IGNORECASE)
_SETTING = re.compile(r'([A-Z_]+) +("[^"]*"|[^;]*)', re.IGNORECASE)


def _rate_hz(interval_s: float) -> float:
    return float(f"{1 / interval_s:.12g}")


def is_isf(probe: Probe) -> bool:
    return bool(_ISF_START.match(probe.start))


def read_isf(given: Given) -> Recording:
    size = check_size(given.path, MAX_FILE_BYTES, "a recording")
    with opened(given.path) as file:
        channels = [_curve(*found, given) for found in _curves(file, size, given)]
    return given.recording("Tektronix ISF", in_microvolts(channels, given))


class _Preamble:
    """Its keys come in any order, in their long or their short form."""

    def __init__(self, text: str, given: Given) -> None:
        self._given = given
        self._values = {key.upper(): value.strip('" ') for key, value in _SETTING.findall(text)}

    def text(self, short_key: str, default: str | None = None) -> str:
        value = next((v for key, v in self._values.items() if key.startswith(short_key)), default)
        if value is None:
            raise self._given.error(f"its preamble lacks {short_key}. Save the waveform again.")
        return value

    def number(self, short_key: str) -> float:
        value = cells.number(self.text(short_key), ".")
        if value is None or math.isnan(value):
            raise self._given.error(f"{short_key} in its preamble is no number. Save it again.")
        return value

    def code_type(self) -> np.dtype[np.number]:
        order = {"MSB": ">", "LSB": "<"}.get(self.text("BYT_O").upper())
        code = {"RI": "i", "RP": "u", "FP": "f"}.get(self.text("BN_F").upper())
        size = self.number("BYT_N")
        if not order or not code or size not in ((4, 8) if code == "f" else (1, 2, 4)):
            raise self._given.error("its preamble names an unknown encoding. Save it again.")
        return np.dtype(f"{order}{code}{size:.0f}")


def _curves(file: BinaryIO, size: int, given: Given) -> Iterator[tuple[_Preamble, int, int]]:
    """Each curve's preamble, and the offset and count of its bytes."""
    at = 0
    while _ISF_START.match(head := file.read(_PREAMBLE_BYTES)):
        curve = _CURVE.search(head)
        digits = head[curve.end() :][: int(curve[1])] if curve else b""
        if not curve or not digits.isdigit():
            raise given.error("it has a preamble but no binary curve. Save the waveform again.")
        offset = at + curve.end() + len(digits)
        if (at := offset + int(digits)) > size:
            raise given.error("its curve is cut off. Copy or save the waveform again.")
        yield _Preamble(head[: curve.start()].decode("latin-1"), given), offset, int(digits)
        file.seek(at)


def _curve(preamble: _Preamble, offset: int, byte_count: int, given: Given) -> Channel:
    code_type, interval_s = preamble.code_type(), preamble.number("XIN")
    step, zero_code, zero = (preamble.number(key) for key in ("YMU", "YOF", "YZE"))
    length = byte_count // code_type.itemsize
    if preamble.text("XUN", "s") != "s" or interval_s <= 0:
        raise given.error("its curve does not run in time. Save a channel's waveform instead.")
    name, unit = preamble.text("WFI", "").split(",")[0] or "Waveform", preamble.text("YUN", "")
    kind: Kind = kind_from(name, unit)
    if preamble.text("PT_F", "Y").upper().startswith("ENV"):
        name, kind = f"{name} envelope", "other"
        given.notes.append(f"{name} alternates minima and maxima, and is not taken for a signal.")

    def read(start: int, stop: int) -> NDArray[np.float64]:
        with opened(given.path) as file:
            codes = np.fromfile(
                file, code_type, stop - start, offset=offset + start * code_type.itemsize
            )
        return (codes.astype(np.float64) - zero_code) * step + zero

    rate_hz = given.rate(_rate_hz(interval_s))
    return Channel(name, kind, rate_hz, length, Grid.even(length).placed(read), unit)
