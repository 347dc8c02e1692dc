"""Coded markers: short bursts that name their run, and their place in its programme.

A marker is a 15 Hz carrier whose phase takes one of four values, 16 times a second. It fills 4 to
26 Hz, which every EEG recorder passes. The first symbols are the same in all markers, so that
those of another run are recognised too. The rest are a hash of the run's token and the number.
"""

import hashlib

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from bench.analysis.preprocessing import STIMULUS_RATE_HZ
from bench.analysis.waveform import smooth_step

Floats = NDArray[np.float64]
Phasors = NDArray[np.complex128]

# Stored runs wait for recordings of these very markers, so none of this may change.
MARKER_S = 3.4
CARRIER_HZ = 15.0
SYMBOL_HZ = 16.0
CODE_SYMBOLS = 24
_PREAMBLE_SYMBOLS = 20
_ROLL_OFF = 0.4
_FADE_S = 0.25


def _hashed(text: str, count: int) -> Phasors:
    digest = np.frombuffer(hashlib.sha256(text.encode()).digest(), np.uint8)
    return np.asarray(1j ** (digest[:count] % 4))


PREAMBLE = _hashed("eegbench", _PREAMBLE_SYMBOLS)
_SYMBOLS = _PREAMBLE_SYMBOLS + CODE_SYMBOLS
SYMBOL_TIMES_S = (np.arange(_SYMBOLS) - (_SYMBOLS - 1) / 2) / SYMBOL_HZ
"""From the marker's middle."""


def code(token: str, number: int) -> Phasors:
    return _hashed(f"{token} {number}", CODE_SYMBOLS)


def pulse_gain(from_carrier_hz: Floats) -> Floats:
    """A root raised cosine. Applied again by the listener, it keeps the symbols apart."""
    edges_hz = SYMBOL_HZ * (1 + _ROLL_OFF) / 2, SYMBOL_HZ * (1 - _ROLL_OFF) / 2
    return np.sqrt(smooth_step(np.abs(from_carrier_hz), *edges_hz))


def marker(token: str, number: int) -> Floats:
    """At the stimulus rate, with a peak of 1."""
    count = round(MARKER_S * STIMULUS_RATE_HZ)
    frequency_hz = fft.rfftfreq(4 * count, 1 / STIMULUS_RATE_HZ)
    from_carrier_hz = frequency_hz - CARRIER_HZ
    symbols = np.concatenate([PREAMBLE, code(token, number)])
    spectrum = np.exp(-2j * np.pi * np.outer(from_carrier_hz, SYMBOL_TIMES_S)) @ symbols
    spectrum *= pulse_gain(from_carrier_hz) * np.exp(-1j * np.pi * frequency_hz * MARKER_S)
    time_s = np.arange(count) / STIMULUS_RATE_HZ
    fade = smooth_step(np.minimum(time_s, time_s[::-1]), 0, _FADE_S)
    wave: Floats = fft.irfft(spectrum)[:count] * fade
    return wave / float(np.max(np.abs(wave)))
