"""Figures that describe a channel of any length."""

import math
from dataclasses import dataclass

import numpy as np

from bench.formats.recordings.grid import spans
from bench.formats.recordings.recording import Channel

_FAINTEST_STD_UV = 0.05  # below any amplifier's own noise
_LARGEST_OFFSET_MV = 5000


@dataclass(frozen=True)
class Summary:
    samples: int
    """Recorded ones."""
    mean: float = math.nan
    std: float = math.nan
    min: float = math.nan
    max: float = math.nan
    railed_percent: float = math.nan


def advice(channel: Channel, summary: Summary) -> str | None:
    """What is wrong with an EEG channel on the face of it."""
    if channel.kind != "eeg" or not summary.samples:
        return None
    if summary.railed_percent >= 50:
        return (
            f"{channel.name} is at the rail, the end of the recorder's range, in "
            f"{summary.railed_percent:.0f} % of its samples. Check its electrode and lead."
        )
    could_be_volts = not channel.unit_is_stated and abs(summary.mean) < _LARGEST_OFFSET_MV
    if could_be_volts and 0 < summary.std < _FAINTEST_STD_UV:
        return (
            f"{channel.name} varies by only {summary.std:.1g} µV, too little for EEG. "
            "If its numbers are in V or mV, give --unit."
        )
    return None


def summarise(channel: Channel) -> Summary:
    count, mean, squares, low, high, railed = 0, 0.0, 0.0, math.inf, -math.inf, 0
    for span in spans(channel.length):
        values = channel.read(*span)
        values = values[np.isfinite(values)]
        if not len(values):
            continue
        # Chan's update, which keeps microvolts of signal exact on top of a large offset.
        shift, total = float(values.mean()) - mean, count + len(values)
        squares += len(values) * (float(values.var()) + shift * shift * count / total)
        mean, count = mean + shift * len(values) / total, total
        low, high = min(low, float(values.min())), max(high, float(values.max()))
        railed += int(channel.at_rail(values).sum())
    if not count:
        return Summary(0)
    railed_percent = 100 * railed / count if channel.rails_uv else math.nan
    std = math.sqrt(squares / count) if high > low else 0.0
    return Summary(count, mean, std, low, high, railed_percent)
