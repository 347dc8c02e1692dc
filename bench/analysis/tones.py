"""Steady test signals: sines and a square wave. NaN marks a lost sample."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bench.analysis.mains import mains_phase, mains_terms

Floats = NDArray[np.float64]

_MIN_SAMPLES = 100
_RATE_ROUNDS = 8
_NEAR_HZ = 2.0
_SETTLING_TERMS = 4  # enough for another order, or a corner that is somewhat off
_LEAST_POWER_UV2 = 1e-6


@dataclass(frozen=True)
class Tone:
    """One figure a channel; NaN if too few samples arrived."""

    peak_uv: Floats
    harmonics_uv: Floats
    """The second and third together."""
    rest_uv: Floats
    """Rms of what is left without the tone, its harmonics, the mains lines and a linear drift."""


@dataclass(frozen=True)
class Tones:
    """Channels by tones; NaN if too few samples arrived."""

    phasors_uv: NDArray[np.complex128]
    """Peak amplitude, and phase at the first sample."""
    errors_uv: Floats
    """The standard error of each amplitude, from the noise near its frequency."""
    rest_uv: Floats
    """One a channel: rms without the tones, the mains line and a linear drift."""
    rate_hz: float
    """The recorder's rate as the tones show it, or as given if they are too weak."""


def fit_tones(
    rows: Floats,
    rate_hz: float,
    tones_hz: Sequence[float],
    mains_hz: float,
    highpass_hz: float | None = None,
) -> Tones:
    """Several sines at once. `rate_hz` may be off by half a cycle over the whole record.

    A high-pass near `highpass_hz` may still be settling on them, which is fitted too.
    """
    valid = np.all(np.isfinite(rows), axis=0)
    count = len(tones_hz)
    if valid.sum() < _MIN_SAMPLES:
        unknown = np.full((len(rows), count), np.nan)
        return Tones(unknown + 0j, unknown, np.full(len(rows), np.nan), rate_hz)
    for _ in range(_RATE_ROUNDS):
        time_s = np.arange(rows.shape[1]) / rate_hz
        angles = 2 * np.pi * np.outer(tones_hz, time_s)
        design = np.vstack([np.cos(angles), -np.sin(angles), np.ones(len(time_s)), time_s])
        if highpass_hz:
            decay = 2 * np.pi * highpass_hz * time_s
            design = np.vstack(
                [design, *(decay**k * np.exp(-decay) for k in range(_SETTLING_TERMS))]
            )
        hum = mains_phase(rows - _fit(design, rows, valid) @ design, time_s, mains_hz)
        design = np.vstack([design, np.cos(hum), np.sin(hum)])  # a harmonic could alias onto a tone
        fit = _fit(design, rows, valid)
        rest = np.where(valid, rows - fit @ design, 0.0)
        phasors = fit[:, :count] + 1j * fit[:, count : 2 * count]
        slopes = (phasors @ (1j * angles * np.exp(1j * angles))).real
        stretch = _evident_share(
            (slopes - _fit(design, slopes, valid) @ design)[:, valid], rest[:, valid]
        )
        if not stretch:
            break
        rate_hz /= 1 + stretch
    spread = np.diag(np.linalg.pinv(design[:, valid] @ design[:, valid].T))
    spread = np.maximum(spread[:count], spread[count : 2 * count])
    power = np.abs(np.fft.rfft(rest)) ** 2 / (valid.sum() - len(design))
    aliases_hz = np.abs((np.array(tones_hz) + rate_hz / 2) % rate_hz - rate_hz / 2)
    near = np.abs(np.fft.rfftfreq(len(time_s), 1 / rate_hz)[:, None] - aliases_hz) < _NEAR_HZ
    return Tones(
        phasors,
        np.sqrt(power @ near / np.sum(near, axis=0) * spread),
        np.std(rest[:, valid], axis=1),
        rate_hz,
    )


def _evident_share(terms: Floats, rests: Floats) -> float:
    """How much of its term every row holds, the quiet ones weighing most; 0 if it may be chance."""
    weighted = terms / (np.var(rests, axis=1, keepdims=True) + _LEAST_POWER_UV2)
    information, moment = np.sum(weighted * terms), np.sum(weighted * rests)
    return float(moment / information) if moment**2 > 25 * information else 0.0


def fit_tone(
    rows: Floats, rate_hz: float, tone_hz: float, mains_hz: float, drift_order: int = 1
) -> Tone:
    """`rate_hz` is the recorder's true rate. The tone must not be at the mains frequency.

    A polynomial of `drift_order` is fitted with it.
    """
    valid = np.all(np.isfinite(rows), axis=0)
    if valid.sum() < _MIN_SAMPLES:
        return Tone(*np.full((3, len(rows)), np.nan))
    time_s = np.arange(rows.shape[1]) / rate_hz
    angle = 2 * np.pi * tone_hz * time_s
    waves = [wave(order * angle) for order in (1, 2, 3) for wave in (np.cos, np.sin)]
    drift = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(time_s)), drift_order)
    design = np.array([*waves, *drift.T])
    rest = rows - _fit(design, rows, valid) @ design
    # The fifth harmonic aliases to a few hertz, where it could pass for the tone.
    design = np.vstack([design, mains_terms(mains_phase(rest, time_s, mains_hz), (2, 3))])
    fit = _fit(design, rows, valid)
    power = np.sum((rows - fit @ design)[:, valid] ** 2, axis=1) / (valid.sum() - len(design))
    return Tone(np.hypot(*fit[:, :2].T), np.linalg.norm(fit[:, 2:6], axis=1), np.sqrt(power))


def square_peak_uv(rows: Floats) -> Floats:
    """Half the distance between the two levels, which the edges do not touch."""
    rows = rows[:, np.all(np.isfinite(rows), axis=0)]
    if rows.shape[1] < _MIN_SAMPLES:
        return np.full(len(rows), np.nan)
    low, high = np.percentile(rows, [25, 75], axis=1)
    peak_uv: Floats = (high - low) / 2
    return peak_uv


def square_hz(row: Floats, rate_hz: float) -> float:
    """From the times at which the wave crosses its middle; NaN without a whole period."""
    places = np.flatnonzero(np.isfinite(row))
    if len(places) < _MIN_SAMPLES:
        return np.nan
    level = row[places] - np.mean(np.percentile(row[places], [25, 75]))
    before = np.flatnonzero(np.diff(level > 0))
    if len(before) < 3:
        return np.nan
    edges = places[before] - level[before] / np.diff(level)[before] * np.diff(places)[before]
    return float(rate_hz / np.median(edges[2:] - edges[:-2]))


def _fit(design: Floats, rows: Floats, valid: NDArray[np.bool_]) -> Floats:
    return np.asarray(np.linalg.lstsq(design[:, valid].T, rows[:, valid].T, rcond=None)[0].T, float)
