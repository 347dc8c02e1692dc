"""What the operator is told before a run that changes the wiring."""

import math
from collections.abc import Sequence
from itertools import pairwise

from bench.analysis.preprocessing import LEAD_S, STIMULUS_RATE_HZ
from bench.engine.plan import Step
from bench.engine.rewiring.reading import PROBE_S
from bench.setup.station import Station
from instruments.wiring import Wiring

_OVERHEAD_S = 2.0  # for loading a waveform, settling, and samples that come late


def outlook(steps: Sequence[Step], station: Station) -> str:
    wirings = [Wiring(), *(step.wiring for step in steps), Wiring()]
    changes = [(old, new) for old, new in pairwise(wirings) if old != new]
    played_s = sum(step.signal_uv.size / STIMULUS_RATE_HZ + 2 * LEAD_S for step in steps)
    probes = len(changes) + 1
    minutes = math.ceil((played_s + probes * PROBE_S + (len(steps) + probes) * _OVERHEAD_S) / 60)
    length = f"about {_counted(minutes, 'minute')}"
    if prompts := sum(_needs_a_person(old, new, station) for old, new in changes):
        return (
            f"There will be {_counted(prompts, 'prompt')} to change the wiring. The run takes "
            f"{length}, and your time at the leads."
        )
    return (
        f"There will be no prompts: the fixture makes {_counted(len(changes), 'change')} of the "
        f"wiring. The run takes {length} of the station's time."
    )


def _needs_a_person(old: Wiring, new: Wiring, station: Station) -> bool:
    return station.fixture.driver == "operator" and not station.simulation


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
