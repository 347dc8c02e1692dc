"""Natarov et al. (2020): channels and motion sensors on the first two principal components."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bench.jobs.contact.analysis.windows import WINDOW_S, Floats, Spectra

_BINS = slice(1, round(32 * WINDOW_S))  # all that a rate of 64 Hz holds, but the mean


@dataclass(frozen=True)
class Loadings:
    names: tuple[str, ...]
    """The channels and sensors that vary."""
    vectors: Floats
    """Their loadings on the two components."""
    variance_shares: Floats

    @property
    def correlation(self) -> Floats:
        """The cosine of the angle between each two loading vectors."""
        lengths = np.linalg.norm(self.vectors, axis=1, keepdims=True)
        directions = self.vectors / np.where(lengths > 1e-12, lengths, np.nan)
        return np.asarray(directions @ directions.T)


class Covariance:
    """Sums the covariance below 32 Hz, window by window, by Parseval's theorem.

    The right singular vectors of standardised signals are the eigenvectors of their correlation
    matrix, so the signals themselves need not be kept.
    """

    def __init__(self, names: Sequence[str]) -> None:
        self._names = tuple(names)
        self._origin: Floats | None = None
        self._products = np.zeros((len(names), len(names)))
        self._sums = np.zeros(len(names))
        self._count = 0

    def add(self, means: Floats, spectra: Sequence[Spectra]) -> None:
        if not len(means):
            return
        if self._origin is None:
            self._origin = means[0]  # a large offset would cost the sums their precision
        means = means - self._origin
        slow = np.concatenate([part[..., _BINS] for part in spectra], axis=1)
        parts = slow.swapaxes(0, 1).reshape(len(self._names), -1).astype(complex, "C").view(float)
        self._products += parts @ parts.T + means.T @ means
        self._sums += means.sum(axis=0)
        self._count += len(means)

    def loadings(self) -> Loadings | None:
        mean = self._sums / max(self._count, 1)
        covariance = self._products / max(self._count, 1) - np.outer(mean, mean)
        varying = np.flatnonzero(np.diag(covariance) > 1e-14)
        if len(varying) < 3:
            return None
        covariance = covariance[np.ix_(varying, varying)]
        deviation = np.sqrt(np.diag(covariance))
        variances, vectors = np.linalg.eigh(covariance / np.outer(deviation, deviation))
        vectors = vectors[:, :-3:-1]
        return Loadings(
            tuple(self._names[index] for index in varying),
            vectors * np.where(vectors.sum(axis=0) < 0, -1, 1),
            variances[:-3:-1] / len(varying),
        )
