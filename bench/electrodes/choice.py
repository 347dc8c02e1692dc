"""Choosing the circuit for a sweep: a larger one only where the sweep calls for it."""

import numpy as np

from bench.electrodes.least_squares import Solution, solve
from bench.electrodes.sweep import Residuals, Sweep

_COLE_ALPHA = 0.99  # any nearer to 1, and a capacitor describes the sweep to about 1 %
_LEAST_DIFFERENCE = 0.01  # the same, for a second arc
_LEAST_F = 16.0
_RMS_FLOOR = 1e-6
_KNOWN_PART = 0.125  # the standard error of a part's logarithm
_DRIFT_MARGIN = 9.0
_GAIN_OVER_LEFT = 2.0  # it must remove two thirds of the misfit that any circuit could


def simplest_supported(sweep: Sweep, kramers_kronig: Residuals) -> Solution:
    best, cole = solve(sweep, "rc"), solve(sweep, "cole")
    if _is_significant(cole, best) and cole.network.alpha < _COLE_ALPHA:
        best = cole
    # No circuit does better than the Kramers-Kronig chain, so that shows what is left to gain.
    if np.abs(best.residuals.values - kramers_kronig.values).max() < _LEAST_DIFFERENCE / 2:
        return best
    two_arcs = solve(sweep, "rc2")
    is_better = _is_significant(two_arcs, best) and two_arcs.residuals.rms < cole.residuals.rms
    return two_arcs if is_better and _is_second_arc_real(two_arcs, best, kramers_kronig) else best


def _gain(larger: Solution, smaller: Solution) -> float:
    return smaller.residuals.rms**2 - larger.residuals.rms**2


def _is_significant(larger: Solution, smaller: Solution) -> bool:
    """An F-test, made stricter for a sweep of few points, whose noise is poorly known."""
    from scipy.special import ndtr, stdtrit

    freedom = larger.degrees_of_freedom
    least_f = stdtrit(freedom, ndtr(_LEAST_F**0.5)) ** 2 if larger.model == "rc2" else _LEAST_F
    variance = max(larger.residuals.rms, _RMS_FLOOR) ** 2 / freedom
    return bool(_gain(larger, smaller) > least_f * variance)


def _is_second_arc_real(two_arcs: Solution, smaller: Solution, kramers_kronig: Residuals) -> bool:
    """A spare arc would also take up a stray reading, or part of a drift."""
    difference = np.abs(two_arcs.residuals.values - smaller.residuals.values).max()
    stderr = two_arcs.stderr
    least_known = max(
        min(stderr["re_ohm"], stderr["ce_f"]), min(stderr["re2_ohm"], stderr["ce2_f"])
    )
    drift = kramers_kronig.rms**2 - kramers_kronig.scatter**2
    is_drift = kramers_kronig.trend_exceeds(0) and _gain(two_arcs, smaller) < _DRIFT_MARGIN * drift
    left = two_arcs.residuals.rms**2 - kramers_kronig.rms**2
    if _gain(two_arcs, smaller) < _GAIN_OVER_LEFT * left:
        return False
    return bool(difference > _LEAST_DIFFERENCE and least_known < _KNOWN_PART and not is_drift)
