"""A recording from arrays of samples, which a program holds and no file describes."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bench.formats.recordings.given import Given
from bench.formats.recordings.recording import Channel, Recording
from bench.formats.recordings.signals import in_microvolts, kind_from
from bench.formats.tables.units import is_known_unit, seconds_per, split_unit

Floats = NDArray[np.float64]

TIME_NAMES = ("time", "times", "t", "seconds", "timestamp")
_SMALLEST_EEG_UV = 0.005  # EEG in volts is below this, and any amplifier's noise above
_UNEVEN = 0.25  # of a sample period


def read_arrays(columns: Mapping[str, Floats], given: Given) -> Recording:
    """Columns are of one length, NaN where a sample was lost, and named as a table's are."""
    time = next(filter(is_time_header, columns), None)
    stated_hz = None if time is None else _rate_hz(time, columns[time], given)
    rate_hz = given.rate(stated_hz, "it has no sample rate")
    channels = [_channel(key, row, rate_hz) for key, row in columns.items() if key != time]
    if all(channel.kind != "eeg" for channel in channels):
        channels = [replace(channel, kind="eeg") for channel in channels]
    if others := [channel.name for channel in channels if channel.kind == "other"]:
        given.notes.append(f"Not taken for EEG, by their names: {', '.join(others)}.")
    if given.scale_uv is None:
        channels = [replace(channel, unit=channel.unit or "µV") for channel in channels]
    channels = in_microvolts(channels, given)
    eeg = [channel.read_all() for channel in channels if channel.kind == "eeg"]
    spreads_uv = [float(np.nanstd(row)) for row in eeg if np.isfinite(row).any()]
    if given.unit is None and 0 < max(spreads_uv, default=0) < _SMALLEST_EEG_UV:
        raise given.error(
            f"it varies by only {max(spreads_uv):.1g}, which is too little for µV. "
            'If it is in volts, say so with --unit "V"; if it is in µV, with "uV".'
        )
    lost = int(np.all(np.isnan(eeg), axis=0).sum()) if eeg else 0
    return given.recording("array", channels, lost)


def is_time_header(header: str) -> bool:
    return split_unit(header)[0].lower() in TIME_NAMES


def reader_of(samples: Floats) -> Callable[[int, int], Floats]:
    return lambda start, stop: samples[start:stop].copy()


def _channel(header: str, samples: Floats, rate_hz: float) -> Channel:
    name, unit = split_unit(header)
    if not is_known_unit(unit):
        name, unit = header, ""
    kind = kind_from(name, unit)
    read = reader_of(samples)
    return Channel(name, kind, rate_hz, len(samples), read, unit, unit_is_stated=bool(unit))


def _rate_hz(header: str, times: Floats, given: Given) -> float:
    time_s = times * (seconds_per(split_unit(header)[1]) or 1.0)
    if len(time_s) > 1:
        even_s, step_s = np.linspace(time_s[0], time_s[-1], len(time_s), retstep=True)
        if step_s > 0 and np.all(np.abs(time_s - even_s) <= _UNEVEN * step_s):
            return float(f"{1 / step_s:.11g}")
    raise given.error(
        f"its column {header!r} does not rise evenly. Give a row of NaN for each lost sample, "
        "or leave the column out and give --rate."
    )
