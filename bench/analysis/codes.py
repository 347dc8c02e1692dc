"""What the converter's raw codes show before any signal is looked for."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_RAIL = 0.999
_STRETCHES = 4
_FEWEST_CODES = 40


def railed_percent(microvolts: Floats, full_scale_uv: float) -> Floats:
    """For each channel, the share of its samples at either rail."""
    railed = np.sum(np.abs(microvolts) >= _RAIL * full_scale_uv, axis=1)
    percent: Floats = 100 * railed / max(microvolts.shape[1], 1)
    return percent


def stuck_bits(microvolts: Floats, full_scale_uv: float, bits: int = 24) -> Floats:
    """For each channel, how many of the converter's low bits never change, in all or a stretch."""
    codes = np.rint(microvolts * ((2 ** (bits - 1) - 1) / full_scale_uv)).astype(np.int64)
    stuck = _unchanging_bits(codes, bits)
    for stretch in np.array_split(codes, _STRETCHES, axis=1):
        # In a flat stretch low bits rest by chance, so it must hold many different codes.
        is_varied = np.count_nonzero(np.diff(np.sort(stretch)), axis=1) >= _FEWEST_CODES
        if np.any(is_varied):
            stuck = np.maximum(stuck, np.where(is_varied, _unchanging_bits(stretch, bits), 0))
    return stuck


def _unchanging_bits(codes: NDArray[np.int64], bits: int) -> Floats:
    changing = np.bitwise_or.reduce(codes ^ codes[:, :1], axis=1) | 1 << bits
    count: Floats = np.log2(changing & -changing)
    return count
