"""Timing a reference that is one steady sine, which has no features to match."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from bench.analysis.waveform import Waveform

Floats = NDArray[np.float64]

_PURITY = 0.99  # a sine between markers stays below this, and is timed by them
_LEAST_IN_ONE_BIN = 0.2  # even a sine that falls between two bins has 0.4 of its power in each


def sole_tone_hz(reference: Waveform) -> float | None:
    """The frequency that holds nearly all of the reference's power, if there is one."""
    samples = reference.samples - np.mean(reference.samples)
    power = np.abs(fft.rfft(samples)) ** 2
    cycles = int(np.argmax(power))
    if cycles < 8 or power[cycles] < _LEAST_IN_ONE_BIN * np.sum(power):
        return None
    tone_hz = _peak_hz(samples, reference.rate_hz, cycles / reference.duration_s, 1 / cycles)[0]
    carrier = np.exp(-2j * np.pi * tone_hz * np.arange(len(samples)) / reference.rate_hz)
    share = 2 * abs(np.mean(samples * carrier)) ** 2 / np.var(samples)
    return tone_hz if share > _PURITY else None


def time_tone(
    reference: Waveform, tone_hz: float, recording: Floats, rate_hz: float, max_clock_error: float
) -> tuple[float, float] | None:
    """Delay in seconds and clock ratio, by the channel in which the tone is purest.

    Half a cycle's delay cannot be told from an inversion, so that channel is taken as upright.
    """
    rows = np.nan_to_num(recording - np.nanmean(recording, axis=1, keepdims=True))
    peaks = [_peak_hz(row, rate_hz, tone_hz, max_clock_error) for row in rows]
    best = int(np.argmax([prominence for _, prominence in peaks]))
    if not peaks[best][1] > 100:
        return None
    heard_hz, row = peaks[best][0], rows[best]
    played = reference.at(np.arange(0, reference.duration_s, heard_hz / tone_hz / rate_hz))
    length = fft.next_fast_len(len(row) + len(played))
    cross = fft.rfft(row, length) * np.conj(fft.rfft(played - np.mean(played), length))
    analytic = fft.ifft(cross, length)  # its magnitude is the overlap, and its angle the phase
    lag = int(np.argmax(np.abs(analytic)))
    late_s = float(np.angle(analytic[lag])) / (2 * np.pi * heard_hz)
    if lag >= len(row):
        lag -= length
    return lag / rate_hz - late_s, tone_hz / heard_hz


def _peak_hz(row: Floats, rate_hz: float, near_hz: float, within: float) -> tuple[float, float]:
    """The strongest frequency within that share of `near_hz`, and its power over the usual."""
    length = fft.next_fast_len(8 * len(row), real=True)
    power = np.abs(fft.rfft(row, length)) ** 2 + 1e-300
    distance = np.abs(fft.rfftfreq(length, 1 / rate_hz) / near_hz - 1)
    peak = int(np.argmax(np.where(distance[1:-1] <= within, power[1:-1], 0))) + 1
    before, at, after = np.log(power[peak - 1 : peak + 2])
    offset = np.clip((before - after) / (2 * (before - 2 * at + after) or 1.0), -1, 1)
    usual = np.median(power[distance <= max(0.5, np.min(distance))])
    return float((peak + offset) * rate_hz / length), float(power[peak] / usual)
