"""What each channel of an aligned recording lost of the signal that was played.

The reference is interpolated to the recorder's instants, never the other way round, so the
recording's noise is left as it is and a lost sample touches nothing else.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from bench.analysis.decomposition import Parts, centred, decompose
from bench.analysis.gaps import narrowed
from bench.analysis.mains import notch_gain
from bench.analysis.response import Curve, Played
from bench.analysis.spectrum import density
from bench.analysis.timebase import Alignment
from bench.analysis.waveform import Waveform, rms

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

MIN_SAMPLES = 200
RESPONSE_HZ = np.arange(2.0, 45.0, 2.0)
_CONTEXT_S = 2.0
_SILENT_SHARE = 0.25
_LEAST_FIT_RATE_HZ = 640.0  # keeps the fifth harmonic of the mains


@dataclass(frozen=True)
class Budget:
    """The recording's error by cause, each in µV rms. They add as powers."""

    gain: float
    response: float
    mains: float
    noise: float
    distortion: float
    lost: float
    drift: float


@dataclass(frozen=True)
class Score:
    correlation: float
    correlation_filtered: float
    snr_db: float
    snr_filtered_db: float
    snr_corrected_db: float
    mains_uv: float
    mains_bin_uv: float
    gain: float
    noise_uv: float
    distortion_percent: float
    budget: Budget
    response: NDArray[np.complex128]
    """The chain's smooth linear response at `RESPONSE_HZ`."""
    curve: Curve
    """The same over the whole band, with where the stimulus supports it."""
    gain_hz: float
    """The mean frequency of the power over which `gain` is averaged."""
    is_inverted: bool
    """Unlike the correlation's sign, this is not misled by a high-pass."""
    distortion_doubt: float
    """The standard error of `distortion_percent` in white noise of 1 µV/√Hz, at a gain of 1."""
    rest_density: Floats
    """Of the noise and the distortion together, in µV²/Hz at `SPECTRUM_HZ`."""
    silent_s: int
    """Seconds in which samples arrive without the stimulus. Noise can hide some."""


def score(
    reference: Waveform,
    recording: Floats,
    rate_hz: float,
    alignment: Alignment,
    span_s: tuple[float, float],
    mains_hz: float,
) -> list[Score | None]:
    """A score for each channel over that span of the reference; None where too little is left.

    If the alignment has slips, the recording must have been `restored`.
    """
    # Of a fast recording, the band far above the stimulus is all noise and needs no fit.
    factor = max(int(rate_hz / max(_LEAST_FIT_RATE_HZ, 2 * reference.rate_hz)), 1)
    above_uv = np.zeros(len(recording))
    if factor > 1:
        near = alignment.places(*span_s, rate_hz, recording.shape[1])
        if near.stop - near.start < MIN_SAMPLES:
            return [None] * len(recording)
        recording, above_uv = narrowed(recording[:, near], factor)
        alignment = Alignment(alignment.delay_s - near.start / rate_hz, alignment.clock_ratio)
        rate_hz /= factor
    places = alignment.places(*span_s, rate_hz, recording.shape[1])
    rows = recording[:, places]
    groups: dict[bytes, list[int]] = {}
    for index, valid in enumerate(np.isfinite(rows)):
        if valid.sum() >= MIN_SAMPLES:
            groups.setdefault(valid.tobytes(), []).append(index)
    scores: list[Score | None] = [None] * len(rows)
    if not groups:
        return scores
    # A slow recorder folds the top of the stimulus down, or removes it; either is a response.
    over = (
        int(np.ceil(0.95 * reference.rate_hz / rate_hz)) if rate_hz > reference.rate_hz / 4 else 1
    )
    context = int(_CONTEXT_S * rate_hz)
    wide = slice((places.start - context) * over, (places.stop + context) * over)
    padded = reference.at(alignment.reference_time_s(wide, rate_hz * over))
    played = Played(padded, rate_hz * alignment.clock_ratio, context, over)
    top_hz = min(played.rate_hz * over, reference.rate_hz) / 2
    time_s = alignment.reference_time_s(places, rate_hz)
    line_hz = mains_hz if mains_hz + 2 < played.rate_hz / 2 else None
    for group in groups.values():
        parts = decompose(played, rows[group], time_s, line_hz, top_hz)
        together = _scores(played, rows[group], time_s, line_hz, parts, above_uv[group])
        for index, result in zip(group, together, strict=True):
            scores[index] = result
    return scores


def _scores(
    played: Played,
    rows: Floats,
    time_s: Floats,
    mains_hz: float | None,
    parts: list[Parts],
    above_uv: Floats,
) -> list[Score]:
    """Of rows that lack the same samples. `above_uv` is noise that the rows no longer hold."""
    valid = np.isfinite(rows[0])
    x, y = centred(played.signal[valid]), centred(rows[:, valid])
    gains = np.array([part.signed_gain for part in parts])
    x_filtered, y_filtered, in_bin = x, y, np.full(len(y), np.nan)
    if mains_hz:
        x_filtered = centred(played.filtered(notch_gain(played.frequency_hz, mains_hz))[valid])
        # Only the error goes through the notch here: with the line out, no gap or end can ring.
        error = y - np.array([part.mains_line for part in parts]) - np.outer(gains, x)
        notched = _notched(error, valid, played.rate_hz, mains_hz)
        y_filtered = centred(np.outer(gains, x_filtered) + notched)
        angle = 2 * np.pi * mains_hz * time_s[valid]
        in_bin = 2 * np.hypot(y @ np.cos(angle), y @ np.sin(angle)) / len(x)
    correlation, snr_db = _agreement(x, y, above_uv)
    correlation_filtered, snr_filtered_db = _agreement(x_filtered, y_filtered, above_uv)
    lost_uv = np.sqrt(np.sum((played.signal[~valid] - np.mean(played.signal)) ** 2) / len(valid))
    scores = []
    for k, part in enumerate(parts):
        noise_uv = float(np.hypot(part.noise_uv, above_uv[k]))
        with np.errstate(divide="ignore", invalid="ignore"):
            corrected_db = 20 * np.log10(rms(part.linear) / np.hypot(part.rest_uv, above_uv[k]))
            # As harmonics of a sine with the stimulus's peak: u² holds half a second, u³ a quarter.
            harmonics = np.hypot(*part.bends / [2, 4]) / (np.max(np.abs(x)) * abs(gains[k]))
            doubt = np.hypot(*part.bend_errors / [2, 4]) / np.max(np.abs(x))
        budget = Budget(
            gain=float(abs(gains[k] - 1) * rms(x)),
            response=float(rms(part.linear - gains[k] * x)),
            mains=part.mains_rms_uv,
            noise=noise_uv,
            distortion=part.distortion_uv,
            lost=float(lost_uv),
            drift=part.drift_uv,
        )
        rest = np.full(len(valid), np.nan)
        rest[valid] = part.rest
        scores.append(
            Score(
                correlation=float(correlation[k]),
                correlation_filtered=float(correlation_filtered[k]),
                snr_db=float(snr_db[k]),
                snr_filtered_db=float(snr_filtered_db[k]),
                snr_corrected_db=float(corrected_db),
                mains_uv=part.mains_peak_uv if mains_hz else np.nan,
                mains_bin_uv=float(in_bin[k]),
                gain=abs(part.signed_gain),
                noise_uv=noise_uv,
                distortion_percent=float(100 * harmonics),
                budget=budget,
                response=part.response(RESPONSE_HZ),
                curve=part.curve,
                gain_hz=part.gain_hz,
                is_inverted=part.signed_gain < 0,
                distortion_doubt=float(100 * doubt * np.sqrt(played.rate_hz / 2)),
                rest_density=density(rest, played.rate_hz) / np.mean(valid),
                silent_s=_silent_s(part, y[k], played.rate_hz),
            )
        )
    return scores


def _silent_s(part: Parts, row: Floats, rate_hz: float) -> int:
    """EEG that is smaller than the converter's step is not missed."""
    size = max(round(rate_hz), 1)
    whole = len(part.linear) // size * size
    wanted_uv, got_uv = (
        np.std(samples[:whole].reshape(-1, size), axis=1)
        for samples in (part.linear, part.linear + part.rest)
    )
    missed_uv = wanted_uv[got_uv < _SILENT_SHARE * wanted_uv]
    if not missed_uv.size:
        return 0
    step_uv = np.min(np.diff(np.unique(row)), initial=np.inf)
    return int(np.count_nonzero(missed_uv > step_uv))


def _agreement(x: Floats, y: Floats, above_uv: Floats) -> tuple[Floats, Floats]:
    """Pearson's r, and the SNR once each row of y has been given the deviation of x."""
    scales = rms(x) / np.where(np.ptp(y, axis=1) > 0, np.hypot(rms(y), above_uv), np.nan)
    scaled = y * scales[:, None]
    error = np.maximum(np.hypot(rms(x - scaled), scales * above_uv), 1e-15 * rms(x))
    with np.errstate(invalid="ignore"):  # the part of the stimulus that was recorded may be flat
        return np.clip(scaled @ x / (x @ x), -1, 1), 20 * np.log10(rms(x) / error)


def _notched(rows: Floats, valid: Mask, rate_hz: float, mains_hz: float) -> Floats:
    if not valid.all():
        rows = np.array([np.interp(np.arange(len(valid)), np.flatnonzero(valid), r) for r in rows])
    margin = int(_CONTEXT_S * rate_hz)
    padded = np.pad(rows, ((0, 0), (margin, margin)), "edge")
    length = fft.next_fast_len(padded.shape[1], real=True)
    gain = notch_gain(fft.rfftfreq(length, 1 / rate_hz), mains_hz)
    filtered: Floats = fft.irfft(fft.rfft(padded, length) * gain, length)
    return filtered[:, margin : margin + len(valid)][:, valid]
