"""Stretches of a board's samples, one after another, as BDF+ or as a plain table."""

import csv
import io
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from urllib.parse import quote

import edfio
import numpy as np
from numpy.typing import NDArray

from bench.base.errors import InputError
from bench.formats.recordings.edf import LOST, PADDING
from bench.formats.recordings.edf_header import OWN_EQUIPMENT, SIMULATED
from bench.formats.tables.units import split_unit
from bench.report.csv_table import csv_field

_LARGEST_CODE = 2**23 - 1
_LARGEST_RANGE_UV = 9_999_999  # with its sign, all that a header field holds
_LABEL_WIDTH, _TRANSDUCER_WIDTH = 16, 80
_BREAK = "EDGE boundary"  # MNE does not filter across it
_BDF_YEARS = range(1985, 2085)


@dataclass(frozen=True)
class Stretch:
    number: int
    description: str
    microvolts: NDArray[np.float64]
    """Channels by even places, NaN for a lost sample."""
    follows_on: bool
    """Whether the stream ran on from the stretch before."""


@dataclass(frozen=True)
class Export:
    names: Sequence[str]
    rate_hz: float
    full_scale_uv: float | None
    stretches: Sequence[Stretch]
    simulated: bool
    started: datetime

    def lost(self) -> NDArray[np.bool_]:
        return np.concatenate([np.isnan(s.microvolts).any(axis=0) for s in self.stretches])

    def range_uv(self, index: int) -> int:
        """The board's own, so that codes stay exact; wider only if a value lies beyond it."""
        peak_uv = max(
            np.fmax.reduce(np.abs(s.microvolts[index]), initial=0) for s in self.stretches
        )
        return max(math.ceil(max(peak_uv, self.full_scale_uv or 0) - 1e-6), 1)

    def step_uv(self, index: int) -> float:
        """Of that channel in BDF."""
        return self.range_uv(index) / _LARGEST_CODE

    def fits_bdf(self) -> bool:
        widest_uv = max(map(self.range_uv, range(len(self.names))))
        return float(self.rate_hz).is_integer() and widest_uv <= _LARGEST_RANGE_UV


def encoded(export: Export, suffix: str) -> bytes:
    return as_bdf(export) if suffix.lower() == ".bdf" else as_csv(export)


def as_csv(export: Export) -> bytes:
    header = io.StringIO()
    names = (f"{name} (uV)" if split_unit(name)[1] else name for name in export.names)
    csv.writer(header, lineterminator="\n").writerow(
        ["time", *map(csv_field, names), "epoch", "simulated"]
    )
    content, start = io.BytesIO(), 0
    content.write(header.getvalue().encode())
    for stretch in export.stretches:
        length = stretch.microvolts.shape[1]
        times_s = np.arange(start, start + length) / export.rate_hz
        marks = np.tile([stretch.number, export.simulated], (length, 1))
        rows = np.column_stack([times_s, stretch.microvolts.T, marks])
        np.savetxt(content, rows, ["%.12g", *["%.5f"] * len(export.names), "%d", "%d"], ",")
        start += length
    return content.getvalue()


def as_bdf(export: Export) -> bytes:
    if not float(export.rate_hz).is_integer():
        raise InputError(f"BDF records cannot hold {export.rate_hz:g} Hz exactly. Export to .csv.")
    lost = export.lost()
    padding = -len(lost) % int(export.rate_hz)
    labels = _labels(export.names)
    bdf = edfio.Bdf(
        [_signal(export, index, label, padding) for index, label in enumerate(labels)],
        recording=edfio.Recording(
            startdate=export.started.date() if export.started.year in _BDF_YEARS else None,
            equipment_code=OWN_EQUIPMENT,
            additional=[SIMULATED] if export.simulated else [],
        ),
        starttime=export.started.time().replace(microsecond=0),
        data_record_duration=1,
        annotations=[
            edfio.EdfAnnotation(start / export.rate_hz, count / export.rate_hz, text)
            for start, count, text in _marks(export, lost, padding)
        ],
    )
    return bdf.to_bytes()


def _signal(export: Export, index: int, label: str, padding: int) -> edfio.BdfSignal:
    range_uv, name = export.range_uv(index), export.names[index]
    if range_uv > _LARGEST_RANGE_UV:
        raise InputError(f"{name} spans {range_uv:.3g} µV, too much for BDF. Export to .csv.")
    values = np.concatenate([stretch.microvolts[index] for stretch in export.stretches])
    known = np.flatnonzero(~np.isnan(values))
    # BDF has no missing value, and a zero would be a large step on the electrode's offset.
    places = np.arange(len(values) + padding)
    bridged = np.interp(places, known, values[known]) if len(known) else np.zeros(len(places))
    full_name = quote(name, safe=" ()/,:+")
    return edfio.BdfSignal.from_digital(
        np.rint(bridged / export.step_uv(index)).astype(np.int32),
        export.rate_hz,
        label=label,
        transducer_type=full_name if len(full_name) <= _TRANSDUCER_WIDTH else "",
        physical_dimension="uV",
        physical_range=(-range_uv, range_uv),
        digital_range=(-_LARGEST_CODE, _LARGEST_CODE),
    )


def _labels(names: Sequence[str]) -> list[str]:
    """Short ASCII labels; those that would be the same start with the channel's number."""
    labels = [re.sub(r"[^ -~]", "_", name)[:_LABEL_WIDTH].strip() for name in names]
    return [
        label if labels.count(label) == 1 else f"{number} {label}"[:_LABEL_WIDTH]
        for number, label in enumerate(labels, 1)
    ]


def _marks(export: Export, lost: NDArray[np.bool_], padding: int) -> Iterator[tuple[int, int, str]]:
    """The first place, the count of places and the text of each annotation."""
    start = 0
    for stretch in export.stretches:
        if start and not stretch.follows_on:
            yield start, 0, _BREAK
        description = "".join(c if c.isprintable() else " " for c in stretch.description)
        yield start, stretch.microvolts.shape[1], f"epoch {stretch.number}: {description}"
        start += stretch.microvolts.shape[1]
    for first, stop in np.flatnonzero(np.diff(lost, prepend=False, append=False)).reshape(-1, 2):
        yield int(first), int(stop - first), LOST
    if padding:
        yield start, padding, PADDING
