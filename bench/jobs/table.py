"""The procedures that a scenario can name."""

from bench.base.errors import InputError
from bench.engine.procedure import Procedure
from bench.jobs.clinical.procedure import CLINICAL, SHOWN_BY_KIND
from bench.jobs.conformance.procedure import CONFORMANCE
from bench.jobs.contact.procedure import CONTACT
from bench.jobs.regression.procedure import REGRESSION
from bench.jobs.replay.by_epoch import SCORES_SHOWN, ByEpoch
from bench.jobs.replay.procedure import REPLAY
from bench.setup.detector import Detector
from bench.setup.scenario import Scenario
from instruments.options import suggestion

PROCEDURES = {
    "replay": REPLAY,
    "regression": REGRESSION,
    "conformance": CONFORMANCE,
    "contact": CONTACT,
    "clinical": CLINICAL,
}
_REPLAYING_EEG = {
    "replay": ByEpoch(REPLAY.metrics, SCORES_SHOWN),
    "regression": ByEpoch(REPLAY.metrics, SCORES_SHOWN),
    "clinical": ByEpoch(CLINICAL.metrics, SHOWN_BY_KIND),
}


def procedure_for(scenario: Scenario, detector: Detector | None = None) -> Procedure:
    if scenario.procedure not in PROCEDURES:
        raise InputError(
            f"scenario {scenario.name}: there is no procedure {scenario.procedure!r}. "
            + suggestion(scenario.procedure, PROCEDURES)
        )
    procedure = PROCEDURES[scenario.procedure]
    if by_epoch := _REPLAYING_EEG.get(scenario.procedure):
        return by_epoch.added_to(procedure, detector)
    if detector:
        raise InputError(
            f"scenario {scenario.name} scores no epochs of EEG, so it has no use for --detector. "
            "Leave that out, or run neonatal, regression or clinical."
        )
    return procedure
