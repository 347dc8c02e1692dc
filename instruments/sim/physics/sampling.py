"""The generator's voltage through analog responses, at a converter's sampling instants.

An impulse response is cut in two. Its first two seconds are applied in fine steps. What a slow
high-pass leaves after that is smooth, and is applied in coarse steps, so that minutes cost little.
"""

import math
from collections.abc import Callable

import numpy as np

from instruments.roles import Floats
from instruments.sim.physics.circuit import Phasors
from instruments.sim.physics.waveform import History

Response = Callable[[Floats], Phasors]
"""Channels by frequencies."""

LONGEST_MEMORY_S = 600.0
_LEAST_MEMORY_S = 2.0
_LEAST_FINE_HZ = 4000.0
_COARSE_STEPS = 128  # in one memory
_STEPS_AHEAD = 3 * _COARSE_STEPS + 1  # they cover a block
_TAIL_MEMORIES = 128
_SMOOTHING = 1 / 32  # of a memory: a Gaussian's deviation, which leaves nothing above 16 Hz
_NEGLIGIBLE = 1e-6


def fine_steps(rate_hz: float) -> int:
    """How many times a sample the generator is followed."""
    return max(_power_of_two(0.97 * _LEAST_FINE_HZ / rate_hz), 2)


class Polyphase:
    """Convolves fine steps with each channel's taps, and keeps one result a sample."""

    def __init__(self, taps: Floats, fine: int, span: int) -> None:
        self._fine = fine
        self._memory = taps.shape[1] // fine
        spectra = np.fft.rfft(self._by_phase(taps), span)
        self._spectra = np.ascontiguousarray(spectra.transpose(2, 0, 1))  # bin, channel, phase

    def apply(self, means: Floats) -> Floats:
        """`span` samples' worth of steps, of which each sample's last ends at its instant."""
        spectrum = np.fft.rfft(self._by_phase(means)[::-1])
        summed = self._spectra @ np.ascontiguousarray(spectrum.T)[:, :, None]
        return np.fft.irfft(summed[:, :, 0].T)[:, self._memory :]

    def _by_phase(self, steps: Floats) -> Floats:
        return steps.reshape(*steps.shape[:-1], -1, self._fine).swapaxes(-1, -2)


def block_size(rate_hz: float) -> int:
    return 3 * _power_of_two(0.97 * _LEAST_MEMORY_S * rate_hz)


class SampledResponse:
    """The responses must be causal, with a few fine steps to spare unless they fall off."""

    def __init__(self, response: Response, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._fine = fine_steps(rate_hz)
        self._size = block_size(rate_hz)
        self._memory = self._size // 3
        memory_s = self._memory / rate_hz
        self._coarse_s = memory_s / _COARSE_STEPS
        tail = _tail(response, memory_s)

        turns = np.fft.rfftfreq(self._memory * self._fine)
        wanted = response(turns * self._fine * rate_hz)
        coarse_turns = np.fft.rfftfreq(_COARSE_STEPS)
        folded = tail.reshape(len(tail), -1, _COARSE_STEPS).sum(axis=1)
        # Averaging over a coarse step takes one sinc, and straight lines between results two.
        wanted[:, : coarse_turns.size] -= np.fft.rfft(folded) * np.sinc(coarse_turns) ** 3
        averaging = np.sinc(turns) * np.exp(-1j * np.pi * turns)
        taps = np.fft.irfft(wanted / averaging * _ramp(2 - 4 * turns))
        self._head = Polyphase(taps, self._fine, self._memory + self._size)

        remaining = np.cumsum(np.abs(tail).max(axis=0)[::-1])[::-1]
        self._tail = tail[:, : np.count_nonzero(remaining > _NEGLIGIBLE * np.abs(wanted).max())]
        self._tail_span = _power_of_two(self._tail.shape[1] + _STEPS_AHEAD)
        if self._tail.size:
            self._tail_spectra = np.fft.rfft(self._tail, self._tail_span)

    def block(self, history: History, first_s: float) -> Floats:
        """Channels by `block_size` samples, of which the first is taken at `first_s`."""
        step_s = 1 / (self._rate_hz * self._fine)
        start_s = first_s - ((self._memory + 1) * self._fine - 1) * step_s
        count = (self._memory + self._size) * self._fine
        volts = self._head.apply(history.mean_volts(start_s, step_s, count))
        if self._tail.size:
            volts += self._lingering(history, first_s)
        return volts

    def _lingering(self, history: History, first_s: float) -> Floats:
        past, size = self._tail.shape[1], self._tail_span
        means = history.mean_volts(
            first_s - (past - 0.5) * self._coarse_s, self._coarse_s, past + _STEPS_AHEAD
        )
        coarse = np.fft.irfft(self._tail_spectra * np.fft.rfft(means, size))
        places = past + np.arange(self._size) / (self._rate_hz * self._coarse_s)
        return np.array([np.interp(places, np.arange(size), row) for row in coarse])


def _tail(response: Response, memory_s: float) -> Floats:
    """The late part of the impulse responses, one tap a coarse step, faded in within a memory."""
    count = _COARSE_STEPS * _TAIL_MEMORIES
    frequency_hz = np.arange(count // 4, dtype=np.float64) / (_TAIL_MEMORIES * memory_s)
    exponent = 0.5 * (2 * np.pi * frequency_hz * _SMOOTHING * memory_s) ** 2
    smoothing = np.exp(-exponent) * (1 + exponent)  # flat at the top, so slow decays stay true
    taps = np.fft.irfft(response(frequency_hz) * smoothing, count)
    memories = np.arange(count) / _COARSE_STEPS
    # Smoothing also spreads the start of the response back, to the far end of the taps.
    tail: Floats = taps * _ramp(2 * memories - 0.5) * _ramp(_TAIL_MEMORIES - 1 - memories)
    return tail


def _ramp(position: Floats) -> Floats:
    """Half a cosine, from 0 at position 0 to 1 at position 1."""
    level: Floats = np.sin(np.pi / 2 * np.clip(position, 0, 1)) ** 2
    return level


def _power_of_two(least: float) -> int:
    return 1 << max(math.ceil(math.log2(least)), 0)
