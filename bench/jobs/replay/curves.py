"""Each stage's response over a whole run, and the declared one to lay beside it."""

import numpy as np
from numpy.typing import NDArray

from bench.analysis.response import CURVE_HZ
from bench.jobs.replay.stages import StageScores
from bench.setup.station import GENERATOR_STAGE

Phasors = NDArray[np.complex128]

_SHOWN_ERROR = 0.02  # of the stage's gain
_DELAY_BAND_HZ = (1.5, 35.0)  # where the alignment reads the delay


def mean_curve(stages: StageScores, name: str) -> Phasors:
    """At `CURVE_HZ`, each epoch weighed by how well it shows it; NaN where none does."""
    curves = [score.curve for score in stages.scores[name] if score]
    weights = np.array([curve.supported / (curve.error**2 + 1e-30) for curve in curves])
    total = np.sum(weights, axis=0)
    level = np.median([curve.level for curve in curves])
    total[total * (_SHOWN_ERROR * level) ** 2 < 1] = np.inf
    mean = np.sum(weights / total * [curve.ratio for curve in curves], axis=0)
    return np.where(np.isfinite(total), mean, np.nan)


def declared_curve(stages: StageScores) -> Phasors | None:
    """With no electrode, and with the delay of the first of the board's stages."""
    names = [name for name in stages.scored if name != GENERATOR_STAGE]
    if stages.declared is None or not names:
        return None
    passband = next(filter(None, stages.passbands[names[0]]), None)
    declared = stages.declared.following(passband).response(CURVE_HZ)
    # The alignment takes a low-pass's lag for a delay, so the same is done to the declared one.
    inside = np.greater(CURVE_HZ, _DELAY_BAND_HZ[0]) & np.less(CURVE_HZ, _DELAY_BAND_HZ[1])
    cross = (mean_curve(stages, names[0]) * np.conj(declared))[inside]
    turns = np.nansum((cross[1:] * np.conj(cross[:-1])).imag)
    spread = np.nansum(np.abs(cross[1:] * cross[:-1]) * np.diff(CURVE_HZ[inside]))
    return np.asarray(declared * np.exp(1j * CURVE_HZ * turns / (spread or np.inf)))
