"""A design's analog side, as its input pins and its output show it."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from instruments.roles import Floats
from instruments.sim.physics.chain import FOUR_KT
from instruments.sim.physics.circuit import Phasors
from instruments.sim.spec import Design, FrontEnd


@dataclass(frozen=True)
class SmallSignal:
    """By frequency, with both inputs held by ideal sources. Gains are shares of the nominal one.

    A linear circuit's behaviour with any electrode in its + lead follows from these exactly.
    """

    gain: Phasors
    """From the + input alone."""
    common_gain: Phasors
    """From both inputs together."""
    input_s: Phasors
    """The current into the + input, for each volt on it alone."""
    common_input_s: Phasors
    noise_v2_per_hz: Floats
    """At the output, over the square of the nominal gain."""
    noise_a2_per_hz: Floats
    """Of the current into the + input."""
    noise_va_per_hz: Phasors
    """The mean of that voltage times the conjugate of that current."""


@dataclass(frozen=True)
class Rest:
    """For each of some steady inputs. Volts are the output's, over the nominal gain."""

    level_v: Floats
    share: Floats
    """What is left of the gain."""
    lowest_v: Floats
    """Where a signal on top of the level clips, like the next."""
    highest_v: Floats


class Amplifier(Protocol):
    @property
    def bias_current_a(self) -> float:
        """Out of the + input."""

    def at(self, frequency_hz: Floats) -> SmallSignal: ...

    def rest(self, input_v: Floats) -> Rest: ...


class DescribedAmplifier:
    """A resistor in each input, a resistance and a capacitance behind it, and ideal filters."""

    def __init__(self, front_end: FrontEnd, design: Design) -> None:
        self.bias_current_a = design.bias_current_a
        self._front_end = front_end
        self._design = design

    def at(self, frequency_hz: Floats) -> SmallSignal:
        front = self._front_end
        pin_s = 1 / front.input_ohm + 2j * np.pi * front.input_f * frequency_hz.astype(complex)
        passed = 1 / (1 + front.series_ohm * pin_s)
        gain, input_s = filters(self._design, frequency_hz) * passed, pin_s * passed
        # Both resistors are heard, but only that of the + input drives a current through it.
        thermal = FOUR_KT * front.series_ohm
        return SmallSignal(
            gain=gain,
            common_gain=gain * 10 ** (-front.cmrr_db / 20),
            input_s=input_s,
            common_input_s=input_s,
            noise_v2_per_hz=2 * thermal * np.abs(gain) ** 2,
            noise_a2_per_hz=thermal * np.abs(input_s) ** 2,
            noise_va_per_hz=thermal * gain * input_s.conj(),
        )

    def rest(self, input_v: Floats) -> Rest:
        design = self._design
        range_v, swing_v = design.input_range_v, design.swing_v / design.gain
        taken_v = np.clip(input_v, -range_v, range_v)
        level_v = np.zeros(len(input_v)) if design.highpass_hz else taken_v
        return Rest(
            level_v,
            share=np.where(np.abs(input_v) < range_v, 1.0, 0.0),
            lowest_v=np.clip(level_v - range_v - taken_v, -swing_v, swing_v),
            highest_v=np.clip(level_v + range_v - taken_v, -swing_v, swing_v),
        )


def filters(design: Design, frequency_hz: Floats) -> Phasors:
    s = 1j * frequency_hz
    response = np.ones(len(s), complex)
    if design.highpass_hz:
        response *= (s / design.highpass_hz) ** design.highpass_order
        response *= _butterworth(s / design.highpass_hz, design.highpass_order)
    if design.lowpass_hz:
        response *= _butterworth(s / design.lowpass_hz, design.lowpass_order)
    if design.notch_hz:
        scaled = s / design.notch_hz
        response *= (scaled**2 + 1) / (scaled**2 + scaled / design.notch_q + 1)
    return response


def _butterworth(s: Phasors, order: int) -> Phasors:
    poles = np.exp(1j * np.pi * (0.5 + (np.arange(order) + 0.5) / order))
    response: Phasors = 1 / np.prod(s - poles[:, None], axis=0)
    return response
