"""The scenario `clinical`: its time, sound benches by seed, and the noise at which it fails.

python -m benchmarks.clinical [SEEDS]
"""

import sys
import tempfile

from bench import run_scenario
from benchmarks.replay import measure, show

AIM_S = 20.0
NOISE_UV = (0.25, 0.5, 1, 2, 4, 8, 16, 64)  # one a channel


def run(**options: object) -> dict:
    with tempfile.TemporaryDirectory() as scratch:
        return run_scenario("clinical", out=scratch, **options).to_dict()


def main(seeds: int) -> None:
    cost = show("eegbench run clinical", measure("-m", "bench", "run", "clinical", repeats=seeds))
    print(f"The aim is {AIM_S:g} s, which is {'met' if cost.seconds <= AIM_S else 'MISSED'}.")
    for seed in range(2, 2 + seeds):
        result = run(seed=seed)
        changes = [check for check in result["checks"] if "_change_" in check["name"]]
        nearest = max(changes, key=lambda check: check["value"] / check["max"])
        print(
            f"Seed {seed}: {result['verdict']}. Nearest to its limit: {nearest['name']}, "
            f"{nearest['value']:.3g} of {nearest['max']:.3g}."
        )
    result = run(faults=[f"noise:channel={n},uv={uv}" for n, uv in enumerate(NOISE_UV, 1)])
    for noise_uv, stage in zip(NOISE_UV, result["stages"][1:], strict=True):
        failed = sum(
            c["verdict"] == "fail" for c in result["checks"] if c["stage"] == stage["name"]
        )
        print(f"{noise_uv:5g} µV rms added: {failed:2} checks fail. {stage['sentence']}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 3)
