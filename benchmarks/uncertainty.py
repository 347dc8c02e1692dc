"""Do conformance's 95 % intervals hold the truth, over seeded simulated benches? Exit 1 if not.

Each bench has its own board. Its divider, its generator's level and its generator's time base are
off by amounts drawn evenly within what its station states. The truths are closed forms.
"""

import argparse
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import tomli_w
from scipy.stats import binom

from bench.engine.playing import Watcher
from bench.engine.runner import new_record, plan_run, play_run
from bench.jobs.conformance.procedure import CONFORMANCE
from bench.setup.scenario import load_scenario
from bench.setup.station import load_station

CHANNELS = 4
_SERIES_OHM, _RATE_HZ = 2200, 250
_EXACT_PARTS = {"bridge_tolerance_percent": 0, "imbalance_tolerance_percent": 0}


def errors_in_intervals(seed: int, folder: Path, honest: bool = True) -> dict[str, list[float]]:
    """By figure, each channel's error over its uncertainty. A dishonest station states zeros."""
    rng = np.random.default_rng(seed)
    limits = np.array([rng.choice([0.2, 2]), rng.choice([0.1, 1]), rng.choice([2, 50])])
    divider_percent, level_percent, time_base_ppm = limits * rng.uniform(-1, 1, 3)
    stated = limits.tolist() if honest else [0, 0, 0]
    built = {
        "input_ohm": 10 ** rng.uniform(7.7, 9),
        "input_f": 10 ** rng.uniform(-10.7, -9),
        "noise_uv": 10 ** rng.uniform(-0.9, 0),
        "gain_error_percent": rng.uniform(-3, 3),
        "cmrr_db": rng.uniform(100, 120),
        "crosstalk_db": rng.uniform(-110, -80),
        "clock_ppm": rng.uniform(-3000, 3000),
    }
    generator = {"accuracy_percent": stated[1], "accuracy_vpp": 0, "clock_ppm": stated[2]}
    table = {
        "mains_hz": 50,
        "generator": {"driver": "33220a", "ceiling_v": 3, **generator},
        "board": {"driver": "cyton-serial", "polarity": "inverted"},
        "divider": {"ratio": 5000, "tolerance_percent": stated[0]},
        "stages": [{"name": f"c{n}", "channel": n} for n in range(1, CHANNELS + 1)],
        "simulation": {"front_end": {key: float(value) for key, value in built.items()}},
    }
    path = folder / "station.toml"
    path.write_text(tomli_w.dumps(table), encoding="utf-8")
    faults = [
        f"divider:percent={divider_percent}",
        f"generator-level:percent={level_percent}",
        f"clock:ppm={time_base_ppm}",  # a slow generator looks like a fast board
    ]
    station, scenario = load_station(path), load_scenario("conformance")
    scenario = scenario.model_copy(update={"seed": seed, "settings": _EXACT_PARTS})
    plan = plan_run(scenario, station, CONFORMANCE)
    record = new_record(scenario, station, plan, faults)
    out = Path(tempfile.mkdtemp(dir=folder))
    outcome = play_run(record, plan, CONFORMANCE, out, Watcher(), with_reports=False)
    truths, errors = _truths(built), defaultdict(list)
    for m in outcome.measurements:
        if m.metric in truths and m.uncertainty and m.uncertainty > 0:
            errors[m.metric].append((m.values[0] - truths[m.metric]) / m.uncertainty)
    return errors


def _truths(built: dict[str, float]) -> dict[str, float]:
    rate_hz = _RATE_HZ * (1 + built["clock_ppm"] / 1e6)

    def admittance_s(hz: float) -> complex:
        return 1 / built["input_ohm"] + 2j * np.pi * hz * built["input_f"]

    def passed(hz: float) -> float:
        return float(np.sinc(hz / rate_hz) ** 3 / abs(1 + _SERIES_OHM * admittance_s(hz)))

    gain = 1 + built["gain_error_percent"] / 100
    return {
        "sample_rate_hz": rate_hz,
        "clock_ppm": built["clock_ppm"],
        "input_resistance_ohm": built["input_ohm"],
        "input_capacitance_f": built["input_f"],
        "input_impedance_10hz_ohm": 1 / abs(admittance_s(10)),
        "input_impedance_50hz_ohm": 1 / abs(admittance_s(50)),
        "cmrr_db": built["cmrr_db"],
        "crosstalk_db": built["crosstalk_db"],
        "amplifier_noise_uv": built["noise_uv"],
        "gain_error_percent": 100 * (gain * passed(2) - 1),
        "amplitude_error_percent": 100 * (gain * passed(4) - 1),
        "response_0p16hz_percent": 100 * passed(0.16) / passed(5),
        "response_0p5hz_percent": 100 * passed(0.5) / passed(5),
        "response_50hz_percent": 100 * passed(50) / passed(5),
        "offset_change_percent": 0.0,
    }


def pooled(seeds: Iterable[int], honest: bool = True) -> dict[str, list[float]]:
    errors = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        for seed in seeds:
            for name, shares in errors_in_intervals(seed, Path(folder), honest).items():
                errors[name] += shares
    return errors


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--benches", type=int, default=100)
    count = parser.parse_args().benches
    # A bench's channels share its divider, so the benches are what is independent.
    least = binom.ppf(0.001, count, 0.95) / count
    print(f"{count} simulated benches of {CHANNELS} channels; under {least:.0%} is a miss")
    misses = 0
    for name, shares in pooled(range(count)).items():
        covered, typical = np.mean(np.abs(shares) <= 1), np.sqrt(np.mean(np.square(shares)))
        misses += covered < least
        print(
            f"  {name:28}{covered:5.0%} of {len(shares):4}; rms error {typical:.2f} of the interval"
            f"{'  MISS' if covered < least else ''}"
        )
    sys.exit(bool(misses))


if __name__ == "__main__":
    main()
