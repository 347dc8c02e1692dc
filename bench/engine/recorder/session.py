"""Playing a programme on a generator while a recorder, real or simulated, takes it down."""

import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from bench.base.errors import BenchError, InputError
from bench.base.storage import without_nan, write_atomically
from bench.engine.plan import Plan
from bench.engine.player import ATTEMPTS, Firing
from bench.engine.playing import Watcher, mark_unfinished, rig_for
from bench.engine.record import Programme, Retry, RunRecord
from bench.engine.recorder.cue_sheet import cue_sheet, is_laid_out, label_lines
from bench.engine.recorder.intake import take_in
from bench.engine.recorder.programme import FRAME_AT_S, Cue, cues, new_programme, save_played
from bench.engine.recorder.stimulus_files import lay_out, write_stimulus
from bench.engine.rewiring.outlook import prompt_count
from bench.engine.run_folder import RunFolder
from bench.setup.recorder import FILE
from bench.setup.rig import Rig, refuse_faults
from bench.setup.simulated_recorder import SimulatedRecorder, as_design, simulated_recorder
from bench.setup.station import GENERATOR_STAGE
from instruments.errors import InstrumentError, SettingError
from instruments.wiring import Wiring

_SETTLE_S = 0.3  # after the output relay has closed, and after the waveform has ended
_AFTER_REWIRING_S = 2.0  # for the recorder's high-pass filter


def prepare_programme(
    record: RunRecord, plan: Plan, make_folder: Callable[[], RunFolder]
) -> RunFolder:
    """Write the stimulus files. No instrument is touched."""
    if GENERATOR_STAGE in record.station.stage_names:
        raise InputError(
            f"station {record.station.name} has an oscilloscope, which sees only what `eegbench "
            f'run` plays. Use that, or write [generator] driver = "{FILE}".'
        )
    programme = record.programme = record.programme or new_programme()
    layout = lay_out(plan.steps, record.station, programme.token)
    folder = make_folder()
    write_stimulus(folder, programme, layout)
    record.verdict = "waiting"
    folder.save_record()
    return folder


def record_programme(
    record: RunRecord,
    plan: Plan,
    make_folder: Callable[[], RunFolder],
    watcher: Watcher,
    wait_for_lock_s: float = 0.0,
) -> RunFolder:
    """Have the programme played and recorded, and take in the file if somebody names it."""
    station = record.station
    if station.required_generator.driver == FILE and not station.simulation:
        refuse_faults(station, record.faults)
        folder = prepare_programme(record, plan, make_folder)
        watcher.on_folder(folder)
        for line in cue_sheet(folder):
            watcher.on_note(line)
    else:
        folder = _play(record, plan, make_folder, watcher, wait_for_lock_s)
    if station.simulation:
        try:
            take_in(folder, sorted(folder.path.glob("recording*.?df"), key=_sitting))
        except InputError as error:  # it is the simulated bench's own file
            record.error = str(error)
    else:
        _ask_for_files(folder, watcher)
    return folder


def _sitting(path: Path) -> tuple[int, str]:
    return len(path.stem), path.stem


def _ask_for_files(folder: RunFolder, watcher: Watcher) -> None:
    question = "Type the name of the recorder's file, or press Enter to take it in later."
    while answer := watcher.ask(question).strip():
        try:
            take_in(folder, _paths_in(answer))
            return
        except InputError as error:
            watcher.on_note(str(error))


def _paths_in(answer: str) -> list[Path]:
    """One name as it is, or several as a shell would part them."""
    try:
        names = [answer] if Path(answer).is_file() else shlex.split(answer, posix=False)
    except (OSError, ValueError):
        names = [answer]
    return [Path(name.strip("'\"")).expanduser() for name in names]


def _play(
    record: RunRecord,
    plan: Plan,
    make_folder: Callable[[], RunFolder],
    watcher: Watcher,
    wait_for_lock_s: float,
) -> RunFolder:
    station = record.station
    programme = record.programme = record.programme or new_programme()
    roles = ["generator"] if station.required_generator.driver == FILE else ["generator", "scope"]
    if station.simulation:
        station, roles = as_design(station), [*roles, "board"]
    folder: RunFolder | None = None
    try:
        with rig_for(record, station, roles, lambda: folder, wait_for_lock_s) as rig:
            folder = make_folder()
            folder.save_record()
            watcher.on_folder(folder)
            recorder = simulated_recorder(station, rig.board) if station.simulation else None
            sitting = _Sitting(rig, folder, programme, watcher, recorder)
            sitting.play(list(cues(plan.steps, record.station, programme.token)))
    except BaseException as error:
        if folder:
            mark_unfinished(folder, error)
        raise
    record.verdict = "waiting"
    folder.save_record()
    if not station.simulation:
        watcher.on_note("The programme has ended. Stop the recorder, and export its file.")
    return folder


@dataclass
class _Sitting:
    rig: Rig
    folder: RunFolder
    programme: Programme
    watcher: Watcher
    recorder: SimulatedRecorder | None
    _is_open: bool = False
    _is_recording: bool = False
    _wiring: Wiring = Wiring()  # noqa: RUF009

    def play(self, listed: Sequence[Cue]) -> None:
        """From the start; or after an interruption, from the last cue that was played whole."""
        record, programme = self.folder.record, self.programme
        kept_s = [] if is_laid_out(record) else programme.markers_s
        begun = sum(cue.first_marker < len(kept_s) for cue in listed)
        todo = listed[max(begun - 1, 0) :]
        markers_s = kept_s[: todo[0].first_marker]
        origin_s = self.rig.clock.now_s() - max(kept_s, default=0.0)
        try:
            for cue in todo:
                self.watcher.on_progress(
                    min(cue.first_marker // 2, len(record.steps)), len(record.steps)
                )
                markers_s += cue.markers_s(self._with_retries(cue, todo) - origin_s)
                if len(markers_s) >= len(programme.markers_s):  # so a whole timetable stays whole
                    programme.markers_s, programme.files = list(markers_s), None
                self.folder.save_record()
        finally:
            self._save_recording()

    def _with_retries(self, cue: Cue, todo: Sequence[Cue]) -> float:
        """Gives the time at which it began. A spoilt take stays in the file, and does no harm."""
        record, started_s = self.folder.record, self.rig.clock.now_s()
        attempt = 1
        while True:
            try:
                if not self._is_open:
                    self._open(todo)
                return self._attempt(cue, started_s)
            except SettingError:
                raise
            except InstrumentError as error:
                if attempt == ATTEMPTS:
                    raise BenchError(f"{error} (tried {ATTEMPTS} times)") from error
                attempt += 1
                step = min(cue.first_marker // 2 + 1, len(record.steps))
                record.retries.append(Retry(step=step, cause=str(error)))
                self.watcher.on_note(f"Step {step} is tried again. {error}")
                self._is_open = False
                self.rig.close()
                self.rig.clock.sleep(1.0)

    def _open(self, todo: Sequence[Cue]) -> None:
        rig, record = self.rig, self.folder.record
        rig.open()
        rig.fixture.rewire(self._wiring)  # an aborted run may have left relays anywhere
        self._is_open = True
        if self.recorder:
            self.recorder.start()
        elif not self._is_recording:
            minutes = sum(cue.duration_s + 2 * _SETTLE_S for cue in todo) / 60
            for line in label_lines(record.station):
                self.watcher.on_note(line)
            length = f"about {minutes:.1f} minutes"
            if prompts := prompt_count([cue.step for cue in todo], record.station):
                length += f", and {prompts} prompts to change the wiring"
            self.watcher.ask(f"The programme takes {length}. Start the recorder, then press Enter.")
            self._is_recording = True

    def _attempt(self, cue: Cue, started_s: float) -> float:
        rig, record = self.rig, self.folder.record
        if cue.step.wiring != self._wiring:
            rig.generator.set_output(False)
            rig.fixture.rewire(cue.step.wiring)
            self._wiring = cue.step.wiring
            rig.clock.sleep(_AFTER_REWIRING_S)
        firing = Firing.prepared(
            rig, record.station, cue.step, cue.wave_uv(), record.scenario.scope_covers == "epoch"
        )
        rig.clock.sleep(_SETTLE_S)
        rig.generator.fire()
        fired_s = rig.clock.now_s()
        rig.clock.sleep(max(cue.duration_s + _SETTLE_S, firing.record_s))
        if self.recorder:
            self.recorder.follow()
        if trace := firing.trace():  # it is to begin with the step, as in any other run
            trace = replace(trace, volts=trace.volts[round(FRAME_AT_S * trace.rate_hz) :])
        save_played(self.folder, cue, rig.clock.now_s() - started_s, trace)
        described = {role: device.describe() for role, device in rig.instruments.items()}
        record.instruments = without_nan(described)
        record.simulated |= any(",SIM" in str(d.get("identity")) for d in described.values())
        return fired_s

    def _save_recording(self) -> None:
        if self.recorder and (saved := self.recorder.saved()):
            suffix, content = saved
            resumed = self.folder.record.resumed
            name = f"recording-{resumed + 1}" if resumed else "recording"
            write_atomically(self.folder.path / f"{name}{suffix}", content)
