"""A quantile of each row, several times sooner than NumPy finds it."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def quantile(rows: Floats, share: float) -> Floats:
    """As `np.quantile` along the last axis, which is kept. The rows must hold no NaN."""
    below, part = divmod(share * (rows.shape[-1] - 1), 1)
    # NumPy uses the processor's vector instructions only when asked for a single place.
    ordered = np.partition(rows, int(below))[..., int(below) :]
    low = ordered[..., :1]
    if not part:
        return low
    between: Floats = low + part * (np.min(ordered[..., 1:], axis=-1, keepdims=True) - low)
    return between
