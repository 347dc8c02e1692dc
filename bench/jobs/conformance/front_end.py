"""An amplifier's data-sheet figures, from what it made of tones and of silence."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from bench.analysis.preprocessing import band_gain
from bench.analysis.tones import square_hz

Floats = NDArray[np.float64]
Phasors = NDArray[np.complex128]
Index = int | slice | list[int]

DITHERED_STEPS = 0.5
"""Below this rms, in steps, noise no longer makes a converter linear for small signals."""

_RESOLVED_ERRORS, _BOUND_ERRORS = 10.0, 3.0
_REPEATABILITY = 1e-3  # of an amplitude between two captures, however clean they are
_WINDOW_S = 10.0
_LEVEL_STEP = 0.01
_IMBALANCE_SHARE = 0.33  # of what is due; no tolerance of the parts comes near it
_BATCHES = 20
_FEWEST_TURNS = 3  # a channel has two neighbours


@dataclass(frozen=True)
class Reading:
    value: float
    is_bound: bool = False
    """The bench could not resolve it: the device is this good or better."""
    scatter: float = field(default=0.0, compare=False)
    """The standard deviation that noise gives it."""
    per_level: float = field(default=0.0, compare=False)
    """Its slope against the relative error of the level that comes through the divider."""
    level_uv: float = field(default=0.0, compare=False)
    """The peak of the smallest signal whose absolute size it rests on, if any."""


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
    return Reading(size, scatter=error)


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
    root = np.sqrt(intercept.value**2 + intercept.value)
    g = intercept.value + root
    g_error = intercept.scatter * (1 + (intercept.value + 0.5) / root)
    farad = np.sqrt(slope.value * (1 + 2 * g)) / series_ohm
    farad_share = np.hypot(slope.scatter / slope.value / 2, g_error / (1 + 2 * g))
    return (
        Reading(series_ohm / g, intercept.is_bound, series_ohm * g_error / g**2),
        Reading(farad, slope.is_bound, farad * farad_share),
    )


def input_figures(
    bridge: Transfer, frequency_hz: Sequence[float], series_ohm: float, leak: float
) -> list[Reading]:
    """R, C, and |Z| at 10 and at 50 Hz, each with its slope against the level."""

    def at(level: float) -> list[Reading]:
        scaled = Transfer(bridge.ratio / level, bridge.error / level)
        parts = input_network(scaled, frequency_hz, series_ohm, leak)
        return [*parts, input_impedance(*parts, 10), input_impedance(*parts, 50)]

    return [
        replace(reading, per_level=(above.value - below.value) / (2 * _LEVEL_STEP))
        for below, reading, above in zip(
            at(1 - _LEVEL_STEP), at(1), at(1 + _LEVEL_STEP), strict=True
        )
    ]


def input_impedance(resistance: Reading, capacitance: Reading, frequency_hz: float) -> Reading:
    """|R ∥ C|. A part that is only bounded matters if it carries a twentieth of the result."""
    parts = np.array([1 / resistance.value, 2 * np.pi * frequency_hz * capacitance.value]) ** 2
    bounded = parts @ [resistance.is_bound, capacitance.is_bound]
    # A part that is only bounded may be anything up to its bound.
    shares = [
        0.25 if part.is_bound else part.scatter / part.value for part in (resistance, capacitance)
    ]
    ohm = np.sum(parts) ** -0.5
    scatter_ohm = ohm * np.linalg.norm(parts * shares) / np.sum(parts)
    return Reading(ohm, bool(bounded > 0.1 * np.sum(parts)), float(scatter_ohm))


def stands_out(heard: Transfer, leak: Floats) -> NDArray[np.bool_]:
    """Whether far more came through than noise, or than the common mode's own leak, explains."""
    return np.abs(heard.ratio) > _RESOLVED_ERRORS * np.hypot(heard.error, leak)


def lacks_imbalance(
    heard: Transfer, leak: float, network_ohm: complex, parts: Sequence[Reading], tone_hz: float
) -> bool:
    """Whether far less came through than that network must turn into signal on this input.

    `parts` starts with the input's R and C. One that is only bounded may add nothing.
    """
    ohm, farad = parts[:2]
    admittance = (0 if ohm.is_bound else 1 / ohm.value) + (
        0 if farad.is_bound else 2j * np.pi * tone_hz * farad.value
    )
    loading = network_ohm * admittance
    least = abs(loading / (1 + loading)) - leak
    return bool(abs(heard.ratio) + _BOUND_ERRORS * heard.error < _IMBALANCE_SHARE * least)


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


def band_noise(
    row: Floats, rate_hz: float, band_hz: tuple[float, float]
) -> tuple[Reading, Reading]:
    """Rms, and the largest peak-to-peak in any 10 s. NaN marks a lost sample."""
    valid = np.isfinite(row)
    if valid.sum() < _WINDOW_S * rate_hz / 2:
        return Reading(np.nan), Reading(np.nan)
    length = fft.next_fast_len(2 * len(row), real=True)
    gain = band_gain(fft.rfftfreq(length, 1 / rate_hz), band_hz, set())
    noise = fft.irfft(fft.rfft(np.nan_to_num(_detrended(row)), length) * gain, length)
    noise = noise[: len(row)][valid]
    windows = sliding_window_view(noise, min(round(_WINDOW_S * rate_hz), len(noise)))
    rms = float(np.std(noise))
    # Each extreme of n Gaussian values follows Gumbel's law, with a scale of rms / √(2 ln n).
    count = 2 * min(band_hz[1], rate_hz / 2) * _WINDOW_S
    range_scatter = np.pi / np.sqrt(3) * rms / np.sqrt(2 * np.log(count))
    return (
        Reading(rms, scatter=_power_scatter(noise) / (2 * rms) if rms else 0.0),
        Reading(float(np.max(np.ptp(windows, axis=1))), scatter=range_scatter),
    )


def _power_scatter(noise: Floats) -> float:
    """Of the mean square, from that of its stretches, so that any spectrum will do."""
    powers = [np.mean(part**2) for part in np.array_split(noise, min(_BATCHES, len(noise)))]
    return float(np.std(powers, ddof=1) / np.sqrt(len(powers) - 2))  # widened as by Student's t


def amplifier_noise(row: Floats, step_uv: float) -> Reading:
    """Rms before the converter, whose own step²/12 is taken out (Sheppard's correction)."""
    if np.isfinite(row).sum() < 3:
        return Reading(np.nan)
    total_uv = float(np.nanstd(_detrended(row)))
    if total_uv <= DITHERED_STEPS * step_uv:
        return Reading(DITHERED_STEPS * step_uv, is_bound=True)
    rms_uv = np.sqrt(total_uv**2 - step_uv**2 / 12)
    return Reading(rms_uv, scatter=_power_scatter(_detrended(row)[np.isfinite(row)]) / (2 * rms_uv))


def square_readings(row: Floats, peak: float, rate_hz: float) -> tuple[Reading, Reading]:
    """A square wave's peak, which is half the distance of two medians, and its frequency."""
    known = row[np.isfinite(row)]
    if not np.isfinite(peak):
        return Reading(np.nan), Reading(square_hz(row, rate_hz))
    middle = np.mean(np.percentile(known, [25, 75]))
    noise = 1.48 * np.median(np.abs(np.abs(known - middle) - peak))  # rms, without the edges
    # A median of rounded values is no finer than their step.
    rounding = np.nan_to_num(smallest_step(known)) / np.sqrt(24)
    frequency_hz = square_hz(row, rate_hz)
    edge_s = 0.1 / rate_hz  # a line between two samples follows a filtered edge about so well
    return (
        Reading(peak, scatter=float(np.hypot(1.25 * noise / np.sqrt(known.size), rounding))),
        Reading(frequency_hz, scatter=edge_s * frequency_hz**2),
    )


def _detrended(row: Floats) -> Floats:
    places, valid = np.arange(len(row)), np.isfinite(row)
    return np.asarray(row - np.polyval(np.polyfit(places[valid], row[valid], 1), places))
