"""Time and peak memory of reading long recordings, and of refusing oversized ones."""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import edfio
import numpy as np

from bench.base.errors import InputError
from bench.formats.recordings.grid import spans
from bench.formats.recordings.reading import open_recording
from bench.formats.recordings.summary import summarise
from bench.setup.scenario import Stimulus
from bench.setup.stimulus import draw_epochs

SITES = "Fp1 Fp2 F3 F4 C3 C4 P3 P4 O1 O2 F7 F8 T3 T4 T5 T6 Fz Cz Pz A1 A2"
RECORD_COUNT = slice(236, 244)
MINUTE_UV = np.random.default_rng(1).normal(0, 20, (21, 60 * 256))


def write_edf(path: Path, minute_uv: np.ndarray, labels: list[str], minutes: int) -> None:
    """One minute of noise, repeated."""
    signals = [
        edfio.EdfSignal(values, len(values) // 60, label=label, physical_dimension="uV")
        for label, values in zip(labels, minute_uv, strict=True)
    ]
    edf = edfio.Edf(signals)
    content, size = bytearray(edf.to_bytes()), edf.bytes_in_header_record
    content[RECORD_COUNT] = f"{60 * minutes:<8}".encode()
    with path.open("wb") as file:
        file.write(content[:size])
        file.writelines([content[size:]] * minutes)


def write_day(path: Path) -> None:
    write_edf(path, MINUTE_UV, SITES.split(), 24 * 60)


def write_wide_hour(path: Path) -> None:
    minute_uv = np.random.default_rng(1).normal(0, 20, (32, 60 * 512))
    write_edf(path, minute_uv, [f"EEG {n}" for n in range(1, 33)], 60)


def write_hour(path: Path) -> None:
    rows = [",".join(f"{value:.3f}" for value in row) for row in MINUTE_UV[:8].T]
    with path.open("w") as file:
        file.write(",".join(["time", *SITES.split()[:8]]) + "\n")
        file.writelines(f"{n / 256:.4f},{rows[n % len(rows)]}\n" for n in range(3600 * 256))


def write_oversized(path: Path) -> None:
    with path.open("wb") as file:
        file.write(b"time,F4\n" + b"0.5,1.5\n" * 200_000)
        file.truncate(65_000_000_000)  # sparse, so it takes no space


def draw(path: Path) -> str:
    epochs, _ = draw_epochs(Stimulus(eeg=(str(path),)), 15, 1, 50)
    return f"{len(epochs)} epochs drawn"


def inspect(path: Path) -> str:
    try:
        return f"{sum(summarise(c).samples for c in open_recording(path).channels):,} values read"
    except InputError:
        return "refused"


def by_channel(path: Path) -> str:
    channels = open_recording(path).channels
    return f"{sum(len(channel.read_all()) for channel in channels):,} by channel"


def by_block(path: Path) -> str:
    """Ten seconds of every channel at a time."""
    channels = open_recording(path).channels
    blocks = spans(channels[0].length, round(10 * channels[0].rate_hz))
    return f"{sum(len(c.read(*block)) for block in blocks for c in channels):,} by block"


def measured(job: Callable[[Path], str], path: Path) -> str:
    """The memory is the whole process's, imports included."""
    started_s = time.process_time()
    outcome = job(path)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak_mb = peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return f"{outcome:26} {time.process_time() - started_s:6.2f} s CPU {peak_mb:5.0f} MB peak"


def main() -> None:
    fresh = multiprocessing.get_context("spawn")
    for name, write, jobs in (
        ("EDF, 24 h, 21 channels", write_day, (draw, inspect)),
        ("EDF, 1 h, 32 channels", write_wide_hour, (by_channel, by_block)),
        ("CSV, 1 h, 8 channels", write_hour, (draw, inspect)),
        ("oversized CSV", write_oversized, (inspect,)),
    ):
        with TemporaryDirectory() as folder:
            path = Path(folder) / "recording"
            write(path)
            for job in jobs:
                with ProcessPoolExecutor(1, fresh) as process:
                    figures = process.submit(measured, job, path).result()
                print(f"{name:24} {path.stat().st_size / 1e6:6.0f} MB   {figures}")


if __name__ == "__main__":
    main()
