"""How a recorder's samples map onto the time of the signal that was played."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

MAX_CLOCK_ERROR = 0.03
EDGE_SAMPLES = 32
"""So near its ends, a reference does not determine its own values between samples."""


@dataclass(frozen=True)
class Slip:
    """Samples that a recording dropped or repeated, and did not mark."""

    at: int
    """The first sample of the recording that may be out of place."""
    samples: int
    """How many were dropped; negative if they were repeated."""
    doubtful: int = 0
    """So many more samples from `at` could lie on either side of the slip."""


@dataclass(frozen=True)
class Alignment:
    delay_s: float
    """When the reference starts, by the recorder's clock."""
    clock_ratio: float = 1.0
    """The recorder's true sample rate over its nominal one."""
    slips: tuple[Slip, ...] = ()
    """In order. The delay, the ratio and all places are those of the `restored` recording."""

    @property
    def clock_ppm(self) -> float:
        return (self.clock_ratio - 1) * 1e6

    @property
    def slipped_samples(self) -> int:
        """Dropped and repeated ones together."""
        return sum(abs(slip.samples) for slip in self.slips)

    @property
    def dropped_samples(self) -> int:
        return sum(max(slip.samples, 0) for slip in self.slips)

    def restored(self, recording: Floats, with_doubtful: bool = False) -> Floats:
        """Without repeated samples, and with NaN for dropped and doubtful ones."""
        if not self.slips:
            return recording
        length = recording.shape[1] + sum(slip.samples for slip in self.slips)
        even = np.full((len(recording), length), np.nan)
        start = shift = 0
        for slip in (*self.slips, Slip(recording.shape[1], 0)):
            if start < slip.at:
                even[:, start + shift : slip.at + shift] = recording[:, start : slip.at]
            start = max(start, slip.at) + max(-slip.samples, 0)
            if not with_doubtful:
                start += slip.doubtful
            shift += slip.samples
        return even

    def places(self, start_s: float, stop_s: float, rate_hz: float, length: int) -> slice:
        """The recorder's samples that fall within a span of the reference."""
        first, last = (
            int(np.clip(np.ceil((self.delay_s + t * self.clock_ratio) * rate_hz), 0, length))
            for t in (start_s, stop_s)
        )
        return slice(first, max(first, last))

    def reference_time_s(self, places: slice, rate_hz: float) -> Floats:
        return (np.arange(places.start, places.stop) / rate_hz - self.delay_s) / self.clock_ratio

    def corrected(self, late_s: float, stretch: float, about_s: float) -> "Alignment":
        """If the reference's time is `late_s` ahead at `about_s`, and gains `stretch` a second."""
        ratio = self.clock_ratio / (1 + stretch)
        about_at_s = self.delay_s + about_s * self.clock_ratio
        return Alignment(about_at_s - (about_s + late_s) * ratio, ratio, self.slips)
