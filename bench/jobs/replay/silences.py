"""Epochs in which the stimulus goes missing for a while, on every channel at once."""

from collections.abc import Sequence

import numpy as np

from bench.engine.result import Check, Finding, epochs_text
from bench.jobs.replay.causes import Evidence
from bench.jobs.replay.corners import CORNER_METRICS
from bench.jobs.replay.stages import SCORE_METRICS

LIKELY_CAUSE = (
    "Most likely the generator stopped early or its lead is loose, though a device whose inputs "
    "all cut out would look the same."
)


def take_silences(evidence: Evidence, failed: Sequence[Check]) -> tuple[list[Finding], list[Check]]:
    """The finding, if silences explain any failed check, and the checks that they do not."""
    names = [stage.name for stage in evidence.station.stages]
    every_epoch = range(1, evidence.stages.epoch_count + 1)
    # Where epochs were played in pieces, the scores are the pieces' and the checks the epochs'.
    if len(names) < 2 or len(evidence.values(names[0], "gain")) != len(every_epoch):
        return [], list(failed)
    silent_s = np.min([evidence.stages.values(name, "silent_s") for name in names], axis=0)
    is_railed = np.any([evidence.values(name, "railed_percent") > 0 for name in names], axis=0)
    epochs = tuple(int(index) + 1 for index in np.flatnonzero((silent_s > 0) & ~is_railed))

    def is_explained(check: Check) -> bool:
        is_from_eeg = check.metric in SCORE_METRICS or check.metric in CORNER_METRICS
        spoilt = set(check.epochs or every_epoch)
        return check.stage in names and is_from_eeg and spoilt <= set(epochs)

    others = [check for check in failed if not is_explained(check)]
    if len(others) == len(failed):
        return [], others
    message = (
        f"On every channel, the EEG drops out for at least {np.nansum(silent_s):g} s in "
        f"{epochs_text(epochs)}. {LIKELY_CAUSE}"
    )
    channels = tuple(sorted(stage.channel for stage in evidence.station.stages))
    return [Finding("generator", channels, message, "bench", epochs, intermittent=True)], others
