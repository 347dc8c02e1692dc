"""The passive circuit between the generator and the converter's pins, for one wiring."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from instruments.roles import Floats
from instruments.sim.faults import planted
from instruments.sim.physics.waveform import SOURCE_OHM
from instruments.sim.spec import BenchSpec
from instruments.wiring import Network, Wiring

Phasors = NDArray[np.complex128]


def impedance_ohm(network: Network, frequency_hz: Floats) -> Phasors:
    return network.impedance_ohm(frequency_hz)


@dataclass(frozen=True)
class Path:
    """What one input is connected to, and through what."""

    node: Literal["divider", "cloth", "reference", "open"]
    network: Network | None = None
    factor: float = 1.0
    driven: bool = False
    electrode: bool = False
    """The network stands for an electrode on skin, with a half cell, not for plain parts."""

    def impedance_ohm(self, frequency_hz: Floats) -> Phasors:
        return self.factor * impedance_ohm(self.network or Network(), frequency_hz)


@dataclass(frozen=True)
class Transfers:
    """Leads by frequencies: volts between a lead's pin and the reference pin, for a unit cause."""

    generator: Phasors
    common_mode: Phasors
    divider: Phasors
    """For a voltage in series with the divider's output."""
    cloth: Phasors
    pin_ohm: Phasors
    """The impedance that a current forced into the lead's pin meets."""
    reference_ohm: Phasors
    """The same for the reference pin, by frequency alone."""


class Circuit:
    def __init__(self, spec: BenchSpec, wiring: Wiring) -> None:
        self.spec = spec
        self.wiring = wiring
        self.paths = [self._path(channel) for channel in range(1, spec.channel_count + 1)]

    def transfers(self, frequency_hz: Floats) -> Transfers:
        front = self.spec.front_end
        input_s = 1 / front.input_ohm + 2j * np.pi * front.input_f * frequency_hz.astype(complex)
        return self.loaded(frequency_hz, front.series_ohm, input_s, 10 ** (-front.cmrr_db / 20))

    def loaded(
        self, frequency_hz: Floats, series_ohm: float, input_s: Phasors, leak: float
    ) -> Transfers:
        """With each pin behind `series_ohm`, and `leak` of the common mode taken for signal."""
        spec = self.spec
        lead_ohm = series_ohm + np.array([p.impedance_ohm(frequency_hz) for p in self.paths])
        on_divider, on_cloth, on_reference, is_open = (
            np.array([[path.node == node] for path in self.paths])
            for node in ("divider", "cloth", "reference", "open")
        )
        passed = ~is_open / (1 + lead_ohm * input_s)
        reference: Phasors = 1 / (1 + series_ohm * input_s)

        cloth_load_s = input_s * np.sum(passed * on_cloth, axis=0)
        cloth = 1 / (1 + spec.cloth_ohm * cloth_load_s)
        divider_load_s = input_s * np.sum(passed * on_divider, axis=0) + cloth_load_s * cloth
        divider = 1 / (1 + spec.divider_output_ohm * divider_load_s)
        from_divider = passed * divider * (on_divider + on_cloth * cloth)
        common_mode = from_divider + passed * on_reference - reference * (1 - leak)

        generator = from_divider * self._divider_gain()
        source_ohm = (on_divider | on_cloth) * spec.divider_output_ohm + on_cloth * spec.cloth_ohm
        outward_ohm = lead_ohm + source_ohm
        return Transfers(
            generator=common_mode if self.wiring.route == "common-mode" else generator,
            common_mode=common_mode,
            divider=from_divider,
            cloth=passed * on_cloth * cloth,
            pin_ohm=np.where(is_open, 1 / input_s, outward_ohm / (1 + outward_ohm * input_s)),
            reference_ohm=series_ohm * reference,
        )

    def _divider_gain(self) -> float:
        """From the cable. The ratio counts from the open-circuit voltage, before the 50 Ω."""
        gain = (1 + SOURCE_OHM / self.spec.divider_input_ohm) / self.spec.divider_ratio
        for fault in planted(self.spec, "divider"):
            gain *= 1 + fault["percent"] / 100
        return gain

    def _path(self, channel: int) -> Path:
        wiring, lead = self.wiring, self.spec.leads.get(channel)
        network = wiring.series.get(channel)
        driven = wiring.driven is None or channel in wiring.driven
        if channel in wiring.open_leads:
            return Path("open")
        if wiring.route == "common-mode" or not driven:
            return Path("reference", network, driven=driven)
        if wiring.route == "direct":
            return Path("divider", network, driven=True)
        if network is not None:
            return Path(lead.tap if lead else "cloth", network, driven=True, electrode=True)
        if lead is None:
            return Path("reference")
        factor = 1.0
        for fault in planted(self.spec, "contact", channel):
            factor *= fault["factor"]
        return Path(lead.tap, lead.electrode, factor, True, lead.electrode is not None)
