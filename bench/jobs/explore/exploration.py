"""Asking a question of a simulated station, and getting a reading for each of its points."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from uuid import uuid4

from bench.base.errors import BenchError, InputError
from bench.base.locks import exclusive_folder
from bench.base.storage import claim_folder
from bench.engine.procedure import ProcedureFor
from bench.engine.record import StepEntry
from bench.engine.request import Request
from bench.engine.result import LINK_METRICS, Metric
from bench.engine.runner import plan_run
from bench.jobs.explore import folder as stored
from bench.jobs.explore.folder import Question
from bench.jobs.explore.keys import Value, solved_again, with_values
from bench.jobs.explore.trial import Reading, Trial
from bench.jobs.explore.variation import Point, Variable, points_of, read_variables, runs_of
from bench.jobs.explore.workers import on_all_cores, on_executor
from bench.setup.scenario import Scenario
from bench.setup.simulated_rig import check_faults_are_seen
from bench.setup.station import Station

Progress = Callable[[int, int], None]


@dataclass(frozen=True)
class Exploration:
    folder: Path
    question: Question
    metrics: Mapping[str, Metric]
    variables: Sequence[Variable]
    points: Sequence[Point]
    readings: Sequence[Reading]
    """One for each point."""


def ask(
    request: Request,
    vary: Mapping[str, Sequence[Value]],
    runs: int | None,
    procedure_for: ProcedureFor,
) -> Question:
    """Bad input is refused here, before a folder is made."""
    scenario, station = request.resolve()
    if not station.simulation:
        raise InputError(
            f"station {station.name} is no simulation, so its values cannot be varied. "
            "Give a --station with a [simulation] table, such as sim or design-dc."
        )
    check_faults_are_seen(station, request.faults)
    variables = read_variables(vary, station)
    runs = runs_of(variables, runs)
    _check_some_point_is_a_station(points_of(variables, 1, scenario.seed), station)
    return Question(
        scenario=scenario,
        station=station,
        faults=list(request.faults),
        vary={name: list(values) for name, values in vary.items()},
        runs=runs,
        steps=_steps(scenario, station, procedure_for),
        files=stored.files_of(request, scenario),
    )


def asked_before(folder: Path, procedure_for: ProcedureFor) -> Question:
    """The question in a folder, as this eegbench would ask it of today's files."""
    before = stored.read_question(folder)
    if changed := before.changed_files():
        raise InputError(
            f"{changed[0]}, or a file that it names, has changed since {folder} began. "
            "Undo that, or explore anew."
        )
    solved_again(before.station)
    steps = _steps(before.scenario, before.station, procedure_for)
    return Question(**before.model_dump(exclude={"version", "steps"}), steps=steps)


def explore(
    question: Question,
    procedure_for: ProcedureFor,
    out: Path | None,
    executor: Executor | None,
    progress: Progress,
) -> Exploration:
    """A folder that holds the same question is carried on."""
    if not (out and (out / stored.QUESTION_FILE).is_file()):
        out = claim_folder(out, Path("runs"), f"explore-{question.scenario.name}")
    with exclusive_folder(out):
        if not (out / stored.QUESTION_FILE).is_file():
            stored.save_question(out, question)
        elif differences := question.differences(stored.read_question(out)):
            raise InputError(
                f"{out} holds another exploration, which differs in {' and '.join(differences)}. "
                "Undo that to finish it, or choose another --out."
            )
        try:
            return _explored(question, procedure_for, out, executor, progress)
        except (KeyboardInterrupt, BenchError) as error:
            error.add_note(
                f"The points so far are kept. Finish with: eegbench explore --resume {out}"
            )
            raise


def _explored(
    question: Question,
    procedure_for: ProcedureFor,
    folder: Path,
    executor: Executor | None,
    progress: Progress,
) -> Exploration:
    scenario, station = question.scenario, question.station
    variables = read_variables(question.vary, station)
    points = points_of(variables, runs_of(variables, question.runs), scenario.seed)
    names = [f"point-{number}" for number in range(1, len(points) + 1)]
    kept = stored.kept_readings(folder)
    readings = {name: kept[name] for name in names if name in kept}
    trial_at = partial(Trial, uuid4().hex, procedure_for, scenario, station, question.faults)
    trials = {
        name: trial_at(point.built, point.nominal)
        for name, point in zip(names, points, strict=True)
        if name not in readings
    }

    def take(name: str, reading: Reading) -> None:
        readings[name] = reading
        if reading.verdict != "error":  # its cause may have gone by the next sitting
            stored.keep_reading(folder, name, reading)
        progress(len(readings), len(names))

    progress(len(readings), len(names))
    if executor:
        on_executor(executor, trials, take)
    else:
        on_all_cores(trials, take)
    metrics = {**procedure_for(scenario).metrics, **LINK_METRICS}
    return Exploration(folder, question, metrics, variables, points, [readings[n] for n in names])


def _steps(scenario: Scenario, station: Station, procedure_for: ProcedureFor) -> list[StepEntry]:
    return [step.entry() for step in plan_run(scenario, station, procedure_for(scenario)).steps]


def _check_some_point_is_a_station(points: Sequence[Point], station: Station) -> None:
    """A key that this station cannot have would otherwise fail every point in turn."""
    errors = []
    for point in points[:: max(len(points) // 200, 1)]:
        try:
            with_values(station, dict(point.built.values))
        except InputError as error:
            errors.append(error)
        else:
            return
    raise errors[0]
