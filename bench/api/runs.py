"""Running a scenario, and judging a stored run."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bench.base.errors import BenchError, InputError
from bench.base.storage import without_nan
from bench.engine import runner
from bench.engine.junit import check_text
from bench.engine.outcome import Outcome
from bench.engine.playing import Watcher
from bench.engine.request import Request
from bench.engine.result import Check, Finding
from bench.jobs.table import procedure_for
from instruments.options import suggestion


class Result:
    """A judged run."""

    def __init__(self, outcome: Outcome) -> None:
        self._outcome = outcome
        self.verdict: str = outcome.verdict
        self.simulated: bool = outcome.folder.record.simulated
        self.run_dir: Path = outcome.folder.path.resolve()
        self.checks: Sequence[Check] = outcome.checks
        self.findings: Sequence[Finding] = outcome.findings

    def __repr__(self) -> str:
        return f"<Result {self.verdict}{', simulated' * self.simulated}: {self.run_dir}>"

    def value(self, metric: str, stage: str | None = None) -> float:
        """The mean over the epochs; NaN where it could not be measured."""
        means = {m.name: m.estimate.mean for m in self._outcome.measurements}
        name = f"{stage}.{metric}" if stage else metric
        if name not in means:
            raise InputError(f"this run has no measurement {name!r}. {suggestion(name, means)}")
        return means[name]

    def to_dict(self) -> dict[str, Any]:
        """The document that `--json` prints."""
        return dict(without_nan(self._outcome.document()))

    def assert_passed(self) -> None:
        """AssertionError if the device failed; BenchError if the bench could not measure."""
        __tracebackhide__ = True
        report = f"Report: {self.run_dir / 'report.html'}"
        if self._outcome.errors:
            raise BenchError("\n".join([*self._outcome.errors, report]))
        if self.verdict != "pass":
            causes = [f"{finding.code}: {finding.message}" for finding in self.findings]
            raise AssertionError(
                "\n".join([*causes, *map(check_text, self._outcome.failed), report])
            )


def run_scenario(
    scenario: str | Path = "neonatal",
    *,
    station: str | Path | None = None,
    eeg: str | Path | Sequence[str | Path] = (),
    channel: str | None = None,
    epochs: int | None = None,
    seed: int | None = None,
    faults: str | Sequence[str] = (),
    baseline: str | Path | None = None,
    out: str | Path | None = None,
    wait_for_station_s: float = 0.0,
) -> Result:
    """As `eegbench run`. A device outside its limits is a result, not an exception."""
    request = Request(
        scenario,
        station,
        [eeg] if isinstance(eeg, str | Path) else eeg,
        channel,
        epochs,
        seed,
        [faults] if isinstance(faults, str) else faults,
        Path(baseline) if baseline else None,
    )
    folder = Path(out) if out else None
    return Result(runner.start_run(request, procedure_for, folder, Watcher(), wait_for_station_s))


def evaluate_run(run_dir: str | Path) -> Result:
    """As `eegbench evaluate RUN`."""
    return Result(runner.evaluate_run(Path(run_dir), procedure_for))
