"""The chain of a design: its amplifier behind the bench's circuit, and its converter's filter."""

from dataclasses import replace

import numpy as np

from instruments.roles import Floats
from instruments.sim.design.amplifier import Amplifier, Rest, SmallSignal, filters
from instruments.sim.physics.chain import ALIAS_ZONES, FOUR_KT, Chain
from instruments.sim.physics.circuit import Circuit, Phasors, Transfers
from instruments.sim.physics.sampling import fine_steps
from instruments.sim.spec import Design

_STEADY_HZ = 1e-7  # stands for 0, at which a capacitive input has no admittance to divide by
_LEAST_INPUT_S = 1e-15
_HIGHEST_NOISE_HZ = 1e6
_FLAT_DELAY = 32.0  # samples
_SPARE_STEPS = 16


def converter_filter(design: Design, turns: Floats) -> Phasors:
    """`turns` is frequency over the sampling rate."""
    if design.filter == "flat":
        size = np.sin(np.pi / 2 * np.clip((0.6 - turns) / 0.2, 0, 1)) ** 2
    else:
        size = np.sinc(turns) ** _sinc_order(design)
    response: Phasors = size * np.exp(-2j * np.pi * turns * delay_samples(design))
    return response


def delay_samples(design: Design) -> float:
    """From the converter's input to its samples."""
    own = _FLAT_DELAY if design.filter == "flat" else _sinc_order(design) / 2
    return own + latency_samples(design)


def _sinc_order(design: Design) -> int:
    return 0 if design.filter == "none" else int(design.filter.removeprefix("sinc"))


def latency_samples(design: Design) -> float:
    """On top of the filter's own delay. It keeps the sampled response causal."""
    return _SPARE_STEPS / fine_steps(design.rate_hz)


class DesignChain(Chain):
    def __init__(
        self, circuit: Circuit, design: Design, amplifier: Amplifier, shorted: tuple[bool, ...]
    ) -> None:
        super().__init__(circuit, ~np.array(shorted), design.sign)
        self._design = design
        self._amplifier = amplifier
        self._has_electrode = np.array([[path.electrode] for path in circuit.paths])

    def electrodes(self, frequency_hz: Floats) -> Phasors:
        """For a voltage in each channel's own electrode."""
        amplifier, _, passed = self._loading(frequency_hz)
        leads = (self._has_electrode * passed * amplifier.gain)[self._lead_of]
        channels: Phasors = self._sign * self._listening[:, None] * leads
        return channels * self._channel(frequency_hz)

    def rest(self, half_cell_v: Floats) -> Rest:
        """By channel, on the electrodes' offsets, the battery and the bias current."""
        _, transfers, passed = self._loading(np.zeros(1))
        battery_v = [self.circuit.wiring.offset_v * path.driven for path in self.circuit.paths]
        leads_v = (half_cell_v * self._has_electrode[:, 0] + battery_v) * passed[:, 0].real
        leads_v += self._amplifier.bias_current_a * transfers.pin_ohm[:, 0].real
        rest = self._amplifier.rest(self._sign * self._listening * leads_v[self._lead_of])
        # A planted gain scales the level; the clipping stays where it is.
        scale = np.where(self._listening, self._sign * self._steady_gain()[:, 0], 1.0)
        return replace(rest, level_v=rest.level_v * scale)

    def noise(self, frequency_hz: Floats) -> Floats:
        """The filters that turn unit white noise into each channel's, from 0 to half the rate."""
        # 1/f noise has no value at 0.
        frequency_hz = np.maximum(frequency_hz, frequency_hz[1] / 2)
        density = sum(
            self._noise_density(np.abs(frequency_hz + zone * self.rate_hz)) for zone in ALIAS_ZONES
        )
        above_hz = np.geomspace((ALIAS_ZONES[-1] + 0.5) * self.rate_hz, _HIGHEST_NOISE_HZ, 200)
        above = self._noise_density(above_hz)
        folded = (above[:, 1:] + above[:, :-1]) / 2 @ np.diff(above_hz)
        variance = density * self.rate_hz / 2 + folded[:, None] + self._white_variance()
        shape: Floats = np.sqrt(variance + self._stated_variance(frequency_hz))
        return shape

    def _noise_density(self, frequency_hz: Floats) -> Floats:
        """Of the amplifier and the electrode together, in V² a hertz."""
        amplifier, transfers, passed = self._loading(frequency_hz)
        pin_ohm = self._listening[:, None] * transfers.pin_ohm[self._lead_of]
        per_ampere = amplifier.gain * pin_ohm
        thermal = FOUR_KT * (pin_ohm * passed[self._lead_of].conj()).real
        density = (
            amplifier.noise_v2_per_hz
            + np.abs(per_ampere) ** 2 * amplifier.noise_a2_per_hz
            - 2 * (per_ampere.conj() * amplifier.noise_va_per_hz).real
            + np.abs(amplifier.gain) ** 2 * thermal
        )
        heard: Floats = np.maximum(density, 0) * np.abs(self._channel(frequency_hz)) ** 2
        return heard

    def _stated_variance(self, frequency_hz: Floats) -> Floats:
        """The front end's `noise_uv`, which is what the converter's filter leaves of it."""
        converter = np.abs(self._converter(frequency_hz)) ** 2
        shape = converter / converter.mean() * np.abs(filters(self._design, frequency_hz)) ** 2
        flicker = 1 + self._design.noise_corner_hz / frequency_hz
        variance: Floats = (1e-6 * self._spec.front_end.noise_uv) ** 2 * shape * flicker
        return variance

    def _loading(self, frequency_hz: Floats) -> tuple[SmallSignal, Transfers, Phasors]:
        """The last is, by lead, the share of its source's voltage that reaches the + input."""
        frequency_hz = np.maximum(frequency_hz, _STEADY_HZ)
        amplifier = self._amplifier.at(frequency_hz)
        added_s = _LEAST_INPUT_S + 2j * np.pi * frequency_hz * self._design.cable_f
        input_s = amplifier.input_s + added_s
        common_input_s = amplifier.common_input_s + added_s
        amplifier = replace(amplifier, input_s=input_s, common_input_s=common_input_s)
        transfers = self.circuit.loaded(frequency_hz, 0.0, input_s, 0.0)
        return amplifier, transfers, 1 - transfers.pin_ohm * input_s

    def _transfers(self, frequency_hz: Floats) -> Transfers:
        amplifier, at_pins, _ = self._loading(frequency_hz)
        imbalance = at_pins.common_mode * amplifier.common_input_s / amplifier.input_s
        common_mode = amplifier.common_gain + amplifier.gain * imbalance
        is_common = self.circuit.wiring.route == "common-mode"
        return replace(
            at_pins,
            generator=common_mode if is_common else amplifier.gain * at_pins.generator,
            # A bias drive can pull on the room's mains, and not on the generator.
            common_mode=common_mode * 10 ** (-self._design.bias_drive_db / 20),
            divider=amplifier.gain * at_pins.divider,
            cloth=amplifier.gain * at_pins.cloth,
        )

    def _amplified(self, frequency_hz: Floats) -> Phasors | float:
        return self._amplifier.at(frequency_hz).gain

    def _converter(self, frequency_hz: Floats) -> Phasors:
        return converter_filter(self._design, frequency_hz / self.rate_hz)
