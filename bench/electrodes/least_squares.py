"""Fitting one of the circuits of `Network` to a sweep, with no guess from the caller.

The residual is ln(Z / model), which weights each point by its modulus. The unknowns are Rm over
the smallest |Z|, alpha, and the logarithms of the arcs' parts, so that ohms and picofarads are
equally well scaled.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from bench.electrodes.starts import one_arc_start, two_arc_starts
from bench.electrodes.sweep import Complexes, Floats, Residuals, Sweep
from instruments.wiring import Network

Model = Literal["rc", "cole", "rc2"]

_NAMES = ("rm_ohm", "re_ohm", "ce_f", "alpha", "re2_ohm", "ce2_f")
_RM, _LOG_RE, _LOG_CE, _ALPHA, _LOG_RE2, _LOG_CE2 = range(6)
_SLOW, _FAST = [_LOG_RE, _LOG_CE], [_LOG_RE2, _LOG_CE2]
_UNKNOWNS = {"rc": [_RM, *_SLOW], "cole": [_RM, *_SLOW, _ALPHA], "rc2": [_RM, *_SLOW, *_FAST]}
_LOG_REACH = 16.0  # an element this far outside the sweep's impedances has no effect on them
_MIN_ALPHA = 0.05
_TWO_ARC_STARTS = 3


@dataclass(frozen=True)
class Solution:
    model: Model
    network: Network
    residuals: Residuals
    stderr: dict[str, float]
    """By `Network`'s names: of Rm in ohms, of alpha, and of the logarithms of the rest."""
    degrees_of_freedom: int


def solve(sweep: Sweep, model: Model) -> Solution:
    problem, unknowns = _Problem(sweep, two_arcs=model == "rc2"), _UNKNOWNS[model]
    if model == "rc2":
        starts = two_arc_starts(sweep, _TWO_ARC_STARTS)
    else:
        starts = [one_arc_start(sweep, (1.0, 0.85, 0.7, 0.5) if model == "cole" else (1.0,))]
    ends = [problem.descend_within_bounds(problem.scaled(start), unknowns) for start in starts]
    x = min(ends, key=lambda end: Residuals(problem.residuals(end)).rms)
    if model == "rc2" and x[_SLOW].sum() < x[_FAST].sum():
        x[_SLOW + _FAST] = x[_FAST + _SLOW]
    residuals = problem.residuals(x)
    stderr = _standard_errors(_stacked(problem.jacobian(x)[:, unknowns]), _stacked(residuals))
    stderr[_RM] *= problem.scale_ohm
    return Solution(
        model,
        problem.network(x),
        Residuals(residuals),
        {_NAMES[index]: float(error) for index, error in zip(unknowns, stderr, strict=True)},
        2 * len(residuals) - len(unknowns),
    )


class _Problem:
    def __init__(self, sweep: Sweep, two_arcs: bool) -> None:
        self.impedance, self.two_arcs = sweep.impedance_ohm, two_arcs
        self.log_j_omega = np.log(2j * np.pi * sweep.frequency_hz)
        self.scale_ohm = float(np.abs(self.impedance).min())
        log_modulus = np.log(np.abs(self.impedance))
        log_capacitance = -log_modulus - self.log_j_omega.real
        lowest = np.array([log_modulus.min(), log_capacitance.min()]) - _LOG_REACH
        highest = np.array([log_modulus.max(), log_capacitance.max()]) + _LOG_REACH
        self.lower = np.array([0.0, *lowest, _MIN_ALPHA, *lowest])
        self.upper = np.array([np.inf, *highest, 1.0, *highest])

    def scaled(self, network: Network) -> Floats:
        first = np.log([network.re_ohm, network.ce_f])
        second = np.log([network.re2_ohm, network.ce2_f]) if self.two_arcs else first
        x = [network.rm_ohm / self.scale_ohm, *first, network.alpha, *second]
        return np.asarray(np.clip(x, self.lower, self.upper))

    def network(self, x: Floats) -> Network:
        re_ohm, ce_f = np.exp(x[_SLOW]).tolist()
        second = np.exp(x[_FAST]).tolist() if self.two_arcs else []
        return Network(float(x[_RM]) * self.scale_ohm, re_ohm, ce_f, float(x[_ALPHA]), *second)

    def residuals(self, x: Floats) -> Complexes:
        model = x[_RM] * self.scale_ohm + sum(parallel for parallel, _ in self._arcs(x))
        return np.asarray(np.log(self.impedance / model))

    def jacobian(self, x: Floats) -> Complexes:
        model = x[_RM] * self.scale_ohm
        slopes = [np.full_like(self.impedance, self.scale_ohm)]
        for parallel, ce_share in self._arcs(x):
            model = model + parallel
            slopes += [parallel * (1 - ce_share), -parallel * ce_share]
        slopes.insert(_ALPHA, slopes[_LOG_CE] * self.log_j_omega)
        return np.asarray(-np.array(slopes) / model).T

    def _arcs(self, x: Floats) -> list[tuple[Complexes, Complexes]]:
        """Each arc's impedance, and the share of its current that flows in its capacitor."""
        # The search may step outside the bounds, but never so far that exp() overflows.
        _, log_re, log_ce, alpha, log_re2, log_ce2 = np.clip(x, self.lower - 1, self.upper + 1)
        arcs = [_arc(log_re, log_ce + alpha * self.log_j_omega)]
        if self.two_arcs:
            arcs.append(_arc(log_re2, log_ce2 + self.log_j_omega))
        return arcs

    def descend_within_bounds(self, start: Floats, unknowns: list[int]) -> Floats:
        """An unknown that ends outside its bounds is held at the bound, and the rest refitted."""
        x = self._descend(start, unknowns)
        bounded = np.clip(x, self.lower, self.upper)
        inside = [index for index in unknowns if bounded[index] == x[index]]
        if inside == unknowns or not inside:
            return bounded
        restart = bounded.copy()
        restart[inside] = start[inside]
        return self.descend_within_bounds(restart, inside)

    def _descend(self, start: Floats, unknowns: list[int]) -> Floats:
        from scipy.optimize import leastsq

        def filled(values: Floats) -> Floats:
            x = start.copy()
            x[unknowns] = values
            return x

        values, *_ = leastsq(
            lambda values: _stacked(self.residuals(filled(values))),
            start[unknowns],
            Dfun=lambda values: _stacked(self.jacobian(filled(values))[:, unknowns]),
            diag=np.ones(len(unknowns)),
            factor=0.1,
            maxfev=200,
            full_output=True,
        )
        return filled(values)


def _arc(log_ohm: float, log_admittance: Complexes) -> tuple[Complexes, Complexes]:
    admittance = np.exp(log_admittance)
    parallel = 1 / (np.exp(-log_ohm) + admittance)
    return parallel, parallel * admittance


def _stacked(values: Complexes) -> Floats:
    return np.concatenate([values.real, values.imag])


def _standard_errors(jacobian: Floats, residuals: Floats) -> Floats:
    """MacKinnon and White's HC3, which holds when some frequencies are noisier than others."""
    left, singular, right = np.linalg.svd(jacobian, full_matrices=False)
    leverage = np.minimum(np.sum(left**2, axis=1), 0.99)
    influence = (left / np.maximum(singular, 1e-15 * singular[0])) @ right
    # The floor keeps an undetermined parameter from looking exact on computed, noiseless data.
    variance = np.maximum(residuals**2, 1e-14) / (1 - leverage) ** 2
    return np.asarray(np.sqrt(variance @ influence**2))
