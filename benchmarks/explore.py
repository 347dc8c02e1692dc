"""What a point of an exploration costs beside a fresh run of one epoch, and that both agree.

Stations may be named: python -m benchmarks.explore sim
"""

import json
import os
import subprocess
import sys
import tempfile

import numpy as np

from benchmarks.replay import measure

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


def point_cpu_s(station: str, key: str, own: float) -> float:
    """What one more point adds, so without starting the processes and drawing the page."""
    command = ["-m", "bench", "explore", "--station", station, "--epochs", "1"]
    few, many = (
        # Other seeds draw other values, which ngspice's cache does not hold.
        measure(*command, "--vary", f"{key}={own}~10%", f"--runs={n}", f"--seed={n}", repeats=1)
        for n in (4, 4 + POINTS)
    )
    return (many.cpu_s - few.cpu_s) / POINTS


def main() -> None:
    print(f"{'Station':10} {'Key':34} {'Run':>7} {'Point':>7} {'Share':>6}  Largest difference")
    runs_s: dict[str, float] = {}
    is_met = True
    for station, key, own in CASES:
        if sys.argv[1:] and station not in sys.argv[1:]:
            continue
        with tempfile.TemporaryDirectory() as cache:
            os.environ["EEGBENCH_CACHE"] = cache
            if station not in runs_s:
                run = measure("-m", "bench", "run", "--station", station, "--epochs", "1")
                runs_s[station] = run.cpu_s
            difference = largest_difference(station, key, own)
            point_s = point_cpu_s(station, key, own)
        share = point_s / runs_s[station]
        is_met &= share <= MOST_SHARE and difference < 1e-6
        print(
            f"{station:10} {key:34} {runs_s[station]:5.2f} s {point_s:5.2f} s {share:6.3f}  "
            f"{difference:.1e}",
            flush=True,
        )
    print(f"Times are CPU time. A point should cost at most {MOST_SHARE:g} of a run.")
    sys.exit(0 if is_met else 1)


if __name__ == "__main__":
    main()
