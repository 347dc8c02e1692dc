"""Starting points for a fit. Once the arcs' corners are given, their resistances are linear."""

import numpy as np

from bench.electrodes.sweep import Complexes, Floats, Sweep
from instruments.wiring import Network

_POINTS = 40
_ONE_ARC_CORNERS, _TWO_ARC_CORNERS = 48, 32
_ONE_ARC_REACH, _TWO_ARC_REACH = 5.0, 3.0  # beyond the sweep, as natural logarithms
_LEAST_ARC = 1e-3  # of the smallest |Z|


def one_arc_start(sweep: Sweep, alphas: tuple[float, ...]) -> Network:
    log_j_omega, impedance = _thinned(sweep)
    corners = _log_corners(log_j_omega, _ONE_ARC_REACH, _ONE_ARC_CORNERS)
    log_corner, alpha = (grid.ravel() for grid in np.meshgrid(corners, alphas))
    shapes = 1 / (1 + np.exp(alpha[:, None] * (log_j_omega - log_corner[:, None])))
    ohms, cost = _resistances(shapes[:, None], impedance)
    best = int(np.argmin(cost))
    rm_ohm, re_ohm = ohms[best]
    return Network(rm_ohm, re_ohm, np.exp(-alpha[best] * log_corner[best]) / re_ohm, alpha[best])


def two_arc_starts(sweep: Sweep, count: int) -> list[Network]:
    """The best pairs of corners, no two of them neighbours on the grid."""
    log_j_omega, impedance = _thinned(sweep)
    corners = _log_corners(log_j_omega, _TWO_ARC_REACH, _TWO_ARC_CORNERS)
    pairs = np.column_stack(np.triu_indices(len(corners), k=1))
    shapes = 1 / (1 + np.exp(log_j_omega - corners[:, None]))
    ohms, cost = _resistances(shapes[pairs], impedance)
    starts = []
    for _ in range(count):
        best = int(np.argmin(cost))
        rm_ohm, re_ohm, re2_ohm = ohms[best]
        slow_s, fast_s = np.exp(-corners[pairs[best]])
        starts.append(Network(rm_ohm, re_ohm, slow_s / re_ohm, 1.0, re2_ohm, fast_s / re2_ohm))
        cost[np.abs(pairs - pairs[best]).max(axis=1) <= 3] = np.inf
    return starts


def _thinned(sweep: Sweep) -> tuple[Complexes, Complexes]:
    step = max(1, len(sweep.frequency_hz) // _POINTS)
    return np.log(2j * np.pi * sweep.frequency_hz[::step]), sweep.impedance_ohm[::step]


def _log_corners(log_j_omega: Complexes, reach: float, count: int) -> Floats:
    return np.linspace(log_j_omega[0].real - reach, log_j_omega[-1].real + reach, count)


def _resistances(shapes: Complexes, impedance: Complexes) -> tuple[Floats, Floats]:
    """For candidates by arcs by points: Rm and each arc's resistance, and the cost."""
    weight = np.abs(impedance) ** -2 / np.sum(np.abs(impedance) ** -2)
    mean_shape, mean_ohm = shapes.real @ weight, impedance.real @ weight
    centred = shapes - mean_shape[..., None]
    weighted = centred.conj() * weight
    normal = (weighted @ centred.swapaxes(1, 2)).real
    # The ridge keeps two arcs that look alike within the sweep from making this singular.
    normal += np.eye(shapes.shape[1]) * (1e-12 * normal + 1e-300)
    arcs_ohm = np.linalg.solve(normal, (weighted @ impedance).real[..., None])[..., 0]
    arcs_ohm = np.maximum(arcs_ohm, _LEAST_ARC * np.abs(impedance).min())
    rm_ohm = np.maximum(mean_ohm - np.sum(arcs_ohm * mean_shape, axis=1), 0)
    model = rm_ohm[:, None] + np.sum(arcs_ohm[..., None] * shapes, axis=1)
    return np.column_stack([rm_ohm, arcs_ohm]), np.abs(model - impedance) ** 2 @ weight
