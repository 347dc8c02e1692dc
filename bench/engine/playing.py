"""Playing a plan on a live bench, and storing each step's capture as it ends."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, suppress
from dataclasses import dataclass

from bench.analysis.preprocessing import STIMULUS_RATE_HZ
from bench.base.errors import BenchError, InputError
from bench.base.storage import without_nan
from bench.engine.analyst import Analyst
from bench.engine.plan import Plan, Step
from bench.engine.player import Player
from bench.engine.procedure import Procedure
from bench.engine.record import Loss, Retry, RunRecord
from bench.engine.rewiring.checker import Checker, NotRewired
from bench.engine.rewiring.findings import spoilt_steps
from bench.engine.rewiring.outlook import outlook
from bench.engine.rewiring.reading import WiringCheck
from bench.engine.run_folder import RunFolder
from bench.engine.stream import Shortfall
from bench.setup.rig import Rig, assemble_rig
from bench.setup.simulated_rig import counted_in_pieces, lasting_faults
from bench.setup.station import Station
from instruments.errors import InstrumentError, SettingError
from instruments.wiring import Wiring

ROLES = ("generator", "scope", "board")

_SEED_STRIDE = 1_000_003  # a resumed simulation must not repeat the noise that it began with


@dataclass(frozen=True)
class Watcher:
    """Whoever wants to follow a run."""

    on_folder: Callable[[RunFolder], None] = lambda folder: None
    on_progress: Callable[[int, int], None] = lambda done, total: None
    on_note: Callable[[str], None] = lambda note: None
    on_result: Callable[[str], None] = lambda line: None
    """Takes a line on each analysed step. It may be called from another thread."""
    ask: Callable[[str], str] = lambda question: ""
    """Puts a question to the operator of a recorder. The answer is empty if nobody is there."""


def play_plan(
    record: RunRecord,
    plan: Plan,
    procedure: Procedure,
    make_folder: Callable[[], RunFolder],
    watcher: Watcher,
    wait_for_lock_s: float = 0.0,
) -> RunFolder:
    """Play the missing steps. Whatever ends it, the instruments are released first."""
    folder: RunFolder | None = None
    try:
        with closing(Analyst(procedure.while_playing, watcher.on_result)) as analyst:
            with rig_for(record, record.station, ROLES, lambda: folder, wait_for_lock_s) as rig:
                folder = make_folder()
                folder.save_record()
                watcher.on_folder(folder)
                try:
                    _play(rig, plan.steps, folder, watcher, analyst)
                except NotRewired:  # the record says what was seen, and is judged as it stands
                    record.verdict = "error"
                    folder.save_record()
            analyst.catch_up()
    except BaseException as error:
        if folder:
            mark_unfinished(folder, error)
        raise
    return folder


def rig_for(
    record: RunRecord,
    station: Station,
    roles: Sequence[str],
    log_folder: Callable[[], RunFolder | None],
    wait_for_lock_s: float,
) -> AbstractContextManager[Rig]:
    """The rig for one sitting of a run. Its transcript begins once there is a folder."""
    return assemble_rig(
        station,
        roles,
        record.seed + _SEED_STRIDE * record.resumed,
        _planted_faults(record),
        lambda line: folder.log(line) if (folder := log_folder()) else None,
        wait_for_lock_s,
        record.still_on,
    )


def _play(
    rig: Rig, steps: Sequence[Step], folder: RunFolder, watcher: Watcher, analyst: Analyst
) -> None:
    record, missing = folder.record, folder.missing_steps()

    def on_retry(cause: str) -> None:
        record.retries.append(Retry(step=index + 1, cause=cause))
        folder.save_record()
        watcher.on_note(f"Step {index + 1} is tried again. {cause}")

    def on_loss(shortfall: Shortfall) -> None:
        record.losses.append(Loss(step=index + 1, **vars(shortfall)))
        with suppress(BenchError):  # a full disk must not hide what ended the attempt
            folder.save_record()

    def on_check(check: WiringCheck) -> None:
        for spoilt in spoilt_steps(record):
            with suppress(FileNotFoundError):
                folder.file(spoilt).replace(folder.file(spoilt).with_suffix(".not-rewired"))
        folder.save_record()

    checker = Checker(record.station, record.wiring_checks, on_check)
    covers_all = record.scenario.scope_covers == "epoch"
    player = Player(rig, record.station, covers_all, on_retry, on_loss, _longest_s(steps))
    if any(step.wiring != Wiring() for step in steps):
        player.checker = checker
        if missing:
            watcher.on_note(outlook([steps[index] for index in missing], record.station))
    index = len(steps) - 1
    for done, index in _until_none_is_missing(folder):
        watcher.on_progress(done, len(steps))
        if index and steps[index].wiring != steps[index - 1].wiring:
            analyst.catch_up()  # or its lines would run into the prompt to the operator
        checker.step = index + 1
        capture = player.play(steps[index])
        record.playback_verified = player.playback == "once"
        described = {role: device.describe() for role, device in rig.instruments.items()}
        record.instruments = without_nan(described)
        # A station written by hand for served instruments may not say that they are simulated.
        record.simulated |= any(",SIM" in str(d.get("identity")) for d in described.values())
        if index == missing[0]:
            folder.save_record()
        folder.save_capture(index, capture)
        analyst.take(folder, index, capture)
    watcher.on_progress(len(steps), len(steps))
    checker.step = None
    player.finish()


def _until_none_is_missing(folder: RunFolder) -> Iterator[tuple[int, int]]:
    """How many steps are done, and the next. A later check of the wiring may set a step aside."""
    while missing := folder.missing_steps():
        yield from enumerate(missing, len(folder.record.steps) - len(missing))


def _longest_s(steps: Sequence[Step]) -> float:
    longest = max(steps, key=lambda step: step.signal_uv.size if step.signal_uv.any() else 0)
    return longest.frame_uv().size / STIMULUS_RATE_HZ


def mark_unfinished(folder: RunFolder, error: BaseException) -> None:
    if not isinstance(error, KeyboardInterrupt):
        folder.record.verdict, folder.record.error = "error", str(error)
    with suppress(BenchError, InputError):  # on a full disk the record stays `aborted`
        folder.save_record()
    if isinstance(
        error, KeyboardInterrupt | BenchError | InstrumentError | OSError
    ) and not isinstance(error, SettingError):
        total = len(folder.record.steps)
        kept = f"{total - len(folder.missing_steps())} of {total} steps are kept"
        if folder.record.programme:
            kept = "Keep what the recorder has recorded"
        error.add_note(f"{kept}. Finish with: eegbench run --resume {folder.path}")


def _planted_faults(record: RunRecord) -> list[str]:
    faults = lasting_faults(record.faults) if record.resumed else record.faults
    piece_epochs = [step.piece.epoch for step in record.steps if step.piece]
    return [counted_in_pieces(fault, piece_epochs) for fault in faults]
