"""Finding a played signal in a recording to within a sample, and telling a match from chance."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import uniform_filter1d

from bench.analysis.gaps import bridged, long_gaps
from bench.analysis.quantiles import quantile
from bench.analysis.timebase import EDGE_SAMPLES, Alignment
from bench.analysis.waveform import Waveform, smooth_step

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]

JUMP = 4.0
"""A step between samples is a jump if it is this many times their 99th percentile."""

_PIECE_S = 1.5
_GROUP = 4  # pieces; their sum serves several clock ratios
_MIN_MATCH = 0.1  # of whitened signals; unrelated EEG of 30 s stays below half of this
_CLEAR_MATCH = 0.85
_LEAST_ACTIVE_S = 0.35  # a marker is longer, and a spike shorter


def _whitened(rows: Floats, rate_hz: float, top_hz: float) -> Floats:
    """Rows with a flat spectrum from 1 Hz up, in which no rhythm or mains line dominates."""
    if np.isnan(rows).any():
        rows = np.array([_without_short_gaps(row) for row in rows])
    steps = np.nan_to_num(np.diff(rows, prepend=rows[..., :1]))
    # One jump of an electrode's offset, or a loud stretch, would outweigh all the rest.
    limit = JUMP * quantile(np.abs(steps), 0.99)
    steps = np.where(limit > 0, np.clip(steps, -limit, limit), steps)
    loudness = smoothed(np.abs(steps), rate_hz)
    usual = 3 * quantile(loudness, 0.5) + 0.01 * np.mean(loudness) + 1e-300
    steps /= np.maximum(loudness / usual, 1)
    length = fft.next_fast_len(rows.shape[-1], real=True)
    spectrum = fft.rfft(steps, length)
    frequency_hz = fft.rfftfreq(length, 1 / rate_hz)
    power = smoothed(np.abs(spectrum) ** 2, 1.0 * length / rate_hz)
    band = smooth_step(frequency_hz, 0.3, 1.0) * smooth_step(frequency_hz, top_hz, 0.4 * top_hz)
    # Bands that hold next to nothing are not raised all the way: they would bring only noise.
    floor = 0.01 * np.average(power, axis=-1, weights=band)[..., None]
    flat: Floats = fft.irfft(spectrum * band / np.sqrt(power + floor + 1e-300), length)
    flat = flat[..., : rows.shape[-1]]
    flat /= np.std(flat, axis=-1, keepdims=True) + 1e-300
    return flat


def _without_short_gaps(row: Floats) -> Floats:
    valid = np.isfinite(row)
    return np.where(long_gaps(valid, EDGE_SAMPLES), np.nan, bridged(row, valid))


def smoothed(power: Floats, bins: float) -> Floats:
    smooth: Floats = np.abs(uniform_filter1d(power, max(int(bins), 9), axis=-1, mode="mirror"))
    return smooth


def search(
    reference: Waveform,
    recording: Floats,
    rate_hz: float,
    span_s: tuple[float, float],
    top_hz: float,
    max_clock_error: float,
) -> Alignment:
    """To within a sample: short pieces are matched singly, then summed for each clock ratio."""
    sought = _whitened(reference.at(np.arange(*span_s, 1 / rate_hz)), rate_hz, top_hz)
    heard = _whitened(recording, rate_hz, top_hz).astype(np.float32)
    stride = max(int(rate_hz / (3 * top_hz)), 1)
    sought, heard, rate_hz = sought[::stride], heard[:, ::stride], rate_hz / stride
    piece = min(int(_PIECE_S * rate_hz), len(sought) // 4 + 1)
    count = -(-len(sought) // piece)
    reach = round(max_clock_error * len(sought) / 2)
    length = fft.next_fast_len(heard.shape[1] + len(sought) + 2 * reach, real=True)
    pieces = np.zeros((count, length), np.float32)
    pieces[np.arange(len(sought)) // piece, np.arange(len(sought))] = sought
    conjugates = np.conj(fft.rfft(pieces))
    offsets = np.minimum((np.arange(count) + 0.5) * piece / (len(sought) / 2) - 1, 1)

    best = max(
        _best_sum(fft.irfft(fft.rfft(row, length) * conjugates, length), offsets, reach)
        for row in _candidates(heard)
    )
    _, lag, stretch = best
    if lag > heard.shape[1] + reach:
        lag -= length
    ratio = 1 + stretch / (len(sought) / 2)
    return Alignment((lag - stretch) / rate_hz - span_s[0] * ratio, ratio)


def _best_sum(matches: Singles, offsets: Floats, reach: int) -> tuple[float, int, int]:
    """The size, lag and stretch of the largest sum of pieces, each moved by offset × stretch."""
    length = matches.shape[1]
    matches = np.pad(matches, ((0, 0), (2 * reach, 2 * reach)), "wrap")
    groups = [slice(first, first + _GROUP) for first in range(0, len(offsets), _GROUP)]
    middles = np.array([np.mean(offsets[group]) for group in groups])
    within = offsets - np.repeat(middles, _GROUP)[: len(offsets)]
    coarseness = max(int(0.5 / (np.max(np.abs(within)) + 1e-9)), 1)

    def summed(rows: Singles | list[Singles], moves: Floats, size: int) -> Singles:
        total = np.zeros(size, np.float32)
        for row, shift in zip(rows, (np.rint(moves).astype(int) + reach).tolist(), strict=True):
            total += row[shift : shift + size]
        return total

    best, summed_for, sums = (-1.0, 0, 0), None, []
    for stretch in range(-reach, reach + 1):
        near = coarseness * round(stretch / coarseness)
        if near != summed_for:
            sums = [summed(matches[g], within[g] * near, length + 2 * reach) for g in groups]
            summed_for = near
        total = np.abs(summed(sums, middles * stretch, length))
        lag = int(np.argmax(total))
        best = max(best, (float(total[lag]), lag, stretch))
    return best


def _candidates(heard: Singles) -> Singles:
    """What most channels share, whatever their polarity; failing that, each of them."""
    if len(heard) <= 2:
        return heard
    strengths, mixes = np.linalg.eigh(heard @ heard.T / heard.shape[1])
    if strengths[-1] < 0.6 * len(heard):
        return heard
    common: Singles = mixes[:, -1:].T @ heard / np.sqrt(strengths[-1])
    return common


def is_match(
    reference: Waveform,
    recording: Floats,
    rate_hz: float,
    alignment: Alignment,
    span_s: tuple[float, float],
    top_hz: float,
) -> bool:
    """Whether some channel agrees with the reference by more than a search finds by chance."""
    places = alignment.places(*span_s, rate_hz, recording.shape[1])
    if places.stop - places.start < 4 * EDGE_SAMPLES:
        return False
    played = reference.at(alignment.reference_time_s(places, rate_hz))
    valid = np.isfinite(recording[:, places])
    # The reference gets each channel's gaps, or what was lost would count as disagreement.
    sought = _whitened(
        played[None] if valid.all() else np.where(valid, played, np.nan), rate_hz, top_hz
    )
    heard = _whitened(recording[:, places], rate_hz, top_hz)
    # Judged against the scatter between short blocks, so that one shared spike proves nothing.
    block = max(min(int(rate_hz / 4), len(played) // 64), 1)
    starts = np.arange(0, len(played), block)
    sums, heard_power, sought_power = (
        np.add.reduceat(part, starts, axis=-1) for part in (heard * sought, heard**2, sought**2)
    )
    # Where the reference is flat or the recording lost, there is nothing to agree on.
    recorded = np.add.reduceat(valid, starts, axis=1, dtype=int)
    active = (recorded > 0) & (sought_power > 0.05 * np.mean(sought_power, axis=1, keepdims=True))
    count = np.sum(active, axis=1)
    evidence = np.abs(np.sum(np.sign(sums) * active, axis=1)) / np.sqrt(count + 1)
    powers = np.sum(heard_power * active, axis=1) * np.sum(sought_power * active, axis=1)
    scale = np.sqrt(powers) + 1e-300
    correlation = np.abs(np.sum(sums * active, axis=1)) / scale
    active_s = np.sum(recorded * active, axis=1) / rate_hz
    is_clear = (correlation > _CLEAR_MATCH) & (active_s > _LEAST_ACTIVE_S)
    return bool(np.any(is_clear | ((evidence > 5.5) & (correlation > _MIN_MATCH))))
