"""Everything that defines a simulated bench.

The seed sets noise, phases, offsets and which packets are lost. It does not set the hardware:
two seeds are two runs on the same bench.
"""

import math
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from instruments.sim.spice.netlist import Netlist
from instruments.wiring import Network, Relay

ConverterFilter = Literal["sinc1", "sinc2", "sinc3", "sinc4", "sinc5", "flat", "none"]
GeneratorModel = Literal["33220a", "33500b", "dg1000z", "sdg2000x"]


@dataclass(frozen=True)
class FrontEnd:
    """The acquisition board's analog side. The defaults are a Cyton's."""

    series_ohm: float = 2200.0
    input_f: float = 1e-9
    input_ohm: float = 1e9
    noise_uv: float = 0.14
    """Rms, input-referred, at gain 24. Other gains scale as in the ADS1299's table."""
    gain_error_percent: float = 0.0
    cmrr_db: float = 120.0
    crosstalk_db: float = -110.0
    """Into each neighbouring channel."""
    bits: int = 24
    clock_ppm: float = 2188.0


@dataclass(frozen=True)
class Design:
    """What a board that exists only in simulation has besides its `FrontEnd`."""

    channels: int = 8
    rate_hz: float = 250.0
    gain: float = 24.0
    """Nominal, ahead of the converter. Codes are turned into input volts by it."""
    sign: int = 1
    range_v: float = 4.5
    filter: ConverterFilter = "sinc3"
    highpass_hz: float = 0.0
    """Butterworth, like the low-pass. 0 is no filter."""
    highpass_order: int = 1
    lowpass_hz: float = 0.0
    lowpass_order: int = 1
    notch_hz: float = 0.0
    notch_q: float = 10.0
    noise_corner_hz: float = 0.0
    """Where 1/f noise equals the white noise."""
    bias_drive_db: float = 0.0
    """How much a driven bias electrode lowers the common mode of the room's mains."""
    bias_current_a: float = 300e-12
    cable_f: float = 0.0
    """From each lead to ground, ahead of the series resistor."""
    input_range_v: float = math.inf
    """The differential input at which the first stage clips, ahead of any high-pass."""
    swing_v: float = math.inf
    """Where the amplifier's output clips."""

    @property
    def full_scale_v(self) -> float:
        """At the input."""
        return self.range_v / self.gain


@dataclass(frozen=True)
class Room:
    """Interference. Mains figures are peak, noise figures rms; those in µV are as recorded."""

    mains_drift_hz: float = 0.02
    """How far the mains frequency wanders either way, over minutes."""
    mains_harmonics: float = 0.03
    """The third harmonic against the fundamental; the fifth is half of that."""
    common_mode_v: float = 50e-6
    """Mains on all leads alike, which a mismatch of their impedances turns differential.

    The 0.020 µV per kΩ of O'Sullivan et al. 2019 is about 80 µV against the Cyton's 1 nF.
    """
    mains_cable_v: float = 0.05
    """What a mains cable along the leads raises the common mode to. Assumed."""
    divider_mains_uv: float = 0.02
    cloth_mains_uv: float = 0.1
    """Picked up by the cloth, so seen at every stage behind it."""
    lead_mains_uv_per_kohm: float = 0.0
    """Mains on a lead, for each kΩ of its impedance at 31 Hz: an empirical law, not a circuit."""
    floor_uv: float = 0.0
    """White noise on every board channel that no data sheet explains."""
    pickup_uv_per_kohm: float = 0.001
    """White noise on a lead, for each kΩ of its impedance at 31 Hz."""
    scope_floor_v: float = 0.0
    """Like `floor_uv`, at the oscilloscope, counted from 0 to 125 Hz."""
    scope_mains_v: float = 0.0
    half_cell_v: float = 0.02
    """Each electrode's offset is drawn within this, either way."""
    half_cell_drift_uv: float = 0.1
    """Rms wander of that offset over half a minute."""


@dataclass(frozen=True)
class Lead:
    """Where one board channel is connected."""

    tap: Literal["divider", "cloth"]
    electrode: Network | None = None


@dataclass(frozen=True)
class Fault:
    """A planted fault, such as `Fault("gain", {"channel": 3, "percent": 2})`."""

    name: str
    values: Mapping[str, float | str] = field(default_factory=dict)
    epochs: tuple[range, ...] = ()
    """If any, it is there only while the generator plays these waveforms, counted from 1."""


@dataclass(frozen=True)
class BenchSpec:
    leads: Mapping[int, Lead]
    """By board channel, from 1. A channel left out is shorted to the reference."""
    seed: int = 0
    mains_hz: float = 50.0
    divider_ratio: float = 5000.0
    divider_output_ohm: float = 20.0
    cloth_ohm: float = 20.0
    generator: GeneratorModel = "33220a"
    scope: bool = True
    """Whether the station uses the oscilloscope, and so sets it up."""
    daisy: bool = False
    board_link: Literal["pty", "socket"] = "socket" if sys.platform == "win32" else "pty"
    front_end: FrontEnd = FrontEnd()
    room: Room = Room()
    faults: tuple[Fault, ...] = ()
    meter_load: Network | None = None
    """On the LCR meter's terminals until the fixture attaches something else."""
    meter: Literal["e4980a", "e4980al"] = "e4980a"
    design: Design | None = None
    """In place of the Cyton."""
    netlist: Netlist | None = None
    """In place of the design's analog figures."""
    relays: tuple[Relay, ...] = ()
    """If any, a relay board is served as the fixture."""

    @property
    def channel_count(self) -> int:
        if self.design:
            return self.design.channels
        return 16 if self.daisy else 8

    @property
    def divider_input_ohm(self) -> float:
        return self.divider_ratio * self.divider_output_ohm or math.inf
