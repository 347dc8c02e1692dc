"""What every procedure that replays EEG gains: results by kind, and a detector's."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial

from bench.engine.procedure import Procedure
from bench.engine.result import Assessment
from bench.engine.run_folder import RunFolder
from bench.jobs.replay import detection
from bench.jobs.replay.eeg_epochs import eeg_epochs
from bench.jobs.replay.kinds import Headline, with_kinds
from bench.setup.detector import Detector

SCORES_SHOWN = (
    Headline("snr_corrected_db", "Corrected SNR (dB)", ".1f"),
    Headline("snr_db", "SNR (dB)", ".1f"),
    Headline("correlation", "Correlation", ".4f"),
)
_AGREEMENT = Headline(detection.AGREEMENT, "The detector's agreement (%)", ".1f")


@dataclass(frozen=True)
class ByEpoch:
    epoch_metrics: Collection[str]
    """Those with a value for each epoch of EEG."""
    shown: Sequence[Headline]

    def added_to(self, procedure: Procedure, detector: Detector | None) -> Procedure:
        return replace(
            procedure,
            assess=partial(self._assess, procedure, detector),
            metrics={**procedure.metrics, **detection.DETECTOR_METRICS},
        )

    def _assess(
        self, procedure: Procedure, detector: Detector | None, folder: RunFolder
    ) -> Assessment:
        assessment, epochs = procedure.assess(folder), eeg_epochs(folder)
        if not epochs:
            return assessment
        return with_kinds(
            detection.with_detection(assessment, folder, epochs, detector),
            epochs,
            {*self.epoch_metrics, *detection.EPOCH_METRICS},
            [*self.shown, _AGREEMENT],
            synthetic=not folder.record.scenario.stimulus.eeg,
        )
