"""Playing a plan's steps on a rig, one capture each."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Literal, TypeVar

import numpy as np
from numpy.typing import NDArray

from bench.analysis.preprocessing import STIMULUS_RATE_HZ
from bench.analysis.waveform import Waveform
from bench.base.errors import BenchError, InputError
from bench.engine.capture import Capture
from bench.engine.plan import Step
from bench.engine.playback import PROBLEMS, Playback, PlaybackTest
from bench.engine.received import Received
from bench.engine.rewiring.checker import Checker
from bench.engine.stream import BoardStream, Shortfall
from bench.setup.rig import Rig
from bench.setup.station import Station
from instruments.errors import InstrumentError, SettingError
from instruments.roles import ChannelSetting, Oscilloscope, Trace, UnverifiedPlayback
from instruments.wiring import Wiring

ATTEMPTS = 3

_SETTLE_S = 0.2  # after the output relay has closed
_DRAIN_S = 0.5  # samples can reach the host this late
_SCOPE_GRACE_S = 3.0
_LEAST_SCOPE_PEAK_V = 0.01
_LONG_FRAME_S = 63.0

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Firing:
    """A waveform that is loaded, with the output on and any oscilloscope armed for it."""

    is_silent: bool
    scope: Oscilloscope | None = None
    record_s: float = 0.0

    @classmethod
    def prepared(
        cls, rig: Rig, station: Station, step: Step, wave_uv: NDArray[np.float64], covers_all: bool
    ) -> "Firing":
        generator, scope = rig.generator, rig.scope if step.scope else None
        wave = Waveform(wave_uv, STIMULUS_RATE_HZ)
        # A generator sets whole microhertz; rounding would pass for the board's clock error.
        played_s = 1e6 / np.floor(1e6 / wave.duration_s)
        _check_memory(step, generator.points / played_s, played_s)
        time_s = np.linspace(0.0, played_s, generator.points, endpoint=False)
        ceiling_v = station.required_generator.ceiling_v
        volts = np.clip(wave.at(time_s) * step.volts_per_uv(station), -ceiling_v, ceiling_v)
        peak_v = float(np.max(np.abs(volts)))
        if peak_v:
            generator.load(volts, float(played_s))
        generator.set_output(bool(peak_v))
        if not (scope and peak_v):
            return cls(not peak_v)
        record_s = _record_s(scope, wave.duration_s, covers_all)
        scope.arm(record_s, max(peak_v, _LEAST_SCOPE_PEAK_V))
        return cls(False, scope, record_s)

    def trace(self) -> Trace | None:
        """Once the waveform has been played."""
        trace = self.scope.fetch(_SCOPE_GRACE_S) if self.scope else None
        if trace and trace.clipped:
            raise InstrumentError(
                "scope: the generator's signal is clipped, so it is larger than was asked for. "
                "Check the scope's probe_gain, and that nothing else drives that input."
            )
        return trace


@dataclass
class Player:
    """Opens the rig when first needed, and anew after every failure."""

    rig: Rig
    station: Station
    scope_covers_all: bool
    on_retry: Callable[[str], None]
    on_loss: Callable[[Shortfall], None]
    """Takes what the board lost outside any capture. Trying a step again must not hide that."""
    longest_s: float = 0.0
    """Of the waveforms that are to be played."""
    checker: Checker | None = None
    """Of each change of the wiring. A run that makes none has no need of one."""

    def __post_init__(self) -> None:
        self.playback: Playback | None = None
        """What the test of an unverified generator found, once it has been made."""
        self._is_open = False
        self._stream: BoardStream | None = None
        self._source = ""
        self._first_wait_s: float | None = None
        self._wiring = Wiring()
        self._is_checked = False

    def play(self, step: Step) -> Capture:
        started_s = self.rig.clock.now_s()
        return self._with_retries(lambda: self._attempt(step, started_s))

    def finish(self) -> None:
        """Leave the bench silent and wired as the station describes it."""
        last_checked = self.checker.last_wiring if self.checker else None
        if self._wiring != Wiring() or last_checked not in (None, Wiring()):
            self._with_retries(self._go_back)

    def _with_retries(self, attempt: Callable[[], _Result]) -> _Result:
        causes: list[str] = []
        while True:
            try:
                return attempt()
            except SettingError:
                raise
            except KeyboardInterrupt:
                self._abandon_stream()
                raise
            except InstrumentError as error:
                self._abandon_stream()
                causes.append(str(error))
                if len(causes) == ATTEMPTS:
                    first = "" if causes[0] == causes[-1] else f"\nIt began with: {causes[0]}"
                    raise BenchError(f"{error} (tried {ATTEMPTS} times){first}") from error
                self.on_retry(str(error))
                self._is_open = False
                self.rig.close()
                self.rig.clock.sleep(1.0)

    def _go_back(self) -> None:
        self._open()
        self._wire(Step("end", "the end", np.zeros(0)))

    def _open(self) -> None:
        if not self._is_open:
            self.rig.open()
            self._check_channels()
            self.rig.fixture.rewire(self._wiring)  # an aborted run may have left relays anywhere
            self._is_open = True

    def _attempt(self, step: Step, started_s: float) -> Capture:
        self._open()
        if self.playback is None and isinstance(self.rig.generator, UnverifiedPlayback):
            self._test_playback()
        self._wire(step)
        return self._capture(step, step.frame_uv(), started_s)

    def _capture(self, step: Step, frame_uv: NDArray[np.float64], started_s: float) -> Capture:
        stream = self._streaming(step.source)
        firing = Firing.prepared(self.rig, self.station, step, frame_uv, self.scope_covers_all)
        stream.wait(_SETTLE_S)
        stream.await_sample()
        if not firing.is_silent:
            self.rig.generator.fire()
        delay_s = getattr(self.rig.board, "delay_s", 0.0)
        onset_s = self.rig.clock.now_s() + delay_s
        drain_s = max(_DRAIN_S, 2 * delay_s)
        stream.wait(max(len(frame_uv) / STIMULUS_RATE_HZ + drain_s, firing.record_s))
        stream.await_sample()

        trace = firing.trace()
        received = stream.take()
        self._check_start(stream, received)
        return Capture(
            frame_uv,
            received,
            received.stream_time_s(onset_s),
            self.rig.clock.now_s() - started_s,
            self.rig.board.full_scale_uv(self.station.required_board.gain_setting),
            getattr(self.rig.board, "bits", 24),
            trace,
        )

    def _test_playback(self) -> None:
        stream = self._streaming("electrode")

        def on_take(received: Received) -> None:
            self._check_start(stream, received)
            self._count_loss(received)

        found = PlaybackTest(self.rig, self.station, self.longest_s, on_take).by_board(stream)
        if found in PROBLEMS:
            raise BenchError(f"generator: a run needs each waveform played once. {PROBLEMS[found]}")
        self.playback = found

    def _abandon_stream(self) -> None:
        stream, self._stream = self._stream, None
        if stream and (shortfall := stream.abandon()).lost:
            self.on_loss(shortfall)

    def _check_start(self, stream: BoardStream, received: Received) -> None:
        """No counter shows a loss before the first sample, so compare with the first start."""
        began_s = received.stream_time_s(stream.began_s)
        if received.carried or began_s is None:
            return
        wait_s = max(-began_s, 0.0)
        if self._first_wait_s is None:
            self._first_wait_s = wait_s
        if (late_s := wait_s - self._first_wait_s) > _DRAIN_S:
            self.on_loss(Shortfall(round(late_s * received.rate_hz)))

    def _wire(self, step: Step) -> None:
        """Make the step's wiring, and have it checked unless that has been done."""
        if step.wiring != self._wiring:
            if self.checker and not self.checker.checks:  # the change needs something to go by
                self._check_wiring(replace(step, wiring=self._wiring))
            with self._hands_on():
                self.rig.fixture.rewire(step.wiring)
            self._wiring, self._is_checked = step.wiring, False
        elif step.source != "electrode":
            return
        if not self._is_checked:
            self._check_wiring(step)

    def _check_wiring(self, step: Step) -> None:
        if self.checker:
            self.checker.confirm(step, self.rig.fixture, self._play_probe, self._hands_on)
        self._is_checked = True

    def _play_probe(self, probe: Step) -> Capture:
        capture = self._capture(probe, probe.signal_uv, self.rig.clock.now_s())
        self._count_loss(capture.received)
        return capture

    def _count_loss(self, received: Received) -> None:
        """Of a stretch of the stream that is not kept."""
        if lost := received.lost_samples():
            self.on_loss(Shortfall(lost, received.sample_count()))

    @contextmanager
    def _hands_on(self) -> Iterator[None]:
        self.rig.generator.set_output(False)
        before_s = self.rig.clock.now_s()
        yield
        if self._stream and self.rig.clock.now_s() - before_s > 1.0:
            self._stream.restart()  # what came while hands were on the leads is of no use

    def _streaming(self, source: Literal["electrode", "shorted", "test"]) -> BoardStream:
        board = self.rig.board
        if self._stream is None or source != self._source:
            if self._stream:
                board.stop()
            device = self.station.required_board
            setting = ChannelSetting(device.gain_setting, source)
            board.configure([setting] * board.channel_count)
            board.start()
            self._stream = BoardStream(
                board, self.rig.clock, trusts_counter=device.can("count-packets")
            )
            self._source = source
        return self._stream

    def _check_channels(self) -> None:
        for stage in self.station.stages:
            if stage.channel > self.rig.board.channel_count:
                raise InputError(
                    f"station {self.station.name}: stage {stage.name} is on channel "
                    f"{stage.channel}, and the board has {self.rig.board.channel_count}."
                )


def _record_s(scope: Oscilloscope, frame_s: float, covers_all: bool) -> float:
    lengths_s = scope.record_lengths_s()
    if covers_all:
        return min((s for s in lengths_s if s >= frame_s), default=lengths_s[-1])
    return max((s for s in lengths_s if s <= frame_s + _DRAIN_S), default=lengths_s[0])


def _check_memory(step: Step, rate_hz: float, played_s: float) -> None:
    """A long step spreads the generator's points thinly, and would be played aliased."""
    if played_s > _LONG_FRAME_S and rate_hz < STIMULUS_RATE_HZ and np.any(step.signal_uv):
        raise InputError(
            f"{step.description} lasts {played_s:.0f} s, for which the generator has only "
            f"{rate_hz:.0f} points a second, and {STIMULUS_RATE_HZ:g} are needed. Shorten it."
        )
