"""The losses that a live stream's time stamps show, for a board that has no counter."""

import numpy as np
from numpy.typing import NDArray

from bench.formats.recordings.stamps import missing_before

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

_MEMORY_S = 20.0
_LEAST_KNOWN_S = 2.5  # fewer stamps do not show how much they jitter
_CATCH_UP_S = 0.6  # until this much has followed it, a late stamp cannot be told from a gap
_SURE_GAP_S = 0.5  # the times of arrival would count a gap this long anyway
_CLOCK_ERROR, _BUFFERED_S = 0.05, 2.0


class StampedLosses:
    """Remembers the recent stamps, so that even a short stretch is judged by their jitter."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._earlier_s: Floats = np.zeros(0)
        self._judged = 0
        """How many of the earlier stamps have had their losses counted."""

    def lost_before(self, stamps_s: Floats, elapsed_s: float) -> Integers:
        """For each of the next samples, which took `elapsed_s` to come, the loss just before it.

        A gap among the last few is counted with the first sample of the next call.
        """
        lost = np.zeros(len(stamps_s), np.int64)
        if not len(stamps_s) or not np.all(np.abs(stamps_s) < 1e15):
            return lost
        rate_hz, first = self._rate_hz, len(self._earlier_s)
        known_s = np.concatenate([self._earlier_s, stamps_s])
        missing = missing_before(known_s, rate_hz)[0]
        judged = self._judged
        if len(known_s) >= _LEAST_KNOWN_S * rate_hz:
            judged = max(judged, len(known_s) - round(_CATCH_UP_S * rate_hz))
        sure = np.flatnonzero(missing > _SURE_GAP_S * rate_hz)
        judged = max(judged, int(np.max(sure, initial=-1)) + 1)
        rows = np.arange(self._judged, judged)
        room = ((1 + _CLOCK_ERROR) * elapsed_s + _BUFFERED_S) * rate_hz - len(stamps_s)
        if np.sum(missing[rows]) <= room:  # more than that is a jump of the sender's clock
            np.add.at(lost, np.maximum(rows - first, 0), missing[rows].astype(np.int64))
        forgotten = max(len(known_s) - round(_MEMORY_S * rate_hz), 0)
        self._earlier_s, self._judged = known_s[forgotten:], judged - forgotten
        return lost


def with_gaps(
    microvolts: Floats, read_counts: Integers, lost_before: Integers
) -> tuple[Floats, Integers]:
    """The samples with NaN for each lost one, and the reads' counts with those in them."""
    if not lost_before.any():
        return microvolts, read_counts
    ends = np.cumsum(lost_before + 1)
    spread = np.full((len(microvolts), ends[-1]), np.nan)
    spread[:, ends - 1] = microvolts
    return spread, np.diff(ends[np.cumsum(read_counts) - 1], prepend=0)
