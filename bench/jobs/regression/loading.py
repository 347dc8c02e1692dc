"""An electrode's impedance, from how much the amplifier's input loads it."""

import numpy as np
from numpy.typing import NDArray

Phasors = NDArray[np.complex128]


def impedance_factor(
    passed: Phasors,
    model_ohm: Phasors,
    input_s: Phasors,
    weights: NDArray[np.float64] | float = 1.0,
) -> float:
    """The k for which 1 / (1 + k·Z·Y) best explains the share of the signal that passed.

    A constant gain is fitted with it, so that drift between two captures is not taken for k.
    `weights` are the inverse of each frequency's relative error.
    """
    loading = model_ohm * input_s
    design = weights * np.array([np.ones(len(loading)), loading])
    gram, moments = (design.conj() @ design.T).real, (design.conj() @ (weights / passed)).real
    level, scaled = np.linalg.solve(gram, moments)
    return float(scaled / level)


def telling_loading(model_ohm: Phasors, input_s: Phasors, gains: NDArray[np.float64]) -> float:
    """The rms of the part of Z·Y that `impedance_factor` can tell from a constant gain.

    A capacitive electrode and input lose the same at every frequency, and have little.
    """
    loading = model_ohm * input_s
    loading = loading - np.average(loading.real, weights=gains**2)
    return float(np.sqrt(np.mean(np.abs(gains * loading) ** 2)))
