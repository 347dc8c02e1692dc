"""Watching contact on a streaming board, and recording it as it comes."""

import csv
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from bench.analysis.lead_off import Reading
from bench.analysis.placement import on_grid
from bench.base.errors import BenchError, InputError
from bench.engine.lead_off import measure_impedances
from bench.engine.stream import BoardStream
from bench.jobs.contact.analysis.monitor import ContactMonitor
from bench.jobs.contact.analysis.result import ContactResult
from bench.jobs.contact.analysis.windows import Floats
from bench.jobs.contact.recording import ContactChoices
from bench.report.csv_table import csv_field
from bench.setup.rig import Rig
from bench.setup.station import Station
from instruments.errors import InstrumentError
from instruments.interrupts import uninterrupted
from instruments.roles import ChannelSetting, Samples

_STEP_S = 1.0
_DECIMALS = 4  # far finer than one count
_AXES = ("Accel X", "Accel Y", "Accel Z")
# Judging takes longer as the history grows, so after hours it is done less often.
_WINDOWS_PER_SKIP = 5000


class LiveWatch:
    """The monitor is given exactly the numbers that go into the file, so the two agree."""

    def __init__(self, rig: Rig, station: Station, choices: ContactChoices) -> None:
        self._rig, self._device = rig, station.required_board
        staged = {stage.channel: stage.name for stage in station.stages}
        every = {number: f"ch{number}" for number in range(1, rig.board.channel_count + 1)}
        self.names = dict(sorted(staged.items())) or every
        """By board channel: the station's stages, or every channel if it names none."""
        self._settings = choices.settings(self._index_of)
        self._motion: list[Floats] = []
        self._monitor: ContactMonitor | None = None
        self.samples = self.lost_samples = 0

    def _index_of(self, wanted: str) -> int:
        for index, (number, name) in enumerate(self.names.items()):
            if wanted.lower() in (name.lower(), str(number)):
                return index
        raise InputError(f"no channel {wanted}. The station has {', '.join(self.names.values())}.")

    def read_impedances(self) -> dict[int, Reading]:
        """Comes first: it also leaves the board set up, with the test current off."""
        rig = self._rig
        if not self._device.can("lead-off"):
            setting = ChannelSetting(self._device.gain_setting)
            rig.board.configure([setting] * rig.board.channel_count)
            return dict.fromkeys(self.names, Reading("unmeasured"))
        return measure_impedances(rig.board, rig.clock, self.names, self._device)

    @property
    def window_count(self) -> int:
        return self._monitor.window_count if self._monitor else 0

    def result(self) -> ContactResult:
        if self._monitor is None:
            raise BenchError("board: no samples have arrived yet, so no contact can be judged.")
        return self._monitor.result()

    def watch(
        self,
        path: Path,
        duration_s: float | None,
        show: Callable[[ContactResult], None],
        paced: bool,
    ) -> None:
        """Record until the duration is reached. `paced` keeps station time from running ahead."""
        board = self._rig.board
        wanted = np.inf if duration_s is None else round(duration_s * board.rate_hz)
        judged, started_s = 0, time.monotonic()
        with self._streaming() as stream:
            while self.samples < wanted:
                stream.wait(_STEP_S)
                with uninterrupted():
                    block = self._take(stream)
                    self._keep(block[:, : int(min(wanted - self.samples, block.shape[1]))], path)
                if self.window_count > judged + judged // _WINDOWS_PER_SKIP:
                    judged = self.window_count
                    show(self.result())
                if paced:  # the margin lets a real board's fast clock alone
                    ahead_s = 0.98 * self.samples / board.rate_hz - (time.monotonic() - started_s)
                    time.sleep(min(max(ahead_s, 0), _STEP_S))

    @contextmanager
    def _streaming(self) -> Iterator[BoardStream]:
        self._rig.board.start()
        try:
            yield BoardStream(self._rig.board, self._rig.clock, self._note_motion)
        finally:
            with uninterrupted(), suppress(InstrumentError):  # closing it reports a dead board
                self._rig.board.stop()

    def _note_motion(self, samples: Samples) -> None:
        if samples.motion_g is not None:
            self._motion.append(samples.motion_g)

    def _take(self, stream: BoardStream) -> Floats:
        """The channels with their true sign and then any motion axes, NaN where lost."""
        received = stream.take()
        rows = received.microvolts[np.array(list(self.names)) - 1] * self._device.sign
        if self._motion:
            motion = np.hstack(self._motion)
            self._motion = [motion[:, -1:]]  # the stream carries its last sample over too
            rows = np.vstack([rows, motion])
        return on_grid(rows, *received.places()).round(_DECIMALS)

    def _keep(self, block: Floats, path: Path) -> None:
        if not block.size:
            return
        names, rate_hz = list(self.names.values()), self._rig.board.rate_hz
        if not self._monitor:
            axes = _AXES[: len(block) - len(names)]
            self._monitor = ContactMonitor(names, rate_hz, self._settings, motion_names=axes)
            headers = [*(f"{name} (uV)" for name in names), *(f"{axis} (g)" for axis in axes)]
            _append(path, [["time (s)", *map(csv_field, headers)]])
        time_s = ((self.samples + np.arange(block.shape[1])) / rate_hz).round(9)
        _append(path, np.vstack([time_s, block]).T.tolist())
        self._monitor.add(block)
        self.samples += block.shape[1]
        self.lost_samples += int(np.isnan(block[0]).sum())


def _append(path: Path, rows: Sequence[Sequence[str | float]]) -> None:
    try:
        with path.open("a", encoding="utf-8", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(rows)
    except OSError as error:
        raise BenchError(
            f"{path}: cannot write: {error.strerror}. Free some space; "
            "what was recorded so far can be read."
        ) from error
