"""Neuroelectrics' .easy files, and the .info file that describes each."""

import re
from pathlib import Path
from typing import NoReturn

from bench.base.files import first_text
from bench.formats.recordings.given import Given
from bench.formats.recordings.grid import Grid
from bench.formats.recordings.names import kind_of
from bench.formats.recordings.plain_table import UNIX_MS, lost_samples
from bench.formats.recordings.probe import Probe
from bench.formats.recordings.recording import Channel, Kind, Recording
from bench.formats.recordings.signals import in_microvolts
from bench.formats.recordings.time_column import UnevenError, timing_of
from bench.formats.tables.text_table import NumericTable

# After the channels come, perhaps, three accelerometer axes, then the trigger and the time.
_CHANNELS_BY_WIDTH = {count + extra: count for count in (8, 20, 32) for extra in (2, 5)}


def is_info(probe: Probe) -> bool:
    return "Number of EEG channels" in probe.text and "EEG sampling rate" in probe.text


def refuse_info(given: Given) -> NoReturn:
    raise given.error("it only describes a recording. Name the .easy file beside it.")


def is_easy(table: NumericTable) -> bool:
    if table.layout.has_header or len(table.columns) < 10 or not table.rows:
        return False
    start = table.values(100)
    return bool(UNIX_MS[0] < start[0, -1] < UNIX_MS[1] and not (start % 1 > 0).any())


def read_easy(table: NumericTable, given: Given) -> Recording:
    info = _info_beside(given.path)
    if not info:
        given.notes.append("No .info file lies beside it, so its channels have no names.")
    fields = _fields(info, len(table.columns), given)
    rate_hz, grid = _timing(table, info, given)
    channels = [
        Channel(name, kind, rate_hz, grid.length, grid.placed(table.reader(index)), unit)
        for index, (name, kind, unit) in enumerate(fields)
    ]
    if (packets := _entry(info, "Number of packets lost", r"\d+")) not in ("", "0"):
        given.notes.append(f"The .info file counts {packets} lost packets, which may be filled in.")
    eeg = [index for index, channel in enumerate(channels) if channel.kind == "eeg"]
    return given.recording("Enobio", in_microvolts(channels, given), lost_samples(table, eeg, grid))


def _info_beside(path: Path) -> str:
    found = (path.with_suffix(suffix) for suffix in (".info", ".INFO"))
    return next((first_text(info) for info in found if info.is_file()), "")


def _entry(info: str, key: str, pattern: str = r"\S.*") -> str:
    found = re.search(rf"(?m)^[ \t]*{key}:[ \t]*({pattern})", info)
    return found[1].strip() if found else ""


def _fields(info: str, width: int, given: Given) -> list[tuple[str, Kind, str]]:
    stated = _entry(info, "Total number of channels", r"\d{1,4}")
    count = int(stated) if stated else _CHANNELS_BY_WIDTH.get(width, 0)
    extra = width - count - 2
    if not count or extra not in (0, 1, 3, 4):
        raise given.error(
            f"its {width} columns fit no Enobio layout. Put the matching .info file beside it."
        )
    names = [_entry(info, f"Channel {n}") or f"Channel {n}" for n in range(1, count + 1)]
    unit = _entry(info, "EEG units") or "nV"
    fields: list[tuple[str, Kind, str]] = [(name, kind_of(name), unit) for name in names]
    if extra >= 3:
        motion_unit = _entry(info, "Accelerometer units") or "mm/s^2"
        fields += [(f"Accel {axis}", "motion", motion_unit) for axis in "XYZ"]
    if extra % 3:
        fields.append(("Additional", "other", ""))
    return [*fields, ("Trigger", "other", "")]


def _timing(table: NumericTable, info: str, given: Given) -> tuple[float, Grid]:
    stated = _entry(info, "EEG sampling rate", r"\d+\.?\d*")
    stated_hz = float(stated) if stated else None
    try:
        timing = timing_of(table.reader(len(table.columns) - 1), table.rows, given)
    except UnevenError as error:
        given.notes.append(f"Lost samples cannot be found: the time column {error}.")
        return given.rate(stated_hz, f"its time column {error}"), Grid.even(table.rows)
    rate_hz = timing.rate * 1000
    if stated_hz and abs(rate_hz - stated_hz) > 0.01 * stated_hz:
        raise given.error(
            f"its times give {rate_hz:g} Hz but its .info file says {stated_hz:g} Hz. "
            "Put the matching .info file beside it."
        )
    return given.rate(stated_hz or rate_hz), timing.grid
