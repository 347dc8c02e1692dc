"""Means over epochs, and whether two sets of them differ by more than chance."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr, stdtrit

FEWEST_FOR_INTERVAL = 3
"""The 95 % interval of two values is 13 times their range, which is shown instead."""


@dataclass(frozen=True)
class Estimate:
    mean: float
    ci95: float
    """Half the Student-t interval; NaN for a single value."""


def estimate(values: Sequence[float]) -> Estimate:
    """One missing value makes the mean unknown: leaving it out would flatter the device."""
    if not len(values) or not np.all(np.isfinite(values)):
        return Estimate(np.nan, np.nan)
    if len(values) == 1:
        return Estimate(float(values[0]), np.nan)
    error = np.std(values, ddof=1) / np.sqrt(len(values))
    return Estimate(float(np.mean(values)), float(stdtrit(len(values) - 1, 0.975) * error))


@dataclass(frozen=True)
class Spread:
    """A mean as it is shown: with its 95 % interval, or with the range of too few values."""

    mean: float
    low: float
    high: float
    count: int

    @property
    def is_interval(self) -> bool:
        return self.count >= FEWEST_FOR_INTERVAL

    def text(self, spec: str) -> str:
        if not np.isfinite(self.mean):
            return "–"
        signed = spec if spec.startswith("+") else f"z{spec}"  # never -0.000
        mean, low, high = (format(value, signed) for value in (self.mean, self.low, self.high))
        if self.is_interval:
            return f"{mean} ± {self.high - self.mean:{spec}}"
        return mean if low == high else f"{mean} ({low} to {high})"


def spread(values: Sequence[float]) -> Spread:
    found, count = estimate(values), len(values)
    if count >= FEWEST_FOR_INTERVAL or np.isnan(found.mean):
        return Spread(found.mean, found.mean - found.ci95, found.mean + found.ci95, count)
    return Spread(found.mean, float(min(values)), float(max(values)), count)


def spread_words(count: int, noun: str) -> str:
    """For a caption: what stands with a mean of `count` of the plural `noun`."""
    if count >= FEWEST_FOR_INTERVAL:
        return f"Means over the {noun}, with their 95 % interval."
    if count > 1:
        return f"Means of {count} {noun}, with their range: that is too few for an interval."
    return ""


def paired_p_value(differences: Sequence[float]) -> float:
    """Two-sided, of Student's test that the differences average zero."""
    error = np.std(differences, ddof=1) / np.sqrt(len(differences))
    if not error:
        return float(not np.any(differences))
    return float(2 * stdtr(len(differences) - 1, -abs(np.mean(differences)) / error))


def shift_p_value(differences: Sequence[float], least: float) -> float:
    """`paired_p_value` of a shift upwards, which a larger difference can only make surer.

    One huge difference widens the spread more than the mean, and would hide the shift. So the
    differences are also tested cut off at the level, not below `least`, where that begins.
    """
    values = np.asarray(differences, np.float64)
    while np.sum(values) > 0:
        level = max(float(values @ values / np.sum(values)), least)
        if np.max(values) <= level * (1 + 1e-3):
            return paired_p_value(list(values))
        values = np.minimum(values, level)
    return 1.0


def outlier_deviations(count: int, chance: float) -> float:
    """How many standard deviations, estimated from `count` values, another strays by `chance`."""
    return float(stdtrit(count - 1, 1 - chance / 2))


def holm_adjusted(p_values: Sequence[float]) -> list[float]:
    """P-values raised so that a threshold holds for all the comparisons together."""
    order = np.argsort(p_values)
    raised = np.asarray(p_values)[order] * np.arange(len(order), 0, -1)
    adjusted = np.empty(len(order))
    adjusted[order] = np.minimum(np.maximum.accumulate(raised), 1.0)
    return [float(p) for p in adjusted]
