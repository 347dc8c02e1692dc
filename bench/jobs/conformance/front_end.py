"""An amplifier's data-sheet figures, from what it made of tones and of silence."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from bench.analysis.preprocessing import band_gain

Floats = NDArray[np.float64]
Phasors = NDArray[np.complex128]
Index = int | slice | list[int]

DITHERED_STEPS = 0.5
"""Below this rms, in steps, noise no longer makes a converter linear for small signals."""

_RESOLVED_ERRORS, _BOUND_ERRORS = 10.0, 3.0
_REPEATABILITY = 1e-3  # of an amplitude between two captures, however clean they are
_WINDOW_S = 10.0
_FEWEST_TURNS = 3  # a channel has two neighbours


@dataclass(frozen=True)
class Reading:
    value: float
    is_bound: bool = False
    """The bench could not resolve it: the device is this good or better."""


@dataclass(frozen=True)
class Transfer:
    """What came out over what went in, with the standard error of its size."""

    ratio: Phasors
    error: Floats

    def __getitem__(self, index: int | tuple[Index, Index]) -> "Transfer":
        return Transfer(self.ratio[index], self.error[index])

    def over(self, gain: "Transfer") -> "Transfer":
        """Referred to the input, so that channels with unequal filters agree in phase."""
        size = np.abs(gain.ratio)
        error = np.hypot(self.error, np.abs(self.ratio) * gain.error / size)
        return Transfer(self.ratio / gain.ratio, error / size)


def resolved(size: float, error: float) -> Reading:
    """Something small and positive, or its upper bound if it does not stand clear of its error."""
    if size < _RESOLVED_ERRORS * error:
        return Reading(max(size, 0.0) + _BOUND_ERRORS * error, is_bound=True)
    return Reading(size)


def input_network(
    bridge: Transfer, frequency_hz: Sequence[float], series_ohm: float, leak: float
) -> tuple[Reading, Reading]:
    """R and C of one input, from the common mode that a series resistor turns differential.

    That share is D = Rs·Y / (1 + Rs·Y) with Y = 1/R + jωC. With g = Rs/R, |D|² / (1 − |D|²) is
    (g² + (ω·Rs·C)²) / (1 + 2g): a line in ω², which needs no phase. `leak` is the share that
    gets through without the resistor.
    """
    share = np.minimum(np.abs(bridge.ratio), 1 - _REPEATABILITY)
    error = np.sqrt(bridge.error**2 + leak**2 + (_REPEATABILITY * share) ** 2)
    if not np.all(np.isfinite(share + error)):
        return Reading(np.nan), Reading(np.nan)
    weights = (1 - share**2) ** 2 / (error * (2 * share + error))
    design = np.array([weights, weights * (2 * np.pi * np.array(frequency_hz)) ** 2])
    solver = np.linalg.pinv(design.T)
    fit, errors = solver @ (weights * share**2 / (1 - share**2)), np.linalg.norm(solver, axis=1)
    intercept, slope = map(resolved, fit, errors)
    g = intercept.value + np.sqrt(intercept.value**2 + intercept.value)
    return (
        Reading(series_ohm / g, intercept.is_bound),
        Reading(np.sqrt(slope.value * (1 + 2 * g)) / series_ohm, slope.is_bound),
    )


def input_impedance(resistance: Reading, capacitance: Reading, frequency_hz: float) -> Reading:
    """|R ∥ C|. A part that is only bounded matters if it carries a twentieth of the result."""
    parts = np.array([1 / resistance.value, 2 * np.pi * frequency_hz * capacitance.value]) ** 2
    bounded = parts @ [resistance.is_bound, capacitance.is_bound]
    return Reading(np.sum(parts) ** -0.5, bool(bounded > 0.1 * np.sum(parts)))


def stands_out(heard: Transfer, leak: Floats) -> NDArray[np.bool_]:
    """Whether far more came through than noise, or than the common mode's own leak, explains."""
    return np.abs(heard.ratio) > _RESOLVED_ERRORS * np.hypot(heard.error, leak)


def crosstalk(shares: Transfer) -> Reading:
    """The largest of one channel's `carried_shares`."""
    if not len(shares.ratio):
        return Reading(np.nan)
    worst = np.argmax(np.abs(shares.ratio))
    return resolved(abs(shares.ratio[worst]), shares.error[worst])


def added_gain(shares: Transfer) -> float:
    """The share by which crosstalk raises a channel's reading when all channels are driven.

    What comes in quadrature, as through a stray capacitance, adds next to nothing.
    """
    is_clear = np.abs(shares.ratio) > _BOUND_ERRORS * shares.error
    is_clear &= np.abs(shares.ratio) < 0.5  # more is a swapped lead, which adds nothing
    return float(np.sum(shares.ratio.real[is_clear]))


def carried_shares(heard: Transfer, aggressors: Phasors, leak: float) -> Transfer:
    """The share of each turn's aggressor that one quiet channel carried.

    The channel also lets `leak` of the common mode through. That is taken out as a phasor, with
    the phase that it has in an undisturbed turn. Without such a turn it counts as an error.
    """
    if not len(aggressors):
        return heard
    timed = heard.ratio * np.exp(-1j * np.angle(aggressors))
    errors = np.sqrt(2) * heard.error  # of a difference between two captures
    disturbances = np.abs(np.abs(timed) - leak)
    calmest = np.argmin(disturbances)
    tolerance = _BOUND_ERRORS * errors[calmest] + _REPEATABILITY * leak
    if len(aggressors) < _FEWEST_TURNS or disturbances[calmest] > tolerance:
        errors = np.hypot(errors, leak)
    carried = timed - leak * np.exp(1j * np.angle(timed[calmest]))
    return Transfer(carried / np.abs(aggressors), errors / np.abs(aggressors))


def smallest_step(row: Floats) -> float:
    """The least distance between two of its values."""
    gaps = np.diff(np.unique(row[np.isfinite(row)]))
    return float(np.min(gaps)) if len(gaps) else np.nan


def band_noise(row: Floats, rate_hz: float, band_hz: tuple[float, float]) -> tuple[float, float]:
    """Rms, and the largest peak-to-peak in any 10 s. NaN marks a lost sample."""
    valid = np.isfinite(row)
    if valid.sum() < _WINDOW_S * rate_hz / 2:
        return np.nan, np.nan
    length = fft.next_fast_len(2 * len(row), real=True)
    gain = band_gain(fft.rfftfreq(length, 1 / rate_hz), band_hz, set())
    noise = fft.irfft(fft.rfft(np.nan_to_num(_detrended(row)), length) * gain, length)
    noise = noise[: len(row)][valid]
    windows = sliding_window_view(noise, min(round(_WINDOW_S * rate_hz), len(noise)))
    return float(np.std(noise)), float(np.max(np.ptp(windows, axis=1)))


def amplifier_noise(row: Floats, step_uv: float) -> Reading:
    """Rms before the converter, whose own step²/12 is taken out (Sheppard's correction)."""
    if np.isfinite(row).sum() < 3:
        return Reading(np.nan)
    total_uv = float(np.nanstd(_detrended(row)))
    if total_uv <= DITHERED_STEPS * step_uv:
        return Reading(DITHERED_STEPS * step_uv, is_bound=True)
    return Reading(np.sqrt(total_uv**2 - step_uv**2 / 12))


def _detrended(row: Floats) -> Floats:
    places, valid = np.arange(len(row)), np.isfinite(row)
    return np.asarray(row - np.polyval(np.polyfit(places[valid], row[valid], 1), places))
