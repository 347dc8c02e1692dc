"""Does `conformance` recover the front end that was simulated? Exit 1 if a figure is off."""

import argparse
import sys
import tempfile
import time
import tomllib
from pathlib import Path
from typing import Any

import tomli_w

from bench import run_scenario
from bench.base.shipped import STATIONS

# Each parameter with the figure that should recover it.
FIGURES = {
    "input_ohm": "input_resistance_ohm",
    "input_f": "input_capacitance_f",
    "noise_uv": "amplifier_noise_uv",
    "gain_error_percent": "gain_error_percent",
    "cmrr_db": "cmrr_db",
    "crosstalk_db": "crosstalk_db",
    "bits": "resolution_bits",
    "clock_ppm": "clock_ppm",
}
FRONT_ENDS = {
    "Cyton": (1e9, 1e-9, 0.14, 0.0, 120, -110, 24, 2188),
    "20 pF": (500e6, 20e-12, 0.3, 1.5, 105, -80, 22, -150),
    "noisy 16-bit": (47e6, 220e-12, 4.0, -4.0, 86, -55, 16, -8000),
    "quiet 16-bit": (200e6, 100e-12, 0.14, 2.0, 120, -110, 16, 40),
}


def station_with(front_end: dict[str, float], folder: Path) -> Path:
    station = tomllib.loads((STATIONS / "sim.toml").read_text(encoding="utf-8"))
    station["board"]["driver"] = "cyton-serial"
    station["simulation"]["front_end"] = front_end
    path = folder / "station.toml"
    path.write_text(tomli_w.dumps(station), encoding="utf-8")
    return path


def error_of(parameter: str, built: float, got: float) -> tuple[float, float, str]:
    """The error, what is allowed, and their unit. A gain error of 0 is judged as a gain."""
    if parameter.endswith("_db"):
        return abs(got - built), 1.0, "dB"
    return (100 * abs(got / built - 1) if built else abs(got)), 5.0, "%"


def judged(parameter: str, built: float, runs: list[dict[str, Any]]) -> tuple[str, bool]:
    """Of the worst channel in any run. A bound must lie on the right side of the truth."""
    name = FIGURES[parameter]
    rows = [row for run in runs for row in run["channels"] if name in row] or runs
    bounds = [row for row in rows if name in row["bounds"]]
    holds = all((row[name] <= built) == (row["bounds"][name] == "at least") for row in bounds)
    values = [row[name] for row in rows if name not in row["bounds"]]
    if not values:
        return f"{bounds[0]['bounds'][name]} {bounds[0][name]:.4g}", holds
    got = max(values, key=lambda value: abs(value - built))
    error, allowed, unit = error_of(parameter, built, got)
    bounded = f", {len(bounds)} of {len(rows)} bounded" if bounds else ""
    return f"{got:<11.5g} off by {error:.2f} {unit}{bounded}", holds and error <= allowed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    seeds = range(1, parser.parse_args().seeds + 1)
    misses = 0
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        for label, values in FRONT_ENDS.items():
            built = dict(zip(FIGURES, values, strict=True))
            station = station_with(built, folder)
            runs = [
                run_scenario("conformance", station=station, seed=s, out=folder / f"{label}-{s}")
                for s in seeds
            ]
            print(f"\n{label:22}{'built':11}worst of 8 channels and {len(seeds)} seeds (simulated)")
            for parameter, value in built.items():
                text, is_right = judged(
                    parameter, value, [r.to_dict()["conformance"] for r in runs]
                )
                misses += not is_right
                print(f"  {parameter:20}{value:<11.5g}{text}{'' if is_right else '  MISS'}")
        print()
        for driver, timed in (("cyton", "sim"), ("cyton-serial", station_with({}, folder))):
            wall_s, cpu_s = time.perf_counter(), time.process_time()
            run_scenario("conformance", station=timed, out=folder / driver)
            wall_s, cpu_s = time.perf_counter() - wall_s, time.process_time() - cpu_s
            print(f"One run through {driver}: {wall_s:.1f} s, {cpu_s:.1f} s of CPU")
    sys.exit(bool(misses))


if __name__ == "__main__":
    main()
