"""The chain of a Cyton, whose ADS1299 can be set up in many ways."""

import numpy as np
from numpy.typing import NDArray

from instruments.roles import Floats
from instruments.sim.physics import ads1299
from instruments.sim.physics.chain import ALIAS_ZONES, FOUR_KT, Chain
from instruments.sim.physics.circuit import Circuit, Phasors, Transfers


class CytonChain(Chain):
    def __init__(self, circuit: Circuit, settings: ads1299.Settings) -> None:
        self.settings = settings
        # Electrodes are on the N pins, against SRB2 on the P pins: hence the sign.
        super().__init__(circuit, self._uses(ads1299.NORMAL_INPUT), sign=-1)

    def calibration(self, frequency_hz: Floats) -> Phasors:
        return self._uses(ads1299.TEST_INPUT)[:, None] * self._channel(frequency_hz)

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
        volts: Floats = self._steady_gain() * np.where(has_electrode, electrode_v, 0)[self._lead_of]
        return volts

    def offsets_v(self) -> Floats:
        """A column: the battery, and the bias current in whatever resistance it meets."""
        transfers = self.circuit.transfers(np.zeros(1))
        battery_v = [[self.circuit.wiring.offset_v * path.driven] for path in self.circuit.paths]
        bias_v = ads1299.BIAS_CURRENT_A * (transfers.pin_ohm - transfers.reference_ohm).real
        floating_v = ads1299.BIAS_CURRENT_A * self._spec.front_end.input_ohm
        unreferenced = [[self.settings.srb1 or not c.srb2] for c in self.settings.channels]
        leads_v = (bias_v + battery_v)[self._lead_of]
        volts: Floats = self._steady_gain() * np.where(unreferenced, -floating_v, leads_v)
        return volts

    def noise(self, frequency_hz: Floats) -> tuple[Floats, Floats]:
        """Filters that turn unit white noise into each channel's own noise, and the reference's."""
        own, shared, shape = np.zeros((3, self._spec.channel_count, frequency_hz.size))
        for zone in ALIAS_ZONES:
            source_hz = abs(frequency_hz + zone * self.rate_hz)
            transfers = self.circuit.transfers(source_hz)
            power = self._listening[:, None] * abs(self._channel(source_hz)) ** 2
            own += power * transfers.pin_ohm.real[self._lead_of]
            shared += power * transfers.reference_ohm.real
            shape += abs(self._converter(source_hz)) ** 2
        per_ohm = FOUR_KT * self.rate_hz / 2
        scale_v = 1e-6 * self._spec.front_end.noise_uv / ads1299.NOISE_UV[24]
        converter_v = np.array(
            [[scale_v * ads1299.NOISE_UV[c.gain]] for c in self.settings.channels]
        )
        variance = per_ohm * own + converter_v**2 * shape / shape[0].mean() + self._white_variance()
        return np.sqrt(variance), np.sign(self._signed_gain()) * np.sqrt(per_ohm * shared)

    def _uses(self, source: int) -> NDArray[np.bool_]:
        return np.array([c.source == source and not c.off for c in self.settings.channels])

    def _transfers(self, frequency_hz: Floats) -> Transfers:
        return self.circuit.transfers(frequency_hz)

    def _converter(self, frequency_hz: Floats) -> Phasors:
        turns = frequency_hz / self.rate_hz
        response: Phasors = np.sinc(turns) ** 3 * np.exp(-3j * np.pi * turns)
        return response
