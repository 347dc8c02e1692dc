"""From each source to each channel's samples: the linear part, for one wiring and set-up."""

import numpy as np
from numpy.typing import NDArray

from instruments.roles import Floats
from instruments.sim.faults import planted
from instruments.sim.physics import ads1299
from instruments.sim.physics.circuit import Circuit, Phasors
from instruments.sim.spec import BenchSpec

_FOUR_KT = 4 * 1.380649e-23 * 298.15
_OPEN_LEAD_MAINS_V = 0.02
_PICKUP_HZ = 31.0
_ALIAS_ZONES = np.arange(-3, 4)


def true_rate_hz(spec: BenchSpec) -> float:
    ppm = spec.front_end.clock_ppm + sum(fault["ppm"] for fault in planted(spec, "clock"))
    return ads1299.RATE_HZ * (1 + ppm * 1e-6)


class Chain:
    """Each method gives channels by frequencies, as recorded, in volts at the input."""

    def __init__(self, circuit: Circuit, settings: ads1299.Settings) -> None:
        self.circuit = circuit
        self.settings = settings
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
        self._listening = self._uses(ads1299.NORMAL_INPUT)
        # Electrodes are on the N pins, against SRB2 on the P pins: hence the sign.
        self._wired = -np.diag(self._listening * 1.0)[:, np.argsort(self._lead_of)]
        self._routing = self._listening[:, None] * self._crosstalk() @ self._wired + self._wired

    def generator(self, frequency_hz: Floats) -> Phasors:
        leads = self.circuit.transfers(frequency_hz).generator
        return self._route(leads) * self._channel(frequency_hz)

    def calibration(self, frequency_hz: Floats) -> Phasors:
        return self._uses(ads1299.TEST_INPUT)[:, None] * self._channel(frequency_hz)

    def mains(self, harmonics: dict[int, float]) -> Phasors:
        room = self._spec.room
        frequency_hz = self._spec.mains_hz * np.array(list(harmonics), float)
        transfers = self.circuit.transfers(frequency_hz)
        # A resistive lead lags the reference, so its share of the common mode is at −90°.
        recorded_uv = -1e-6j / abs(self._sinc3(frequency_hz)[0])
        is_open = np.array([[path.node == "open"] for path in self.circuit.paths])
        common_mode_v = max(
            room.common_mode_v, room.mains_cable_v * self.circuit.wiring.mains_cable
        )
        leads = (
            common_mode_v * transfers.common_mode
            + recorded_uv * room.divider_mains_uv * transfers.divider
            + recorded_uv * room.cloth_mains_uv * transfers.cloth
            + recorded_uv * room.lead_mains_uv_per_kohm * self._lead_kohm()
            + _OPEN_LEAD_MAINS_V * is_open
        )
        strength = self.circuit.wiring.mains_factor * np.array(list(harmonics.values()))
        return self._route(leads * strength) * self._channel(frequency_hz)

    def lead_off(self) -> Phasors:
        """The P-side currents all leave through the one reference lead."""
        frequency_hz = np.array([self.rate_hz / ads1299.LEAD_OFF_SAMPLES])
        transfers, channels = self.circuit.transfers(frequency_hz), self.settings.channels
        into_lead = np.zeros((len(channels), 1))
        into_lead[self._lead_of, 0] = [channel.lead_off_n for channel in channels]
        into_reference = sum(channel.lead_off_p and channel.srb2 for channel in channels)
        leads = into_lead * transfers.pin_ohm - into_reference * transfers.reference_ohm
        return self._route(ads1299.LEAD_OFF_A * leads) * self._channel(frequency_hz)

    def steady(self, electrode_v: Floats) -> Floats:
        """Channels by samples for slow voltages in the electrodes, which do not cross-talk."""
        has_electrode = np.array([[path.electrode] for path in self.circuit.paths])
        volts: Floats = self._signed_gain() * (electrode_v * has_electrode)[self._lead_of]
        return volts

    def offsets_v(self) -> Floats:
        """A column: the battery, and the bias current in whatever resistance it meets."""
        transfers = self.circuit.transfers(np.zeros(1))
        battery_v = [[self.circuit.wiring.offset_v * path.driven] for path in self.circuit.paths]
        bias_v = ads1299.BIAS_CURRENT_A * (transfers.pin_ohm - transfers.reference_ohm).real
        floating_v = ads1299.BIAS_CURRENT_A * self._spec.front_end.input_ohm
        unreferenced = [[self.settings.srb1 or not c.srb2] for c in self.settings.channels]
        leads_v = (bias_v + battery_v)[self._lead_of]
        volts: Floats = self._signed_gain() * np.where(unreferenced, -floating_v, leads_v)
        return volts

    def noise(self, frequency_hz: Floats) -> tuple[Floats, Floats]:
        """Filters that turn unit white noise into each channel's own noise, and the reference's."""
        own, shared, shape = np.zeros((3, self._spec.channel_count, frequency_hz.size))
        for zone in _ALIAS_ZONES:
            source_hz = abs(frequency_hz + zone * self.rate_hz)
            transfers = self.circuit.transfers(source_hz)
            power = self._listening[:, None] * abs(self._channel(source_hz)) ** 2
            own += power * transfers.pin_ohm.real[self._lead_of]
            shared += power * transfers.reference_ohm.real
            shape += abs(self._sinc3(source_hz)) ** 2
        per_ohm = _FOUR_KT * self.rate_hz / 2
        scale_v = 1e-6 * self._spec.front_end.noise_uv / ads1299.NOISE_UV[24]
        converter_v = np.array(
            [[scale_v * ads1299.NOISE_UV[c.gain]] for c in self.settings.channels]
        )
        variance = per_ohm * own + converter_v**2 * shape / shape[0].mean() + self._white_variance()
        return np.sqrt(variance), np.sign(self._signed_gain()) * np.sqrt(per_ohm * shared)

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
        column: Floats = -(self.gain * self._listening)[:, None]
        return column

    def _uses(self, source: int) -> NDArray[np.bool_]:
        return np.array([c.source == source and not c.off for c in self.settings.channels])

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
        response: Phasors = self.gain[:, None] * self._sinc3(frequency_hz)
        for index in range(self._spec.channel_count):
            for fault in planted(self._spec, "lowpass", index + 1):
                response[index] /= 1 + 1j * frequency_hz / fault["hz"]
            for fault in planted(self._spec, "highpass", index + 1):
                response[index] *= frequency_hz / (frequency_hz - 1j * fault["hz"])
        return response

    def _sinc3(self, frequency_hz: Floats) -> Phasors:
        turns = frequency_hz / self.rate_hz
        response: Phasors = np.sinc(turns) ** 3 * np.exp(-3j * np.pi * turns)
        return response
