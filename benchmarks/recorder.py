"""Taking in an hour's file of 32 channels at 512 Hz: the whole command, with its report."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

CHANNELS, RATE_HZ, HOUR_S, CLOCK_PPM, NOISE_UV = 32, 512, 3600, 3000, 0.2
MOST_S, MOST_MB = 20, 1000
STATION = """mains_hz = 50
generator = {driver = "file"}
board = {driver = "recorder"}
divider = {ratio = 5000}
"""


def write_hour(run: Path, path: Path) -> None:
    """The programme, half an hour into the recording."""
    import edfio
    import numpy as np
    from scipy.ndimage import map_coordinates

    stimulus = edfio.read_edf(run / "stimulus.edf").signals[0]
    time_s = np.arange(HOUR_S * RATE_HZ) / RATE_HZ / (1 + 1e-6 * CLOCK_PPM) - HOUR_S / 2
    played_uv = map_coordinates(stimulus.data * 1e6 / 5000, [time_s * stimulus.sampling_frequency])
    chance = np.random.default_rng(1)
    signals = [
        edfio.EdfSignal(
            played_uv + chance.normal(0, NOISE_UV, len(time_s)),
            RATE_HZ,
            label=f"EEG {number}",
            physical_dimension="uV",
            physical_range=(-1000, 1000),
        )
        for number in range(1, CHANNELS + 1)
    ]
    edfio.Edf(signals).write(path)


def command(*arguments: object) -> tuple[dict, float, float, float]:
    """Its JSON, wall time, CPU time and peak memory in MB."""
    started_s = time.perf_counter()
    line = [sys.executable, "-m", "bench", *map(str, arguments), "--json"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        document = json.load(process.stdout)
        usage = os.wait4(process.pid, 0)[2]
    peak_mb = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return document, time.perf_counter() - started_s, usage.ru_utime + usage.ru_stime, peak_mb


def main() -> None:
    missed = False
    for stages in (8, CHANNELS):
        with TemporaryDirectory() as name:
            station, run, file = (Path(name) / part for part in ("s.toml", "run", "hour.edf"))
            tables = (f'[[stages]]\nname = "s{n}"\nchannel = {n}\n' for n in range(1, stages + 1))
            station.write_text(STATION + "".join(tables))
            _, prepare_s, *_ = command("prepare", "--station", station, "--out", run)
            # In a process of its own, since a child starts with its parent's peak memory.
            subprocess.run([sys.executable, "-m", __spec__.name, run, file], check=True)
            result, wall_s, cpu_s, peak_mb = command("evaluate", run, "--recording", file)
        print(
            f"{stages:2} stages, neonatal: prepared in {prepare_s:.1f} s; taken in and judged in "
            f"{wall_s:.1f} s ({cpu_s:.1f} s CPU), {peak_mb:.0f} MB peak: {result['verdict']}, "
            f"clock {result['clock_ppm']:.1f} of {CLOCK_PPM} ppm"
        )
        missed |= wall_s > MOST_S or peak_mb > MOST_MB or result["verdict"] != "pass"
    if missed:
        sys.exit(f"The target is a pass within {MOST_S} s and {MOST_MB} MB.")


if __name__ == "__main__":
    if sys.argv[1:]:
        write_hour(*map(Path, sys.argv[1:]))
    else:
        main()
