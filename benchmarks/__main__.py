"""Runs the benchmarks, each in a process of its own: python -m benchmarks [NAME]..."""

import os
import subprocess
import sys

USUAL = ("replay", "evaluator", "fits", "contact", "reading", "recorder", "conformance", "clinical")
ON_REQUEST = (
    *("compare", "explore", "limits", "faults"),
    *("drivers", "firmware", "simulator", "rewiring", "uncertainty"),
)

if __name__ == "__main__":
    names = sys.argv[1:] or USUAL
    if unknown := set(names) - {*USUAL, *ON_REQUEST}:
        sys.exit(
            f"No benchmark {', '.join(unknown)}. Choose from: {', '.join([*USUAL, *ON_REQUEST])}"
        )
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does
    failed = []
    for name in names:
        print(f"\n== {name} ==", flush=True)
        if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=False).returncode:
            failed.append(name)
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
