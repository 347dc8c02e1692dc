"""How often a missed change of the wiring is seen, and whether a faulty device is taken for one.

python -m benchmarks.rewiring [missed | faulty] [BOARD]...
"""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from tempfile import TemporaryDirectory

from bench.engine.plan import Plan
from bench.engine.playing import Watcher
from bench.engine.result import Assessment
from bench.engine.runner import new_record, plan_run, play_run
from bench.jobs.table import procedure_for
from bench.setup.scenario import load_scenario
from bench.setup.station import Station, load_station

SCENARIOS = ("regression", "conformance", "contact")
BOARDS = {
    "cyton": ({"driver": "cyton-serial", "polarity": "inverted"}, {}),
    "daisy": ({"driver": "cyton-daisy-serial", "polarity": "inverted"}, {}),
    "uncounted": ({"driver": "cyton-serial", "polarity": "inverted", "capabilities": []}, {}),
    "light-load": ({"driver": "cyton-serial", "polarity": "inverted"}, {"input_f": 5e-12}),
    "design": ({"driver": "design"}, {}),
    "ac-coupled": (
        {"driver": "design", "gain": 500, "highpass_hz": 0.5, "lowpass_hz": 70, "notch_hz": 50},
        {"bits": 16, "range_v": 2.4, "rate_hz": 500, "noise_uv": 0.5},
    ),
}
FAULTS = (
    *(
        f"{name}:channel={channel}{more}"
        for channel in ("1", "all")
        for name, more in (
            ("dead", ""),
            ("railed", ""),
            ("polarity", ""),
            ("noise", ",uv=30"),
            ("gain", ",percent=-90"),
            ("highpass", ",hz=0.05"),
            ("lowpass", ",hz=5"),
            ("resolution", ",bits=14"),
        )
    ),
    "swap:channel=1,with=2",
    "swap:channel=3,with=8",
    "crosstalk:channel=1,into=2,db=0",
    "crosstalk:channel=1,into=2,db=0 crosstalk:channel=2,into=1,db=0",
    "crosstalk:channel=1,into=2,db=0 dead:channel=1",
    "contact:channel=all,factor=1000",
    "contact:channel=all,factor=0.001",
    "clock:ppm=20000",
    "packet-loss:percent=20",
)
_MARKS = {"made": "+", "unseen": "?", "odd": "o", "not-made": "X"}


def station_with(board: str) -> Station:
    table, front_end = BOARDS[board]
    keys = load_station("sim").model_dump(include={"mains_hz", "generator", "divider", "stages"})
    if board == "daisy":  # on both of its converters
        for stage, channel in zip(keys["stages"][4:], (9, 11, 14, 16), strict=True):
            stage["channel"] = channel
    return load_station({**keys, "board": table, "simulation": {"front_end": front_end}})


def checks(name: str, station: Station, faults: Sequence[str] = (), seed: int = 0) -> str:
    """A mark for each probe of that scenario's wirings, which play only a moment each."""
    scenario = load_scenario(name).model_copy(update={"epochs": 1, "seed": seed})
    procedure = procedure_for(scenario)
    steps = [step for step in plan_run(scenario, station, procedure).steps if step.signal_uv.any()]
    firsts = [next(alike) for _, alike in groupby(steps, lambda step: step.wiring)]
    plan = Plan([replace(s, kind="moment", signal_uv=s.signal_uv[:250]) for s in firsts])
    unjudged = replace(procedure, assess=lambda folder: Assessment((), (), tuple), while_playing=())
    record = new_record(scenario.model_copy(update={"limits": ()}), station, plan, faults)
    with TemporaryDirectory() as folder:
        play_run(record, plan, unjudged, Path(folder), Watcher(), with_reports=False)
    return "".join(_MARKS[check.verdict] for check in record.wiring_checks)


def missed(board: str) -> Iterator[str]:
    station = station_with(board)
    for name in SCENARIOS:
        sound = checks(name, station)
        unseen = [
            str(change)
            for change in range(1, len(sound))
            if checks(name, station, [f"not-rewired:change={change}"])[change] != "X"
        ]
        yield f"{name}: {sound}; of {len(sound) - 1} missed changes, not seen: {unseen}"


def faulty(board: str) -> Iterator[str]:
    station = station_with(board)
    for name in SCENARIOS:
        marks = {f: checks(name, station, f.split(), seed) for seed, f in enumerate(FAULTS)}
        blamed = {fault: found for fault, found in marks.items() if "X" in found}
        yield f"{name}: of {len(marks)} faulty devices, taken for a missed change: {blamed}"


if __name__ == "__main__":
    words = sys.argv[1:]
    for trial in [t for t in (missed, faulty) if t.__name__ in words] or (missed, faulty):
        for board in [word for word in words if word in BOARDS] or BOARDS:
            for line in trial(board):
                print(f"{board}, {line}", flush=True)
