"""Running a scenario: plan it, play it into a run folder, judge it and report it."""

import hashlib
import platform
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from datetime import datetime
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from threading import Thread

from bench.base import shipped
from bench.base.errors import BenchError, InputError
from bench.base.locks import exclusive_folder
from bench.base.progress import counted
from bench.base.storage import claim_folder, without_nan
from bench.engine.baseline import baseline_for
from bench.engine.limits import check_metric_names
from bench.engine.outcome import Outcome, judge
from bench.engine.plan import Plan, Step, check_ceiling, within_capabilities
from bench.engine.player import Player
from bench.engine.procedure import Procedure, ProcedureFor
from bench.engine.record import Loss, Retry, RunRecord, StepEntry
from bench.engine.request import Request
from bench.engine.result import LINK_METRICS
from bench.engine.run_folder import RunFolder
from bench.engine.run_report import write_reports
from bench.engine.stream import Shortfall
from bench.engine.totals import run_totals
from bench.setup.rig import Rig, assemble_rig
from bench.setup.scenario import Scenario, load_scenario
from bench.setup.simulated_rig import check_faults_are_seen, lasting_faults
from bench.setup.station import Station, load_station
from instruments.errors import InstrumentError, SettingError
from instruments.wiring import Wiring

_ROLES = ("generator", "scope", "board")
_LIBRARIES = ("eegbench", "brainflow", "pyvisa", "pyvisa-py", "pyserial", "numpy", "scipy")
_SEED_STRIDE = 1_000_003  # a resumed simulation must not repeat the noise that it began with
_CONNECTION = {role: {"address", "timeout_s"} for role in (*_ROLES, "lcr", "fixture")}


@dataclass(frozen=True)
class Watcher:
    """Whoever wants to follow a run."""

    on_folder: Callable[[RunFolder], None] = lambda folder: None
    on_progress: Callable[[int, int], None] = lambda done, total: None
    on_note: Callable[[str], None] = lambda note: None


def start_run(
    request: Request,
    procedure_for: ProcedureFor,
    out: Path | None,
    watcher: Watcher,
    wait_for_lock_s: float = 0.0,
) -> Outcome:
    """Bad input is refused before an instrument is touched or a folder is made."""
    baseline = RunFolder.open(request.baseline) if request.baseline else None
    scenario, station = request.resolve(baseline.record.scenario if baseline else None)
    procedure = procedure_for(scenario)
    plan = _plan(scenario, station, procedure)
    scenario_file = _own_file(request.scenario, shipped.SCENARIOS)
    record = RunRecord(
        simulated=station.simulated,
        started=datetime.now().astimezone().isoformat(timespec="seconds"),
        seed=scenario.seed,
        faults=list(request.faults),
        scenario=scenario,
        station=station,
        scenario_file=scenario_file,
        scenario_sha256=_digest(scenario_file) if scenario_file else None,
        station_file=_own_file(request.station or scenario.station, shipped.STATIONS),
        versions={"python": platform.python_version()} | {n: version(n) for n in _LIBRARIES},
        steps=_entries(plan),
        notes=list(plan.notes),
    )
    if baseline:
        record.baseline = baseline_for(record, baseline)

    def make_folder(locks: ExitStack) -> RunFolder:
        check_faults_are_seen(station, request.faults)
        path = claim_folder(out, Path("runs"), scenario.name)
        locks.enter_context(exclusive_folder(path))
        claim_folder(path, path, "")  # another run may have come and gone before the lock
        return RunFolder(path, record)

    with ExitStack() as locks:
        folder = _record(record, plan, lambda: make_folder(locks), watcher, wait_for_lock_s)
        return _conclude(folder, procedure)


def resume_run(
    path: Path, request: Request, procedure_for: ProcedureFor, watcher: Watcher
) -> Outcome:
    """Replay the missing steps. `request` may only repeat what the run was started with."""
    path = RunFolder.open(path).path
    with exclusive_folder(path):
        folder = RunFolder.open(path)
        record, missing = folder.record, folder.missing_steps()
        procedure = procedure_for(record.scenario)
        if request.contradicts(record):
            raise InputError(
                f"{path} was started with another scenario or other flags. "
                "Give --resume alone, or start a new run."
            )
        if not (missing or record.still_on):
            return _conclude(folder, procedure)
        if len(missing) == len(record.steps):
            _check_results_have_their_captures(folder)
        file = record.scenario_file
        if file and Path(file).is_file() and _digest(file) != record.scenario_sha256:
            raise InputError(f"{file} has changed since {path} began. Undo that, or run it anew.")
        record.station = _reconnected(record, request.station)
        plan = _plan(record.scenario, record.station, procedure)
        if [s.sha256 for s in _entries(plan)] != [s.sha256 for s in record.steps]:
            raise InputError(
                f"the stimulus has changed since {path} began. Restore its EEG files, or run anew."
            )
        record.resumed += 1
        record.verdict, record.error = "aborted", None
        if missing and any(step.wiring != Wiring() for step in plan.steps[: missing[0] + 1]):
            watcher.on_note("The bench must be wired as the station describes it before resuming.")
        return _conclude(_record(record, plan, lambda: folder, watcher, 0.0), procedure)


def evaluate_run(path: Path, procedure_for: ProcedureFor) -> Outcome:
    """Analyse a stored run again, and rewrite its results and reports."""
    path = RunFolder.open(path).path
    with exclusive_folder(path):
        folder = RunFolder.open(path)
        _check_results_have_their_captures(folder)
        return _conclude(folder, procedure_for(folder.record.scenario))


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


def _plan(scenario: Scenario, station: Station, procedure: Procedure) -> Plan:
    station.require("generator", "board", "divider", "stages")
    check_metric_names(scenario, {**procedure.metrics, **LINK_METRICS})
    plan = within_capabilities(procedure.plan(scenario, station), station)
    check_ceiling(plan.steps, station)
    return plan


def _entries(plan: Plan) -> list[StepEntry]:
    return [
        StepEntry(
            kind=s.kind,
            description=s.description,
            sha256=s.sha256(),
            wiring=s.wiring,
            source=s.source,
        )
        for s in counted(plan.steps, len(plan.steps), "Recording the plan")
    ]


def _record(
    record: RunRecord,
    plan: Plan,
    make_folder: Callable[[], RunFolder],
    watcher: Watcher,
    wait_for_lock_s: float,
) -> RunFolder:
    """Play the missing steps. Whatever ends it, the instruments are released first."""
    folder: RunFolder | None = None
    try:
        with assemble_rig(
            record.station,
            _ROLES,
            record.seed + _SEED_STRIDE * record.resumed,
            lasting_faults(record.faults) if record.resumed else record.faults,
            lambda line: folder.log(line) if folder else None,
            wait_for_lock_s,
            record.still_on,
        ) as rig:
            folder = make_folder()
            folder.save_record()
            watcher.on_folder(folder)
            _play(rig, plan.steps, folder, watcher)
    except BaseException as error:
        if folder:
            _mark_unfinished(folder, error)
        raise
    return folder


def _play(rig: Rig, steps: Sequence[Step], folder: RunFolder, watcher: Watcher) -> None:
    record, missing = folder.record, folder.missing_steps()

    def on_retry(step: Step, cause: str) -> None:
        record.retries.append(Retry(step=index + 1, cause=cause))
        folder.save_record()
        watcher.on_note(f"Step {index + 1} is tried again. {cause}")

    def on_loss(shortfall: Shortfall) -> None:
        record.losses.append(Loss(step=index + 1, **vars(shortfall)))
        with suppress(BenchError):  # a full disk must not hide what ended the attempt
            folder.save_record()

    # BrainFlow idles for a second as it connects, which is as long as matplotlib takes to load.
    Thread(target=import_module, args=["bench.report.plotting"]).start()
    player = Player(rig, record.station, record.scenario.scope_covers == "epoch", on_retry, on_loss)
    for done, index in enumerate(missing, len(steps) - len(missing)):
        watcher.on_progress(done, len(steps))
        capture = player.play(steps[index])
        described = {role: device.describe() for role, device in rig.instruments.items()}
        record.instruments = without_nan(described)
        # A station written by hand for served instruments may not say that they are simulated.
        record.simulated |= any(",SIM" in str(d.get("identity")) for d in described.values())
        if index == missing[0]:
            folder.save_record()
        folder.save_capture(index, capture)
    watcher.on_progress(len(steps), len(steps))
    player.finish()


def _mark_unfinished(folder: RunFolder, error: BaseException) -> None:
    if not isinstance(error, KeyboardInterrupt):
        folder.record.verdict, folder.record.error = "error", str(error)
    with suppress(BenchError, InputError):  # on a full disk the record stays `aborted`
        folder.save_record()
    if isinstance(
        error, KeyboardInterrupt | BenchError | InstrumentError | OSError
    ) and not isinstance(error, SettingError):
        total = len(folder.record.steps)
        error.add_note(
            f"{total - len(folder.missing_steps())} of {total} steps are kept. "
            f"Finish with: eegbench run --resume {folder.path}"
        )


def _conclude(folder: RunFolder, procedure: Procedure) -> Outcome:
    outcome = judge(folder, procedure)
    folder.record.verdict = outcome.verdict
    if not folder.missing_steps():
        folder.record.error = " ".join(outcome.errors) or None
    folder.record.results = without_nan(outcome.document())
    write_reports(outcome)
    folder.save_record()
    return outcome


def _reconnected(record: RunRecord, given: str | Path | None) -> Station:
    """The run's station, at the addresses that its file has now: ports move when replugged."""
    file = given or record.station_file
    if file is None or not (given or Path(file).is_file()):
        return record.station
    station = load_station(file).model_copy(update={"mains_hz": record.station.mains_hz})
    ignored = {**_CONNECTION, "name": True, "description": True, "visa_library": True}
    now, then = (s.model_dump(exclude=ignored) for s in (station, record.station))  # type: ignore[arg-type]
    if changed := [key for key in now if now[key] != then[key]]:
        raise InputError(
            f"station {file} has changed since the run began ({', '.join(changed)}). "
            "Only addresses and timeouts may: undo that, or run it anew."
        )
    return station


def _own_file(name_or_path: str | Path | None, folder: Path) -> str | None:
    if name_or_path is None or shipped.is_shipped(name_or_path, folder):
        return None
    return str(Path(name_or_path).resolve())


def _digest(scenario_file: str) -> str:
    settings = load_scenario(scenario_file).model_dump_json(exclude_defaults=True)
    return hashlib.sha256(settings.encode()).hexdigest()
