"""The tables that a generator plays."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from instruments.roles import Floats
from instruments.sim.physics.waveform import FLAT, Table

_POINTS = 65536
_PHASE = (np.arange(_POINTS) + 0.5) / _POINTS

BUILT_IN: dict[str, Callable[[], Floats]] = {
    "EXP_RISE": lambda: 2 * np.expm1(5 * _PHASE) / np.expm1(5) - 1,
    "EXP_FALL": lambda: 2 * np.expm1(5 - 5 * _PHASE) / np.expm1(5) - 1,
    "NEG_RAMP": lambda: 1 - 2 * _PHASE,
    "SINC": lambda: np.sinc(20 * (_PHASE - 0.5)),
    "CARDIAC": lambda: np.exp(-(((_PHASE - 0.3) / 0.01) ** 2)),
}
"""Stand-ins of roughly the right shape: the real tables are not published."""


def quantised(levels: Floats, top_code: int) -> Table:
    return Table(np.rint(np.clip(levels, -1, 1) * top_code) / top_code)


@lru_cache(maxsize=8)
def standard(function: str, share: float, top_code: int) -> Table:
    """`share` is the duty cycle or the symmetry, from 0 to 1."""
    match function:
        case "SIN":
            levels = np.sin(2 * np.pi * _PHASE)
        case "SQU" | "PULS":
            levels = np.where(share > _PHASE, 1.0, -1.0)
        case "RAMP" | "TRI":
            levels = np.interp((_PHASE + share / 2) % 1, [0, share, 1], [-1, 1, -1])
        case "NOIS":
            levels = np.random.default_rng(0).normal(0, 0.3, _POINTS)
        case "PRBS":
            levels = np.random.default_rng(0).choice([-1.0, 1.0], 127)
        case _:
            return FLAT
    return quantised(levels, top_code)


def stretched(levels: Floats) -> Floats:
    """As in a 33220A, which repeats points to fill one of its two memory sizes."""
    slots = 16384 if levels.size <= 16384 else 65536
    return levels[np.arange(slots) * levels.size // slots]


def smoothed(levels: Floats, filter_name: str) -> Floats:
    """As in a 33500B, whose filters interpolate between the points."""
    factor = min(2 * _POINTS // levels.size, 64)
    if filter_name == "OFF" or factor < 2:
        return levels
    if filter_name == "STEP":
        position = np.arange(levels.size * factor) / factor
        return np.interp(position, np.arange(levels.size), levels, period=levels.size)
    spectrum = np.fft.rfft(levels)
    if levels.size % 2 == 0:
        spectrum[-1] /= 2
    return np.fft.irfft(spectrum, levels.size * factor) * factor
