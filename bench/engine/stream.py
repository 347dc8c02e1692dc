"""A streaming board, read often enough to notice when it falls silent."""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil

import numpy as np
from numpy.typing import NDArray

from bench.analysis.placement import on_grid, sample_places
from instruments.errors import InstrumentError
from instruments.roles import Board, Clock, Samples

_POLL_S = 0.5
_AWAIT_S = 0.05
_SILENCE_S = 5.0


@dataclass(frozen=True)
class Received:
    """A stretch of the stream just as it arrived."""

    microvolts: NDArray[np.float64]
    counter: NDArray[np.int64]
    read_s: NDArray[np.float64]
    read_counts: NDArray[np.int64]
    """How many samples came with the read at each of `read_s`."""
    rate_hz: float
    counter_modulus: int
    carried: int = 0
    """1 if the first sample ended the stretch before: it shows a loss between the two."""

    def places(self) -> tuple[NDArray[np.int64], int]:
        """Each sample's place on an even grid (negative: none), and that grid's length."""
        places, length = sample_places(
            self.counter, self.counter_modulus, self.rate_hz, self.read_s, self.read_counts
        )
        return places - self.carried, length - self.carried

    def placed_uv(self) -> NDArray[np.float64]:
        """Channels by even places, NaN where a sample was lost or cannot be placed."""
        return on_grid(self.microvolts, *self.places())

    def lost_samples(self) -> int:
        return max(self.places()[1] + self.carried - len(self.counter), 0)


class BoardStream:
    """Collects from a board that has been started. `on_read` sees each read as it comes."""

    def __init__(
        self, board: Board, clock: Clock, on_read: Callable[[Samples], None] = lambda samples: None
    ) -> None:
        self._board = board
        self._clock = clock
        self._on_read = on_read
        self._reads: list[tuple[float, Samples]] = []
        self._carried = 0
        self._heard_s = clock.now_s()

    def wait(self, duration_s: float) -> None:
        """Let station time pass, reading as it does."""
        polls = max(ceil(duration_s / _POLL_S), 1)
        end_s = self._clock.now_s() + duration_s
        for left in range(polls, 0, -1):
            self._clock.sleep(max(end_s - self._clock.now_s(), 0.0) / left)
            self._read()

    def await_sample(self) -> None:
        """A loss shows only when the next sample comes, so no gap may be left open."""
        reads = len(self._reads)
        while len(self._reads) == reads:
            self.wait(_AWAIT_S)

    def restart(self) -> None:
        """Drop all that has arrived, and count no loss from before now."""
        self._board.read()
        self._reads, self._carried, self._heard_s = [], 0, self._clock.now_s()

    def take(self) -> Received:
        """All that has been read since the last take."""
        self._read()
        reads = [samples for _, samples in self._reads]
        received = Received(
            np.hstack([np.zeros((self._board.channel_count, 0)), *(s.microvolts for s in reads)]),
            np.concatenate([np.zeros(0, np.int64), *(s.counter for s in reads)]),
            np.array([time_s for time_s, _ in self._reads]),
            np.array([len(s.counter) for s in reads], np.int64),
            self._board.rate_hz,
            self._board.counter_modulus,
            self._carried,
        )
        if reads:
            last = Samples(received.microvolts[:, -1:].copy(), received.counter[-1:].copy())
            self._reads, self._carried = [(self._reads[-1][0], last)], 1
        return received

    def _read(self) -> None:
        samples = self._board.read()
        now_s = self._clock.now_s()
        if len(samples.counter):
            self._heard_s = now_s
            self._reads.append((now_s, samples))
            self._on_read(samples)
        elif now_s - self._heard_s > _SILENCE_S:
            raise InstrumentError(
                f"board: no samples for {_SILENCE_S:g} s. Check that the dongle is plugged in, "
                "and that the board is on, charged and in range."
            )
