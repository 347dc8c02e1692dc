"""The impedance of an electrode network, and its series equivalents at one frequency."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from instruments.wiring import Network

QUOTED_HZ = 31.0
"""Where EEG electrode impedance is quoted, since recorders check it near there."""
GUIDELINE_OHM = 5000.0
"""The IFCN's recommended ceiling for one electrode."""


def impedance_ohm(network: Network, frequency_hz: ArrayLike) -> NDArray[np.complex128]:
    """Complex impedance in the shape of `frequency_hz`: `abs()` of it is |Z|, `.real` is R."""
    return network.impedance_ohm(frequency_hz)


def series_capacitance_f(impedance: ArrayLike, frequency_hz: ArrayLike) -> NDArray[np.float64]:
    """C = 1 / (2πf·|X|), which is not the circuit's Ce. NaN where X is not capacitive."""
    reactance_ohm = np.imag(np.asarray(impedance))
    capacitive_ohm = np.where(reactance_ohm < 0, -reactance_ohm, np.nan)
    return np.asarray(1 / (2 * np.pi * np.asarray(frequency_hz) * capacitive_ohm))
