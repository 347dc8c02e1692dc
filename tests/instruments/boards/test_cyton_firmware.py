"""The drivers against OpenBCI's own firmware, which the project does not carry."""

import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(
        not os.environ.get("EEGBENCH_FIRMWARE"), reason="EEGBENCH_FIRMWARE is not set"
    ),
    pytest.mark.skipif(
        (sys.platform, platform.machine()) != ("linux", "x86_64") or not shutil.which("g++"),
        reason="the firmware needs g++ on x86-64 Linux",
    ),
]


def test_each_driver_completes_a_session_at_the_shortest_and_the_longest_latency():
    folder = Path(os.environ["EEGBENCH_FIRMWARE"]).resolve()
    # On a busy machine the firmware falls behind the clock, so replies get ample time.
    ran = subprocess.run(
        [sys.executable, "-m", "benchmarks.firmware", "2", "--jobs", "4", "--timeout-s", "30"],
        cwd=Path(__file__).parents[3],
        env=os.environ | {"EEGBENCH_FIRMWARE": str(folder)},
        capture_output=True,
        text=True,
        timeout=600,
        check=False,
    )
    assert ran.stdout.count("2 of 2 sessions") == 4, ran.stdout + ran.stderr
