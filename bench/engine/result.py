"""What assessing a run gives."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from bench.analysis.statistics import Estimate, estimate
from bench.report.blocks import Conclusion, Section, Table
from bench.setup.capabilities import Capability
from instruments.wording import plural

Floats = NDArray[np.float64]
EpochSignals = tuple[Floats, Mapping[str, Floats]]
"""As played, and by board stage on the same time: in µV at the stimulus rate, NaN where lost."""

CHANCE_DEVIATIONS = 4.0
"""How many times its `scatter` a sound board's reading is allowed to stray."""
SILENT_GAIN = 0.1
"""A channel that passes less than this carries no signal."""
RAILED_PERCENT = 50.0
"""A channel that spends longer than this at a rail is railed."""


@dataclass(frozen=True)
class Metric:
    """Something that a scenario can put a limit on."""

    unit: str
    worse: Literal["lower", "higher", "either"]
    tolerance: float
    """The change from a baseline that is let through, unless the scenario says otherwise."""
    relative_tolerance: float = 0.0
    """Added to `tolerance`, as a share of the baseline's value."""
    ideal: float = 0.0
    """What a perfect board reads, on a linear scale."""
    scale: Literal["linear", "snr", "correlation", "corner"] = "linear"
    varies_with_eeg: bool = False
    """A sound board's reading depends on the epoch's own EEG."""
    working: tuple[float | None, float | None] | None = None
    """Outside this range a channel fails whatever the scenario's limits are."""
    needs: Capability | None = None
    """Without this the device's steps for it are left out, and no limit on it applies."""
    words: str = ""
    """What it is, for a reader who does not know its name."""

    def harm(self, differences: Floats) -> Floats:
        """The differences, positive where they are for the worse."""
        if self.worse == "either":
            return np.abs(differences)
        return differences if self.worse == "higher" else -differences

    def error_of(self, value: Floats) -> Floats:
        """The reading on a scale that is proportional to the amplitude of the board's error."""
        if self.scale == "snr":
            return np.asarray(10 ** (-value / 20))
        if self.scale == "correlation":
            return np.asarray(np.sqrt(np.maximum(1 - value, 0)))
        return value

    def value_of(self, error: Floats) -> Floats:
        if self.scale == "snr":
            return np.asarray(-20 * np.log10(error))
        if self.scale == "correlation":
            return 1 - error**2
        return error


LINK_METRICS = {
    "lost_percent": Metric("%", "higher", 0.05, words="Samples lost"),
    "dropouts": Metric("", "higher", 0.0, words="Times that the stream stopped"),
}
"""Measured in every run, whatever its procedure."""


@dataclass(frozen=True)
class Measurement:
    metric: str
    stage: str | None
    """A stage of the station or any other label; None for the bench as a whole."""
    values: Sequence[float]
    """One for each epoch or repeat. NaN where it could not be measured, which never passes."""
    expected: Sequence[float] | None = None
    """For each value, what the board that the station declares should read, where that is known."""
    scatter: Sequence[float] | None = None
    """For each value, the standard deviation that this board's noise gives it, where it matters."""
    uncertainty: float | None = None
    """Half the width of the value's 95 % interval, the bench's own errors included."""

    @property
    def name(self) -> str:
        return f"{self.stage}.{self.metric}" if self.stage else self.metric

    @property
    def chance(self) -> Floats:
        """How far each value of a sound board may be from the expected one."""
        return np.asarray(
            np.multiply(CHANCE_DEVIATIONS, self.scatter or np.zeros(len(self.values)))
        )

    @property
    def estimate(self) -> Estimate:
        return estimate(self.values)


@dataclass(frozen=True)
class Check:
    """A measurement against a limit, or its change against a baseline."""

    name: str
    value: float
    unit: str
    min: float | None
    max: float | None
    verdict: Literal["pass", "fail"]
    metric: str
    stage: str | None
    source: str = ""
    against_baseline: bool = False
    epochs: tuple[int, ...] = ()
    """Those that failed, from 1, if others did not. `value` is then that of the worst."""
    intermittent: bool = False
    """The other epochs are clearly sound, so this is no steady fault near its limit."""
    expected: float | None = None
    """What the declared board should read."""
    uncertainty: float | None = None
    marginal: bool = False
    """The value is within its uncertainty of a limit. The verdict is still that of the value."""


def bad_epochs(
    missed: NDArray[np.bool_], harm: Floats, metric: Metric, chance: Floats | float = 0.0
) -> tuple[tuple[int, ...], bool]:
    """A check's `epochs` and `intermittent`, from how much worse than sound each epoch reads.

    An epoch whose `chance` would hide the fault does not show that it went away.
    """
    if np.all(missed) or not np.any(missed):
        return (), False
    steady_harm = np.maximum(2 * harm, harm + chance)
    stands_apart = not np.max(harm[missed]) <= np.min(steady_harm[~missed])
    epochs = tuple(int(index) + 1 for index in np.flatnonzero(missed))
    return epochs, stands_apart and not metric.varies_with_eeg


def epochs_text(epochs: Sequence[int]) -> str:
    """Such as `epochs 1 to 4, 7`."""
    spells = np.split(np.array(epochs), np.flatnonzero(np.diff(epochs) > 1) + 1)
    parts = [f"{s[0]} to {s[-1]}" if len(s) > 2 else ", ".join(map(str, s)) for s in spells]
    return f"{plural(len(epochs), 'epoch')} {', '.join(parts)}"


@dataclass(frozen=True)
class Finding:
    code: str
    """The name of the fault that explains it."""
    channels: tuple[int, ...]
    message: str
    side: Literal["device", "bench"] = "device"
    epochs: tuple[int, ...] = ()
    """Those in which it shows, from 1, if it does not in all."""
    intermittent: bool = False


@dataclass(frozen=True)
class Assessment:
    measurements: Sequence[Measurement]
    tables: Sequence[Table]
    """The result as the terminal shows it."""
    sections: Callable[[], Sequence[Section]]
    """Draws the procedure's part of the report. The verdict and the checks are added to it."""
    document: Mapping[str, object] = field(default_factory=dict)
    """Keys for the JSON, beside the verdict, `measurements`, `checks` and `findings`."""
    diagnose: Callable[[Sequence[Check]], Sequence[Finding]] = lambda failed: ()
    """Explains the checks that failed."""
    errors: Sequence[str] = ()
    """Why the bench could not measure. Any makes the verdict `error`."""
    notes: Sequence[str] = ()
    slipped_samples: int = 0
    """Dropped or repeated with no mark, as the signal itself shows. They count as lost."""
    signals: Callable[[int], EpochSignals] | None = None
    """Gives a finished epoch of EEG, counted from 0."""
    kinds: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """By metric: the kind of EEG behind each of its values."""
    conclusions: Callable[[], Sequence[Conclusion]] = tuple
    """Works out the sentences that a report opens with."""

    def with_more(self, tables: Sequence[Table], section: Section) -> "Assessment":
        """In the report, the section follows the traces, or else the procedure's first."""

        def sections() -> list[Section]:
            own = self.sections()
            place = next((k for k, one in enumerate(own, 1) if one.title == "Traces"), 1)
            return [*own[:place], section, *own[place:]]

        return replace(self, tables=[*self.tables, *tables], sections=sections)
