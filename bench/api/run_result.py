"""A judged run, and a run against its baseline."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING

from bench.api.arguments import checked
from bench.api.shown import Block, Rows, Shown, data_frame
from bench.api.signals import Aligner, Signals
from bench.base.errors import BenchError, InputError
from bench.engine import run_report
from bench.engine.baseline import Change
from bench.engine.check_tables import changes_block, checks_table
from bench.engine.failure_report import marked_table
from bench.engine.junit import check_text, write_junit
from bench.engine.outcome import Outcome
from bench.engine.recorder.cue_sheet import cue_sheet
from bench.engine.result import Check, Finding, Measurement
from bench.engine.run_folder import RunFolder
from bench.report.blocks import SIMULATED, Cell, Section
from instruments.options import suggestion

if TYPE_CHECKING:
    from pandas import DataFrame


class Result(Shown):
    """A judged run. The table has a row for each stage, metric and epoch."""

    def __init__(self, outcome: Outcome) -> None:
        self._outcome = outcome
        self._aligner = Aligner(RunFolder(outcome.folder.path.resolve(), outcome.folder.record))
        self.verdict: str = outcome.verdict
        self.simulated: bool = outcome.folder.record.simulated
        self.run_dir: Path = outcome.folder.path.resolve()
        self.checks: Sequence[Check] = outcome.checks
        self.findings: Sequence[Finding] = outcome.findings
        self.errors: Sequence[str] = outcome.errors
        """Why the run has no verdict on the device."""

    def __repr__(self) -> str:
        verdict = f"{self.verdict}, simulated" if self.simulated else self.verdict
        return f"<{type(self).__name__} {verdict}: {self.run_dir}>"

    @checked
    def value(self, metric: str, stage: str | None = None) -> float:
        """The mean over the epochs; NaN where it could not be measured."""
        return mean_of(self._outcome.measurements, metric, stage)

    @checked
    def signals(self, stage: str, epoch: int = 1) -> Signals:
        """An epoch of EEG as played and as captured, aligned and in µV."""
        return self._aligner.signals(stage, epoch)

    def table_by_kind(self) -> "DataFrame":
        """`table()` for what is measured on each epoch of EEG, with the epoch's `kind`."""
        kinds = self._outcome.assessment.kinds
        headers, rows = measurement_rows(
            [m for m in self._outcome.measurements if m.metric in kinds]
        )
        table = data_frame(headers, rows)
        table["kind"] = [kinds[m][e - 1] for m, e in zip(table.metric, table.epoch, strict=True)]
        return table

    def assert_passed(self) -> None:
        """AssertionError if the device failed; BenchError if the bench could not measure."""
        __tracebackhide__ = True
        report = f"Report: {self.run_dir / 'report.html'}"
        if self.errors:
            raise BenchError("\n".join([*self.errors, report]))
        if self.verdict != "pass":
            causes = [f"{finding.code}: {finding.message}" for finding in self.findings]
            raise AssertionError(
                "\n".join([*causes, *map(check_text, self._outcome.failed), report])
            )

    @checked
    def write_junit(self, path: str | Path) -> None:
        """As `--junit`."""
        name = f"eegbench.{self._outcome.folder.record.scenario.name}"
        name += ".simulated" if self.simulated else ""
        write_junit(Path(path), name, self.checks, self.findings, self.errors)

    def instructions(self) -> Sequence[str]:
        """How to play a prepared run's stimulus and bring its recording in."""
        return cue_sheet(self._outcome.folder)

    def blocks(self) -> Sequence[Block]:
        return [*self.blocks_before_errors(), *self.errors]

    def blocks_before_errors(self) -> Sequence[Block]:
        outcome = self._outcome
        still_on = run_report.still_on_lines(outcome)
        blocks: list[Block] = [Cell(line, "bad") for line in still_on]
        blocks += [marked_table(table, outcome.failed) for table in outcome.assessment.tables]
        blocks += [one.gist for one in run_report.conclusions(outcome) if one.gist]
        if outcome.folder.record.baseline and self.verdict != "waiting":
            blocks.append(changes_block(outcome.changes))
        missed = [check for check in outcome.failed if not check.against_baseline]
        if missed and not self.errors:
            blocks.append(checks_table(missed))
        verdict = run_report.verdict_cell(outcome)
        blocks.append(Cell(f"{verdict.text}: {run_report.title(outcome)}", verdict.tone))
        if self.simulated:
            blocks.append(SIMULATED)
        blocks += run_report.summary(outcome)[len(still_on) + len(self.errors) :]
        return [*blocks, f"Report: {outcome.folder.path / 'report.html'}"]

    def _document(self) -> Mapping[str, object]:
        return self._outcome.document()

    def _rows(self) -> Rows:
        return measurement_rows(self._outcome.measurements)

    def _sections(self) -> Sequence[Section]:
        return self._outcome.assessment.sections()


class DiffResult(Result):
    """A run judged by its baseline alone. The table has a row for each measurement."""

    def __init__(self, outcome: Outcome, baseline_dir: Path) -> None:
        super().__init__(outcome)
        self.baseline_dir = baseline_dir.resolve()
        self.changes: Sequence[Change] = outcome.changes

    def blocks_before_errors(self) -> Sequence[Block]:
        blocks = [changes_block(self.changes), run_report.verdict_cell(self._outcome)]
        simulated = [SIMULATED] if self.simulated else []
        return [*blocks, *simulated, *map(run_report.finding_text, self.findings)]

    def _document(self) -> Mapping[str, object]:
        keys = ("format", "verdict", "simulated", "run_dir", "checks", "findings", "changes")
        document = self._outcome.document()
        return {"baseline": self.baseline_dir} | {key: document[key] for key in keys}

    def _rows(self) -> Rows:
        headers = [field.name for field in fields(Change)]
        return headers, [[getattr(change, key) for key in headers] for change in self.changes]


def mean_of(measurements: Sequence[Measurement], metric: str, stage: str | None) -> float:
    by_name = {measurement.name: measurement for measurement in measurements}
    name = f"{stage}.{metric}" if stage else metric
    if name not in by_name:
        raise InputError(f"this run has no measurement {name!r}. {suggestion(name, by_name)}")
    return by_name[name].estimate.mean


def measurement_rows(measurements: Sequence[Measurement]) -> Rows:
    """The stage is empty for a measurement of the whole bench."""
    rows = [
        [measurement.stage or "", measurement.metric, epoch, value]
        for measurement in measurements
        for epoch, value in enumerate(measurement.values, 1)
    ]
    return ["stage", "metric", "epoch", "value"], rows
