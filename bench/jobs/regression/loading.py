"""An electrode's impedance, from how much the amplifier's input capacitance loads it."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Phasors = NDArray[np.complex128]


def impedance_factor(
    passed: Phasors, frequency_hz: Floats, model_ohm: Phasors, input_f: float
) -> float:
    """The k for which 1 / (1 + k·Z·jωC) best explains the share of the signal that passed.

    A constant gain is fitted with it, so that drift between two captures is not taken for k.
    """
    loading = model_ohm * 2j * np.pi * frequency_hz * input_f
    design = np.array([np.ones(len(loading)), loading])
    gram, moments = (design.conj() @ design.T).real, (design.conj() @ (1 / passed)).real
    level, scaled = np.linalg.solve(gram, moments)
    return float(scaled / level)
