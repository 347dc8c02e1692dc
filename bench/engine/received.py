"""A stretch of a device's samples, with whatever is known about their timing."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bench.analysis.placement import on_grid, sample_places

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

_LATE_S = 0.5  # samples can reach the host this late, so a shorter gap needs a counter to be seen
_LOOK_AROUND_S = 5.0


@dataclass(frozen=True)
class Received:
    """Only the samples and their rate are needed. The rest is given where a device tells it."""

    microvolts: Floats
    """Channels by samples, with the device's own sign. NaN marks a sample known to be lost."""
    rate_hz: float
    """The nominal rate."""
    counter: Integers | None = None
    """Steps by one a sample, and wraps at `counter_modulus` if there is one."""
    counter_modulus: int | None = None
    read_s: Floats | None = None
    """Station times at which samples arrived."""
    read_counts: Integers | None = None
    """How many samples came at each of `read_s`."""
    skew_s: Floats | None = None
    """For each channel, how much later than its place in the stream it was sampled."""
    carried: int = 0
    """1 if the first sample ended the stretch before: it shows a loss between the two."""

    def __post_init__(self) -> None:
        if self.microvolts.ndim != 2 or not 0 < self.rate_hz < np.inf:
            raise ValueError("samples must be channels by samples, at a rate above 0")
        channels, count = self.microvolts.shape
        if self.counter is not None and len(self.counter) != count:
            raise ValueError(f"{len(self.counter)} counts were given for {count} samples")
        if self.skew_s is not None and len(self.skew_s) != channels:
            raise ValueError(f"{len(self.skew_s)} skews were given for {channels} channels")
        if (self.read_s is None) != (self.read_counts is None):
            raise ValueError("read_s and read_counts go together")

    def places(self) -> tuple[Integers, int]:
        """Each sample's place on an even grid (negative: none), and that grid's length."""
        places, length = self._places
        return places - self.carried, length - self.carried

    def placed_uv(self) -> Floats:
        """Channels by even places, NaN where a sample was lost or cannot be placed."""
        return on_grid(self.microvolts, *self.places())

    def sample_count(self) -> int:
        """How many samples arrived."""
        marked_lost = np.isnan(self.microvolts[:, self.carried :]).all(axis=0)
        return int(np.count_nonzero(~marked_lost))

    def lost_samples(self) -> int:
        return max(self.places()[1] - self.sample_count(), 0)

    def stream_time_s(self, station_s: float) -> float | None:
        """How long after the first place a moment came, to a few samples. Takes arrival times."""
        if self.read_s is None or self.read_counts is None or not len(self.read_s):
            return None
        reached = np.maximum.accumulate(self.places()[0])[np.cumsum(self.read_counts) - 1]
        lag_s = self.read_s - reached / self.rate_hz
        nearest = np.argsort(np.abs(self.read_s - station_s))[:4]
        return station_s - float(np.min(lag_s[nearest]))

    @cached_property
    def _places(self) -> tuple[Integers, int]:
        count = self.microvolts.shape[1]
        if self.read_s is None or self.read_counts is None:
            read_s, read_counts = np.zeros(1), np.array([count])
        else:
            read_s, read_counts = self.read_s, self.read_counts
        if self.counter is None:
            return _places_by_arrival(self.rate_hz, read_s, read_counts)
        if self.counter_modulus is None:
            places = self.counter - self.counter[:1]
            return places, int(np.max(places, initial=-1)) + 1
        return sample_places(self.counter, self.counter_modulus, self.rate_hz, read_s, read_counts)


def _places_by_arrival(
    rate_hz: float, read_s: Floats, read_counts: Integers
) -> tuple[Integers, int]:
    """Late samples catch up, while after a loss the lag stays. Its length is an estimate."""
    ends = np.cumsum(read_counts)
    places = np.arange(read_counts.sum())
    trusted = np.ones(len(places), bool)
    lag_s = read_s - ends / rate_hz
    for k in range(1, len(ends)):
        recent = read_s[:k] >= read_s[k - 1] - _LOOK_AROUND_S
        soon = read_s[k:] <= read_s[k] + _LOOK_AROUND_S
        gap_s = lag_s[k:][soon].min() - lag_s[:k][recent].min()
        # A board's slow clock also adds to the lag, the more the longer the host did not read.
        if gap_s > _LATE_S + 0.03 * (read_s[k] - read_s[k - 1]):
            trusted[ends[k - 1] : ends[k]] = False  # it happened somewhere within this read
            places[ends[k - 1] :] += round(gap_s * rate_hz)
            lag_s[k:] -= gap_s
    return np.where(trusted, places, -1), int(np.max(places, initial=-1)) + 1
