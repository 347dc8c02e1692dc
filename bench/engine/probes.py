"""The steps of `regression`: EEG, and the probes that tell one fault from another."""

import numpy as np

from bench.analysis.preprocessing import STIMULUS_RATE_HZ, chirp
from bench.engine.plan import Plan, Step, plan_epochs
from bench.setup.scenario import Scenario
from bench.setup.station import Station
from instruments.wiring import Wiring

TEST_SIGNAL, STAGE_SWEEP, DIRECT_SWEEP, SOLO = "test-signal", "stage-sweep", "direct-sweep", "solo"
TONE_HZ = 4.0  # where the converter's own filter takes only 0.1 %
PROBE_UV = 100.0

_SWEEP = (1.0, 46.0, 8.0)  # from Hz, to Hz, for seconds: it stays below the mains
_STEADY_S = 4.0


def plan_regression(scenario: Scenario, station: Station) -> Plan:
    """In an order that needs one change of the board's settings and few of the wiring."""
    epochs = plan_epochs(scenario, station)
    silence = np.zeros(round(_STEADY_S * STIMULUS_RATE_HZ))
    sweep, tone = PROBE_UV * chirp(*_SWEEP), PROBE_UV * chirp(TONE_HZ, TONE_HZ, _STEADY_S)
    own_signal = Step(TEST_SIGNAL, "the board's own test signal", silence, source="test")
    solos = [
        Step(SOLO, f"a tone on channel {s.channel} alone", tone, Wiring("direct", (s.channel,)))
        for s in station.stages
    ]
    return Plan(
        [
            own_signal,
            *epochs.steps,
            Step(STAGE_SWEEP, "a sweep through the stages", sweep),
            Step(DIRECT_SWEEP, "a sweep straight from the divider", sweep, Wiring("direct")),
            *solos,
        ],
        epochs.notes,
    )
