"""A run against its baseline, paired by epoch."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import TypeAdapter, ValidationError

from bench.analysis.statistics import estimate, holm_adjusted, paired_p_value
from bench.base.errors import InputError
from bench.engine.record import Baseline, RunRecord, StoredMeasurement
from bench.engine.result import Check, Measurement, Metric
from bench.engine.run_folder import RunFolder

_SIGNIFICANCE = 0.01
_FEWEST_PAIRS = 5  # a t-test on fewer would let even a gross change through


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


def baseline_for(record: RunRecord, folder: RunFolder) -> Baseline:
    """What `record` needs of the run in `folder`, if the two can be compared."""
    if reason := _difference(folder.record, record):
        raise InputError(f"{folder.path} cannot be the baseline of this run: {reason}")
    try:
        stored = (folder.record.results or {}).get("measurements")
        measurements = TypeAdapter(list[StoredMeasurement]).validate_python(stored)
    except ValidationError as error:
        raise InputError(
            f"{folder.path} holds no usable results. Restore them with `eegbench evaluate`."
        ) from error
    return Baseline(run_dir=str(folder.path.resolve()), measurements=measurements)


def _difference(old: RunRecord, new: RunRecord) -> str | None:
    if old.verdict not in ("pass", "fail"):
        return f"its verdict is {old.verdict}. Finish it with --resume, or record it again."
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
    if [(s.sha256, s.wiring) for s in old.steps] != [(s.sha256, s.wiring) for s in new.steps]:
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
    pairs = [
        (new, old)
        for new in measurements
        if np.all(np.isfinite(old := stored.get((new.metric, new.stage), np.array([np.nan]))))
        and len(old) == len(new.values)
    ]
    tested = {
        new.name: paired_p_value(list(new.values - old))
        for new, old in pairs
        if len(old) >= _FEWEST_PAIRS and np.all(np.isfinite(new.values))
    }
    p_values = dict(zip(tested, holm_adjusted(list(tested.values())), strict=True))
    changes = []
    for new, old in pairs:
        metric, before = metrics[new.metric], float(np.mean(old))
        tolerance = tolerances.get(
            new.metric, metric.tolerance + metric.relative_tolerance * abs(before)
        )
        differences = np.array(new.values) - old
        change, p_value = estimate(list(differences)), p_values.get(new.name, np.nan)
        every_pair = bool(np.all(differences * np.sign(change.mean) > tolerance))
        is_real = every_pair or (p_value < _SIGNIFICANCE and abs(change.mean) > tolerance)
        is_better = metric.worse == ("lower" if change.mean > 0 else "higher")
        is_lost = np.isnan(change.mean)
        changes.append(
            Change(
                new.name,
                new.metric,
                new.stage,
                metric.unit,
                before,
                new.estimate.mean,
                change.mean,
                change.ci95,
                tolerance,
                p_value,
                "worse"
                if is_lost or (is_real and not is_better)
                else "better"
                if is_real
                else "same",
            )
        )
    return changes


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
            )
            for c in worse
        ),
    ]
