"""Bench time, and the one thread that serves every link."""

import math
import selectors
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from instruments.interrupts import uninterrupted

_LONGEST_STEP_NS = 2_000_000_000
_REAL_TICK_S = 0.01
_VIRTUAL_TICK_S = 0.1


class Timeline:
    """The bench's `Clock`. Virtual time moves only when someone sleeps or a command takes time.

    Models are touched only inside `settled()` or by the serving thread, under the same lock.
    """

    def __init__(self, real_time: bool) -> None:
        self.real_time = real_time
        self.followers: list[Callable[[float], None]] = []
        """Told the time whenever it has moved."""
        self.workers: list[Callable[[], None]] = []
        """Given the chance to go on with whatever they had to put off."""
        self._now_ns = 0  # whole numbers, so that a sum does not depend on its steps
        self._origin_ns = time.monotonic_ns()
        self._alarm_s = math.inf
        self._lock = threading.RLock()
        self._selector = selectors.DefaultSelector()
        self._bell, self._ringer = socket.socketpair()
        self._ringer.setblocking(False)
        self._selector.register(self._bell, selectors.EVENT_READ, lambda: self._bell.recv(4096))
        self._thread = threading.Thread(target=self._serve, name="simulated bench", daemon=True)
        self._stopped = False

    @property
    def time_s(self) -> float:
        """The time that the models have reached."""
        return self._now_ns / 1e9

    def now_s(self) -> float:
        with self.settled():
            return self.time_s

    def sleep(self, duration_s: float) -> None:
        if self.real_time:
            time.sleep(max(duration_s, 0.0))
            return
        left_ns = max(round(duration_s * 1e9), 1) if duration_s > 0 else 0
        while True:
            step_ns = min(left_ns, _LONGEST_STEP_NS)
            with self.settled():
                self._move_to(self._now_ns + step_ns)
            left_ns -= step_ns
            if not left_ns:
                return

    @contextmanager
    def settled(self) -> Iterator[None]:
        """Hold the bench still, with everything that was sent to it consumed."""
        with uninterrupted(), self._lock:
            self._catch_up()
            yield

    def reach(self, time_s: float) -> bool:
        """For servers: whether that time has come. Virtual time goes there to make it so."""
        if time_s <= self.time_s:
            return True
        if self.real_time or time_s == math.inf:
            self._alarm_s = min(self._alarm_s, time_s)
            return False
        self._consume()
        while self.time_s < time_s:
            left_ns = max(round((time_s - self.time_s) * 1e9), 1)
            self._move_to(self._now_ns + min(left_ns, _LONGEST_STEP_NS))
        return True

    def watch(
        self, source: socket.socket | int, on_ready: Callable[[], None], writing: bool = False
    ) -> None:
        self.forget(source)
        events = selectors.EVENT_READ | (selectors.EVENT_WRITE if writing else 0)
        self._selector.register(source, events, on_ready)
        self._ring()

    def forget(self, source: socket.socket | int) -> None:
        with suppress(KeyError, ValueError):
            self._selector.unregister(source)

    def start(self) -> None:
        self._origin_ns = time.monotonic_ns()
        self._thread.start()

    def stop(self) -> None:
        with self.settled():
            self._stopped = True
            self.followers.clear()
        self._ring()
        if self._thread.is_alive():
            self._thread.join()
        self._selector.close()
        self._bell.close()
        self._ringer.close()

    def _ring(self) -> None:
        with suppress(BlockingIOError):
            self._ringer.send(b"!")

    def _serve(self) -> None:
        while not self._stopped:
            tick_s = _REAL_TICK_S if self.real_time else _VIRTUAL_TICK_S
            with suppress(OSError, ValueError):  # another thread closed a socket under select()
                self._selector.select(min(tick_s, max(self._alarm_s - self.time_s, 0.0)))
            with self._lock:
                self._alarm_s = math.inf
                self._catch_up()

    def _catch_up(self) -> None:
        if self._stopped:
            return
        if self.real_time:
            self._move_to(time.monotonic_ns() - self._origin_ns)
        self._consume()

    def _consume(self) -> None:
        while True:
            ready = self._selector.select(0)
            for key, _ in ready:
                key.data()
            for worker in self.workers:
                worker()
            if not ready:
                return

    def _move_to(self, now_ns: int) -> None:
        self._now_ns = now_ns
        for follower in self.followers:
            follower(self.time_s)
