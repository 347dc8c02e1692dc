"""What one step of a run leaves behind. Samples from any source enter the engine as this."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bench.analysis import codes
from bench.analysis.alignment import Alignment, align
from bench.analysis.preprocessing import LEAD_S, STIMULUS_RATE_HZ
from bench.analysis.waveform import Waveform
from bench.engine.received import Received
from instruments.roles import Trace

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Capture:
    """`Capture(step.frame_uv(), Received(array, rate_hz))` is a whole one."""

    frame_uv: Floats
    """What was played, markers included, at the stimulus rate."""
    received: Received
    onset_s: float | None = None
    """When the frame began, after the first sample and by the device's clock, within 0.1 s."""
    bench_s: float = 0.0
    """Station time that the step took, its preparation and failed attempts included."""
    full_scale_uv: float | None = None
    """Where the converter clips."""
    bits: int | None = None
    """The converter's. One count is `full_scale_uv` over 2^(bits − 1) − 1."""
    trace: Trace | None = None
    rails_uv: Floats | None = None
    """In place of a full scale: for each channel, the low and the high level at which it clips."""

    @property
    def rate_hz(self) -> float:
        """The device's nominal rate."""
        return self.received.rate_hz

    @cached_property
    def reference(self) -> Waveform:
        return Waveform(self.frame_uv, STIMULUS_RATE_HZ)

    @cached_property
    def placed_uv(self) -> Floats:
        """Board channels by even places, with the board's own sign; NaN for a lost sample."""
        return self.received.placed_uv()

    @property
    def span_s(self) -> tuple[float, float]:
        """The part of the frame between the markers."""
        return LEAD_S, len(self.frame_uv) / STIMULUS_RATE_HZ - LEAD_S

    def by_skew(self, channels: Sequence[int]) -> dict[float, list[int]]:
        """Channels, counted from 1, by how many seconds after their places they were sampled."""
        skews_s = self.received.skew_s
        groups: dict[float, list[int]] = {}
        for channel in channels:
            skew_s = 0.0 if skews_s is None else float(skews_s[channel - 1])
            groups.setdefault(skew_s, []).append(channel)
        return groups

    @property
    def signal_uv(self) -> Floats:
        """What was played between the markers."""
        start, stop = (round(time_s * STIMULUS_RATE_HZ) for time_s in self.span_s)
        return self.frame_uv[start:stop]

    def railed_percent(self, rows: Floats | None = None) -> Floats | None:
        """For each channel, if it is known where it clips. Of all the samples, or of `rows`."""
        rows = self.received.microvolts if rows is None else rows
        if self.rails_uv is not None:
            railed = (rows <= self.rails_uv[:, :1]) | (rows >= self.rails_uv[:, 1:])
            return np.asarray(100 * np.sum(railed, axis=1) / max(rows.shape[1], 1))
        if not self.full_scale_uv:
            return None
        return codes.railed_percent(rows, self.full_scale_uv)

    def stuck_bits(self) -> Floats | None:
        """For each channel, if the converter's codes are known."""
        if not (self.full_scale_uv and self.bits):
            return None
        microvolts = self.received.microvolts
        known = np.isfinite(microvolts)
        # A lost sample stands in as one that did arrive, which changes no bit.
        largest = np.nan_to_num(np.fmax.reduce(microvolts, axis=1, keepdims=True))
        return codes.stuck_bits(np.where(known, microvolts, largest), self.full_scale_uv, self.bits)

    def steady_uv(self) -> Floats:
        """The part of `placed_uv` that is safely between the markers."""
        start_s, stop_s = self.span_s
        guard_s = 0.15 + 0.01 * stop_s
        places = self._rough_alignment.places(
            start_s + 0.15, stop_s - guard_s, self.rate_hz, self.placed_uv.shape[1]
        )
        return self.placed_uv[:, places]

    @cached_property
    def _rough_alignment(self) -> Alignment:
        """By the onset; else by the markers; else, as for silence, the middle of the samples."""
        if self.onset_s is not None:
            return Alignment(self.onset_s)
        if found := align(self.reference, self.placed_uv, self.rate_hz):
            return found
        return Alignment((self.placed_uv.shape[1] / self.rate_hz - self.reference.duration_s) / 2)
