"""From each source to each channel's samples: the linear part, for one wiring and set-up."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from instruments.roles import Floats
from instruments.sim.faults import planted
from instruments.sim.physics import ads1299
from instruments.sim.physics.circuit import Circuit, Phasors, Transfers
from instruments.sim.spec import BenchSpec

FOUR_KT = 4 * 1.380649e-23 * 298.15
_OPEN_LEAD_MAINS_V = 0.02
_PICKUP_HZ = 31.0
ALIAS_ZONES = np.arange(-3, 4)


def true_rate_hz(spec: BenchSpec) -> float:
    ppm = spec.front_end.clock_ppm + sum(fault["ppm"] for fault in planted(spec, "clock"))
    return (spec.design.rate_hz if spec.design else ads1299.RATE_HZ) * (1 + ppm * 1e-6)


class Chain(ABC):
    """Each method gives channels by frequencies, as recorded, in volts at the input."""

    def __init__(self, circuit: Circuit, listening: NDArray[np.bool_], sign: int) -> None:
        """`listening` says which channels are switched to their leads."""
        self.circuit = circuit
        self._sign = sign
        self._spec = spec = circuit.spec
        self.rate_hz = true_rate_hz(spec)
        self.gain = np.full(spec.channel_count, 1 + spec.front_end.gain_error_percent / 100)
        for index in range(spec.channel_count):
            for fault in planted(spec, "gain", index + 1):
                self.gain[index] *= 1 + fault["percent"] / 100
            self.gain[index] *= (-1) ** len(planted(spec, "polarity", index + 1))
            self.gain[index] *= not planted(spec, "dead", index + 1)
        self._lead_of = np.arange(spec.channel_count)
        for fault in planted(spec, "swap"):
            pair = [int(fault["channel"]) - 1, int(fault["with"]) - 1]
            self._lead_of[pair] = self._lead_of[pair[::-1]]
        self._listening = listening
        self._wired = sign * np.diag(self._listening * 1.0)[:, np.argsort(self._lead_of)]
        self._routing = self._listening[:, None] * self._crosstalk() @ self._wired + self._wired

    def generator(self, frequency_hz: Floats) -> Phasors:
        leads = self._transfers(frequency_hz).generator
        return self._route(leads) * self._channel(frequency_hz)

    def mains(self, harmonics: dict[int, float]) -> Phasors:
        room = self._spec.room
        frequency_hz = self._spec.mains_hz * np.array(list(harmonics), float)
        transfers = self._transfers(frequency_hz)
        # A resistive lead lags the reference, so its share of the common mode is at −90°.
        recorded_uv = -1e-6j / abs(self._converter(frequency_hz)[0])
        is_open = np.array([[path.node == "open"] for path in self.circuit.paths])
        common_mode_v = max(
            room.common_mode_v, room.mains_cable_v * self.circuit.wiring.mains_cable
        )
        amplified = self._amplified(frequency_hz)
        leads = (
            common_mode_v * transfers.common_mode
            + recorded_uv * room.divider_mains_uv * transfers.divider
            + recorded_uv * room.cloth_mains_uv * transfers.cloth
            + recorded_uv * room.lead_mains_uv_per_kohm * self._lead_kohm() * amplified
            + np.where(is_open, _OPEN_LEAD_MAINS_V, 0) * amplified
        )
        strength = self.circuit.wiring.mains_factor * np.array(list(harmonics.values()))
        return self._route(leads * strength) * self._channel(frequency_hz)

    def _lead_kohm(self) -> Floats:
        at_hz = np.array([_PICKUP_HZ])
        return np.array([abs(path.impedance_ohm(at_hz)) / 1e3 for path in self.circuit.paths])

    def _white_variance(self) -> Floats:
        room = self._spec.room
        pickup_uv = room.pickup_uv_per_kohm * self._lead_kohm()[self._lead_of]
        added = [
            [sum(fault["uv"] ** 2 for fault in planted(self._spec, "noise", index + 1))]
            for index in range(self._spec.channel_count)
        ]
        variance: Floats = self._signed_gain() ** 2 * (room.floor_uv**2 + pickup_uv**2) + added
        return variance * 1e-12

    def _signed_gain(self) -> Floats:
        column: Floats = self._sign * (self.gain * self._listening)[:, None]
        return column

    def _steady_gain(self) -> Floats:
        """For voltages that a planted high-pass stops."""
        channels = range(1, self._spec.channel_count + 1)
        passes = [[not planted(self._spec, "highpass", channel)] for channel in channels]
        column: Floats = self._signed_gain() * passes
        return column

    def _crosstalk(self) -> Floats:
        count = self._spec.channel_count
        neighbours = np.eye(count, k=1) + np.eye(count, k=-1)
        coupling: Floats = 10 ** (self._spec.front_end.crosstalk_db / 20) * neighbours
        for fault in planted(self._spec, "crosstalk"):
            coupling[int(fault["into"]) - 1, int(fault["channel"]) - 1] += 10 ** (fault["db"] / 20)
        return coupling

    def _route(self, leads: Phasors) -> Phasors:
        channels = np.zeros_like(leads)
        for channel, lead in np.argwhere(self._routing):
            channels[channel] += self._routing[channel, lead] * leads[lead]
        return channels

    def _channel(self, frequency_hz: Floats) -> Phasors:
        response: Phasors = self.gain[:, None] * self._converter(frequency_hz)
        for index in range(self._spec.channel_count):
            for fault in planted(self._spec, "lowpass", index + 1):
                response[index] /= 1 + 1j * frequency_hz / fault["hz"]
            for fault in planted(self._spec, "highpass", index + 1):
                response[index] *= frequency_hz / (frequency_hz - 1j * fault["hz"])
        return response

    def _amplified(self, frequency_hz: Floats) -> Phasors | float:
        """From a lead's pin to the converter."""
        return 1.0

    @abstractmethod
    def _transfers(self, frequency_hz: Floats) -> Transfers:
        """By lead, through all that is analog."""

    @abstractmethod
    def _converter(self, frequency_hz: Floats) -> Phasors:
        """The converter's digital filter."""
