"""The procedures that a scenario can name."""

from bench.base.errors import InputError
from bench.engine.procedure import Procedure
from bench.jobs.clinical.procedure import CLINICAL
from bench.jobs.conformance.procedure import CONFORMANCE
from bench.jobs.contact.procedure import CONTACT
from bench.jobs.regression.procedure import REGRESSION
from bench.jobs.replay.procedure import REPLAY
from bench.setup.scenario import Scenario
from instruments.options import suggestion

PROCEDURES = {
    "replay": REPLAY,
    "regression": REGRESSION,
    "conformance": CONFORMANCE,
    "contact": CONTACT,
    "clinical": CLINICAL,
}


def procedure_for(scenario: Scenario) -> Procedure:
    if scenario.procedure not in PROCEDURES:
        raise InputError(
            f"scenario {scenario.name}: there is no procedure {scenario.procedure!r}. "
            + suggestion(scenario.procedure, PROCEDURES)
        )
    return PROCEDURES[scenario.procedure]
