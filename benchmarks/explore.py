"""What a point of an exploration costs beside a fresh run of one epoch, and that both agree.

Stations may be named: python -m benchmarks.explore sim
"""

import json
import os
import subprocess
import sys
import tempfile

import numpy as np

from benchmarks.replay import Cost, measure

POINTS = 20
MOST_SHARE = 0.1
CASES = [
    ("sim", "simulation.front_end.input_f", 1e-9),
    ("design-dc", "electrodes.sahara-frontal.re_ohm", 258_840.0),
    ("design-dc", "netlist.cin", 100e-12),
    ("design-ac", "electrodes.sahara-frontal.re_ohm", 258_840.0),
    ("design-ac", "netlist.cin", 100e-12),
]
"""Each with the station's own value of the key."""


def means(measurements: list[dict[str, float | None]]) -> list[float]:
    return [np.nan if m["mean"] is None else m["mean"] for m in measurements]


def largest_difference(station: str, key: str, own: float) -> float:
    """Relative, between a run and a point with the same values."""
    with tempfile.TemporaryDirectory() as scratch:
        run, explored = (
            json.loads(
                subprocess.run(
                    [sys.executable, "-m", "bench", *words, "--station", station, "--epochs", "1"],
                    cwd=scratch,
                    capture_output=True,
                    check=True,
                ).stdout
            )
            for words in (["run", "--json"], ["explore", "--json", "--vary", f"{key}={own}"])
        )
    wanted, found = (np.array(means(d["measurements"])) for d in (run, explored["points"][0]))
    if not np.array_equal(np.isnan(wanted), np.isnan(found)):
        return np.inf
    return float(np.nanmax(np.abs(found - wanted) / np.maximum(np.abs(wanted), 1e-6)))


def point_cost(station: str, key: str, own: float) -> Cost:
    """What one more point adds, so without starting the processes and drawing the page."""
    command = ["-m", "bench", "explore", "--station", station, "--epochs", "1"]
    few, many = (
        # Other seeds draw other values, which ngspice's cache does not hold.
        measure(*command, "--vary", f"{key}={own}~10%", f"--runs={n}", f"--seed={n}", repeats=1)
        for n in (4, 4 + POINTS)
    )
    seconds, cpu_s = many.seconds - few.seconds, many.cpu_s - few.cpu_s
    return Cost(seconds / POINTS, cpu_s / POINTS, many.megabytes)


def beside(point_s: float, run_s: float) -> str:
    return f"{point_s:.3f} s of {run_s:.2f} s: {point_s / run_s:.3f}"


def main() -> None:
    print(f"{'Station':10} {'Key':34} {'By the clock':26} {'Processor time':26} Largest difference")
    runs: dict[str, Cost] = {}
    is_met = True
    for station, key, own in CASES:
        if sys.argv[1:] and station not in sys.argv[1:]:
            continue
        with tempfile.TemporaryDirectory() as cache:
            os.environ["EEGBENCH_CACHE"] = cache
            if station not in runs:
                runs[station] = measure("-m", "bench", "run", "--station", station, "--epochs", "1")
            difference = largest_difference(station, key, own)
            point, run = point_cost(station, key, own), runs[station]
        is_met &= point.cpu_s <= MOST_SHARE * run.cpu_s and difference < 1e-6
        print(
            f"{station:10} {key:34} {beside(point.seconds, run.seconds):26} "
            f"{beside(point.cpu_s, run.cpu_s):26} {difference:.1e}",
            flush=True,
        )
    print(f"A point should cost at most {MOST_SHARE:g} of a run.")
    sys.exit(0 if is_met else 1)


if __name__ == "__main__":
    main()
