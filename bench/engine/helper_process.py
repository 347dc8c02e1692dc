"""A second Python that analyses stored captures, so that it takes no time from reading the board.

A thread would share the interpreter's lock with the stream. `multiprocessing` would either fork a
process that has threads, or import the user's script a second time.
"""

import os
import pickle
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, cast

from bench.base.tuning import tune_process
from bench.engine.capture_file import read_capture
from bench.engine.record import StepEntry
from bench.engine.run_folder import Analysis
from bench.setup.station import Station


class HelperProcess:
    """It touches no instrument, writes no file, and ends when its parent does."""

    def __init__(self) -> None:
        paths = os.pathsep.join(os.path.abspath(path) for path in sys.path)  # noqa: PTH100
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ, "PYTHONPATH": paths},
        )
        self._requests = cast(IO[bytes], self._process.stdin)
        self._replies = cast(IO[bytes], self._process.stdout)

    def analyse(
        self, analysis: Analysis[Any], entry: StepEntry, file: Path, station: Station
    ) -> Any:
        """Waits for the result. Raises if the process has ended, as any error there makes it."""
        self._requests.write(pickle.dumps((analysis, entry, file.resolve(), station)))
        self._requests.flush()
        return pickle.load(self._replies)

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()

    def close(self) -> None:
        for pipe in (self._requests, self._replies):
            with suppress(OSError):
                pipe.close()


def _serve() -> None:
    requests, replies = sys.stdin.buffer, sys.stdout.buffer
    sys.stdout = sys.stderr
    tune_process()
    while requests.peek(1):  # type: ignore[attr-defined]
        analysis, entry, file, station = pickle.load(requests)
        pickle.dump(analysis(entry, read_capture(file), station), replies)
        replies.flush()


if __name__ == "__main__":
    _serve()
