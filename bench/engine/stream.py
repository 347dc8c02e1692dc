"""A streaming board, read often enough to notice when it falls silent."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from math import ceil

import numpy as np

from bench.engine.received import Received
from bench.engine.stamped_losses import StampedLosses, with_gaps
from instruments.errors import InstrumentError
from instruments.roles import Board, Clock, Samples

_POLL_S = 0.48  # a Cyton then sends a little less than a terminal's 4 kB buffer holds
_AWAIT_S = 0.05
_SILENCE_S = 5.0
_OPEN_GAP_S = 1.0  # a shorter silence may be samples on their way


@dataclass(frozen=True)
class Shortfall:
    """What a board lost in a stretch of its stream that is not kept."""

    lost: int
    received: int = 0
    is_dropout: bool = False


class BoardStream:
    """Collects from a board that has been started. `on_read` sees each read as it comes."""

    def __init__(
        self,
        board: Board,
        clock: Clock,
        on_read: Callable[[Samples], None] = lambda samples: None,
        trusts_counter: bool = True,
    ) -> None:
        self._board = board
        self._clock = clock
        self._on_read = on_read
        self._trusts_counter = trusts_counter
        self._reads: list[tuple[float, Samples]] = []
        self._carried = 0
        self.began_s = self._heard_s = self._asked_s = clock.now_s()
        self._has_failed = False
        self._stamped = StampedLosses(board.rate_hz)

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
        self._read()
        self._reads, self._carried = [], 0
        self._stamped = StampedLosses(self._board.rate_hz)
        self.began_s = self._heard_s = self._asked_s

    def take(self) -> Received:
        """All that has been read since the last take."""
        self._read()
        received = self._gathered()
        if self._reads:
            time_s, samples = self._reads[-1]
            counter = None if samples.counter is None else samples.counter[-1:].copy()
            last = Samples(samples.microvolts[:, -1:].copy(), counter)
            self._reads, self._carried = [(time_s, last)], 1
        return received

    def abandon(self) -> Shortfall:
        """What the board has lost since the last take, its present silence included."""
        if not self._has_failed:
            with suppress(InstrumentError):
                self._read()
        received = self._gathered()
        lost, silent_s = received.lost_samples(), self._asked_s - self._heard_s
        if self._has_failed or silent_s > _OPEN_GAP_S:
            lost += max(round(silent_s * received.rate_hz), 1)
        return Shortfall(lost, received.sample_count(), self._has_failed)

    def _gathered(self) -> Received:
        board, reads = self._board, [samples for _, samples in self._reads]
        counters = [samples.counter for samples in reads if samples.counter is not None]
        is_counted = self._trusts_counter and len(counters) == len(reads)
        skew_s = getattr(board, "skew_s", None)
        microvolts = np.hstack([np.zeros((board.channel_count, 0)), *(s.microvolts for s in reads)])
        read_counts = np.array([samples.count for samples in reads], np.int64)
        stamps_s = [samples.stamps_s for samples in reads if samples.stamps_s is not None]
        if stamps_s and not is_counted:
            since_s = self._reads[0][0] if self._carried else self.began_s
            lost = self._stamped.lost_before(np.concatenate(stamps_s), self._asked_s - since_s)
            lost = np.pad(lost, (self._carried, 0))
            microvolts, read_counts = with_gaps(microvolts, read_counts, lost)
        return Received(
            microvolts,
            board.rate_hz,
            np.concatenate([np.zeros(0, np.int64), *counters]) if is_counted else None,
            board.counter_modulus if is_counted else None,
            np.array([time_s for time_s, _ in self._reads]),
            read_counts,
            None if skew_s is None else np.array(skew_s, float),
            self._carried,
        )

    def _read(self) -> None:
        try:
            samples = self._board.read()
        except InstrumentError:
            self._has_failed = True
            raise
        finally:
            self._asked_s = now_s = self._clock.now_s()
        if samples.count:
            self._heard_s = now_s
            self._reads.append((now_s, samples))
            self._on_read(samples)
        elif now_s - self._heard_s > _SILENCE_S:
            self._has_failed = True
            raise InstrumentError(
                f"board: no samples for {_SILENCE_S:g} s. Check that the dongle is plugged in, "
                "and that the board is on, charged and in range."
            )
