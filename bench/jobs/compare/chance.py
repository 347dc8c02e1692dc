"""Whether two sets of epochs differ by more than chance."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtr, stdtrit

from bench.analysis.statistics import FEWEST_FOR_INTERVAL, estimate, holm_adjusted, paired_p_value

Floats = NDArray[np.float64]

FEWEST_EPOCHS = FEWEST_FOR_INTERVAL
"""For an interval or a test."""
SIGNIFICANCE = 0.05
"""The chance that a whole comparison of equal runs names any difference."""
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Shift:
    """The second set's mean less the first's. What could not be worked out is NaN."""

    mean: float
    ci95: float = np.nan
    p_value: float = np.nan
    is_nil: bool = False
    """Every value is the same in both, so there is nothing to test."""


def shift(first: Floats, second: Floats, is_paired: bool) -> Shift:
    """Student's test of the pairs' differences, or else Welch's."""
    mean = estimate(list(second)).mean - estimate(list(first)).mean
    if np.isnan(mean) or min(len(first), len(second)) < FEWEST_EPOCHS:
        return Shift(mean)
    rounding = _ROUNDING * np.max(np.abs(first))
    apart = np.abs(second - first) if is_paired else np.ptp(np.concatenate([first, second]))
    if np.all(apart <= rounding):
        return Shift(0.0, 0.0, 1.0, is_nil=True)
    if is_paired:
        differences = list(second - first)
        return Shift(mean, estimate(differences).ci95, paired_p_value(differences))
    counts = np.array([len(first), len(second)])
    variances = np.array([np.var(first, ddof=1), np.var(second, ddof=1)]) / counts
    error = float(np.sqrt(variances.sum()))
    if not error:
        return Shift(mean, 0.0, 0.0)
    freedom = 1 / np.sum((variances / variances.sum()) ** 2 / (counts - 1))
    p_value = 2 * stdtr(freedom, -abs(mean) / error)
    return Shift(mean, float(stdtrit(freedom, 0.975) * error), float(p_value))


def adjusted_p_values(shifts: Sequence[Shift], share: float) -> list[float]:
    """By Holm's method, for a family of tests that is given this share of `SIGNIFICANCE`."""
    p_values = np.array([one.p_value for one in shifts])
    tested = [k for k, one in enumerate(shifts) if np.isfinite(one.p_value) and not one.is_nil]
    p_values[tested] = np.minimum(np.divide(holm_adjusted(list(p_values[tested])), share), 1.0)
    return [float(p_value) for p_value in p_values]
