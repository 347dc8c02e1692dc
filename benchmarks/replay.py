"""Wall time and peak memory of the commands, and where the default scenario's time goes."""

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
from unittest import mock

# Each part's own time, without the parts called from it.
PARTS = {
    "stimulus": "bench.engine.runner._plan",
    "opening the instruments, BrainFlow's wait included": "bench.setup.rig.Rig.open",
    "playing and storing, the simulator included": "bench.engine.runner._record",
    "analysis": "bench.engine.runner.judge",
    "report": "bench.engine.runner.write_reports",
}


def command(*arguments: str, repeats: int = 3) -> tuple[float, float]:
    """The median seconds and MB of `eegbench ...` in a new process."""
    figures = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as scratch:
            started_s = time.perf_counter()
            process = subprocess.Popen(
                [sys.executable, "-m", "bench", *arguments], cwd=scratch, stdout=subprocess.DEVNULL
            )
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = os.waitstatus_to_exitcode(status)
            if process.returncode not in (0, 1):
                raise SystemExit(f"eegbench {' '.join(arguments)} ended with {process.returncode}")
            megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
            figures.append((time.perf_counter() - started_s, megabytes))
    return sorted(figures)[repeats // 2]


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


def main() -> None:
    runs = {"--help": ["--help"], "run": ["run"], "run --epochs 150": ["run", "--epochs", "150"]}
    if samples := os.environ.get("EEGBENCH_SAMPLES"):
        runs["run --eeg FOLDER"] = ["run", "--eeg", str(Path(samples, "neonatal").resolve())]
    runs |= {f"run {name}": ["run", name] for name in ("regression", "conformance", "contact")}
    for name, arguments in runs.items():
        seconds, megabytes = command(*arguments, repeats=1 if "150" in name else 3)
        print(f"eegbench {name:20}{seconds:7.2f} s{megabytes:6.0f} MB", flush=True)
    print("The default scenario by part:")
    for part, seconds in split().items():
        print(f"{seconds:7.2f} s  {part}")


if __name__ == "__main__":
    main()
