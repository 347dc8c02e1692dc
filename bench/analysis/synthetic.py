"""Synthetic neonatal EEG: shaped noise and waves that resemble the real thing for a bench.

It has the spectrum and the amplitude of real recordings, and no physiology.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from bench.analysis.preprocessing import STIMULUS_RATE_HZ

Floats = NDArray[np.float64]


def _background(random: Generator, count: int) -> Floats:
    """Unit rms: delta-dominated, falling as f⁻² above 1.1 Hz, as F4-C4 does in term babies."""
    frequency_hz = fft.rfftfreq(count, 1 / STIMULUS_RATE_HZ)
    slope = random.uniform(2.0, 2.4)
    shape = frequency_hz / np.hypot(frequency_hz, 0.4) / np.sqrt(1 + (frequency_hz / 1.1) ** slope)
    noise: Floats = fft.irfft(fft.rfft(random.standard_normal(count)) * shape, count)
    return noise / np.std(noise)


def _bursts(
    random: Generator, count: int, burst_s: tuple[float, float], pause_s: tuple[float, float]
) -> Floats:
    """An envelope that is 1 in bursts and 0 between them."""
    envelope = np.zeros(count)
    at = int(random.uniform(0, pause_s[0]) * STIMULUS_RATE_HZ)
    while at < count:
        end = at + int(random.uniform(*burst_s) * STIMULUS_RATE_HZ)
        envelope[at:end] = 1
        at = end + int(random.uniform(*pause_s) * STIMULUS_RATE_HZ)
    smooth: Floats = gaussian_filter1d(envelope, 0.2 * STIMULUS_RATE_HZ)
    return smooth


def _continuous(random: Generator, count: int) -> Floats:
    waxing = 0.8 + 0.4 * _bursts(random, count, (1, 4), (1, 4))
    return random.uniform(6, 14) * waxing * _background(random, count)


def _trace_alternant(random: Generator, count: int) -> Floats:
    envelope = 0.35 + 0.65 * _bursts(random, count, (3, 6), (4, 8))
    return random.uniform(12, 22) * envelope * _background(random, count)


def _burst_suppression(random: Generator, count: int) -> Floats:
    envelope = 0.05 + 0.95 * _bursts(random, count, (1.5, 4), (5, 10))
    return random.uniform(14, 28) * envelope * _background(random, count)


def _evolving_seizure(random: Generator, count: int) -> Floats:
    """Sharp rhythmic waves that slow down as they grow."""
    progress = np.linspace(0, 1, count)
    rhythm_hz = random.uniform(1.8, 3.0) * (1 - 0.55 * progress)
    rhythm_hz *= 1 + 0.08 * _background(random, count)
    phase = 2 * np.pi * np.cumsum(rhythm_hz) / STIMULUS_RATE_HZ
    waves = np.sin(phase) - 1.2 * np.exp(6 * (np.cos(phase) - 1))
    growth = 0.3 + 0.7 * np.sin(np.pi * progress**1.5)
    eeg: Floats = random.uniform(18, 40) * (growth * waves + 0.3 * _background(random, count))
    return eeg


def _continuous_background(random: Generator, count: int) -> Floats:
    """Always above the 25 µV peak to peak of a healthy term baby."""
    waxing = 0.65 + 0.7 * _bursts(random, count, (3, 10), (3, 10))
    return random.uniform(18, 24) * waxing * _background(random, count)


def _discontinuous_background(random: Generator, count: int) -> Floats:
    """Under 25 µV peak to peak between bursts."""
    envelope = 0.14 + 0.86 * _bursts(random, count, (3, 8), (6, 14))
    return random.uniform(26, 32) * envelope * _background(random, count)


def _burst_suppression_background(random: Generator, count: int) -> Floats:
    """Under 5 µV peak to peak between bursts."""
    envelope = 0.02 + 0.98 * _bursts(random, count, (2, 5), (10, 22))
    return random.uniform(38, 46) * envelope * _background(random, count)


def _low_voltage_background(random: Generator, count: int) -> Floats:
    """Under 10 µV peak to peak throughout."""
    waxing = 0.8 + 0.3 * _bursts(random, count, (3, 10), (3, 10))
    return random.uniform(1.3, 1.7) * waxing * _background(random, count)


PATTERNS: dict[str, Callable[[Generator, int], Floats]] = {
    "continuous": _continuous,
    "tracé alternant": _trace_alternant,
    "burst suppression": _burst_suppression,
    "evolving seizure": _evolving_seizure,
}
"""Each gives that many samples, in µV, at the stimulus rate."""

BACKGROUNDS: dict[str, Callable[[Generator, int], Floats]] = {
    "continuous": _continuous_background,
    "discontinuous": _discontinuous_background,
    "burst suppression": _burst_suppression_background,
    "low voltage": _low_voltage_background,
}
"""Likewise, for epochs of minutes that are played at their own size."""
