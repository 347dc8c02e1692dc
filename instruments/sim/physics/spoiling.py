"""The planted faults that are not linear, which spoil any board's samples in the same way."""

import numpy as np
from numpy.typing import NDArray

from instruments.roles import Floats
from instruments.sim.faults import planted
from instruments.sim.spec import BenchSpec

_DISTORTION_V = 100e-6


def distort(spec: BenchSpec, volts: Floats, sign: int) -> Floats:
    """In place. `sign` is the board's."""
    for index, row in enumerate(volts):
        for fault in planted(spec, "distortion", index + 1):
            swing = np.clip(row / _DISTORTION_V, -1, 1)
            row += sign * fault["percent"] / 100 * _DISTORTION_V * 2 * swing**2
    return volts


def spoil_codes(spec: BenchSpec, codes: NDArray[np.int32], lowest: int) -> NDArray[np.int32]:
    """In place. `lowest` is the code of negative full scale."""
    for index, row in enumerate(codes):
        if planted(spec, "railed", index + 1):
            row[:] = lowest
        for fault in planted(spec, "resolution", index + 1):
            row &= -1 << int(fault["bits"])
    return codes
