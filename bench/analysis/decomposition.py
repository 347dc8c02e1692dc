"""Splitting channels into the filtered stimulus, mains, distortion, drift and noise."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from bench.analysis.gaps import bridged
from bench.analysis.mains import mains_phase, mains_terms
from bench.analysis.response import CURVE_HZ, Curve, Played, ResponseBasis, Splines, resonance
from bench.analysis.waveform import rms

Floats = NDArray[np.float64]
Phasors = NDArray[np.complex128]
Mask = NDArray[np.bool_]

GAIN_BAND_HZ = (0.5, 10.0)
_DRIFT_BLOCK_S = 40.0
_DRIFT_DEGREES_PER_S = 0.5  # follows what is slower than about 0.2 Hz
_SETTLING_S = (0.04, 0.08, 0.16, 0.32, 0.64, 1.3)
_RINGING_S = (0.05, 0.15, 0.45)
_NOTCHES_HZ = (50.0, 60.0)
_NARROW_HZ = 0.7  # half the width of a notch with a Q of 36
_CLEAR_ERRORS = 5.0


@dataclass(frozen=True)
class Parts:
    """One channel's, over its valid samples and in µV."""

    signed_gain: float
    gain_hz: float
    linear: Floats
    mains_line: Floats
    mains_peak_uv: float
    mains_rms_uv: float
    noise_uv: float
    bends: Floats
    """The weights of the square and the cube of the stimulus over its peak."""
    bend_errors: Floats
    """Their standard errors for 1 µV of noise. They grow where a bend looks like the mains."""
    distortion_uv: float
    rest_uv: float
    """Noise and distortion together."""
    rest: Floats
    """Their samples, raised by the share that the fit took."""
    drift_uv: float
    response: Callable[[Floats], Phasors]
    curve: Curve


def decompose(
    played: Played, rows: Floats, time_s: Floats, mains_hz: float | None, top_hz: float
) -> list[Parts]:
    """Of rows that lack the same samples. The response is fitted up to `top_hz`.

    A few broad splines fit most chains. A channel that shows a high-pass, a steep low-pass or a
    notch is fitted again with many.
    """
    valid = np.isfinite(rows[0])
    y = centred(rows[:, valid])
    plain = _Fit(played, y, valid, time_s, mains_hz, ResponseBasis(Splines.plain(top_hz)))
    parts = plain.parts()
    notches = plain.notches_hz()
    phase = plain.phase
    del plain
    fine = Splines.fine(top_hz, float(np.ptp(time_s[valid])), y.shape[1])
    again: dict[tuple[float, ...], list[int]] = {}
    for index, part in enumerate(parts):
        if notches[index] or _is_filtered(part.curve):
            again.setdefault(notches[index], []).append(index)
    for notches_hz, group in again.items():
        fit = _Fit(
            played, y[group], valid, time_s, mains_hz, ResponseBasis(fine, notches_hz), phase
        )
        for index, part in zip(group, fit.parts(), strict=True):
            parts[index] = part
    return parts


def _is_filtered(curve: Curve) -> bool:
    low, middle, high = np.searchsorted(CURVE_HZ, [0.7, 4.0, 45.0])
    ratio, doubt = curve.ratio, _CLEAR_ERRORS * curve.error
    tilt = abs(ratio[low] - ratio[middle]) - doubt[low] - doubt[middle]
    droop = 0.6 * (abs(ratio[middle]) - doubt[middle]) - abs(ratio[high]) - doubt[high]
    return bool(tilt > 0.015 * abs(ratio[middle]) or droop > 0)


class _Fit:
    """Least squares, without what is slow, or a drifting offset would pass for signal."""

    def __init__(
        self,
        played: Played,
        y: Floats,
        valid: Mask,
        time_s: Floats,
        mains_hz: float | None,
        basis: ResponseBasis,
        phase: Floats | None = None,
    ) -> None:
        """`phase` is a first guess at that of the mains."""
        self._played, self._y, self._valid, self._basis = played, y, valid, basis
        self._x = centred(played.signal[valid])
        self._drift = drift = _Drift(time_s[valid], basis)
        self._x_fast, self._y_fast = drift.without(self._x[None])[0], drift.without(y)
        x_fast, y_fast = self._x_fast, self._y_fast
        self._shapes = shapes = drift.without(basis.terms(played, valid), in_place=True)
        self._hum, gram = np.empty((0, y.shape[1])), shapes @ shapes.T
        self._linear = np.outer(y_fast @ x_fast / (x_fast @ x_fast + 1e-300), x_fast)
        hidden = np.zeros((len(y), 1))
        # The mains line and the response are each found best without the other.
        for turn in range(2 if mains_hz else 1):
            if mains_hz:
                if turn or phase is None:
                    phase = mains_phase(
                        _spread(y_fast - self._linear + hidden, valid), time_s, mains_hz
                    )
                waves = mains_terms(phase)[:, valid]
                self._hum = drift.without(waves)
            across = shapes @ self._hum.T
            self._inverse = _inverse(
                np.block([[gram, across], [across.T, self._hum @ self._hum.T]])
            )
            self._weights, self._hum_weights = self._solve(y_fast)
            self._linear = self._weights @ shapes
            if mains_hz and basis.notches_hz:  # a notch's ringing takes some of the line with it
                hidden = self._hum_weights @ (waves - self._hum)
        self.phase = phase
        self._rest = y_fast - self._linear - self._hum_weights @ self._hum

    def _solve(self, rows: Floats) -> tuple[Floats, Floats]:
        fit = np.hstack([rows @ self._shapes.T, rows @ self._hum.T]) @ self._inverse
        return fit[:, : len(self._shapes)], fit[:, len(self._shapes) :]

    def _unexplained(self, rows: Floats) -> Floats:
        weights, hum_weights = self._solve(rows)
        return rows - weights @ self._shapes - hum_weights @ self._hum

    @cached_property
    def _notch_depths(self) -> tuple[Floats, Floats]:
        """How much gain a narrow notch would have to take from each row to explain what is left.

        By frequency, then for a causal notch and one with no phase. Beside it is the rms of what a
        depth of 1 leaves unexplained.
        """
        played = self._played
        causal = [resonance(played.frequency_hz, hz, _NARROW_HZ) for hz in _NOTCHES_HZ]
        # A low-pass may have turned the phase by any angle.
        forms = [form for gain in causal for form in (gain, gain.real)]
        gains = [np.asarray(turn * form) for form in forms for turn in (1, 1j)]
        probes = np.array([played.filtered(gain)[self._valid] for gain in gains])
        probes = self._unexplained(self._drift.without(probes))
        shape, powers = (len(_NOTCHES_HZ), 2, 2), np.sum(probes**2, axis=1) + 1e-300
        depths = (self._rest @ probes.T / powers).reshape(-1, *shape)
        return np.hypot(depths[..., 0], depths[..., 1]), rms(probes).reshape(shape)[..., 0]

    def notches_hz(self) -> list[tuple[float, ...]]:
        """For each row, the frequency at which a notch would explain much of what is left."""
        depths, sizes_uv = self._notch_depths
        shares = (np.max(depths * sizes_uv, axis=2) / (rms(self._rest)[:, None] + 1e-300)) ** 2
        least = max(0.01, 1.2 * _CLEAR_ERRORS**2 / self._rest.shape[1])
        return [(_NOTCHES_HZ[np.argmax(row)],) if np.max(row) > least else () for row in shares]

    def _unnotched_hz(self, row: int, ratio: Phasors, noise_uv: float) -> list[float]:
        depths, sizes_uv = self._notch_depths
        errors = noise_uv / (sizes_uv * np.sqrt(self._rest.shape[1]) + 1e-100)
        deepest = np.max(depths[row] + _CLEAR_ERRORS * errors, axis=1)
        gains = np.interp(_NOTCHES_HZ, CURVE_HZ, np.abs(ratio))
        return [
            hz
            for hz, depth, gain in zip(_NOTCHES_HZ, deepest, gains, strict=True)
            if depth < gain and hz not in self._basis.notches_hz
        ]

    def parts(self) -> list[Parts]:
        x, rest = self._x, self._rest
        unit = x / (np.max(np.abs(x)) + 1e-300)
        powers = centred(np.array([unit * unit, unit * unit * unit]))
        bends = self._drift.without(powers)
        slow_bends = powers - bends
        bends = self._unexplained(bends)
        bend_covariance = _inverse(bends @ bends.T)
        curve = rest @ bends.T @ bend_covariance
        # Each fitted term takes one sample's worth of the noise with it.
        fitted = len(self._inverse) + self._drift.count + len(bends)
        unbiased = np.sqrt(len(x) / max(len(x) - fitted, len(x) / 2))
        noise_uv = rms(rest - curve @ bends) * unbiased
        gains, gain_hz = self._gains()
        slow = np.outer(gains, x - self._x_fast)
        drift_uv = rms(self._y - self._y_fast - slow - curve @ slow_bends)
        distortion_uv = rms(curve @ (bends + slow_bends))
        mains_uv = rms(self._hum_weights @ self._hum)
        lines = self._hum_weights[:, :2] @ self._hum[:2]

        shapes = self._basis.at(CURVE_HZ)
        covariance = self._inverse[: len(shapes), : len(shapes)]
        spread = np.sqrt(np.abs(np.sum(shapes.conj() * (covariance @ shapes), axis=0)))
        seen = np.less_equal(CURVE_HZ, min(self._basis.splines.top_hz, self._played.rate_hz / 2))
        doubt_uv = np.maximum(noise_uv, 1e-4 * rms(self._y))  # no model is better than this
        basis, ratios = self._basis, self._weights @ shapes
        return [
            Parts(
                signed_gain=float(gains[k]),
                gain_hz=gain_hz,
                linear=self._linear[k] + slow[k],
                mains_line=lines[k],
                mains_peak_uv=float(np.linalg.norm(self._hum_weights[k, :2])),
                mains_rms_uv=float(mains_uv[k]),
                noise_uv=float(noise_uv[k]),
                bends=curve[k],
                bend_errors=np.sqrt(np.abs(np.diag(bend_covariance))),
                distortion_uv=float(distortion_uv[k]),
                rest_uv=float(rms(rest[k]) * unbiased),
                rest=rest[k] * unbiased,
                drift_uv=float(drift_uv[k]),
                response=partial(_response, basis, self._weights[k]),
                curve=Curve(
                    ratios[k],
                    np.where(seen, doubt_uv[k] * spread, np.inf),
                    float(abs(gains[k])),
                    self._unnotched_hz(k, ratios[k], doubt_uv[k]),
                ),
            )
            for k in range(len(rest))
        ]

    def _gains(self) -> tuple[Floats, float]:
        """The response's magnitude averaged over the stimulus's power, and that power's centre.

        It is read from the fitted samples, since the splines are free where nothing was played.
        """
        rows = np.vstack([self._x_fast, self._linear])
        if not self._valid.all():
            rows = np.array([bridged(row, self._valid) for row in _spread(rows, self._valid)])
        return _band_gains(rows, self._played.rate_hz)


def _band_gains(rows: Floats, rate_hz: float) -> tuple[Floats, float]:
    """Of each later row against the first."""
    length = fft.next_fast_len(rows.shape[1], real=True)
    frequency_hz = fft.rfftfreq(length, 1 / rate_hz)
    spectra = fft.rfft(rows, length)
    cross, power = spectra[1:] * np.conj(spectra[0]), np.abs(spectra[0]) ** 2 + 1e-300
    inside = (frequency_hz >= GAIN_BAND_HZ[0]) & (frequency_hz <= GAIN_BAND_HZ[1])
    if np.sum(power[inside]) < 0.01 * np.sum(power):  # a test tone rather than EEG
        inside = frequency_hz > 0
    sizes = np.sum(np.abs(cross[:, inside]), axis=1) / np.sum(power[inside])
    # A high-pass can turn the slowest waves right over, so the faster ones give the sign.
    signs = cross.real @ np.minimum(frequency_hz, GAIN_BAND_HZ[1]) ** 4
    centre_hz = np.average(frequency_hz[inside], weights=power[inside])
    return np.copysign(sizes, signs), float(centre_hz)


def _response(basis: ResponseBasis, weights: Floats, frequency_hz: Floats) -> Phasors:
    return weights @ basis.at(frequency_hz)


class _Drift:
    """Polynomials, block by block; and a filter's settling from whatever came before."""

    def __init__(self, time_s: Floats, basis: ResponseBasis) -> None:
        self._bases: list[Floats] = []
        for block in np.array_split(time_s, int(np.ptp(time_s) // _DRIFT_BLOCK_S) + 1):
            since_s = block - block[0]
            degree = min(int(_DRIFT_DEGREES_PER_S * since_s[-1]) + 1, len(block) // 20)
            shapes = [*np.polynomial.legendre.legvander(2 * since_s / since_s[-1] - 1, degree).T]
            if basis.splines.knee_hz and not self._bases:
                shapes += [np.exp(-since_s / settling_s) for settling_s in _SETTLING_S]
                for notch_hz, ringing_s in product(basis.notches_hz, _RINGING_S):
                    ring = np.exp(since_s * (2j * np.pi * notch_hz - 1 / ringing_s))
                    shapes += [ring.real, ring.imag]
            self._bases.append(_orthonormal(np.array(shapes)))
        self.count = sum(len(shapes) for shapes in self._bases)

    def without(self, rows: Floats, in_place: bool = False) -> Floats:
        result, start = rows if in_place else rows.copy(), 0
        for shapes in self._bases:
            block = result[:, start : start + shapes.shape[1]]
            block -= block @ shapes.T @ shapes
            start += shapes.shape[1]
        return result


def _orthonormal(shapes: Floats) -> Floats:
    powers, mixes = np.linalg.eigh(shapes @ shapes.T)
    if powers[0] < 1e-4 * powers[-1]:  # too alike for the quick way
        return np.ascontiguousarray(np.linalg.qr(shapes.T)[0].T)
    result: Floats = (mixes / np.sqrt(powers)).T @ shapes
    return result


def _inverse(gram: Floats) -> Floats:
    """Of a Gram matrix. What the samples do not determine gets a large, finite variance."""
    scale = np.sqrt(np.diag(gram))
    scale = np.maximum(scale, 1e-7 * scale.max()) + 1e-100
    scales = np.outer(scale, scale)
    inverse: Floats = np.linalg.inv(gram / scales + 1e-9 * np.eye(len(gram))) / scales
    return inverse


def centred(rows: Floats) -> Floats:
    shifted = rows - rows[..., :1]  # leaves a constant row exactly zero
    result: Floats = shifted - np.mean(shifted, axis=-1, keepdims=True)
    return result


def _spread(rows: Floats, valid: Mask) -> Floats:
    if valid.all():
        return rows
    spread = np.full((len(rows), len(valid)), np.nan)
    spread[:, valid] = rows
    return spread
