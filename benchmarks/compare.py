"""False alarms and planted differences of `compare`: python -m benchmarks.compare [RUNS]

Every run plays the same six epochs of 8 s to the simulated Cyton, each with noise of its own.
"""

import sys
import tempfile
from itertools import combinations
from pathlib import Path

from bench.engine import runner
from bench.engine.playing import Watcher
from bench.jobs.compare.pairs import Difference, Pair, differences_of
from bench.jobs.compare.runs import ComparedRun, read_runs
from bench.jobs.table import procedure_for
from bench.setup.scenario import load_scenario
from bench.setup.station import load_station

_PLANTED = {
    "gain:channel=3,percent=1": "gain",
    "noise:channel=3,uv=0.3": "band_noise_uv",
}


def _record(folder: Path, faults_by_run: list[list[str]]) -> list[ComparedRun]:
    scenario, station = load_scenario("neonatal"), load_station("sim")
    stimulus = scenario.stimulus.model_copy(update={"epoch_s": 8.0})
    scenario = scenario.model_copy(update={"epochs": 6, "stimulus": stimulus})
    board = station.required_board.model_copy(update={"driver": "cyton-serial"})
    station = station.model_copy(update={"board": board, "scope": None})
    procedure = procedure_for(scenario)
    plan = runner.plan_run(scenario, station, procedure)
    paths = [folder / str(seed) for seed in range(len(faults_by_run))]
    for seed, (path, faults) in enumerate(zip(paths, faults_by_run, strict=True)):
        record = runner.new_record(scenario, station, plan, faults)
        record.seed = seed  # of the simulator alone, since the plan is made
        runner.play_run(record, plan, procedure, path, Watcher(), with_reports=False)
    return read_runs(paths, procedure_for)


def _named(first: ComparedRun, second: ComparedRun) -> list[Difference]:
    return [d for d in differences_of([Pair(first, second)]) if d.exceeds_chance]


def main(count: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        runs = _record(Path(folder), [[]] * count + [[fault] for fault in _PLANTED])
    sound = runs[:count]
    alarms = [_named(*two) for two in combinations(sound, 2)]
    listed = sum(any(d.verdict == "differs" for d in named) for named in alarms)
    print(f"Of {len(alarms)} pairs of sound runs, {sum(map(bool, alarms))} exceed chance anywhere")
    print(f"and {listed} list a difference: {sorted({d.key[1] for n in alarms for d in n})}")
    for (fault, metric), run in zip(_PLANTED.items(), runs[count:], strict=True):
        key = ("wet-frontal", metric)
        found = sum(any(d.key == key for d in _named(other, run)) for other in sound)
        print(f"{fault}: found against {found} of {count} sound runs")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 12)
