"""Fits the room of `sim-paper` to the five calibration rows of the published table.

The paper replayed real EEG, so give it some: python -m benchmarks.calibration FOLDER
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from bench import run_scenario
from bench.setup.published import published_rows
from benchmarks.stations import quick_station

# From the published mains and SNR by hand.
START = {
    "lead_mains_uv_per_kohm": 0.02,
    "divider_mains_uv": 0.07,
    "cloth_mains_uv": 0.17,
    "pickup_uv_per_kohm": 0.0046,
    "scope_mains_v": 0.0016,
    "floor_uv": 0.4,
    "scope_floor_v": 0.0018,
}
SEED = 100  # not the scenario's own
STEP = 0.05


def misfits(logarithms: np.ndarray) -> np.ndarray:
    """Each published value's error, in units of its margin."""
    room = dict(zip(START, np.exp(logarithms).tolist(), strict=True))
    with tempfile.TemporaryDirectory() as scratch:
        station = quick_station(Path(scratch), "sim-paper", **room)
        run = run_scenario(
            "paper", station=station, eeg=sys.argv[1:], seed=SEED, out=Path(scratch, "run")
        )
    return np.array(
        [
            (run.value(metric, stage) - getattr(row, metric)) / margin
            for stage, row in published_rows().items()
            if row.calibrates
            for metric, margin in row.margins().items()
        ]
    )


def main() -> None:
    point = np.log(list(START.values()))
    errors = misfits(point)
    slopes = np.array(
        [(misfits(point + step) - errors) / STEP for step in STEP * np.eye(len(point))]
    )
    for _ in range(3):
        point -= np.linalg.lstsq(slopes.T, errors, rcond=None)[0]
        errors = misfits(point)
    for name, value in zip(START, np.exp(point), strict=True):
        print(f"{name} = {value:.3g}")
    print(f"# worst misfit: {np.max(np.abs(errors)):.2f} of its margin")


if __name__ == "__main__":
    main()
