"""What one step of a run leaves behind."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bench.analysis.alignment import Alignment
from bench.analysis.preprocessing import LEAD_S, STIMULUS_RATE_HZ
from bench.analysis.waveform import Waveform
from bench.engine.stream import Received
from instruments.roles import Trace


@dataclass(frozen=True)
class Capture:
    frame_uv: NDArray[np.float64]
    """What was played, markers included, at the stimulus rate."""
    received: Received
    fired_s: float
    """Station time at which the generator was fired."""
    bench_s: float
    """Station time that the step took, its preparation and failed attempts included."""
    full_scale_uv: float | None
    trace: Trace | None = None

    @cached_property
    def reference(self) -> Waveform:
        return Waveform(self.frame_uv, STIMULUS_RATE_HZ)

    @cached_property
    def placed_uv(self) -> NDArray[np.float64]:
        """Board channels by even places, with the board's own sign; NaN for a lost sample."""
        return self.received.placed_uv()

    @property
    def span_s(self) -> tuple[float, float]:
        """The part of the frame between the markers."""
        return LEAD_S, len(self.frame_uv) / STIMULUS_RATE_HZ - LEAD_S

    def rough_alignment(self) -> Alignment:
        """From arrival times alone, so right to a few samples at best. For steady signals."""
        received = self.received
        places, _ = received.places()
        reached_s = np.maximum.accumulate(places)[np.cumsum(received.read_counts) - 1]
        lag_s = received.read_s - reached_s / received.rate_hz
        nearest = np.argsort(np.abs(received.read_s - self.fired_s))[:4]
        return Alignment(self.fired_s - float(np.min(lag_s[nearest])))

    def steady_uv(self) -> NDArray[np.float64]:
        """The part of `placed_uv` that is safely between the markers, found without them."""
        start_s, stop_s = self.span_s
        guard_s = 0.15 + 0.01 * stop_s
        places = self.rough_alignment().places(
            start_s + 0.15, stop_s - guard_s, self.received.rate_hz, self.placed_uv.shape[1]
        )
        return self.placed_uv[:, places]
