"""A stored run's verdict: the same every time it is worked out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from bench.base.errors import InputError
from bench.engine.baseline import (
    Change,
    baseline_checks,
    baseline_for,
    compare,
    fingerprinted,
    how_to_finish,
)
from bench.engine.limits import broken_channels, check_limits
from bench.engine.link_findings import dropout_checks, link_findings, link_measurements, link_notes
from bench.engine.plan import EEG
from bench.engine.playback import playback_notes
from bench.engine.procedure import Procedure
from bench.engine.record import FORMAT, Verdict
from bench.engine.recorder.cue_sheet import is_laid_out, programme_document, waiting_text
from bench.engine.redeclaring import redeclaring_notes
from bench.engine.result import LINK_METRICS, Assessment, Check, Finding, Measurement
from bench.engine.rewiring.findings import judge_wiring
from bench.engine.run_folder import RunFolder
from bench.engine.totals import Totals, run_totals


@dataclass(frozen=True)
class Outcome:
    folder: RunFolder
    verdict: Verdict
    errors: Sequence[str]
    """Why nothing was judged: the bench failed, or the run is unfinished or waiting."""
    totals: Totals
    assessment: Assessment
    measurements: Sequence[Measurement]
    checks: Sequence[Check]
    changes: Sequence[Change]
    findings: Sequence[Finding]
    notes: Sequence[str]
    meanings: Mapping[str, str] = field(default_factory=dict)
    """The `words` of each metric."""

    @property
    def failed(self) -> list[Check]:
        return [check for check in self.checks if check.verdict == "fail"]

    def document(self) -> dict[str, object]:
        record = self.folder.record
        return {
            "format": FORMAT,
            "verdict": self.verdict,
            "error": None if self.verdict == "waiting" else " ".join(self.errors) or None,
            "still_on": list(record.still_on.values()),
            "simulated": record.simulated,
            "run_dir": str(self.folder.path.resolve()),
            "scenario": record.scenario.name,
            "station": record.station.name,
            "seed": record.seed,
            "synthetic_eeg": plays_synthetic_eeg(self.folder),
            "epochs": self.totals.epochs,
            "clock_ppm": None,
            "lost_samples": self.totals.lost_samples,
            "signal_s": self.totals.signal_s,
            "bench_s": self.totals.bench_s,
            "stages": [],
            **self.assessment.document,
            **programme_document(record),
            "checks": [vars(check) for check in self.checks],
            "findings": [vars(finding) for finding in self.findings],
            "changes": [vars(change) for change in self.changes],
            "retries": [retry.model_dump() for retry in record.retries],
            "notes": self.notes,
            "measurements": [vars(m) | vars(m.estimate) for m in self.measurements],
        }


def plays_synthetic_eeg(folder: RunFolder) -> bool:
    record = folder.record
    return not record.scenario.stimulus.eeg and any(step.kind == EEG for step in record.steps)


def judge(folder: RunFolder, procedure: Procedure) -> Outcome:
    record, missing = folder.record, folder.missing_steps()
    totals = run_totals(folder)
    wiring = judge_wiring(folder)
    if wiring.spoils_results or (missing and not (procedure.assesses_part and totals.steps)):
        assessment = Assessment((), (), tuple)
    else:
        assessment = procedure.assess(folder)
    slipped = assessment.slipped_samples
    totals += Totals(lost_samples=slipped, slipped_samples=slipped)
    measurements = [*assessment.measurements, *link_measurements(totals)]
    notes = [*record.station.model_warnings, *record.notes, *assessment.notes, *link_notes(totals)]
    notes += [*playback_notes(record), *wiring.notes]
    if record.programme:
        notes += record.programme.notes
    if wiring.findings:
        errors, findings = [wiring.error], wiring.findings
        return Outcome(
            folder, "error", errors, totals, assessment, measurements, (), (), findings, notes
        )
    if missing:
        unfinished = (
            f"Only {totals.steps} of {len(record.steps)} steps were recorded. "
            f"Finish with: eegbench run --resume {folder.path}"
        )
        verdict: Verdict = "error" if record.error else "aborted"
        if is_laid_out(record) and not record.error:
            verdict, unfinished = "waiting", waiting_text(folder)
        errors = [*filter(None, [record.error]), unfinished]
        return Outcome(folder, verdict, errors, totals, assessment, measurements, (), (), (), notes)

    metrics = {**procedure.metrics, **LINK_METRICS}
    checks, skipped = check_limits(record.scenario, record.station, measurements, metrics)
    checks += broken_channels(measurements, metrics, checks)
    checks += dropout_checks(record.scenario, totals)
    changes = []
    if record.baseline:
        changes = compare(record.baseline, measurements, metrics, record.scenario.tolerances)
        checks += baseline_checks(changes)
    failed = [check for check in checks if check.verdict == "fail"]
    findings = [*assessment.diagnose(failed), *link_findings(failed, totals)]
    if not assessment.errors:
        notes += redeclaring_notes(record.station, findings)
    if not checks:
        skipped.append("No limit applies, so nothing was checked.")
    return Outcome(
        folder,
        "error" if assessment.errors else "fail" if failed else "pass",
        assessment.errors,
        totals,
        assessment,
        measurements,
        checks,
        changes,
        [] if assessment.errors else findings,
        [*notes, *skipped],
        {name: metric.words for name, metric in metrics.items()},
    )


def judge_against(baseline: RunFolder, run: RunFolder, procedure: Procedure) -> Outcome:
    """By the baseline alone, leaving out the run's own limits. Neither folder is changed."""
    if run.record.verdict not in ("pass", "fail"):
        raise InputError(
            f"{run.path} cannot be compared: its verdict is {run.record.verdict}. "
            + how_to_finish(run.record)
        )
    update = {
        "baseline": baseline_for(fingerprinted(run), baseline),
        "scenario": run.record.scenario.model_copy(
            update={"limits": (), "compare_with_paper": False}
        ),
    }
    outcome = judge(RunFolder(run.path, run.record.model_copy(update=update)), procedure)
    if outcome.errors:
        raise InputError(f"{run.path} cannot be compared. {' '.join(outcome.errors)}")
    return outcome
