"""The bounds that a limit sets for one measurement, given what the declared board should read."""

import numpy as np
from numpy.typing import NDArray

from bench.engine.result import Measurement, Metric
from bench.setup.scenario import Limit

Floats = NDArray[np.float64]
Bounds = tuple[Floats, Floats]
"""The lowest and the highest value that passes in each epoch; infinite where there is none."""


def bounds_of_mean(limit: Limit, measurement: Measurement, metric: Metric) -> Bounds:
    """The measurement's mean must lie between the means of these."""
    if limit.follow_board:
        return _followed(limit, measurement, metric)
    return _written(limit, measurement)


def bounds_of_epochs(limit: Limit, measurement: Measurement, metric: Metric) -> Bounds:
    """A fixed limit is written for the mean, so an epoch may scatter as on a sound board."""
    low, high = _written(limit, measurement)
    if limit.over == "mean":
        return np.full_like(low, -np.inf), np.full_like(high, np.inf)
    followed = _followed(limit, measurement, metric)
    if limit.follow_board:
        return followed
    if not metric.varies_with_eeg:
        return np.minimum(low, followed[0]), np.maximum(high, followed[1])
    hardness = np.ones(len(low))
    if (expected := _expected(measurement)) is not None:
        errors = metric.error_of(expected)
        hardness = np.maximum(errors / np.exp(np.mean(np.log(errors))), 1)
    unbounded = np.full_like(low, np.inf)
    if metric.worse == "lower" and limit.min is not None:
        return metric.value_of(metric.error_of(low) * hardness * limit.headroom), unbounded
    if metric.worse == "higher" and limit.max is not None:
        return -unbounded, metric.value_of(metric.error_of(high) * hardness * limit.headroom)
    return -unbounded, unbounded


def _written(limit: Limit, measurement: Measurement) -> Bounds:
    count = len(measurement.values)
    return (
        np.full(count, -np.inf if limit.min is None else limit.min, np.float64),
        np.full(count, np.inf if limit.max is None else limit.max, np.float64),
    )


def _followed(limit: Limit, measurement: Measurement, metric: Metric) -> Bounds:
    low, high = _written(limit, measurement)
    expected = _expected(measurement)
    if expected is None:
        return low, high
    chance = measurement.chance
    if metric.scale == "corner":  # the written bounds are for a board that declares no such filter
        return (
            np.minimum(expected / limit.headroom, np.maximum(expected - chance, 0)),
            np.maximum(expected * limit.headroom, expected + chance),
        )
    if metric.worse == "either":
        if metric.ideal:  # a gain, whose errors are shares of it
            share = np.maximum(expected / metric.ideal, 1e-12)
            low, high = low * share, high * share
        else:
            low, high = low + expected, high + expected
        # A limit that even the declared board misses on average is the user's wish, not chance.
        return (
            np.where(low <= expected, np.minimum(low, expected - chance), low),
            np.where(high >= expected, np.maximum(high, expected + chance), high),
        )
    allowed = metric.value_of(metric.error_of(expected) * limit.headroom)
    if metric.worse == "lower":
        return np.minimum(low, np.minimum(allowed, expected - chance)), high
    return low, np.maximum(high, np.maximum(allowed, expected + chance))


def _expected(measurement: Measurement) -> Floats | None:
    if measurement.expected is None or not np.all(np.isfinite(measurement.expected)):
        return None
    return np.asarray(measurement.expected, np.float64)
