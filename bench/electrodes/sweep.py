"""Impedance against frequency, from a meter or a file."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bench.base.errors import InputError

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]

MIN_FREQUENCIES = 5
"""Fewer leave too little to tell a four-parameter fit from its errors."""
MAX_POINTS = 20_000

# Far beyond any meter, so only an overload marker or a damaged number falls outside.
_FREQUENCY_HZ = (1e-9, 1e12)
_MODULUS_OHM = (1e-12, 1e18)


@dataclass(frozen=True)
class Sweep:
    """Valid readings only, by ascending frequency. Make one with `usable_sweep`."""

    name: str
    frequency_hz: Floats
    impedance_ohm: Complexes
    notes: tuple[str, ...] = ()
    """What the user should know of how it was measured or read."""
    simulated: bool = False
    warnings: tuple[str, ...] = ()
    """Reasons to distrust the file that it was read from."""


def usable_sweep(
    name: str,
    frequency_hz: Floats,
    impedance_ohm: Complexes,
    notes: tuple[str, ...] = (),
    simulated: bool = False,
) -> Sweep:
    """Leave out, with a note, the points that hold no reading (NaN marks a bad status)."""
    valid = _within(frequency_hz, _FREQUENCY_HZ) & _within(np.abs(impedance_ohm), _MODULUS_OHM)
    count = len(np.unique(frequency_hz[valid]))
    if count < MIN_FREQUENCIES:
        raise InputError(
            f"{name}: valid readings at {count} frequencies, and a fit needs {MIN_FREQUENCIES} "
            "or more. Sweep more points."
        )
    if not valid.all():
        notes += (f"{np.sum(~valid)} of {len(valid)} points hold no valid reading: left out.",)
    order = np.argsort(frequency_hz[valid], kind="stable")
    return Sweep(name, frequency_hz[valid][order], impedance_ohm[valid][order], notes, simulated)


def _within(values: Floats, limits: tuple[float, float]) -> NDArray[np.bool_]:
    return (limits[0] <= values) & (values <= limits[1])


@dataclass(frozen=True)
class Residuals:
    """How a sweep departs from a curve: ln(Z / curve), so relative modulus + j·phase."""

    values: Complexes

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.mean(np.abs(self.values) ** 2)))

    @property
    def scatter(self) -> float:
        """The rms of the part that neighbouring points do not share: noise."""
        second_differences = np.diff(self.values, n=2)
        return float(np.sqrt(np.mean(np.abs(second_differences) ** 2) / 6))

    def trend_exceeds(self, limit: float) -> bool:
        """Whether what neighbours share is above `limit`, and more than noise gives by chance."""
        chance = self.scatter**2 * 4 / np.sqrt(len(self.values))
        return bool(self.rms**2 - self.scatter**2 > max(limit**2, chance))
