"""Figures that describe a channel of any length."""

import math
from dataclasses import dataclass

import numpy as np

from bench.formats.recordings.grid import spans
from bench.formats.recordings.recording import Channel


@dataclass(frozen=True)
class Summary:
    samples: int
    """Recorded ones."""
    mean: float = math.nan
    std: float = math.nan
    min: float = math.nan
    max: float = math.nan
    railed_percent: float = math.nan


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
    return Summary(count, mean, math.sqrt(squares / count), low, high, railed_percent)
