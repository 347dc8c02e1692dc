"""Putting overlapping pieces of an epoch back together."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bench.analysis.preprocessing import STIMULUS_RATE_HZ
from bench.analysis.waveform import smooth_step
from bench.jobs.clinical.analysis.filters import Floats

_MATCH = round(1.0 * STIMULUS_RATE_HZ)
_FADE = round(0.12 * STIMULUS_RATE_HZ)


@dataclass(frozen=True)
class Part:
    """Samples at the stimulus rate. They reach at least 1 s past both ends of `kept`."""

    samples: Floats
    start: int
    """The place of the first in the whole."""
    kept: tuple[int, int]

    def around(self, place: int, reach: int) -> Floats:
        return self.samples[place - reach - self.start : place + reach - self.start]


def joined(parts: Sequence[Part]) -> Floats:
    """Each part is moved to the level of the one before, and faded in briefly.

    Where two parts overlap they hold the same EEG, so their difference is their offset alone.
    A longer fade would average their noise, and make the device look quieter.
    """
    whole = np.full(parts[-1].kept[1], np.nan)
    fade = smooth_step(np.linspace(0, 1, 2 * _FADE), 0, 1)
    before: Part | None = None
    for part in parts:
        first, stop = part.kept
        samples = part.samples + _offset(before, part)
        levelled = Part(samples, part.start, part.kept)
        whole[first:stop] = samples[first - part.start : stop - part.start]
        if before:
            old, new = before.around(first, _FADE), levelled.around(first, _FADE)
            whole[first - _FADE : first + _FADE] = old + fade * (new - old)
        before = levelled
    return whole


def _offset(before: Part | None, part: Part) -> float:
    """What brings the part to the level of the one before, or else to zero."""
    known = part.samples[np.isfinite(part.samples)]
    if not len(known):
        return 0.0
    if before is None:
        return -float(np.median(known))
    difference = before.around(part.kept[0], _MATCH) - part.around(part.kept[0], _MATCH)
    shared = np.isfinite(difference)
    if shared.any():
        weights = np.hanning(len(difference) + 2)[1:-1]  # or mains hum would bias the mean
        return float(np.average(difference[shared], weights=weights[shared]))
    last = before.samples[np.isfinite(before.samples)][-2 * _MATCH :]
    return float((np.median(last) if len(last) else 0.0) - np.median(known[: 2 * _MATCH]))
