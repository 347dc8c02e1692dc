"""A run's plan: a list of steps, each one waveform played under one set of conditions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from bench.analysis.preprocessing import STIMULUS_RATE_HZ, framed
from bench.analysis.waveform import Waveform
from bench.base.errors import InputError
from bench.base.progress import counted
from bench.engine.identity import digest, fingerprint
from bench.engine.record import Piece, StepEntry
from bench.setup.capabilities import ABILITIES, Capability
from bench.setup.epoch_marks import EpochMarks
from bench.setup.scenario import Scenario
from bench.setup.station import Station
from bench.setup.stimulus import draw_epochs
from instruments.wiring import Wiring

EEG = "eeg"

MOST_STEPS = 10_000

_NEEDS: dict[str, Capability] = {"shorted": "short-inputs", "test": "test-signal"}
_MARKER_LEVEL = 0.8
_ROUNDING = 1.001  # a level set right at the ceiling is allowed


@dataclass(frozen=True)
class Step:
    kind: str
    """What the assessment knows the step by; `EEG` for a replayed epoch."""
    description: str
    signal_uv: NDArray[np.float64]
    """At the stimulus rate, as it should arrive at the board. Zeros play silence."""
    wiring: Wiring = Wiring()  # noqa: RUF009
    source: Literal["electrode", "shorted", "test"] = "electrode"
    scope: bool = False
    piece: Piece | None = None
    least_marker_uv: float = 0.0
    """Keeps the frame of a tiny signal above the generator's least amplitude."""
    marks: EpochMarks | None = None

    @property
    def needs(self) -> Capability | None:
        return _NEEDS.get(self.source)

    def frame_uv(self) -> NDArray[np.float64]:
        """The signal between its markers."""
        marker_uv = _MARKER_LEVEL * float(np.max(np.abs(self.signal_uv)))
        return framed(self.signal_uv, max(marker_uv, self.least_marker_uv))

    def volts_per_uv(self, station: Station) -> float:
        return 1e-6 * (1 if self.wiring.route == "common-mode" else station.required_divider.ratio)

    def entry(self) -> StepEntry:
        """What the run's record keeps of it."""
        return StepEntry(
            kind=self.kind,
            description=self.description,
            sha256=digest(self.signal_uv),
            wiring=self.wiring,
            source=self.source,
            fingerprint=fingerprint(self.signal_uv),
            piece=self.piece,
            marks=self.marks,
        )


@dataclass(frozen=True)
class Plan:
    steps: Sequence[Step]
    notes: Sequence[str] = ()


def check_step_count(scenario: Scenario, steps_per_epoch: int) -> None:
    """Call it before any EEG is drawn, which takes minutes for thousands of epochs."""
    if (count := scenario.epochs * steps_per_epoch) > MOST_STEPS:
        raise InputError(
            f"scenario {scenario.name}: {scenario.epochs} epochs make {count} steps, and a run "
            f"holds at most {MOST_STEPS}. Use --epochs {MOST_STEPS // steps_per_epoch} or fewer."
        )


def plan_epochs(scenario: Scenario, station: Station) -> Plan:
    """The scenario's EEG, through the station as it is wired."""
    epochs, notes = draw_epochs(scenario.stimulus, scenario.epochs, scenario.seed, station.mains_hz)
    steps = [Step(EEG, e.source, e.microvolts, scope=True, marks=e.marks) for e in epochs]
    return Plan(steps, notes)


def within_capabilities(plan: Plan, station: Station) -> Plan:
    """Without the steps that the device cannot do, and with a note on each."""
    steps, notes = [], list(plan.notes)
    for step in plan.steps:
        if step.needs is None or station.required_board.can(step.needs):
            steps.append(step)
        else:
            notes.append(
                f"Left out: {step.description}. The device cannot {ABILITIES[step.needs]}."
            )
    return Plan(steps, notes)


def check_ceiling(steps: Sequence[Step], station: Station) -> None:
    """Refuse the whole plan if any of it would exceed the station's ceiling."""
    ceiling_v = station.required_generator.ceiling_v
    for step in counted(steps, len(steps), "Checking levels"):
        peak_v = Waveform(step.frame_uv(), STIMULUS_RATE_HZ).peak() * step.volts_per_uv(station)
        if not peak_v <= ceiling_v * _ROUNDING:
            raise InputError(
                f"{step.description} needs {peak_v:.3g} V peak, above the ceiling of "
                f"{ceiling_v:g} V of station {station.name}. Lower the level, "
                "or raise generator.ceiling_v if the bench is safe at that voltage."
            )
