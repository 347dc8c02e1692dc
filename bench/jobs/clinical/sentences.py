"""One plain sentence on what a stage does to the features, with its cause."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from bench.engine.result import RAILED_PERCENT, SILENT_GAIN, Floats, epochs_text
from bench.jobs.clinical.analysis.aeeg import WINDOW_S
from bench.jobs.clinical.analysis.attribution import Effects, separate_effects
from bench.jobs.clinical.analysis.dropouts import Dropout, find_dropout
from bench.jobs.clinical.analysis.features import BOUNDARIES_UV, FEATURES, Feature
from bench.jobs.clinical.epochs import RATE_HZ, Epochs
from bench.jobs.clinical.plan import PLAYED
from bench.jobs.clinical.readings import EpochReadings
from bench.jobs.replay.causes import Evidence
from bench.jobs.replay.steps import step_uv
from bench.report.blocks import Conclusion

_SUBJECTS = {
    "packet-loss": "the loss of samples",
    "gain": "a gain error",
    "highpass": "the loss of slow waves",
    "lowpass": "the loss of fast waves",
    "noise": "noise",
    "distortion": "distortion",
    "railed": "clipping",
}
_SLIGHT = 0.5  # of a notable change; below it a cause would be a guess
_BRIEF = 2.0  # a window that changes this many times as much as its epoch is told by itself


@dataclass(frozen=True)
class Shift:
    """A feature's change at one stage in one epoch."""

    feature: Feature
    epoch: int
    """Counted from 0."""
    played: float
    captured: float
    size: float
    """In notable changes."""
    window: int
    """Where in the feature's course it changes most."""
    is_brief: bool
    """The two values are then those of that window."""

    @property
    def crossed_uv(self) -> float | None:
        boundary_uv = BOUNDARIES_UV.get(self.feature)
        if boundary_uv and (self.played > boundary_uv) != (self.captured > boundary_uv):
            return boundary_uv
        return None

    @property
    def weight(self) -> tuple[bool, bool, float]:
        """The aEEG is what is read at the cot, so its notable changes come before others."""
        crosses = self.crossed_uv is not None and self.size >= _SLIGHT
        return crosses, self.feature in BOUNDARIES_UV and self.size >= 1, self.size


@dataclass(frozen=True)
class Narrator:
    epochs: Epochs
    readings: Sequence[EpochReadings]
    evidence: Evidence
    _effects: dict[tuple[str, int], Effects] = field(default_factory=dict)

    def sentence(self, stage: str) -> str:
        if trouble := self._trouble(stage):
            return trouble
        if dropouts := self.dropouts(stage):
            return f"The EEG {dropouts_text(dropouts)}, so the channel reads flat there."
        shift = max(self.shifts(stage, FEATURES), key=lambda shift: shift.weight)
        inverted = self._by_epoch(stage, "inverted") > 0
        if shift.size < 1 and inverted.any():
            return f"The trace is upside down in {_which(inverted)}, which no feature shows."
        if shift.size < _SLIGHT:
            return f"Little changes: at most, {shift.feature.words} goes {self._from_to(shift)}."
        told = self.tell(stage, shift)
        if shift.size < 1 and not shift.crossed_uv:
            return f"Little changes: at most, {told}."
        return f"{told[0].upper()}{told[1:]}."

    def conclusions(self, stages: Sequence[str]) -> list[Conclusion]:
        """The largest change of the aEEG at any stage, and that of the other features."""
        others = [feature for feature in FEATURES if feature not in BOUNDARIES_UV]
        found = []
        for subject, features in ("the aEEG", list(BOUNDARIES_UV)), ("the other features", others):
            shifts = [(stage, shift) for stage in stages for shift in self.shifts(stage, features)]
            if shifts:
                stage, shift = max(shifts, key=lambda pair: pair[1].weight)
                gist = (
                    f"The largest change of {subject} is at {stage}, "
                    f"where {shift.feature.words} goes {self._from_to(shift)}."
                )
                found.append(Conclusion(gist))
        return found

    def shifts(self, stage: str, features: Sequence[Feature]) -> list[Shift]:
        shifts = [
            _shift(feature, index, epoch, stage)
            for index, epoch in enumerate(self.readings)
            for feature in features
            if stage in epoch.readings
        ]
        return [shift for shift in shifts if np.isfinite(shift.size)]

    def dropouts(self, stage: str) -> dict[int, Dropout]:
        """By epoch, counted from 0. A channel at a rail is flat for a reason that is known."""
        stuck_bits, railed = (self._by_epoch(stage, m) for m in ("stuck_bits", "railed_percent"))
        found = {
            index: find_dropout(
                epoch.readings[PLAYED].aeeg,
                epoch.readings[stage].aeeg,
                epoch.is_lost[stage],
                step_uv(self.evidence.station, stuck_bits[index]),
            )
            for index, epoch in enumerate(self.readings)
            if stage in epoch.readings and not railed[index] > 0
        }
        return {index: dropout for index, dropout in found.items() if dropout}

    def tell(self, stage: str, shift: Shift) -> str:
        """Such as `noise lifts the aEEG's lower margin from 3.1 to 5.6 µV, across...`."""
        verb = "lifts" if shift.captured > shift.played else "lowers"
        subject = _SUBJECTS[self.cause(stage, shift)]
        return f"{subject} {verb} {shift.feature.words} {self._from_to(shift)}"

    def _from_to(self, shift: Shift) -> str:
        before, after = _distinct(shift.played, shift.captured)
        text = f"from {before} to {after} {shift.feature.unit}"
        if shift.crossed_uv:
            text += f", across the {shift.crossed_uv:g} µV boundary,"
        text += f" in epoch {shift.epoch + 1}"
        if shift.is_brief:
            text += f", between {shift.window} and {shift.window + WINDOW_S} s"
        return f"{text} ({self.readings[shift.epoch].source})"

    def cause(self, stage: str, shift: Shift) -> str:
        """The name of the fault that would do it."""
        key = stage, shift.epoch
        if key not in self._effects:
            epoch = self.epochs.join(shift.epoch, [stage])
            captured_uv = epoch.captured_uv[stage]
            self._effects[key] = separate_effects(epoch.played_uv, captured_uv, RATE_HZ)
        effect = self._effects[key].main(shift.feature, shift.window)
        if effect == "lost":
            return "packet-loss"
        if self._by_epoch(stage, "railed_percent")[shift.epoch] > 0:
            return "railed"
        scores = self.epochs.stages.scores[stage]
        budgets = [s.budget for step in self.epochs.pieces[shift.epoch] if (s := scores[step])]
        bent_uv = sum(b.distortion for b in budgets)
        if effect == "added":
            return "distortion" if bent_uv > sum(b.noise for b in budgets) else "noise"
        # On a few lopsided bursts, a bend also acts as a gain.
        return "distortion" if bent_uv > sum(b.gain + b.response for b in budgets) else effect

    def _trouble(self, stage: str) -> str | None:
        """What leaves no EEG to read."""
        troubles: dict[str, ArrayLike] = {
            "The channel is at a rail": self._by_epoch(stage, "railed_percent") > RAILED_PERCENT,
            "The channel carries no signal": self._by_epoch(stage, "gain") < SILENT_GAIN,
            "The played EEG was not found": [stage not in e.readings for e in self.readings],
        }
        for words, is_so in troubles.items():
            if np.any(is_so):
                return f"{words} in {_which(is_so)}, so it does not show the EEG there."
        return None

    def _by_epoch(self, stage: str, metric: str) -> Floats:
        return np.broadcast_to(self.evidence.values(stage, metric), len(self.readings))


def dropouts_text(dropouts: Mapping[int, Dropout]) -> str:
    total_s = sum(dropout.total_s for dropout in dropouts.values())
    where = epochs_text([index + 1 for index in dropouts])
    first_s = dropouts[min(dropouts)].start_s
    return f"drops out for at least {total_s} s in {where}, first at about {first_s} s"


def _shift(feature: Feature, index: int, epoch: EpochReadings, stage: str) -> Shift:
    played, captured = (epoch.readings[name].course(feature) for name in (PLAYED, stage))
    changes = feature.change(played, captured)
    window = int(np.argmax(changes))
    before, after = epoch.value(PLAYED, feature), epoch.value(stage, feature)
    is_brief = bool(changes[window] > _BRIEF * feature.change(before, after))
    if is_brief:
        before, after = float(played[window]), float(captured[window])
    size = float(changes[window] / feature.notable_change)
    return Shift(feature, index, before, after, size, window, is_brief)


def _which(is_so: ArrayLike) -> str:
    return epochs_text([int(index) + 1 for index in np.flatnonzero(is_so)])


def _distinct(before: float, after: float) -> tuple[str, str]:
    """With as few decimals as tell the two apart."""
    least = 0 if min(before, after) >= 100 else 1 if max(before, after) >= 1 else 2
    for decimals in range(least, 5):
        texts = f"{before:.{decimals}f}", f"{after:.{decimals}f}"
        if texts[0] != texts[1]:
            break
    return texts
