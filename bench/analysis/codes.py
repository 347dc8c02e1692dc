"""What the converter's raw codes show before any signal is looked for."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_RAIL = 0.999


def railed_percent(microvolts: Floats, full_scale_uv: float) -> Floats:
    """For each channel, the share of its samples at either rail."""
    railed = np.sum(np.abs(microvolts) >= _RAIL * full_scale_uv, axis=1)
    percent: Floats = 100 * railed / max(microvolts.shape[1], 1)
    return percent


def stuck_bits(microvolts: Floats, full_scale_uv: float, bits: int = 24) -> Floats:
    """For each channel, how many of the converter's low bits never change."""
    codes = np.rint(microvolts * ((2 ** (bits - 1) - 1) / full_scale_uv)).astype(np.int64)
    changing = np.bitwise_or.reduce(codes ^ codes[:, :1], axis=1) | 1 << bits
    count: Floats = np.log2(changing & -changing)
    return count
