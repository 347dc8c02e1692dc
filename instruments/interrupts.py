"""Ctrl-C, Ctrl-Break, SIGTERM and a closed terminal all unwind, never in mid-exchange."""

import _signal  # type: ignore[import-not-found]
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


def _endings() -> list[int]:
    # SIGBREAK is what Windows makes of Ctrl-Break.
    names = ("SIGTERM", "SIGHUP", "SIGBREAK")
    return [getattr(signal, name) for name in names if hasattr(signal, name)]


@contextmanager
def endings_as_interrupts() -> Iterator[None]:
    """Raise KeyboardInterrupt for a signal that would end the process with no clean-up."""
    in_main = threading.current_thread() is threading.main_thread()
    taken = [n for n in _endings() if in_main and signal.getsignal(n) is signal.SIG_DFL]
    for number in taken:
        signal.signal(number, signal.default_int_handler)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Deliver an interrupt that comes during the block only when the block has ended."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    # This runs thousands of times in a run, and `signal.signal` spends most of its time on trying
    # to turn the old handler into an enum. The function that it wraps does not.
    previous = {
        number: _signal.signal(number, lambda received, _frame: held.append(received))
        for number in (signal.SIGINT, *_endings())
    }
    try:
        yield
    finally:
        for number, handler in previous.items():
            _signal.signal(number, handler)
        if held:
            signal.raise_signal(held[0])
