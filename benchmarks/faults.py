"""The fault-by-finding matrix of `regression`, its false alarms, and the smallest faults caught.

python -m benchmarks.faults [--seeds N] [--healthy N] [--smallest] [--intermittent]
"""

import argparse
import os
import sys
import tempfile
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np

from bench import run_scenario
from benchmarks.stations import quick_station

# The size that must be caught, then ever smaller ones.
SIZES = {
    "gain:channel={a},percent={}": (2, 1.2, 0.9, 0.4, 0.25),
    "gain:channel={a},percent=-{}": (2, 1.0, 0.8, 0.4, 0.25),
    "noise:channel={a},uv={}": (1, 0.3, 0.2, 0.13, 0.08),
    "crosstalk:channel={a},into={b},db={}": (-40, -50, -58, -62, -66),
    "lowpass:channel={a},hz={}": (30, 60, 90, 150, 250),
    "resolution:channel={a},bits={}": (6, 1),
    "distortion:channel={a},percent={}": (1, 0.25, 0.15, 0.1),
    "contact:channel={electrode},factor={}": (3, 2.3, 1.8, 1.4),
    "clock:ppm={}": (5000, 2900, 250, 150),
    "packet-loss:percent={}": (1, 0.2, 0.1, 0.04),
    "packet-loss:burst={}": (256, 40, 20, 10),
    "divider:percent={}": (5, 1.2, 0.9, 0.4, 0.25),
    "polarity:channel={a}": (None,),
    "swap:channel={a},with={b}": (None,),
    "dead:channel={a}": (None,),
    "railed:channel={a}": (None,),
}

# Planted in one epoch of the five, and in four.
INTERMITTENT = (
    "dead:channel={a}",
    "railed:channel={a}",
    "polarity:channel={a}",
    "gain:channel={a},percent=5",
    "noise:channel={a},uv=2",
)
BOARDS = ({}, {"gain": 1}, {"driver": "cyton-daisy-serial"})


def run(
    fault: str,
    seed: int,
    baseline: Path | None = None,
    keep: Path | None = None,
    board: dict | None = None,
) -> dict:
    """What the limits alone found, and what they and the baseline found."""
    with tempfile.TemporaryDirectory() as scratch, mock.patch("bench.engine.runner.write_reports"):
        result = run_scenario(
            "regression",
            station=quick_station(Path(scratch), board=board),
            seed=seed,
            faults=[fault] if fault else [],
            baseline=baseline,
            out=keep or Path(scratch, "run"),
        )
    failed = [check for check in result.checks if check.verdict == "fail"]
    return {
        "findings": [(finding.code, set(finding.channels)) for finding in result.findings],
        "epochs": [finding.epochs for finding in result.findings if finding.intermittent],
        "limits": any(not check.against_baseline for check in failed),
        "baseline": any(check.against_baseline for check in failed),
    }


def planted(template: str, size: float | None, seed: int) -> tuple[str, tuple[str, set[int]]]:
    """The fault on this seed's channels, and the finding that it should give."""
    a = seed % 8 + 1
    b = (a + int(np.random.default_rng(seed).integers(7))) % 8 + 1
    channels = {"a": a, "b": b, "electrode": seed % 6 + 3}
    code = template.partition(":")[0]
    named = {number for key, number in channels.items() if f"{{{key}}}" in template}
    return template.format(size, **channels), (
        code,
        set(range(1, 9)) if code == "divider" else named,
    )


def label(template: str, size: float | None) -> str:
    return template.format(size, a="n", b="m", electrode="n")


def matrix(pool: ProcessPoolExecutor, seeds: int) -> None:
    cases = [
        (label(template, sizes[0]), *planted(template, sizes[0], seed), seed)
        for template, sizes in SIZES.items()
        for seed in range(10, 10 + seeds)
    ]
    counts: dict[str, Counter] = defaultdict(Counter)
    results = pool.map(run, [case[1] for case in cases], [case[3] for case in cases])
    for (name, _, wanted, _), result in zip(cases, results, strict=True):
        counts[name].update(code for code, _ in result["findings"])
        counts[name]["right"] += result["findings"] == [wanted]
    faults = dict.fromkeys(template.partition(":")[0] for template in SIZES)
    codes = [*faults, *sorted({c for row in counts.values() for c in row} - {*faults, "right"})]
    print(
        f"Findings in {seeds} simulated runs a fault. Right: that finding alone, on its channels."
    )
    print(f"{'':34}{''.join(f'{code[:5]:>6}' for code in codes)}  right")
    for name, row in counts.items():
        cells = "".join(f"{row[code] or '.':>6}" for code in codes)
        print(f"{name:34}{cells}  {row['right']}/{seeds}")


def false_alarms(pool: ProcessPoolExecutor, count: int, board: dict) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        pool.submit(run, "", 1, None, Path(scratch), board).result()
        healthy = partial(run, "", baseline=Path(scratch), board=board)
        results = list(pool.map(healthy, range(1000, 1000 + count)))
    limits, changes = (sum(result[key] for result in results) for key in ("limits", "baseline"))
    print(
        f"False alarms in {count} healthy seeds of {board or 'a Cyton at gain 24'}: "
        f"{limits} by limits, {changes} by a baseline"
    )


def intermittent(pool: ProcessPoolExecutor, count: int, baseline: Path) -> None:
    print(f"Of {count} runs: caught by limits, caught by a baseline, named with its epochs")
    seeds = range(30, 30 + count)
    for template in INTERMITTENT:
        for epochs in (3,), (1, 2, 4, 5):
            timed = f"{template},epochs={'+'.join(map(str, epochs))}"
            faults, wanted = zip(*(planted(timed, None, seed) for seed in seeds), strict=True)
            results = list(pool.map(run, faults, seeds, [baseline] * count))
            caught = (sum(result[key] for result in results) for key in ("limits", "baseline"))
            named = sum(
                (result["findings"], result["epochs"]) == ([finding], [epochs])
                for result, finding in zip(results, wanted, strict=True)
            )
            print(f"{label(timed, None):44}", *caught, named, flush=True)


def smallest(pool: ProcessPoolExecutor, baseline: Path, seeds: range = range(18, 22)) -> None:
    print(f"The smallest size tried that is caught and named in {len(seeds)} runs of {len(seeds)}:")
    for template, sizes in SIZES.items():
        caught = {}
        for size in sizes if len(sizes) > 1 else ():
            faults, wanted = zip(*(planted(template, size, seed) for seed in seeds), strict=True)
            results = list(pool.map(run, faults, seeds, [baseline] * len(seeds)))
            named = all(r["findings"] == [w] for r, w in zip(results, wanted, strict=True))
            for key in ("limits", "baseline"):
                if named and all(result[key] for result in results):
                    caught[key] = size
        if len(sizes) > 1:
            by = "  ".join(f"{key}: {caught.get(key)}" for key in ("limits", "baseline"))
            print(f"{label(template, 'x'):34}{by}", flush=True)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--healthy", type=int, default=100)
    parser.add_argument("--smallest", action="store_true")
    parser.add_argument("--intermittent", action="store_true")
    options = parser.parse_args(arguments or [])
    with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor(os.cpu_count()) as pool:
        baseline = Path(scratch)
        pool.submit(run, "", 1, None, baseline).result()
        matrix(pool, options.seeds)
        for board in BOARDS:
            false_alarms(pool, options.healthy, board)
        if options.intermittent:
            intermittent(pool, options.seeds, baseline)
        if options.smallest:
            smallest(pool, baseline)


if __name__ == "__main__":
    main(sys.argv[1:])
