"""A second Python for heavy arithmetic and drawing, so that they take no time from the board.

A thread would share the interpreter's lock with the stream. `multiprocessing` would either fork a
process that has threads, or import the user's script a second time.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from importlib import import_module
from pathlib import Path
from typing import IO, TypeVar, cast

from bench.base.tuning import tune_process

Result = TypeVar("Result")


class SecondProcess:
    """It touches no instrument, writes no file, and ends when its parent does."""

    def __init__(self, modules: Sequence[str] = ()) -> None:
        """It imports `modules` while it waits for its first call."""
        paths = os.pathsep.join(str(Path(path).absolute()) for path in sys.path)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, *modules],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ, "PYTHONPATH": paths},
        )
        self._requests = cast(IO[bytes], self._process.stdin)
        self._replies = cast(IO[bytes], self._process.stdout)

    def call(self, work: Callable[[], Result]) -> Result:
        """For one thread at a time. Raises if the process has ended, as any error makes it."""
        self._requests.write(pickle.dumps(work))
        self._requests.flush()
        return cast(Result, pickle.load(self._replies))

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()

    def close(self) -> None:
        for pipe in (self._requests, self._replies):
            with suppress(OSError):
                pipe.close()


_current: ContextVar[SecondProcess | None] = ContextVar("second process", default=None)


def current_second_process() -> SecondProcess | None:
    return _current.get()


@contextmanager
def second_process(modules: Sequence[str]) -> Iterator[None]:
    """Have one at hand during the block, if there is a core for it and it can be started."""
    process = None
    if (os.cpu_count() or 1) > 1 and sys.executable and not getattr(sys, "frozen", False):
        with suppress(OSError):
            process = SecondProcess(modules)
    token = _current.set(process)
    try:
        yield
    finally:
        _current.reset(token)
        if process:
            process.stop()
            process.close()


def shared(works: Sequence[Callable[[], Result]]) -> list[Result]:
    """Their results. A second process, if at hand, starts at the front and we at the back."""
    process = _current.get()
    if process is None:
        return [work() for work in works]
    pool, results = ThreadPoolExecutor(1), []
    try:
        futures = [pool.submit(process.call, work) for work in works]
        for work, future in zip(reversed(works), reversed(futures), strict=True):
            if future.cancel() or future.exception():
                results.append(work())
            else:
                results.append(future.result())
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
    return results[::-1]


def _serve() -> None:
    requests, replies = sys.stdin.buffer, sys.stdout.buffer
    sys.stdout = sys.stderr
    tune_process()
    for module in sys.argv[1:]:
        import_module(module)
    with suppress(EOFError):
        while True:
            work = pickle.load(requests)
            pickle.dump(work(), replies)
            replies.flush()


if __name__ == "__main__":
    _serve()
