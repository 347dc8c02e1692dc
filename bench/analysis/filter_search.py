"""One filter of a measured response, found by trying every ordinary shape at every corner."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from bench.analysis.filters import Filter, FilterKind, Shape

Floats = NDArray[np.float64]
Phasors = NDArray[np.complex128]

CORNER_TOLERANCE = 1.2
"""A corner within this factor of the declared one is taken for it: parts of 10 % allow that."""
NOTCH_TOLERANCE = 1.03

_CORNERS_HZ = {
    "highpass": np.geomspace(0.005, 40, 240),
    "lowpass": np.geomspace(0.5, 1000, 200),
    "notch": np.arange(44.0, 66.1, 0.5),
}
_NOTCH_QS = (1.0, 1.4, 2.0, 2.8, 4.0, 5.5, 7.5, 10.0, 14.0, 20.0, 28.0, 40.0)
_PLAINER = 0.01  # of the evidence: how much better each later shape must fit to be chosen
_AS_DECLARED = 0.25  # the same for one that the declaration does not allow


@dataclass(frozen=True)
class Meant:
    """What is declared of a filter."""

    corner_hz: float
    order: int | None = None
    q: float | None = None
    is_analogue: bool = False
    """Then it is causal, and its corner and order are those of all its sections together."""

    def allows(self, shape: Shape) -> bool:
        if shape.kind == "notch":
            return self.q is None or 1 / 1.5 < shape.q / self.q < 1.5
        if shape.kind == "highpass" and self.is_analogue:
            return shape.is_causal and self.order in (None, shape.order * shape.passes)
        return self.order in (None, shape.order, shape.order * shape.passes)

    def corners_hz(self, shape: Shape) -> tuple[float, float]:
        """The range that it can stand for, since a maker may quote the corner of one pass."""
        if self.is_analogue:
            return self.corner_hz, self.corner_hz
        ends_hz = self.corner_hz, self.corner_hz / shape.nominal_ratio
        return min(ends_hz), max(ends_hz)


@dataclass(frozen=True)
class Corner:
    """What a response shows of one kind of filter."""

    seen: Filter | None
    """None if the response is explained as well without one."""
    range_hz: tuple[float, float]
    """The corners that explain it about as well. No filter counts as 0, or no low-pass as ∞."""
    followed: Filter | None = None
    """The best of those that the declaration allows; None if the stimulus cannot choose one."""
    is_as_meant: bool = True


@dataclass(frozen=True)
class Points:
    """A response, and the smooth factors by which it may differ from a filter's."""

    frequency_hz: Floats
    values: Phasors
    weights: Floats
    """One over each variance; 0 leaves a point out."""
    evidence: float
    """The fall in chi-square for which a difference is believed."""
    factors: Phasors
    """Alternatives, by terms, by frequencies. The plainest comes first, and its terms add with
    real weights."""
    has_phase: bool = False

    def misfits(self, responses: Phasors, powers: Floats) -> Floats:
        """Chi-square, by alternatives and responses. `powers` are the responses' |H|²."""
        misfits = []
        for terms in self.factors:
            count = len(terms)
            products = (terms[:, None] * terms.conj()).real.reshape(count**2, -1)
            grams = (powers @ (products * self.weights).T).reshape(-1, count, count)
            crosses = terms * self.weights * self.values.conj()
            moments = (responses @ (crosses if self.has_phase else crosses.real).T).real
            # Gaussian elimination, for all the responses at once.
            explained = np.zeros(len(responses))
            floors = 1e-10 * np.einsum("nkk->nk", grams) + 1e-200
            for k in range(count):
                pivot = grams[:, k, k] + floors[:, k]
                explained += moments[:, k] ** 2 / pivot
                if k + 1 < count:
                    shares = grams[:, :, k] / pivot[:, None]
                    moments = moments - shares * moments[:, k, None]
                    grams = grams - shares[:, :, None] * grams[:, None, k]
            misfits.append(self.weights @ np.abs(self.values) ** 2 - explained)
        penalties = 2 * _PLAINER * self.evidence * np.arange(len(misfits))[:, None]
        return np.asarray(np.array(misfits) + penalties, np.float64)

    def misfits_of(self, one: Filter | None) -> Floats:
        """By alternatives."""
        response = one.response(self.frequency_hz) if one else np.ones(len(self.weights), complex)
        if not self.has_phase:
            response = np.abs(response) + 0j
        return self.misfits(response[None], np.abs(response[None]) ** 2)[:, 0]


def find_corner(kind: FilterKind, points: Points, meant: Meant | None, rate_hz: float) -> Corner:
    absent_hz = np.inf if kind == "lowpass" else 0.0
    count = int(np.count_nonzero(points.weights))
    if count <= points.factors.shape[1]:
        return Corner(None, (0.0, np.inf) if meant else (absent_hz, absent_hz))
    without = float(np.min(points.misfits_of(None)))
    if meant is None and without < points.evidence:  # no filter can do better by enough
        return Corner(None, (absent_hz, absent_hz))

    shapes, corners_hz = _shapes(kind, rate_hz), _CORNERS_HZ[kind]
    table = _table(kind, rate_hz, points.frequency_hz.tobytes(), points.has_phase)
    misfits = np.min(points.misfits(*table), axis=0).reshape(len(shapes), -1)
    least = float(np.min(misfits))
    evidence = points.evidence * max(least / count, 1)  # no shape fits, so errors are understated
    scores = misfits + _PLAINER * evidence * _ranks(shapes)[:, None]
    allowed = _allowed(kind, shapes, meant)
    followed = None
    if allowed.any():
        followed = _refined(shapes, corners_hz, misfits, np.where(allowed, scores, np.inf))
        scores = scores + _AS_DECLARED * evidence * ~allowed
    near = misfits < least + evidence
    if without < least + evidence:
        seen = None
        near &= np.array([_may_hide(shape, meant) for shape in shapes])[:, None]
        fitting_hz = [absent_hz, *corners_hz[near.any(axis=0)]]
    else:
        # A steeper filter at a lower corner looks much the same, unless the declaration says which.
        is_of_kind = np.array([meant is None or meant.allows(shape) for shape in shapes])[:, None]
        if meant and meant.is_analogue and np.any(near & is_of_kind):
            near &= is_of_kind
            scores = np.where(is_of_kind, scores, np.inf)
        seen = _refined(shapes, corners_hz, misfits, scores)
        fitting_hz = [seen.corner_hz, *corners_hz[near.any(axis=0)]]
    is_as_meant = bool(np.any(near & allowed)) or (seen is None and not allowed.any())
    return Corner(seen, (float(min(fitting_hz)), float(max(fitting_hz))), followed, is_as_meant)


def _may_hide(shape: Shape, meant: Meant | None) -> bool:
    """Whether a filter that is not seen is granted this shape. A steep one could hide anywhere."""
    if shape.kind != "highpass" or meant is None:
        return True
    if meant.order or meant.is_analogue:
        return shape.is_causal and meant.allows(shape)
    return shape.order <= 2


def _allowed(kind: FilterKind, shapes: tuple[Shape, ...], meant: Meant | None) -> NDArray[np.bool_]:
    corners_hz = _CORNERS_HZ[kind]
    allowed = np.zeros((len(shapes), len(corners_hz)), bool)
    tolerance = NOTCH_TOLERANCE if kind == "notch" else CORNER_TOLERANCE
    for row, shape in zip(allowed, shapes, strict=True):
        if meant and meant.allows(shape):
            low_hz, high_hz = meant.corners_hz(shape)
            row[:] = (corners_hz >= low_hz / tolerance) & (corners_hz <= high_hz * tolerance)
    return allowed


def _refined(
    shapes: tuple[Shape, ...], corners_hz: Floats, misfits: Floats, scores: Floats
) -> Filter:
    """The one that scores least, moved to the bottom of the parabola through its neighbours."""
    row, column = np.unravel_index(np.argmin(scores), scores.shape)
    place = float(column)
    if 0 < column < len(corners_hz) - 1:
        before, at, after = misfits[row, column - 1 : column + 2]
        if before + after > 2 * at:
            place += np.clip((before - after) / (2 * (before + after - 2 * at)), -0.5, 0.5)
    return Filter(shapes[row], float(np.interp(place, np.arange(len(corners_hz)), corners_hz)))


def _ranks(shapes: tuple[Shape, ...]) -> Floats:
    return np.array([_rank(shape) for shape in shapes])


def _rank(shape: Shape) -> float:
    rank = shape.order + 2.0 * (shape.passes - 1)
    if shape.rate_hz:
        rank += 1
    if shape.is_bessel:
        rank += 1
    if shape.is_causal:
        rank -= 1
    return rank


@lru_cache(maxsize=8)
def _shapes(kind: FilterKind, rate_hz: float) -> tuple[Shape, ...]:
    if kind == "highpass":
        return (
            *(Shape(kind, order) for order in range(1, 9)),
            Shape(kind, 1, 2),
            *(Shape(kind, order, is_bessel=True) for order in (2, 4)),
            *(Shape(kind, order, passes, False) for order in (1, 2, 3, 4) for passes in (1, 2)),
        )
    if kind == "notch":
        forms = ((1, 1), (2, 1), (4, 1), (1, 2), (2, 2))
        return tuple(
            Shape(kind, n, p, p == 1, q, rate)
            for n, p in forms
            for q in _NOTCH_QS
            for rate in (None, rate_hz)
        )
    once = [(order, 1) for order in (*range(1, 9), 16)]
    butterworths = [
        Shape(kind, order, passes, passes == 1, rate_hz=rate)
        for rate in (None, rate_hz)
        for order, passes in (*once, (1, 2), (2, 2), (4, 2))
    ]
    bessels = [Shape(kind, n, rate_hz=r, is_bessel=True) for r in (None, rate_hz) for n in (2, 4)]
    return (*butterworths, *bessels)


@lru_cache(maxsize=8)
def _table(
    kind: FilterKind, rate_hz: float, frequencies: bytes, has_phase: bool
) -> tuple[Phasors, Floats]:
    """The response of every shape at every corner, and its power."""
    frequency_hz, corners_hz = np.frombuffer(frequencies), _CORNERS_HZ[kind][:, None]
    responses = np.vstack([s.response(frequency_hz, corners_hz) for s in _shapes(kind, rate_hz)])
    sizes = np.abs(responses)
    return responses if has_phase else sizes, sizes**2
