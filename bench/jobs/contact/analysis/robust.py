"""Medians that skip NaN without a warning."""

import numpy as np

from bench.jobs.contact.analysis.windows import Floats


def lower_median(values: Floats, axis: int) -> Floats:
    """Of an even count the smaller middle value, so that half of them may be bad."""
    known = np.count_nonzero(~np.isnan(values), axis=axis, keepdims=True)
    middle = np.maximum(known - 1, 0) // 2
    return np.take_along_axis(np.sort(values, axis=axis), middle, axis).squeeze(axis)


def median(values: Floats, axis: int = 0) -> Floats:
    return (lower_median(values, axis) - lower_median(-values, axis)) / 2
