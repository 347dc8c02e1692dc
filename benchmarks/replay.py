"""Time and memory of the commands beside their floor, and where the default run's time goes."""

import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from pkgutil import resolve_name
from typing import NamedTuple
from unittest import mock

PAIRS = 7

# Each part's own time, without the parts called from it.
PARTS = {
    "stimulus": "bench.engine.runner.plan_run",
    "opening the instruments, BrainFlow's wait included": "bench.setup.rig.Rig.open",
    "playing and storing, the simulator included": "bench.engine.runner.play_plan",
    "analysis that is left when playing ends": "bench.engine.analyst.Analyst.catch_up",
    "judging": "bench.engine.runner.judge",
    "report": "bench.engine.runner.write_reports",
}


class Cost(NamedTuple):
    seconds: float
    cpu_s: float
    """Of all its processes."""
    megabytes: float
    """The peak of its largest process."""


def measure(*arguments: str, repeats: int = 3) -> Cost:
    """The median of `python ...` in a new process."""
    costs = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as scratch:
            started_s = time.perf_counter()
            process = subprocess.Popen(
                [sys.executable, *arguments],
                cwd=scratch,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = os.waitstatus_to_exitcode(status)
            if process.returncode not in (0, 1):
                raise SystemExit(f"python {' '.join(arguments)} ended with {process.returncode}")
            megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
            cpu_s = usage.ru_utime + usage.ru_stime
            costs.append(Cost(time.perf_counter() - started_s, cpu_s, megabytes))
    return sorted(costs)[repeats // 2]


def split() -> Counter[str]:
    """Only in a process that has not yet imported the product."""
    seconds: Counter[str] = Counter()
    started_s = time.perf_counter()
    from bench import run_scenario

    seconds["imports"] = time.perf_counter() - started_s

    def timed(part: str, function: Callable) -> Callable:
        def call(*arguments: object) -> object:
            before_s, inner_s = time.perf_counter(), seconds.total()
            result = function(*arguments)
            seconds[part] += time.perf_counter() - before_s - (seconds.total() - inner_s)
            return result

        return call

    with ExitStack() as stack:
        for part, name in PARTS.items():
            stack.enter_context(mock.patch(name, timed(part, resolve_name(name))))
        run_scenario(out=stack.enter_context(tempfile.TemporaryDirectory()))
    return seconds


def show(name: str, cost: Cost) -> Cost:
    print(
        f"{name:29}{cost.seconds:7.2f} s{cost.cpu_s:7.2f} CPU s{cost.megabytes:6.0f} MB", flush=True
    )
    return cost


def main() -> None:
    def command(*arguments: str, name: str = "", repeats: int = 3) -> Cost:
        cost = measure("-m", "bench", *arguments, repeats=repeats)
        return show(f"eegbench {name or ' '.join(arguments)}", cost)

    command("--help")
    # In turns, since a shared machine's speed drifts.
    floor_script = str(Path(__file__).with_name("floor.py"))
    pairs = [
        (measure(floor_script, repeats=1), measure("-m", "bench", "run", repeats=1))
        for _ in range(PAIRS)
    ]
    floors, runs = (sorted(costs) for costs in zip(*pairs, strict=True))
    floor, run = show("the floor", floors[PAIRS // 2]), show("eegbench run", runs[PAIRS // 2])
    ratios = [run.seconds / floor.seconds for floor, run in pairs]
    print(
        f"A run takes {run.seconds / floor.seconds:.2f} times the floor; single pairs give "
        f"{min(ratios):.2f} to {max(ratios):.2f}. The aim is 2."
    )
    long = command("run", "--epochs", "150", repeats=1)
    print(
        f"Ten times the epochs take {long.seconds / run.seconds:.1f} times the time and "
        f"{long.megabytes / run.megabytes:.2f} times the memory. The aims are 10 and 1.5."
    )
    if samples := os.environ.get("EEGBENCH_SAMPLES"):
        command("run", "--eeg", str(Path(samples, "neonatal").resolve()), name="run --eeg FOLDER")
    for name in ("regression", "conformance", "contact"):
        command("run", name)
    print("The default scenario by part:")
    for part, seconds in split().items():
        print(f"{seconds:7.2f} s  {part}")


if __name__ == "__main__":
    main()
