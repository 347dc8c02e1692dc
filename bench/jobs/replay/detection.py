"""What a seizure detector finds in each stage's EEG, against what it finds in the played EEG."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from bench.analysis.gaps import bridged
from bench.analysis.preprocessing import STIMULUS_RATE_HZ
from bench.base.errors import InputError
from bench.base.progress import counted
from bench.engine.detections import Detections, EpochScores
from bench.engine.record import RunRecord
from bench.engine.result import Assessment, Check, EpochSignals, Finding, Measurement, Metric
from bench.engine.run_folder import RunFolder
from bench.jobs.replay.eeg_epochs import EegEpoch
from bench.report.blocks import Section, Table, footnotes, number
from bench.setup.detector import Detector, DetectorError
from bench.setup.scenario import Scenario

Seconds = NDArray[np.bool_]

AGREEMENT, GAINED, LOST = "detector_agreement_percent", "detector_gained_s", "detector_lost_s"
SENSITIVITY = "detector_sensitivity_percent"
EPOCH_METRICS = {
    AGREEMENT: Metric("%", "lower", 10.0, words="Seconds in which the detector says the same"),
    GAINED: Metric("s", "higher", 2.0, words="Seconds detected only after the device"),
    LOST: Metric("s", "higher", 2.0, words="Seconds detected only before the device"),
}
DETECTOR_METRICS = EPOCH_METRICS | {
    SENSITIVITY: Metric("%", "lower", 5.0, words="Marked seconds that are detected")
}

_AGAIN = "eegbench evaluate {} --detector FILE.py:FUNCTION"


def limited_metrics(scenario: Scenario) -> list[str]:
    """The detector's metrics on which the scenario has a limit."""
    return sorted({limit.metric for limit in scenario.limits} & set(DETECTOR_METRICS))


def with_detection(
    assessment: Assessment, folder: RunFolder, epochs: Sequence[EegEpoch], detector: Detector | None
) -> Assessment:
    """A detector's scores go into the record, and every figure comes from there."""
    record = folder.record
    if detector and assessment.signals:
        record.detections = _detect(detector, folder, epochs, assessment.signals)
    stored = record.detections
    if stored is None:
        return _without_scores(assessment, folder, "No detector has scored this run.")
    if [e.captures_sha256 for e in stored.epochs] != [_digest(folder, e) for e in epochs]:
        why = f"Epochs were recorded since the detector {stored.name} scored this run."
        return _without_scores(assessment, folder, why)
    if any(
        len(row) != len(e.played) or not row for e in stored.epochs for row in e.stages.values()
    ):
        raise InputError(f"{folder.path} is damaged: the detector's scores differ in length.")
    names = [stage.name for stage in record.station.stages]
    found = _Found(stored, epochs)
    errors = list(assessment.errors)
    if not found.marked_s and SENSITIVITY in limited_metrics(record.scenario):
        errors.append(
            f"The scenario has a limit on {SENSITIVITY}, and no second that was played is marked "
            "as seizure. Play EEG that has such marks, or take the limit out."
        )
    table = found.table(names)
    return replace(
        assessment.with_more([table], Section("Seizure detector", [table])),
        measurements=[*assessment.measurements, *(m for n in names for m in found.measurements(n))],
        document={**assessment.document, "detector": found.document(names)},
        diagnose=partial(_diagnose, assessment.diagnose, found, record),
        errors=errors,
    )


def _without_scores(assessment: Assessment, folder: RunFolder, why: str) -> Assessment:
    record = folder.record
    again = f"Score the stored captures with: {_AGAIN.format(folder.path)}"
    if limited := limited_metrics(record.scenario):
        error = f"{why} The limits on {', '.join(limited)} cannot be checked without. {again}"
        return replace(assessment, errors=[*assessment.errors, error])
    before = record.baseline.measurements if record.baseline else ()
    if any(m.metric in DETECTOR_METRICS for m in before):
        why += " The baseline's figures of its detector were therefore not compared."
    elif not record.detections:
        return assessment
    return replace(assessment, notes=[*assessment.notes, f"{why} {again}"])


def _detect(
    detector: Detector,
    folder: RunFolder,
    epochs: Sequence[EegEpoch],
    signals: Callable[[int], EpochSignals],
) -> Detections:
    def scores(samples_uv: NDArray[np.float64], where: str) -> list[float]:
        whole_uv = bridged(samples_uv, np.isfinite(samples_uv))
        try:
            return detector.scores(whole_uv - np.mean(whole_uv), round(STIMULUS_RATE_HZ), where)
        except DetectorError as error:
            error.run_dir = folder.path
            raise

    scored = []
    for index, epoch in enumerate(counted(epochs, len(epochs), "Running the detector")):
        played_uv, captured_uv = signals(index)
        played = scores(played_uv, f"epoch {index + 1} as it was played")
        stages = {
            name: scores(samples_uv, f"epoch {index + 1} at {name}")
            for name, samples_uv in captured_uv.items()
            if np.isfinite(samples_uv).any()
        }
        digest = _digest(folder, epoch)
        scored.append(EpochScores(captures_sha256=digest, played=played, stages=stages))
    return Detections(name=detector.name, threshold=detector.threshold, epochs=scored)


def _digest(folder: RunFolder, epoch: EegEpoch) -> str:
    digest = hashlib.sha256()
    for step in epoch.steps:
        digest.update(folder.file(step).read_bytes())
    return digest.hexdigest()


@dataclass(frozen=True)
class _Found:
    """A stage of None is the EEG as it was played."""

    detections: Detections
    epochs: Sequence[EegEpoch]

    @property
    def marked(self) -> list[Seconds]:
        pairs = zip(self.epochs, self.detections.epochs, strict=True)
        return [np.array(e.marks.seizure_seconds(len(s.played)), bool) for e, s in pairs]

    @property
    def marked_s(self) -> int:
        return sum(int(seconds.sum()) for seconds in self.marked)

    def counts_s(
        self, stage: str | None, which: Callable[[Seconds, Seconds, Seconds], Seconds]
    ) -> list[float]:
        """For each epoch, the seconds that `which(detected, in the played EEG, marked)` picks."""
        counts, threshold = [], self.detections.threshold
        for scores, marked in zip(self.detections.epochs, self.marked, strict=True):
            own = scores.played if stage is None else scores.stages.get(stage)
            if own is None:
                counts.append(np.nan)
            else:
                detected, played = (np.array(row) >= threshold for row in (own, scores.played))
                counts.append(float(which(detected, played, marked).sum()))
        return counts

    def changes_s(self, stage: str | None) -> tuple[list[float], list[float]]:
        """Gained and lost."""
        return (
            self.counts_s(stage, lambda own, played, _: own & ~played),
            self.counts_s(stage, lambda own, played, _: ~own & played),
        )

    def totals(self, stage: str | None) -> dict[str, float]:
        gained_s, lost_s = map(sum, self.changes_s(stage))
        seconds = sum(len(scores.played) for scores in self.detections.epochs)
        hit_s = sum(self.counts_s(stage, lambda own, _, marked: own & marked))
        return {
            "detected_s": sum(self.counts_s(stage, lambda own, *_: own)),
            "agreement_percent": 100 * (1 - (gained_s + lost_s) / seconds),
            "gained_s": gained_s,
            "lost_s": lost_s,
            "sensitivity_percent": 100 * hit_s / (self.marked_s or np.nan),
        }

    def measurements(self, stage: str) -> Iterator[Measurement]:
        gained_s, lost_s = self.changes_s(stage)
        seconds = [len(scores.played) for scores in self.detections.epochs]
        agreement = 100 * (1 - np.add(gained_s, lost_s) / seconds)
        yield Measurement(AGREEMENT, stage, agreement.tolist())
        yield Measurement(GAINED, stage, gained_s)
        yield Measurement(LOST, stage, lost_s)
        if self.marked_s:  # of the whole run, since an epoch with no seizure has none
            yield Measurement(SENSITIVITY, stage, [self.totals(stage)["sensitivity_percent"]])

    def document(self, stages: Sequence[str]) -> dict[str, object]:
        return {
            "name": self.detections.name,
            "threshold": self.detections.threshold,
            "marked_s": self.marked_s,
            "played": self.totals(None),
            "stages": [{"name": name, **self.totals(name)} for name in stages],
        }

    def table(self, stages: Sequence[str]) -> Table:
        specs = ".0f", ".1f", ".0f", ".0f", ".1f"
        rows = [
            [stage or "(played)", *map(number, self.totals(stage).values(), specs)]
            for stage in (None, *stages)
        ]
        detected = self.counts_s(None, lambda own, *_: own)
        missed = self.counts_s(None, lambda own, *_: ~own)
        notes = {
            f"The detector {self.detections.name}, over all epochs. A second is detected if it "
            f"scores {self.detections.threshold:g} or more.": True,
            "Agreement, gained and lost are against what it detects in the played EEG.": True,
            f"Sensitivity is of the {self.marked_s} s marked as seizure.": self.marked_s > 0,
            "No second is marked as seizure, so there is no sensitivity.": not self.marked_s,
            "It detects nothing in the played EEG, so nothing could be lost.": not any(detected),
            "It detects all of the played EEG, so nothing could be gained.": not any(missed),
        }
        headers = ["Detected (s)", "Agreement (%)", "Gained (s)", "Lost (s)", "Sensitivity (%)"]
        return Table(["Stage", *headers], rows, footnotes(notes))


def _diagnose(
    others: Callable[[Sequence[Check]], Sequence[Finding]],
    found: _Found,
    record: RunRecord,
    failed: Sequence[Check],
) -> list[Finding]:
    findings = list(others([check for check in failed if check.metric not in DETECTOR_METRICS]))
    missed = {check.stage for check in failed if check.metric in DETECTOR_METRICS}
    for stage in record.station.stages:
        totals = found.totals(stage.name)
        if stage.name in missed and totals["gained_s"] + totals["lost_s"] > 0:
            message = (
                f"At {stage.name} the detector loses {totals['lost_s']:.0f} s that it finds in the "
                f"played EEG, and gains {totals['gained_s']:.0f} s that it does not."
            )
            findings.append(Finding("detector", (stage.channel,), message))
    return findings
