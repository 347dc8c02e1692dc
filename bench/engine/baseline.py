"""A run against its baseline, paired by epoch."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import TypeAdapter, ValidationError

from bench.analysis.statistics import (
    FEWEST_FOR_INTERVAL,
    estimate,
    holm_adjusted,
    outlier_deviations,
    shift_p_value,
)
from bench.base.errors import InputError
from bench.engine.identity import fingerprint
from bench.engine.record import Baseline, RunRecord, StoredMeasurement, play_the_same
from bench.engine.result import Check, Floats, Measurement, Metric, bad_epochs
from bench.engine.run_folder import RunFolder

_SIGNIFICANCE = 0.01
_FEWEST_PAIRS = 5  # a t-test on fewer would let even a gross change through
_EPOCH_CHANCE = 0.005  # that any epoch of any measurement strays, in a run of a sound device
_EPOCH_TOLERANCES = 2.0
_MOST_DEVIATIONS = 10.0  # from few epochs Student's figure would hide even a dead channel


@dataclass(frozen=True)
class Change:
    name: str
    metric: str
    stage: str | None
    unit: str
    baseline: float
    value: float
    change: float
    ci95: float
    tolerance: float
    p_value: float
    """Adjusted for all the comparisons. NaN with too few pairs: then each must show the change."""
    verdict: Literal["same", "better", "worse"]
    epochs: tuple[int, ...] = ()
    """Those that got worse, from 1, if others did not. The figures are then those of the worst."""
    intermittent: bool = False
    change_range: tuple[float, float] | None = None
    """The least and the greatest change, where the epochs are too few for an interval."""


@dataclass(frozen=True)
class _Pair:
    """A measurement beside its baseline, in the epochs for which that has a value."""

    new: Measurement
    metric: Metric
    epochs: NDArray[np.intp]
    before: Floats
    after: Floats
    tolerance: float

    @property
    def differences(self) -> Floats:
        return self.after - self.before

    @property
    def harm(self) -> Floats:
        return self.metric.harm(self.differences)

    def p_value(self) -> float:
        differences = self.differences
        if len(differences) < _FEWEST_PAIRS or not np.all(np.isfinite(differences)):
            return np.nan
        return min(shift_p_value(list(sign * differences), self.tolerance) for sign in (1, -1))

    def epoch_tolerance(self, chance: float) -> Floats:
        """From the baseline's own scatter, which no fault of the new run can widen."""
        count, by_noise = len(self.before), np.sqrt(2) * self.new.chance[self.epochs]
        least: Floats = np.maximum(_EPOCH_TOLERANCES * self.tolerance, by_noise)
        if count < 2:
            return least
        scatter = np.std(self.before, ddof=1)
        if self.new.expected:  # what the EEG explains is the same in both runs
            unexplained = self.before - np.asarray(self.new.expected)[self.epochs]
            scatter = np.fmin(scatter, np.std(unexplained, ddof=1))
        deviations = min(outlier_deviations(count, chance), _MOST_DEVIATIONS)
        return np.asarray(np.maximum(least, deviations * np.sqrt(2) * scatter))


def baseline_for(record: RunRecord, folder: RunFolder) -> Baseline:
    """What `record` needs of the run in `folder`, if the two can be compared."""
    if reason := _difference(fingerprinted(folder), record):
        raise InputError(f"{folder.path} cannot be the baseline of this run: {reason}")
    try:
        stored = (folder.record.results or {}).get("measurements")
        measurements = TypeAdapter(list[StoredMeasurement]).validate_python(stored)
    except ValidationError as error:
        raise InputError(
            f"{folder.path} holds no usable results. Restore them with `eegbench evaluate`."
        ) from error
    design = folder.record.station.design
    return Baseline(
        run_dir=str(folder.path.resolve()),
        measurements=measurements,
        input_f=design.input_f if design else None,
    )


def fingerprinted(folder: RunFolder) -> RunRecord:
    """The record, with the fingerprints that an older one lacks taken from its captures."""
    record = folder.record
    if all(step.fingerprint for step in record.steps) or folder.missing_steps():
        return record
    try:
        steps = [
            entry.model_copy(update={"fingerprint": fingerprint(capture.signal_uv)})
            for entry, capture in folder.captures()
        ]
    except InputError:  # a baseline needs no captures, so damaged ones do not count against it
        return record
    return record.model_copy(update={"steps": steps})


def how_to_finish(record: RunRecord) -> str:
    if record.verdict == "waiting":
        return "Take in the recorder's file with `eegbench evaluate RUN --recording FILE`."
    return "Finish it with --resume, or record it again."


def _difference(old: RunRecord, new: RunRecord) -> str | None:
    if old.verdict not in ("pass", "fail"):
        return f"its verdict is {old.verdict}. {how_to_finish(old)}"
    if old.station.simulated != new.station.simulated:
        return "one is simulated and the other was measured on hardware."
    if old.scenario.procedure != new.scenario.procedure:
        return f"it ran the scenario {old.scenario.name}, not {new.scenario.name}."
    wired = [{(s.name, s.channel) for s in record.station.stages} for record in (old, new)]
    if wired[0] != wired[1]:
        names = ", ".join(sorted({name for name, _ in wired[0] ^ wired[1]}))
        return f"the stations' stages differ ({names})."
    if old.scenario.epochs != new.scenario.epochs:
        return f"it ran with --epochs {old.scenario.epochs}, not {new.scenario.epochs}."
    wirings = [[step.wiring for step in record.steps] for record in (old, new)]
    if wirings[0] != wirings[1] or not play_the_same(old.steps, new.steps):
        return (
            "a different stimulus was played, so epochs cannot be paired. Use the same EEG, "
            "channel, level, mains frequency and seed."
        )
    return None


def compare(
    baseline: Baseline,
    measurements: Sequence[Measurement],
    metrics: Mapping[str, Metric],
    tolerances: Mapping[str, float],
) -> list[Change]:
    stored = {(m.metric, m.stage): np.array(m.values, float) for m in baseline.measurements}
    pairs = []
    for new in measurements:
        old = stored.get((new.metric, new.stage), np.array([]))
        if len(old) == 1:  # older records pool some measurements over the epochs
            old = np.repeat(old, len(new.values))
        known = np.flatnonzero(np.isfinite(old))
        if len(old) == len(new.values) and len(known):
            metric, before = metrics[new.metric], old[known]
            usual = metric.tolerance + metric.relative_tolerance * abs(float(np.mean(before)))
            chance = np.sqrt(2) * np.linalg.norm(new.chance[known]) / len(known)
            tolerance = tolerances.get(new.metric, max(usual, float(chance)))
            after = np.array(new.values, float)[known]
            pairs.append(_Pair(new, metric, known, before, after, tolerance))
    p_values = np.array([pair.p_value() for pair in pairs])
    tested = np.isfinite(p_values)
    p_values[tested] = holm_adjusted(list(p_values[tested]))
    chance = _EPOCH_CHANCE / max(sum(len(pair.before) for pair in pairs), 1)
    return [_change(pair, float(p), chance) for pair, p in zip(pairs, p_values, strict=True)]


def _change(pair: _Pair, p_value: float, epoch_chance: float) -> Change:
    """Worse if the mean has shifted for the worse, or any one epoch has by more than chance."""
    new, shift = pair.new, estimate(list(pair.differences))
    in_every_pair = bool(np.all(pair.differences * np.sign(shift.mean) > pair.tolerance))
    has_shifted = in_every_pair or (p_value < _SIGNIFICANCE and abs(shift.mean) > pair.tolerance)
    is_better = pair.metric.worse == ("lower" if shift.mean > 0 else "higher")
    epoch_tolerance = pair.epoch_tolerance(epoch_chance)
    strays = ~(pair.harm <= epoch_tolerance)
    verdict: Literal["same", "better", "worse"] = "same"
    if np.any(strays) or (has_shifted and not is_better):
        verdict = "worse"
    elif has_shifted:
        verdict = "better"
    change = Change(
        new.name,
        new.metric,
        new.stage,
        pair.metric.unit,
        float(np.mean(pair.before)),
        estimate(list(pair.after)).mean,
        shift.mean,
        shift.ci95,
        pair.tolerance,
        p_value,
        verdict,
    )
    if 1 < len(pair.differences) < FEWEST_FOR_INTERVAL:
        ends = float(np.min(pair.differences)), float(np.max(pair.differences))
        change = replace(change, change_range=ends)
    places, is_intermittent = bad_epochs(strays, pair.harm, pair.metric)
    if not places or (has_shifted and not is_better and not is_intermittent):
        return change
    worst = int(np.argmax(np.nan_to_num(pair.harm - epoch_tolerance, nan=np.inf)))
    return replace(
        change,
        baseline=float(pair.before[worst]),
        value=float(pair.after[worst]),
        change=float(pair.differences[worst]),
        ci95=np.nan,
        change_range=None,
        tolerance=float(epoch_tolerance[worst]),
        epochs=tuple(int(pair.epochs[place - 1]) + 1 for place in places),
        intermittent=is_intermittent,
    )


def baseline_checks(changes: Sequence[Change]) -> list[Check]:
    """One check that counts the regressions, then each of them."""
    worse = [change for change in changes if change.verdict == "worse"]
    name = "baseline_regressions"
    return [
        Check(name, len(worse), "", None, 0, "fail" if worse else "pass", name, None, "", True),
        *(
            Check(
                f"{c.name}.change",
                c.change,
                c.unit,
                -c.tolerance,
                c.tolerance,
                "fail",
                c.metric,
                c.stage,
                f"The baseline read {c.baseline:.5g}",
                against_baseline=True,
                epochs=c.epochs,
                intermittent=c.intermittent,
            )
            for c in worse
        ),
    ]
