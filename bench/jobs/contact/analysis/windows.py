"""What is measured in each 2 s window of each channel. Samples are windows × channels × time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Flags = NDArray[np.bool_]
Spectra = NDArray[np.complexfloating[Any, Any]]
Measures = NDArray[np.void]
"""Windows by channels, with the fields of `MEASURES`."""

WINDOW_S = 2.0
MAINS_CANDIDATES_HZ = (50.0, 60.0)

_EACH = (len(MAINS_CANDIDATES_HZ),)
MEASURES = np.dtype(
    [
        ("missing", "f4"),  # share of the samples
        ("railed", "f4"),  # share of the samples
        ("offset_uv", "f4"),
        ("drift_uv_per_s", "f4"),
        ("eeg_rms_uv", "f4"),
        ("rms_uv", "f4"),
        ("max_gradient_uv_per_ms", "f4"),
        ("zero_crossings_per_s", "f4"),
        ("kurtosis", "f4"),
        ("level_uv", "f4"),  # rms from 1.5 to 20 Hz, free of leakage from drift and mains
        ("tilt", "f4"),  # the density at 2 to 12 Hz over that at 25 to 35 Hz; 1 for white noise
        ("similarity", "f4"),  # to the most similar other channel
        ("physiological", "?"),  # looks like a rhythm or like muscle
        ("pop_uv", "f4"),
        ("mains_uv2", "f4", _EACH),  # within 0.5 Hz
        ("mains_wide_uv2", "f4", _EACH),  # within 1 Hz
        ("mains_floor_uv2", "f4", _EACH),  # what `mains_uv2` would be with no line
        ("mains_welch_uv2", "f4", _EACH),
        ("mains_dip", "f4", _EACH),  # the density at the line against that beside it, tapered
    ]
)

_MOST_MISSING = 0.25
_POOLED_WINDOWS = 3
# Below these, a repeated extreme is quantisation and a constant is a dead channel.
_LEAST_CLIPPED_SWING_UV = 200.0
_LEAST_UNSTATED_RAIL_UV = 10_000.0


def fill_gaps(samples: Floats) -> tuple[Floats, Floats]:
    """Bridge lost samples with straight lines, and give the share that was lost."""
    missing = np.zeros(samples.shape[:2])
    gappy = np.argwhere(~np.isfinite(samples.sum(axis=-1)))
    if len(gappy):
        samples = samples.copy()
    for window, channel in gappy:
        row = samples[window, channel]
        known = np.flatnonzero(np.isfinite(row))
        missing[window, channel] = 1 - len(known) / len(row)
        row[:] = np.interp(np.arange(len(row)), known, row[known]) if len(known) else 0.0
    return samples, missing


def has_samples(measures: Measures) -> Flags:
    return np.asarray(measures["missing"] <= _MOST_MISSING)


class WindowMeter:
    def __init__(self, rate_hz: float, rails_uv: Sequence[tuple[float, float] | None]) -> None:
        self.rate_hz = rate_hz
        self.length = round(WINDOW_S * rate_hz)
        self._frequency_hz = np.arange(self.length // 2 + 1) / WINDOW_S
        time_s = (np.arange(self.length) - (self.length - 1) / 2) / rate_hz
        self._slope = (time_s / (time_s @ time_s)).astype(np.float32)
        self._last_pairs = np.zeros((0, len(rails_uv), len(rails_uv)))
        self._welch = _welch_kernels(self.length, rate_hz)
        low, high = np.array([rails or (-np.inf, np.inf) for rails in rails_uv]).T
        margin = np.where(np.isfinite(high - low), (high - low) * 1e-4, 0.0)
        wide = high - low >= _LEAST_CLIPPED_SWING_UV
        self._low_uv = np.where(wide, low + margin, -np.inf)
        self._high_uv = np.where(wide, high - margin, np.inf)

    def measure(self, samples: Floats, missing: Floats) -> tuple[Measures, Spectra]:
        """The measures, and the spectra scaled so that a bin's squared modulus is its power."""
        measures = np.zeros(samples.shape[:2], MEASURES)
        offset_uv = samples.mean(axis=-1)
        centred = np.empty(samples.shape, np.float32)  # enough, once the offset is gone
        np.subtract(samples, offset_uv[..., None], out=centred, casting="same_kind")
        spectra = np.fft.rfft(centred, norm="forward") * 2**0.5
        power = spectra.real**2 + spectra.imag**2
        measures["missing"] = missing
        measures["railed"] = self._railed(samples)
        measures["offset_uv"] = offset_uv
        measures["eeg_rms_uv"] = np.sqrt(power[..., self._bins(1, 40)].sum(axis=-1))
        self._measure_shape(centred, measures)
        self._measure_mains(centred, power, measures)
        self._measure_dips(spectra, measures)
        self._measure_tilt(spectra, measures)
        self._measure_similarity(spectra, measures)
        measures["physiological"] = self._looks_physiological(power)
        unknown = ~has_samples(measures)
        if unknown.any():
            for name in set(MEASURES.names or ()) - {"missing", "physiological"}:
                measures[name][unknown] = np.nan
        return measures, spectra

    def _bins(self, low_hz: float, high_hz: float) -> slice:
        return slice(round(low_hz * WINDOW_S), round(high_hz * WINDOW_S) + 1)

    def _railed(self, samples: Floats) -> Floats:
        """The share at a stated rail, or else held at the extreme of a large swing."""
        windows, channels = np.arange(len(samples))[:, None], np.arange(samples.shape[1])
        at = np.stack([samples.argmin(axis=-1), samples.argmax(axis=-1)])
        low, high = extremes = samples[windows, channels, at]
        repeated = (samples[windows, channels, (at + 1) % self.length] == extremes).any(axis=0)
        parked = (samples[..., self.length // 2] == extremes).any(axis=0)
        suspect = (repeated | parked) & (high - low >= _LEAST_CLIPPED_SWING_UV)
        suspect |= repeated & parked & (np.abs(high) >= _LEAST_UNSTATED_RAIL_UV)
        suspect |= (low <= self._low_uv) | (high >= self._high_uv)
        rows, channel = samples[suspect], np.nonzero(suspect)[1]
        held = (rows == low[suspect, None]) | (rows == high[suspect, None])
        held[:, 1:] &= rows[:, 1:] == rows[:, :-1]
        held |= (rows <= self._low_uv[channel, None]) | (rows >= self._high_uv[channel, None])
        railed = np.zeros(suspect.shape)
        railed[suspect] = np.count_nonzero(held, axis=-1) / self.length
        return railed

    def _measure_shape(self, centred: Floats, measures: Measures) -> None:
        squared = centred * centred
        variance = np.einsum("wct->wc", squared) / self.length
        fourth = np.einsum("wct,wct->wc", squared, squared) / self.length
        steps = np.diff(centred)
        negative = centred < 0
        crossings = np.count_nonzero(negative[..., 1:] != negative[..., :-1], axis=-1)
        measures["drift_uv_per_s"] = centred @ self._slope
        measures["rms_uv"] = np.sqrt(variance)
        measures["kurtosis"] = fourth / np.where(variance > 1e-12, variance**2, np.nan)
        measures["max_gradient_uv_per_ms"] = np.abs(steps, out=steps).max(-1) * self.rate_hz / 1e3
        measures["zero_crossings_per_s"] = crossings / WINDOW_S

    def _measure_mains(self, centred: Floats, power: Floats, measures: Measures) -> None:
        for index, mains_hz in enumerate(MAINS_CANDIDATES_HZ):
            distance_hz = np.abs(self._frequency_hz - mains_hz)
            seen = 1.0 if mains_hz + 1 < self.rate_hz / 2 else np.nan
            flanks = power[..., (distance_hz >= 2) & (distance_hz <= 5)]
            line = power[..., distance_hz <= 0.5]
            floor = flanks.sum(axis=-1) * line.shape[-1] / max(flanks.shape[-1], 1)
            measures["mains_uv2"][..., index] = seen * line.sum(axis=-1)
            measures["mains_wide_uv2"][..., index] = seen * power[..., distance_hz <= 1].sum(-1)
            measures["mains_floor_uv2"][..., index] = seen * floor
        parts = (centred @ self._welch).reshape(*centred.shape[:2], *_EACH, -1)
        measures["mains_welch_uv2"] = (parts**2).mean(axis=-1)

    def _measure_dips(self, spectra: Spectra, measures: Measures) -> None:
        """Without a taper, leakage from slow waves would fill a notch."""
        measures["mains_dip"] = np.nan
        for index, mains_hz in enumerate(MAINS_CANDIDATES_HZ):
            if mains_hz + 3.5 < self.rate_hz / 2:
                power = np.abs(_hann(spectra[..., self._bins(mains_hz - 3.5, mains_hz + 3.5)])) ** 2
                beside = np.minimum(power[..., :3].mean(axis=-1), power[..., -3:].mean(axis=-1))
                measures["mains_dip"][..., index] = (power[..., 6] + 1e-12) / (beside + 1e-12)

    def _measure_tilt(self, spectra: Spectra, measures: Measures) -> None:
        """Tapered, so that a large mains line does not leak into either band."""
        measures["tilt"] = np.nan
        if self.rate_hz / 2 > 36:
            slow, fast = (
                np.mean(np.abs(_hann(spectra[..., self._bins(*band_hz)])) ** 2, axis=-1)
                for band_hz in ((1.5, 12.5), (24.5, 35.5))
            )
            measures["tilt"] = slow / (fast + 1e-12)

    def _measure_similarity(self, spectra: Spectra, measures: Measures) -> None:
        """Correlate the last 6 s, giving every frequency from 1.5 to 20 Hz the same weight.

        A large local rhythm then cannot hide the background shared with the neighbours.
        """
        tapered = _hann(spectra[..., self._bins(1, 20.5)])
        modulus = np.abs(tapered)
        measures["level_uv"] = np.sqrt((modulus**2).sum(axis=-1) / 1.5)
        phases = (tapered / (modulus + 1e-9)).copy().view(modulus.dtype)
        pairs = phases @ phases.swapaxes(1, 2) / modulus.shape[-1]
        np.einsum("wcc->wc", pairs)[:] = 0
        if not len(self._last_pairs):
            self._last_pairs = np.repeat(pairs[:1], _POOLED_WINDOWS - 1, axis=0)
        recent = np.concatenate([self._last_pairs, pairs])
        self._last_pairs = recent[len(pairs) :]
        pooled = sliding_window_view(recent, _POOLED_WINDOWS, axis=0).mean(axis=-1)
        measures["similarity"] = np.abs(pooled).max(axis=-1)

    def _looks_physiological(self, power: Floats) -> Flags:
        slow = power[..., self._bins(0, 16)]
        autocorrelation = np.fft.irfft(np.where(self._frequency_hz[: slow.shape[-1]] >= 1, slow, 0))
        lags = autocorrelation.shape[-1]
        repeat = autocorrelation[..., lags // 10 : lags // 2 + 1].max(axis=-1)  # 0.2 to 1 s later
        rhythmic = repeat > 0.6 * autocorrelation[..., 0]
        fast, middle = power[..., self._bins(20, 45)], power[..., self._bins(4, 12)]
        return np.asarray(rhythmic | (fast.mean(axis=-1) > 2 * middle.mean(axis=-1)))


def _hann(band: Spectra) -> Spectra:
    """The band as a Hann window would have given it, less its first and last bins."""
    return np.asarray(band[..., 1:-1] - (band[..., :-2] + band[..., 2:]) / 2)


def _welch_kernels(length: int, rate_hz: float) -> Floats:
    """Hann-weighted cosines and sines of each candidate, over the window's three 1 s segments."""
    size = length // 2
    hann = np.sin(np.pi * np.arange(size) / size) ** 2
    kernels = np.zeros((length, *_EACH, 3, 2), np.float32)
    for index, mains_hz in enumerate(MAINS_CANDIDATES_HZ):
        wave = 2 * hann / hann.sum() * np.exp(2j * np.pi * mains_hz * np.arange(size) / rate_hz)
        for segment, start in enumerate((0, size // 2, size)):
            kernels[start : start + size, index, segment] = np.c_[wave.real, wave.imag]
    return kernels.reshape(length, -1)
