"""The one shape in which every reader gives a recording."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Kind = Literal["eeg", "motion", "other"]

# Text files round their values, and 8-character EDF fields their ranges.
_RAIL_MARGIN = 1e-5

SIMULATED_NOTE = "These are the captures of a simulated run."


@dataclass(frozen=True)
class Channel:
    name: str
    kind: Kind
    rate_hz: float
    length: int
    """Places on the channel's even time grid, lost samples included."""
    read: Callable[[int, int], NDArray[np.float64]]
    """`read(start, stop)` gives those places, NaN where a sample was lost. Voltages are in µV."""
    unit: str = "µV"
    rails_uv: tuple[float, float] | None = None
    """Where the recorder clips, if the file says."""
    unit_is_stated: bool = True
    """False if the unit came from the user or by default, so that it may be wrong."""
    skew_s: float = 0.0
    """How much later than its places the channel was sampled."""

    @property
    def duration_s(self) -> float:
        return self.length / self.rate_hz

    def read_all(self) -> NDArray[np.float64]:
        return self.read(0, self.length)

    def at_rail(self, values: NDArray[np.float64]) -> NDArray[np.bool_]:
        """Which of the channel's values are clipped; none if its rails are unknown."""
        if self.rails_uv is None:
            return np.zeros(values.shape, bool)
        low, high = self.rails_uv
        margin = _RAIL_MARGIN * (high - low) / 2
        return (values <= low + margin) | (values >= high - margin)


@dataclass(frozen=True)
class Annotation:
    onset_s: float
    """From the first place of the channels' grids."""
    duration_s: float
    """0 for an instant."""
    text: str


@dataclass(frozen=True)
class Recording:
    path: Path
    format_name: str
    channels: tuple[Channel, ...]
    lost_samples: int = 0
    notes: tuple[str, ...] = ()
    """What the user should know of how the file was read."""
    annotations: Callable[[], tuple[Annotation, ...]] = tuple
    """Reads the file's annotations or markers, by onset. Their text may name a patient."""

    @property
    def is_simulated(self) -> bool:
        return SIMULATED_NOTE in self.notes

    def of_kind(self, kind: Kind) -> tuple[Channel, ...]:
        return tuple(channel for channel in self.channels if channel.kind == kind)
