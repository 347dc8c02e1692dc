"""Exploring a simulated station over lists of values and tolerances."""

import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import Any

from bench.api.arguments import described
from bench.api.eeg import with_eeg
from bench.api.shown import Block, Rows, Shown, optional_path
from bench.base.errors import InputError
from bench.engine.request import Request
from bench.jobs.explore import answers, exploration, words
from bench.jobs.explore.keys import Value
from bench.jobs.explore.report import Report
from bench.jobs.explore.variation import MOST_POINTS
from bench.jobs.table import procedure_for
from bench.report.blocks import SIMULATED, Section
from bench.setup.scenario import ScenarioSource
from bench.setup.station import StationSource


class ExploreResult(Shown):
    """The points of an exploration. `table()` has a row for each."""

    def __init__(self, report: Report) -> None:
        self._report = report

    def __repr__(self) -> str:
        return f"<ExploreResult: {words.headline(self._report.exploration).text}>"

    @property
    def run_dir(self) -> Path:
        return self._report.exploration.folder.resolve()

    @property
    def pass_share(self) -> float:
        """Of all the points. One that could not be judged has not passed."""
        return answers.whole_share(self._report.exploration).pass_share

    @property
    def pass_share_ci95(self) -> tuple[float, float] | None:
        """None unless the points differ by chance alone."""
        return answers.whole_share(self._report.exploration).pass_share_ci95

    @property
    def points(self) -> list[dict[str, Any]]:
        return list(self.to_dict()["points"])

    @property
    def crossings(self) -> list[dict[str, Any]]:
        return list(self.to_dict()["crossings"])

    @property
    def errors(self) -> list[str]:
        """Why points could not be judged."""
        return self._report.errors()

    @property
    def has_only_bad_input(self) -> bool:
        """Whether every error is in the values given, and none in the bench."""
        return all(r.is_bad_input for r in self._report.exploration.readings if r.error)

    def blocks(self) -> Sequence[Block]:
        report = self._report
        return [
            *report.tables(),
            words.headline(report.exploration),
            *report.summary(),
            *report.notes(),
            SIMULATED,
            f"Report: {report.page_file}",
        ]

    def _document(self) -> Mapping[str, object]:
        return self._report.document

    def _rows(self) -> Rows:
        return self._report.rows()

    def _sections(self) -> Sequence[Section]:
        return self._report.sections()


def explore(
    scenario: ScenarioSource | None = None,
    *,
    station: StationSource | None = None,
    vary: Any = (),
    runs: int | None = None,
    eeg: Any = (),
    channel: str | None = None,
    epochs: int | None = None,
    seed: int | None = None,
    faults: str | Sequence[str] = (),
    out: str | Path | None = None,
    resume: str | Path | None = None,
    rate_hz: float | None = None,
    unit: str | None = None,
    mains_hz: float | None = None,
    executor: Executor | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> ExploreResult:
    """As `eegbench explore`. A point that fails, or cannot be judged, is a result.

    `vary` is a dict such as {"netlist.cin": [1e-10, "1nF"], "netlist.clow": "15n~5%"}, or a list
    of "KEY=VALUES". The points run on all cores, or on `executor`, which is left open.
    `progress` is called with the points done and their total.
    """
    faults = [faults] if isinstance(faults, str) else list(faults)
    request = Request(
        scenario, station, (), channel, epochs, seed, faults, None, rate_hz, unit, mains_hz
    )
    varied, folder = _varied(vary), optional_path(resume or out)
    if resume and out and Path(out).expanduser().resolve() != Path(resume).expanduser().resolve():
        raise InputError("--resume finishes an exploration in its own folder. Leave out --out.")
    with with_eeg(request, eeg) as request:
        if resume and folder:
            question = exploration.asked_before(folder, procedure_for)
            if varied or runs or replace(request, eeg=list(request.eeg)) != _NOTHING_GIVEN:
                if not varied:
                    raise InputError("Give --resume alone, or with all that the first call had.")
                question = exploration.ask(request, varied, runs, procedure_for)
        else:
            question = exploration.ask(request, varied, runs, procedure_for)
        report = Report(
            exploration.explore(
                question, procedure_for, folder, executor, progress or (lambda done, total: None)
            )
        )
    report.write()
    return ExploreResult(report)


_NOTHING_GIVEN = Request(eeg=[], faults=[])


def _varied(vary: Any) -> dict[str, list[Value]]:
    if isinstance(vary, Mapping):
        return {str(key): _values(str(key), values) for key, values in vary.items()}
    varied = {}
    for text in vary if isinstance(vary, list | tuple) else [vary]:
        if not isinstance(text, str) or "=" not in text:
            raise InputError(
                f"--vary is {described(text)}. Write KEY=VALUES, such as netlist.cin=100pF,1nF."
            )
        key, _, values = (part.strip() for part in text.partition("="))
        if key in varied:
            raise InputError(f"--vary: {key} is varied twice. Give it one list or one tolerance.")
        varied[key] = _values(key, values)
    return varied


def _values(key: str, given: Any) -> list[Value]:
    if isinstance(given, str):
        return [text.strip() for text in given.split(",")]
    values: list[Value] = []
    for value in given if isinstance(given, Iterable) else [given]:
        if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
            raise InputError(f"--vary {key}: a value is {described(value)}. Give a number or text.")
        if isinstance(value, numbers.Integral):
            values.append(int(value))
        else:
            values.append(str(value) if isinstance(value, str) else float(value))
        if len(values) > MOST_POINTS:
            raise InputError(f"--vary {key} has over {MOST_POINTS:,} values. Give fewer.")
    return values
