"""What assessing a run gives."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from bench.analysis.statistics import Estimate, estimate
from bench.report.blocks import Section, Table
from bench.setup.capabilities import Capability


@dataclass(frozen=True)
class Metric:
    """Something that a scenario can put a limit on."""

    unit: str
    worse: Literal["lower", "higher", "either"]
    tolerance: float
    """The change from a baseline that is let through, unless the scenario says otherwise."""
    relative_tolerance: float = 0.0
    """Added to `tolerance`, as a share of the baseline's value."""
    needs: Capability | None = None
    """Without this the device's steps for it are left out, and no limit on it applies."""


LINK_METRICS = {"lost_percent": Metric("%", "higher", 0.05)}
"""Measured in every run, whatever its procedure."""


@dataclass(frozen=True)
class Measurement:
    metric: str
    stage: str | None
    """A stage of the station or any other label; None for the bench as a whole."""
    values: Sequence[float]
    """One for each epoch or repeat. NaN where it could not be measured, which never passes."""

    @property
    def name(self) -> str:
        return f"{self.stage}.{self.metric}" if self.stage else self.metric

    @property
    def estimate(self) -> Estimate:
        return estimate(self.values)


@dataclass(frozen=True)
class Check:
    """A measurement's mean against a limit, or its change against a baseline."""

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


@dataclass(frozen=True)
class Finding:
    code: str
    """The name of the fault that explains it."""
    channels: tuple[int, ...]
    message: str
    side: Literal["device", "bench"] = "device"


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
