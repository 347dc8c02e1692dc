"""One channel of µV as a NumPy file: how a run keeps EEG that it was given as an array."""

import io
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bench.base.storage import write_atomically
from bench.formats.recordings.given import Given
from bench.formats.recordings.probe import Probe
from bench.formats.recordings.recording import Channel, Recording

KEPT_ENDING = ".uv.npy"


def kept_name(number: int) -> str:
    return f"array-{number:05d}{KEPT_ENDING}"


def write_kept(path: Path, microvolts: NDArray[np.float64]) -> None:
    content = io.BytesIO()
    np.save(content, microvolts.astype("<f8"), allow_pickle=False)
    write_atomically(path, content.getvalue())


def is_kept(probe: Probe) -> bool:
    return probe.path.name.endswith(KEPT_ENDING)


def read_kept(given: Given) -> Recording:
    try:
        stored = np.lib.format.open_memmap(given.path, "r")
    except Exception as error:  # a damaged header can raise nearly anything
        raise given.error("it is damaged. Restore it from a copy of the run.") from error
    if stored.ndim != 1 or stored.dtype != "<f8":
        raise given.error("it is not one row of numbers. Restore it from a copy of the run.")
    length, offset = len(stored), stored.offset

    # Not through the map, which on Windows would keep the file from being removed.
    def read(start: int, stop: int) -> NDArray[np.float64]:
        count = max(min(stop, length) - start, 0)
        values = np.fromfile(given.path, "<f8", count, offset=offset + 8 * start)
        return np.where(np.isfinite(values), values, np.nan)

    return given.recording("array", [Channel("ch1", "eeg", given.rate(None), length, read)])
