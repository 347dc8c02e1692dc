"""Lists the flags, JSON keys and public names of whichever eegbench is on the path.

interface.json is what this printed for release 0.1.0. Run it in an empty folder.
"""

import json
import shutil
import subprocess
import sys
from dataclasses import fields, is_dataclass
from importlib import import_module
from pathlib import Path

import numpy as np
from typer.main import get_command
from typer.testing import CliRunner

from bench.cli.app import app

MODULES = ["bench", "bench.pytest_plugin"]
MODULES += [f"instruments.{name}" for name in ("roles", "errors", "wiring")]
STORED = Path(__file__).parents[1] / "stored" / "format-1"
SMALL = "--station station.toml"
COMMANDS = {
    "run": f"run interrupted.toml {SMALL} --out first",
    "run --baseline": f"run interrupted.toml {SMALL} --out second "
    "--baseline first --fault gain:channel=2,percent=20",
    "run --resume": "run --resume first",
    "run regression": f"run regression.toml {SMALL}",
    "run conformance": f"run conformance.toml {SMALL}",
    "run contact": f"run contact.toml {SMALL}",
    "run refused": "run nothing",
    "evaluate": "evaluate first",
    "evaluate --recording": "evaluate --reference eeg.csv --channel C3 --recording eeg.csv",
    "diff": "diff first second",
    "export": "export first --to first.csv",
    "sweep": "sweep --electrode wet-frontal --repeats 2 --points 20",
    "sweep --on-board": f"sweep --on-board {SMALL}",
    "fit": "fit sweep.csv --model cole",
    "contact": "contact eeg.csv",
    "contact --live": f"contact --live --seconds 4 {SMALL}",
    "agreement": "agreement eeg.csv --reference C3 --condition rest",
    "inspect": "inspect eeg.csv",
    "init": "init made.toml --simulated",
    "doctor": f"doctor {SMALL}",
    "list": "list",
}
KINDS = {bool: "flag", int: "number", float: "number", str: "text", list: "list", dict: "table"}


def flags():
    """Each as it is typed: `=` marks one that takes a value, and `...` one that repeats."""
    group = get_command(app)
    return {
        name: [
            spelling + ("" if getattr(p, "is_flag", False) else "=") + ("..." if p.multiple else "")
            for p in command.params
            for spelling in [*p.opts, *p.secondary_opts]
            if spelling.startswith("-")
        ]
        for name, command in {"": group, **group.commands}.items()
    }


def keys_in(value, path=""):
    """Each as PATH:KIND, or as PATH alone where its value is null."""
    found = {f"{path}:{KINDS[type(value)]}" if value is not None else path} if path else set()
    if isinstance(value, dict):
        for key, item in value.items():
            found |= keys_in(item, f"{path}.{key}".lstrip("."))
    if isinstance(value, list):
        for item in value:
            found |= keys_in(item, f"{path}[]")
    return found


def json_keys():
    for file in [*STORED.glob("procedures/*.toml"), STORED / "sweep.csv"]:
        shutil.copy(file, ".")
    random, time_s = np.random.default_rng(1), np.arange(3000) / 250
    shared = np.convolve(random.normal(0, 5, 3000), np.ones(8), "same")
    rows = shared + random.normal(0, 1, (4, 3000)) + np.sin(2 * np.pi * 50 * time_s)
    table = np.c_[time_s, rows.T]
    np.savetxt("eeg.csv", table, "%.4f", ",", header="time,C3,C4,O1,O2", comments="")
    found = {}
    for name, line in COMMANDS.items():
        result = CliRunner().invoke(app, [*line.split(), "--json"])
        found[name] = sorted(keys_in(json.loads(result.stdout)))
    command = [sys.executable, "-m", "bench", "sim", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as served:
        found["sim"] = sorted(keys_in(json.loads(served.stdout.readline())))
        served.terminate()
    return found


def names():
    """By public name, a class's fields in order, or else its public attributes."""
    found = {}
    for module in map(import_module, MODULES):
        for name in module.__all__:
            thing = getattr(module, name)
            if is_dataclass(thing):
                members = [field.name for field in fields(thing)]
            else:
                members = [key for key in dir(thing) if key not in dir(Exception)]
            found[f"{module.__name__}.{name}"] = [m for m in members if not m.startswith("_")]
    return found


if __name__ == "__main__":
    survey = {"flags": flags(), "names": names(), "json": json_keys()}
    lines = {part: {key: " ".join(each) for key, each in survey[part].items()} for part in survey}
    print(json.dumps(lines, indent=1))
