"""Before a run that changes the wiring: whether it can be done, and what it will take."""

import math
from collections.abc import Sequence
from itertools import pairwise

from bench.analysis.preprocessing import LEAD_S, STIMULUS_RATE_HZ
from bench.base.errors import InputError
from bench.engine.plan import Step
from bench.engine.rewiring.reading import PROBE_S
from bench.setup.station import Station
from instruments.fixtures.operator import wiring_changes
from instruments.fixtures.relay_map import switching
from instruments.wiring import Wiring
from instruments.wording import count_of

_OVERHEAD_S = 2.0  # for loading a waveform, settling, and samples that come late


def check_relays(steps: Sequence[Step], station: Station) -> None:
    """Refuse the whole plan if it needs a person, and the station has none."""
    if not station.relays or station.fixture.otherwise == "operator":
        return
    for step in steps:
        if changes := wiring_changes(Wiring(), _by_hand(step.wiring, station)):
            raise InputError(
                f"station {station.name}: its relays cannot make the wiring for "
                f"{step.description}. None is mapped to this: {changes[0]} Map one in "
                'fixture.relays, or write otherwise = "operator" under [fixture] to be asked.'
            )


def outlook(steps: Sequence[Step], station: Station) -> str:
    changes = _changes(steps)
    played_s = sum(step.signal_uv.size / STIMULUS_RATE_HZ + 2 * LEAD_S for step in steps)
    probes = len(changes) + 1
    minutes = math.ceil((played_s + probes * PROBE_S + (len(steps) + probes) * _OVERHEAD_S) / 60)
    length = f"about {count_of(minutes, 'minute')}"
    if prompts := prompt_count(steps, station):
        return (
            f"There will be {count_of(prompts, 'prompt')} to change the wiring. The run takes "
            f"{length}, and your time at the leads."
        )
    return (
        f"There will be no prompts: the fixture makes {count_of(len(changes), 'change')} of the "
        f"wiring. On real instruments the run takes {length}."
    )


def prompt_count(steps: Sequence[Step], station: Station) -> int:
    return sum(_needs_a_person(old, new, station) for old, new in _changes(steps))


def _changes(steps: Sequence[Step]) -> list[tuple[Wiring, Wiring]]:
    wirings = [Wiring(), *(step.wiring for step in steps), Wiring()]
    return [(old, new) for old, new in pairwise(wirings) if old != new]


def _needs_a_person(old: Wiring, new: Wiring, station: Station) -> bool:
    if station.simulation:
        return False
    if station.relays:
        return _by_hand(old, station) != _by_hand(new, station)
    return station.fixture.driver == "operator"


def _by_hand(wiring: Wiring, station: Station) -> Wiring:
    return switching(station.relays, wiring, station.channels).left_over
