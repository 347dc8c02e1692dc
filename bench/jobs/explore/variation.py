"""From what --vary says to the list of points."""

import math
import re
import zlib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from bench.base.errors import InputError
from bench.jobs.explore.keys import FRONT_END, Key, Place, Value, find_keys
from bench.setup.station import Station

MOST_POINTS = 10_000
MOST_KEYS = 64
USUAL_RUNS = 100

_TOLERANCE = re.compile(r"([^~±]*)[~±]\s*(\d+\.?\d*|\.\d+)\s*%")
_FILTERS = [("board", name) for name in ("highpass_hz", "lowpass_hz", "notch_hz")]
# The simulator builds these exactly as they are declared, so their error is planted as a fault.
_FAULT_OF: dict[Place, str] = {
    ("board", "gain"): "gain:channel=all,percent={}",
    ("divider", "ratio"): "divider:percent={}",
}


@dataclass(frozen=True)
class Variable:
    """One column of the points."""

    name: str
    keys: Sequence[Key]
    """Several take the same value, where a list was given for a name with *."""
    unit: str
    values: Sequence[Value]
    """The list, or the centre of a tolerance alone."""
    tolerance: float | None = None
    """As a share of the centre."""

    @property
    def is_build(self) -> bool:
        return self.tolerance is not None or all(key.is_build for key in self.keys)

    @property
    def is_numeric(self) -> bool:
        return not any(isinstance(value, str) for value in self.values)


@dataclass(frozen=True)
class Setting:
    """What is changed in the station for one run of the scenario."""

    values: tuple[tuple[Place, Value], ...]
    faults: tuple[str, ...] = ()
    seed_offset: int = 0


@dataclass(frozen=True)
class Point:
    values: dict[str, Value]
    built: Setting
    nominal: Setting
    """Whose limits it is held to."""


def read_variables(vary: Mapping[str, Sequence[Value]], station: Station) -> list[Variable]:
    if not vary:
        raise InputError(
            "nothing is varied. Give --vary with a key and its values, such as "
            "simulation.front_end.input_f=1nF,10nF or netlist.cin=100pF~10%."
        )
    _check_count(math.prod(len(values) for values in vary.values()))
    variables = []
    for name, values in vary.items():
        keys = find_keys(name, station)
        if not values or "" in values:
            raise InputError(f"--vary {name}: a value is missing. Write a,b,c or a~5%.")
        if any(sign in str(value) for value in values for sign in "~±%"):
            variables += [_spread(name if len(keys) == 1 else k.name, k, values) for k in keys]
        else:
            variables.append(_listed(name, keys, values))
    counts = Counter(key.name for variable in variables for key in variable.keys)
    if twice := [name for name, count in counts.items() if count > 1]:
        raise InputError(f"--vary: {twice[0]} is varied twice. Give it one list or one tolerance.")
    if len(variables) > MOST_KEYS:
        raise InputError(f"--vary names {len(variables)} keys. Vary at most {MOST_KEYS}.")
    return variables


def runs_of(variables: Sequence[Variable], runs: int | None) -> int:
    """How many points each combination of the listed values gets."""
    if runs is None:
        runs = USUAL_RUNS if any(v.tolerance is not None for v in variables) else 1
    if runs < 1:
        raise InputError(f"--runs is {runs}. Give 1 or more.")
    _check_count(runs * math.prod(len(variable.values) for variable in variables))
    return runs


def points_of(variables: Sequence[Variable], runs: int, seed: int) -> list[Point]:
    """The last list changes fastest. Every combination gets the same `runs` draws."""
    factors = {v.name: _factors(v, runs, seed) for v in variables if v.tolerance is not None}
    points = []
    for centres in product(*(variable.values for variable in variables)):
        for run in range(runs):
            shown: dict[str, Value] = {}
            built: dict[Place, Value] = {}
            nominal: dict[Place, Value] = {}
            faults = []
            for variable, centre in zip(variables, centres, strict=True):
                if variable.tolerance is None:
                    shown[variable.name] = centre
                    built |= {key.place: centre for key in variable.keys}
                    nominal |= {key.place: centre for key in variable.keys if not key.is_build}
                    continue
                place, factor = variable.keys[0].place, factors[variable.name][run]
                shown[variable.name] = float(centre) * factor
                if not variable.keys[0].is_build:
                    built[place] = nominal[place] = centre
                if place in _FAULT_OF:
                    faults.append(_FAULT_OF[place].format(f"{100 * (factor - 1):.9f}"))
                else:
                    built[_as_built(place)] = shown[variable.name]
            # With no tolerance to draw, the runs of a combination differ in their noise.
            setting = Setting(tuple(built.items()), tuple(faults), 0 if factors else run)
            points.append(Point(shown, setting, Setting(tuple(nominal.items()))))
    return points


def _check_count(points: int) -> None:
    if points > MOST_POINTS:
        raise InputError(
            f"that makes {points:,} points, and an exploration holds at most {MOST_POINTS:,}. "
            "Give --vary fewer values, or lower --runs."
        )


def _listed(name: str, keys: Sequence[Key], typed: Sequence[Value]) -> Variable:
    for key in keys:
        values, units = zip(*key.parsed(typed), strict=True)
    return Variable(name, keys, max(units), values)


def _spread(name: str, key: Key, typed: Sequence[Value]) -> Variable:
    parts = _TOLERANCE.fullmatch(str(typed[0]).strip())
    if len(typed) > 1 or not parts or not float(parts[2]) < 100:
        raise InputError(
            f"--vary {name}: write one tolerance below 100 %, like 100pF~5%, or ~5% for the "
            "station's own value."
        )
    if not (key.is_build or key.place in _FAULT_OF or key.place in _FILTERS):
        raise InputError(
            f"--vary {name}: this is a choice and no part, so it has no tolerance. List its values."
        )
    centre = parts[1].strip() or key.own_value
    if centre is None:
        raise InputError(f"--vary {name}: the station gives it no number. Put one before the ~.")
    variable = replace(_listed(name, [key], [centre]), tolerance=float(parts[2]) / 100)
    if not variable.is_numeric:
        raise InputError(f"--vary {name}: only a number has a tolerance. List its values.")
    if key.place not in _FAULT_OF:
        share = float(parts[2]) / 100
        key.parsed([float(variable.values[0]) * (1 + sign * share) for sign in (-1, 1)])
    return variable


def _as_built(place: Place) -> Place:
    return (*FRONT_END, place[-1]) if place in _FILTERS else place


def _factors(variable: Variable, runs: int, seed: int) -> list[float]:
    """Each key has its own stream, so that another key or more runs change no earlier draw."""
    random = np.random.default_rng([seed, zlib.crc32(variable.keys[0].name.encode())])
    return [float(1 + (variable.tolerance or 0) * draw) for draw in random.uniform(-1, 1, runs)]
