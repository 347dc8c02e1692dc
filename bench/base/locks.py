"""Keeping two processes off one instrument or one run folder."""

import hashlib
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from bench.base.errors import BenchError


@contextmanager
def exclusive(key: str, what: str, wait_s: float = 0.0) -> Iterator[None]:
    """Hold `key` on this machine. The system lets go of it even if the process is killed."""
    lock = FileLock(_lock_file(key), mode=0o666)
    try:
        lock.acquire(timeout=wait_s)
    except Timeout as error:
        raise BenchError(
            f"{what} is locked: another eegbench process is using it. Wait for that one to end."
        ) from error
    try:
        yield
    finally:
        lock.release()


@contextmanager
def exclusive_folder(folder: Path) -> Iterator[None]:
    key = str(folder.resolve())
    with exclusive(key, str(folder)):
        try:
            yield
        finally:
            with suppress(OSError):  # or every run would leave a file behind
                _lock_file(key).unlink()


def _lock_file(key: str) -> Path:
    digest = hashlib.sha256(key.encode()).hexdigest()[:24]
    return Path(tempfile.gettempdir()) / f"eegbench-{digest}.lock"
