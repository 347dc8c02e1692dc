"""Running a scenario: plan it, play it into a run folder, judge it and report it."""

import hashlib
import platform
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, nullcontext
from datetime import datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path

from bench.base import shipped
from bench.base.errors import InputError
from bench.base.locks import exclusive_folder
from bench.base.progress import counted
from bench.base.still_on import still_on_first
from bench.base.storage import claim_folder, without_nan
from bench.engine.baseline import baseline_for
from bench.engine.head_start import loading_for_the_report, second_process_if_it_pays
from bench.engine.kept_eeg import keep_eeg, scenario_to_plan
from bench.engine.limits import check_metric_names
from bench.engine.outcome import Outcome, judge
from bench.engine.plan import Plan, check_ceiling, within_capabilities
from bench.engine.playing import ROLES, Watcher, play_plan
from bench.engine.procedure import Procedure, ProcedureFor
from bench.engine.record import RunRecord, StepEntry, play_the_same
from bench.engine.recorder.intake import take_in
from bench.engine.recorder.session import prepare_programme, record_programme
from bench.engine.redeclaring import redeclare
from bench.engine.request import Request
from bench.engine.result import LINK_METRICS
from bench.engine.rewiring.findings import is_left_miswired
from bench.engine.rewiring.outlook import check_relays
from bench.engine.rewiring.probe import with_probes
from bench.engine.run_folder import RunFolder
from bench.engine.run_report import write_reports
from bench.engine.totals import run_totals
from bench.formats.recordings.recording import Recording
from bench.setup.netlist import netlist_notes
from bench.setup.scenario import Scenario, load_scenario
from bench.setup.simulated_rig import check_faults_are_played, check_faults_are_seen
from bench.setup.station import Station, StationSource, load_station
from instruments.wiring import Wiring

_LIBRARIES = ("eegbench", "brainflow", "pyvisa", "pyvisa-py", "pyserial", "numpy", "scipy")
_CONNECTION = {role: {"address", "timeout_s"} for role in (*ROLES, "lcr", "fixture")}


def start_run(
    request: Request,
    procedure_for: ProcedureFor,
    out: Path | None,
    watcher: Watcher,
    wait_for_lock_s: float = 0.0,
) -> Outcome:
    """Bad input is refused before an instrument is touched or a folder is made."""
    return play_run(*_planned(request, procedure_for), out, watcher, wait_for_lock_s)


def prepare_run(request: Request, procedure_for: ProcedureFor, out: Path | None) -> Outcome:
    """Write a recorder's run with its stimulus files. It then waits for the recording."""
    record, plan, procedure = _planned(request, procedure_for)
    if not record.station.has_recorder:
        raise InputError(
            f"station {record.station.name}: eegbench reads this board itself, so use `eegbench "
            'run`. To prepare a stimulus, give a --station with [board] driver = "recorder".'
        )
    with ExitStack() as locks:
        folder = prepare_programme(record, plan, lambda: _new_folder(record, out, locks))
        return conclude(folder, procedure)


def _planned(request: Request, procedure_for: ProcedureFor) -> tuple[RunRecord, Plan, Procedure]:
    baseline = RunFolder.open(request.baseline) if request.baseline else None
    scenario, station = request.resolve(baseline.record.scenario if baseline else None)
    procedure = procedure_for(scenario)
    plan = plan_run(scenario, station, procedure)
    record = new_record(scenario, station, plan, request.faults)
    record.scenario_file = _own_file(request.scenario, shipped.SCENARIOS)
    record.scenario_sha256 = _digest(record.scenario_file) if record.scenario_file else None
    record.station_file = _own_file(request.station or scenario.station, shipped.STATIONS)
    if baseline:
        record.baseline = baseline_for(record, baseline)
        record.notes += netlist_notes(baseline.record.station.simulation, station.simulation)
    return record, plan, procedure


def _new_folder(record: RunRecord, out: Path | None, locks: ExitStack) -> RunFolder:
    path = claim_folder(out, Path("runs"), record.scenario.name)
    locks.enter_context(exclusive_folder(path))
    claim_folder(path, path, "")  # another run may have come and gone before the lock
    folder = RunFolder(path, record)
    keep_eeg(folder)
    return folder


def play_run(
    record: RunRecord,
    plan: Plan,
    procedure: Procedure,
    out: Path | None,
    watcher: Watcher,
    wait_for_lock_s: float = 0.0,
    with_reports: bool = True,
) -> Outcome:
    """Play a new run and judge it. A plan may serve many runs that play the same steps."""

    def make_folder(locks: ExitStack) -> RunFolder:
        check_faults_are_seen(record.station, record.faults)
        check_faults_are_played(
            record.faults, sum(bool(step.signal_uv.any()) for step in plan.steps)
        )
        return _new_folder(record, out, locks)

    with ExitStack() as locks:
        return _play_and_conclude(
            record,
            plan,
            procedure,
            lambda: make_folder(locks),
            watcher,
            wait_for_lock_s,
            with_reports,
        )


def resume_run(
    path: Path, request: Request, procedure_for: ProcedureFor, watcher: Watcher
) -> Outcome:
    """Replay the missing steps. `request` may only repeat what the run was started with."""
    path = RunFolder.open(path).path
    with exclusive_folder(path):
        folder = RunFolder.open(path)
        with still_on_first(folder.record.still_on):
            return _resume(folder, request, procedure_for, watcher)


def _resume(
    folder: RunFolder, request: Request, procedure_for: ProcedureFor, watcher: Watcher
) -> Outcome:
    path, record, missing = folder.path, folder.record, folder.missing_steps()
    procedure = procedure_for(record.scenario)
    if request.contradicts(record):
        raise InputError(
            f"{path} was started with another scenario or other flags. "
            "Give --resume alone, or start a new run."
        )
    if not (missing or record.still_on or is_left_miswired(record)):
        return conclude(folder, procedure)
    if len(missing) == len(record.steps):
        _check_results_have_their_captures(folder)
    file = record.scenario_file
    if file and Path(file).is_file() and _digest(file) != record.scenario_sha256:
        raise InputError(f"{file} has changed since {path} began. Undo that, or run it anew.")
    record.station = _reconnected(record, request.station)
    plan = plan_run(scenario_to_plan(folder), record.station, procedure)
    if not play_the_same(_entries(plan), record.steps):
        raise InputError(
            f"the stimulus has changed since {path} began. Restore its EEG files, or run anew."
        )
    record.resumed += 1
    record.verdict, record.error = "aborted", None
    if missing and any(step.wiring != Wiring() for step in plan.steps[: missing[0] + 1]):
        watcher.on_note("The bench must be wired as the station describes it before resuming.")
    return _play_and_conclude(record, plan, procedure, lambda: folder, watcher)


def evaluate_run(
    path: Path,
    procedure_for: ProcedureFor,
    recordings: Sequence[Path | Recording] = (),
    rate_hz: float | None = None,
    unit: str | None = None,
    station: StationSource | None = None,
) -> Outcome:
    """Analyse a stored run, and rewrite its results. A recorder's files are taken in first."""
    path = RunFolder.open(path).path
    with exclusive_folder(path):
        folder = RunFolder.open(path)
        procedure = procedure_for(folder.record.scenario)
        if station is not None:
            redeclare(folder.record, load_station(station), takes_in=bool(recordings))
        if recordings:
            take_in(folder, recordings, rate_hz, unit)
        _check_results_have_their_captures(folder)
        return conclude(folder, procedure)


def _check_results_have_their_captures(folder: RunFolder) -> None:
    """A baseline is often kept as its run.json alone, which is then all there is of that run."""
    record, missing = folder.record, folder.missing_steps()
    judged_s = (record.results or {}).get("signal_s")
    if not missing or not isinstance(judged_s, int | float):
        return
    if record.verdict in ("pass", "fail") or run_totals(folder).signal_s < judged_s - 1e-6:
        fix = "It still serves as a baseline. To evaluate it, put its epochs folder back."
        if len(missing) < len(record.steps):
            fix = f"Put them back, or replay them with: eegbench run --resume {folder.path}"
        raise InputError(
            f"{folder.path} lacks {len(missing)} of its {len(record.steps)} captures, and its "
            f"results rest on them, so nothing was changed. {fix}"
        )


def plan_run(scenario: Scenario, station: Station, procedure: Procedure) -> Plan:
    station.require("generator", "board", "divider", "stages")
    check_metric_names(scenario, {**procedure.metrics, **LINK_METRICS})
    plan = within_capabilities(procedure.plan(scenario, station), station)
    check_relays(plan.steps, station)
    if station.has_recorder:
        plan = with_probes(plan, station)
    check_ceiling(plan.steps, station)
    return plan


def new_record(
    scenario: Scenario, station: Station, plan: Plan, faults: Sequence[str] = ()
) -> RunRecord:
    return RunRecord(
        simulated=station.simulated,
        started=datetime.now().astimezone().isoformat(timespec="seconds"),
        seed=scenario.seed,
        faults=list(faults),
        scenario=scenario,
        station=station,
        scenario_file=None,
        scenario_sha256=None,
        station_file=None,
        versions=_versions(),
        steps=_entries(plan),
        notes=list(plan.notes),
    )


def _entries(plan: Plan) -> list[StepEntry]:
    return [step.entry() for step in counted(plan.steps, len(plan.steps), "Listing the steps")]


@cache
def _versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES}


def _play_and_conclude(
    record: RunRecord,
    plan: Plan,
    procedure: Procedure,
    make_folder: Callable[[], RunFolder],
    watcher: Watcher,
    wait_for_lock_s: float = 0.0,
    with_reports: bool = True,
) -> Outcome:
    if record.station.has_recorder:
        folder = record_programme(record, plan, make_folder, watcher, wait_for_lock_s)
        return conclude(folder, procedure, with_reports)
    with second_process_if_it_pays(plan, procedure, with_reports):
        with loading_for_the_report() if with_reports else nullcontext():
            folder = play_plan(record, plan, procedure, make_folder, watcher, wait_for_lock_s)
        return conclude(folder, procedure, with_reports)


def conclude(folder: RunFolder, procedure: Procedure, with_reports: bool = True) -> Outcome:
    """Judge the stored captures, wherever they came from, and store the results."""
    outcome = judge(folder, procedure)
    folder.early.clear()
    folder.record.verdict = outcome.verdict
    if not folder.missing_steps():
        folder.record.error = " ".join(outcome.errors) or None
    folder.record.results = without_nan(outcome.document())
    if with_reports:
        write_reports(outcome)
    folder.save_record()
    return outcome


def _reconnected(record: RunRecord, given: StationSource | None) -> Station:
    """The run's station, at the addresses that its file has now: ports move when replugged."""
    file = given or record.station_file
    if file is None or not (given or Path(str(file)).is_file()):
        return record.station
    station = load_station(file).model_copy(update={"mains_hz": record.station.mains_hz})
    ignored = {**_CONNECTION, "name": True, "description": True, "visa_library": True}
    now, then = (s.model_dump(exclude=ignored) for s in (station, record.station))  # type: ignore[arg-type]
    if changed := [key for key in now if now[key] != then[key]]:
        raise InputError(
            f"station {station.name if isinstance(file, Mapping) else file} has changed "
            f"since the run began ({', '.join(changed)}). "
            "Only addresses and timeouts may: undo that, or run it anew."
        )
    return station


def _own_file(name_or_path: StationSource | None, folder: Path) -> str | None:
    if not isinstance(name_or_path, str | Path) or shipped.is_shipped(name_or_path, folder):
        return None
    return str(Path(name_or_path).resolve())


def _digest(scenario_file: str) -> str:
    settings = load_scenario(scenario_file).model_dump_json(exclude_defaults=True)
    return hashlib.sha256(settings.encode()).hexdigest()
