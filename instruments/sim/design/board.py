"""A design behind the Board role. It has no wire, so it is its own driver."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from instruments.errors import InstrumentError, SettingError
from instruments.roles import ChannelSetting, Samples
from instruments.sim.design.chain import delay_samples
from instruments.sim.design.converter import DesignConverter
from instruments.sim.faults import planted
from instruments.sim.physics.chance import draws
from instruments.sim.spec import BenchSpec, Design
from instruments.sim.wire.timeline import Timeline
from instruments.wiring import Wiring


class DesignBoard:
    counter_modulus = None

    def __init__(
        self, spec: BenchSpec, design: Design, converter: DesignConverter, timeline: Timeline
    ) -> None:
        self.channel_count = design.channels
        self.rate_hz = design.rate_hz
        self.bits = spec.front_end.bits
        self.delay_s = delay_samples(design) / design.rate_hz
        self.streaming = False
        self._spec = spec
        self._design = design
        self._converter = converter
        self._timeline = timeline
        self._unplugged_s = min(
            (fault["at"] for fault in planted(spec, "board-unplugged")), default=math.inf
        )
        self._is_open = False
        self._first = self._next = 0
        self._streamed = 0
        self._waiting: list[tuple[NDArray[np.float64], NDArray[np.int64]]] = []

    def open(self) -> None:
        self.close()
        if planted(self._spec, "board-off"):
            raise InstrumentError("design: the board does not answer. Switch it on.")
        self._require_plugged_in()
        self._is_open = True

    def close(self) -> None:
        self._is_open = self.streaming = False
        self._waiting = []

    def describe(self) -> dict[str, str | int | float | bool]:
        return {
            "identity": "simulated design",
            "channels": self.channel_count,
            "rate_hz": self.rate_hz,
            "bits": self.bits,
            "range_v": self._design.range_v,
            "filter": self._design.filter,
        }

    def full_scale_uv(self, gain: float) -> float:
        """A design has one gain, whatever is asked for."""
        return 1e6 * self._design.full_scale_v

    def configure(self, channels: Sequence[ChannelSetting]) -> None:
        self._require_idle()
        if len(channels) != self.channel_count:
            raise SettingError(
                f"design: it has {self.channel_count} channels, not {len(channels)}. "
                "Give each a setting."
            )
        if any(channel.lead_off or channel.source == "test" for channel in channels):
            raise SettingError(
                "design: it has no test signal, and no current to measure its electrodes with."
            )
        shorted = tuple(channel.source == "shorted" for channel in channels)
        self._converter.change(self._timeline.now_s(), self._converter.wiring, shorted)

    def start(self) -> None:
        self._require_idle()
        self.streaming, self._waiting = True, []
        self._first = self._next = self._samples_taken()

    def read(self) -> Samples:
        self._require_open()
        self._require_plugged_in()
        self._catch_up()
        waiting, self._waiting = self._waiting, []
        return Samples(
            np.hstack([np.zeros((self.channel_count, 0)), *(uv for uv, _ in waiting)]),
            np.concatenate([np.zeros(0, np.int64), *(counter for _, counter in waiting)]),
        )

    def stop(self) -> None:
        self._catch_up()
        self.streaming = False

    def rewire(self, wiring: Wiring) -> None:
        """For the simulated fixture."""
        self._catch_up()
        self._converter.change(self._timeline.now_s(), wiring, self._converter.shorted)

    def _catch_up(self) -> None:
        size = self._converter.block_size
        with self._timeline.settled():
            end = self._samples_taken()
            while self.streaming and self._next < end:
                index, first = divmod(self._next, size)
                part = slice(first, min(first + end - self._next, size))
                numbers = np.arange(part.stop - first)
                kept = ~self._lost(index, part, self._streamed + numbers)
                codes = self._converter.block(index)[:, part][:, kept]
                counter = self._next - self._first + numbers[kept]
                self._waiting.append((codes * (1e6 * self._converter.step_v), counter))
                self._next += len(numbers)
                self._streamed += len(numbers)

    def _lost(self, index: int, part: slice, streamed: NDArray[np.int64]) -> NDArray[np.bool_]:
        """A garbled packet is one that the host drops."""
        lost = np.zeros(len(streamed), bool)
        for name in ("packet-loss", "corrupt-packets"):
            for number, fault in enumerate(planted(self._spec, name)):
                chance = draws(self._spec.seed, f"{name} {number}", index)
                lost |= chance.random(self._converter.block_size)[part] < fault["percent"] / 100
                if fault.get("burst"):
                    into_gap = streamed - round(fault["at"] * self._converter.rate_hz)
                    lost |= (into_gap >= 0) & (into_gap < fault["burst"])
        return lost

    def _samples_taken(self) -> int:
        return math.floor(self._timeline.now_s() * self._converter.rate_hz) + 1

    def _require_plugged_in(self) -> None:
        if self._timeline.now_s() >= self._unplugged_s:
            raise InstrumentError("design: the board is unplugged. Plug it in again.")

    def _require_open(self) -> None:
        if not self._is_open:
            raise SettingError("design: it is not open. Call open() first.")

    def _require_idle(self) -> None:
        self._require_open()
        if self.streaming:
            raise SettingError("design: it is streaming. Call stop() first.")
