"""The order of the checks. One that fails rules out only those that depend on it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from bench.base.errors import BenchError, InputError
from bench.engine.lead_off import measure_impedances
from bench.engine.playback import Playback, PlaybackTest
from bench.engine.received import Received
from bench.engine.stream import BoardStream
from bench.jobs.doctor import playback, tone
from bench.jobs.doctor.check import Check
from bench.jobs.doctor.electrodes import check_electrode
from bench.jobs.doctor.host import check_serial_port, check_visa_library
from bench.jobs.doctor.identities import wrong_driver
from bench.jobs.doctor.levels import check_generator_level, check_stream, is_readable, tone_peak_v
from bench.jobs.doctor.lsl import check_lsl_channels, check_lsl_library
from bench.jobs.doctor.wiring import check_wiring, railed_channels
from bench.setup.board import LSL, RECORDER
from bench.setup.recorder import FILE
from bench.setup.rig import Log, Rig, assemble_rig
from bench.setup.simulated_recorder import as_design
from bench.setup.station import PLACEHOLDER, Station
from instruments.errors import InstrumentError, SettingError
from instruments.roles import ChannelSetting, Oscilloscope, UnverifiedPlayback
from instruments.wiring import Wiring

Report = Callable[[Check], None]

_VISA_ROLES = ("generator", "scope", "lcr")
_ROLES = (*_VISA_ROLES, "board")
_BY_HAND = {
    FILE: "You load it yourself, with the stimulus that `eegbench prepare` writes.",
    RECORDER: "It records with its own software, so a first short run is its test.",
}
_SETTLE_S = 0.25  # after the output relay has closed
_LATE_S = 0.55  # samples can reach the host this late
_SCOPE_GRACE_S = 10.0  # its record may be longer than the tone


def examine(station: Station, seed: int, faults: Sequence[str], report: Report, log: Log) -> None:
    """Report each check as it is made. What is wrong in the station file itself is raised."""
    if not any(getattr(station, role) for role in _ROLES):
        raise InputError(
            f"station {station.name} has no instrument. `eegbench init` writes an example."
        )
    if station.fixture.address == PLACEHOLDER:
        report(_placeholder("fixture"))
        station = station.model_copy(update={"fixture": Station.model_fields["fixture"].default})
    built = as_design(station) if station.has_recorder and station.simulation else station
    with assemble_rig(built, _reachable_roles(station, report), seed, faults, log) as rig:
        _Examination(station, rig, report).run()


def _reachable_roles(station: Station, report: Report) -> list[str]:
    roles = []
    for role in _ROLES:
        device = getattr(station, role)
        if device and device.address == PLACEHOLDER:
            report(_placeholder(role))
        elif device and device.driver in _BY_HAND:
            report(Check(role, "skip", _BY_HAND[device.driver]))
        elif device:
            roles.append(role)
    visa_roles = [role for role in roles if role in _VISA_ROLES]
    needs = [(visa_roles, [check_visa_library(station.visa_library)])] if visa_roles else []
    if "board" in roles and station.required_board.driver == LSL:
        needs.append((["board"], [check_lsl_library()]))
    elif "board" in roles:
        needs.append((["board"], list(check_serial_port(station.required_board.address))))
    for dependants, checks in needs:
        for check in checks:
            report(check)
            for role in dependants if check.verdict == "fail" else ():
                roles.remove(role)
                report(Check(role, "skip", f"It needs the {check.name}."))
    return roles


def _placeholder(role: str) -> Check:
    example = (
        "/dev/ttyUSB0 or COM3" if role in ("board", "fixture") else "TCPIP::192.168.1.20::INSTR"
    )
    optional = f", or delete [{role}] if you have none" if role in ("scope", "lcr") else ""
    return Check(
        role,
        "fail",
        f"Its address is still the placeholder {PLACEHOLDER}. In the station file write the real "
        f"one, such as {example}{optional}. `eegbench init found.toml --scan` searches.",
    )


@dataclass
class _Examination:
    station: Station
    rig: Rig
    report: Report
    working: set[str] = field(default_factory=set)

    def run(self) -> None:
        self._open_instruments()
        # An aborted run may have left the relays anywhere.
        if self.station.fixture.driver != "operator":
            with self._using("fixture"):
                self.rig.fixture.rewire(Wiring())
                self.report(Check("fixture", "pass", "Wired as the station file describes."))
        if not (self.station.generator or self.station.board):
            return
        if "generator" in self.working:
            self._check_playback()
        peak_v, received = self._play_tone()
        if self.rig.scope and "scope" in self.working:
            self._check_scope(self.rig.scope, peak_v)
        railed = self._check_channels(peak_v, received) if received else []
        self._check_electrodes(railed)

    @contextmanager
    def _using(self, role: str, check_name: str = "") -> Iterator[None]:
        """A failure in the block is reported, and that instrument is not asked again."""
        try:
            yield
        except SettingError:
            raise
        except (InstrumentError, BenchError) as error:
            self.working.discard(role)
            self.report(Check(check_name or role, "fail", str(error)))

    def _open_instruments(self) -> None:
        for role, instrument in self.rig.instruments.items():
            with self._using(role):
                try:
                    instrument.open()
                except InstrumentError as error:
                    if advice := self._wrong_driver(role):
                        raise InstrumentError(advice) from error
                    raise
                self.working.add(role)
                self.report(Check(role, "pass", str(instrument.describe()["identity"])))
                if role == "board" and self.station.required_board.driver == LSL:
                    self.report(check_lsl_channels(instrument.describe()))
        for stage in self.station.stages if "board" in self.working else ():
            if stage.channel > self.rig.board.channel_count:
                raise InputError(
                    f"station {self.station.name}: stage {stage.name} is on channel "
                    f"{stage.channel}. Choose one from 1 to {self.rig.board.channel_count}."
                )

    def _wrong_driver(self, role: str) -> str | None:
        device = getattr(self.station, role)
        if role not in _VISA_ROLES or not device.address:
            return None
        return wrong_driver(role, device, self.station.visa_library)

    def _check_playback(self) -> None:
        """It comes first, since the tone of a generator that fails it would mislead."""
        generator, scope = self.rig.generator, self.rig.scope
        if not isinstance(generator, UnverifiedPlayback):
            return
        tone_peak_v(self.station)  # refuses a ceiling that is too low
        test = PlaybackTest(self.rig, self.station, playback.LENGTH_S)
        found: Playback = "unseen"
        witness = "the board"
        stream = self._start_stream() if "board" in self.working else None
        with self._using("generator", playback.NAME):
            try:
                if stream:
                    found = test.by_board(stream)
                if found == "unseen" and scope and "scope" in self.working:
                    found, witness = test.by_scope(scope), "the oscilloscope"
            finally:
                generator.set_output(False)
                if stream:
                    self.rig.board.stop()
            doubt = generator.unverified_playback
            check = playback.check_playback(found, witness, doubt, generator.points)
            self.report(check)
            if check.verdict == "fail":
                self.working.discard("generator")

    def _play_tone(self) -> tuple[float | None, Received | None]:
        """The tone's peak if it was played, and what the board sent meanwhile."""
        rig, peak_v, received = self.rig, None, None
        if "generator" in self.working:
            peak_v = tone_peak_v(self.station)
            self._prepare_tone(peak_v)
        stream = self._start_stream() if "board" in self.working else None
        if "generator" in self.working:
            with self._using("generator", "test tone"):
                rig.generator.set_output(True)
                rig.clock.sleep(_SETTLE_S)
                rig.generator.fire()
        end_s = rig.clock.now_s() + tone.DURATION_S
        played = "generator" in self.working
        if stream:
            with self._using("board", "stream"):
                stream.wait(tone.FADE_S + _LATE_S)
                stream.restart()
                stream.wait(tone.DURATION_S - 2 * tone.FADE_S - _LATE_S)
                received = stream.take()
                rig.board.stop()
        if played:
            rig.clock.sleep(max(end_s - rig.clock.now_s(), 0.0))
            with self._using("generator", "test tone"):
                rig.generator.set_output(False)
        return peak_v if played else None, received

    def _prepare_tone(self, peak_v: float) -> None:
        generator, scope = self.rig.generator, self.rig.scope
        with self._using("generator", "test tone"):
            time_s = np.linspace(0.0, tone.DURATION_S, generator.points, endpoint=False)
            generator.load(peak_v * tone.tone_at(time_s), tone.DURATION_S)
        if scope and {"generator", "scope"} <= self.working:
            with self._using("scope", "generator level"):
                lengths_s = scope.record_lengths_s()
                enough_s = [length_s for length_s in lengths_s if length_s >= tone.DURATION_S]
                # With room for twice the level, which a wrong load setting gives.
                scope.arm(min(enough_s, default=lengths_s[-1]), 2 * peak_v)

    def _start_stream(self) -> BoardStream | None:
        board = self.rig.board
        with self._using("board", "stream"):
            board.configure(
                [ChannelSetting(self.station.required_board.gain_setting)] * board.channel_count
            )
            board.start()
            return BoardStream(board, self.rig.clock)
        return None

    def _check_scope(self, scope: Oscilloscope, peak_v: float | None) -> None:
        if peak_v is None:
            self.report(Check("generator level", "skip", "It needs the generator."))
            return
        with self._using("scope", "generator level"):
            trace = scope.fetch(_SCOPE_GRACE_S)
            self.report(check_generator_level(trace, peak_v, self.station.mains_hz))

    def _check_channels(self, peak_v: float | None, received: Received) -> list[int]:
        """Gives the channels that are at a rail."""
        self.report(check_stream(received))
        if not is_readable(received):
            self.working.discard("board")
            return []
        full_scale_uv = self.rig.board.full_scale_uv(self.station.required_board.gain_setting)
        railed = railed_channels(self.station, received, full_scale_uv)
        for check in check_wiring(self.station, received, peak_v, railed):
            self.report(check)
        return railed

    def _check_electrodes(self, railed: Sequence[int]) -> None:
        if not (self.station.board and "board" in self.working):
            self.report(Check("wiring", "skip", "It needs a board that streams."))
            return
        for stage in self.station.stages:
            name = f"impedance {stage.name}"
            if stage.channel in railed:
                self.report(Check(name, "skip", "It is railed.", channels=[stage.channel]))
                continue
            try:
                with self._using("board", name):
                    readings = measure_impedances(
                        self.rig.board,
                        self.rig.clock,
                        [stage.channel],
                        self.station.required_board,
                    )
                    self.report(check_electrode(name, self.station, stage, readings[stage.channel]))
            except SettingError:
                self.report(Check("impedance", "skip", "This board cannot measure it."))
                return
            if "board" not in self.working:
                return
