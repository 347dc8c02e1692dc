"""A station's [simulation] table: how the simulated hardware and its room really are."""

from pydantic import Field

from bench.base.quantities import Amperes, Farads, Hertz, Microvolts, Number, Ohms, Volts
from bench.base.toml_file import StrictModel
from instruments.sim.spec import BenchSpec, ConverterFilter, FrontEnd, Room


class SolvedNetlist(StrictModel):
    """What a netlist amounts to."""

    sha256: str
    """Of its circuit, with all that it includes."""
    input_f: float
    input_ohm: float
    noise_uv: float
    """Rms in the samples, with the inputs joined."""
    gain: float | None = None
    """The highest differential gain between 1 and 30 Hz."""


class SimulatedFrontEnd(StrictModel):
    """Up to `clock_ppm`, the keys of a simulated Cyton; a design takes them all.

    A design's key that is None follows its [board] table or a default: see `design_of`.
    """

    series_ohm: Ohms = Field(FrontEnd.series_ohm, ge=0)
    input_f: Farads | None = Field(FrontEnd.input_f, ge=0)
    input_ohm: Ohms = Field(FrontEnd.input_ohm, gt=0)
    noise_uv: Microvolts = Field(FrontEnd.noise_uv, ge=0)
    gain_error_percent: Number = Field(FrontEnd.gain_error_percent, gt=-100)
    cmrr_db: Number = Field(FrontEnd.cmrr_db, gt=0)
    crosstalk_db: Number = Field(FrontEnd.crosstalk_db, lt=0)
    bits: int = Field(FrontEnd.bits, ge=2, le=32)
    clock_ppm: Number = Field(FrontEnd.clock_ppm, ge=-25_000, le=25_000)

    channels: int | None = Field(None, ge=1, le=256)
    rate_hz: Hertz | None = Field(None, ge=125, le=32_768)
    range_v: Volts | None = Field(None, ge=1e-6, le=1e3)
    filter: ConverterFilter | None = None
    highpass_hz: Hertz | None = Field(None, ge=0, le=1e3)
    """Like the next two, the filter as built where it differs from the board's; 0 for none."""
    lowpass_hz: Hertz | None = Field(None, ge=0, le=1e6)
    notch_hz: Hertz | None = Field(None, ge=0, le=1e4)
    noise_corner_hz: Hertz | None = Field(None, ge=0, le=1e5)
    bias_drive_db: Number | None = Field(None, ge=0, le=120)
    bias_current_a: Amperes | None = Field(None, ge=-1e-3, le=1e-3)
    cable_f: Farads | None = Field(None, ge=0, le=1e-3)
    input_range_v: Volts | None = Field(None, gt=0)
    swing_v: Volts | None = Field(None, gt=0)
    netlist: str | None = Field(None, min_length=1)
    subcircuit: str | None = Field(None, min_length=1)
    parameters: dict[str, Number] | None = None
    """Values in place of those on the netlist's `.param` lines."""
    solved: SolvedNetlist | None = None
    """Loading fills it in."""


class SimulatedRoom(StrictModel):
    mains_drift_hz: Hertz = Field(Room.mains_drift_hz, ge=0, le=0.5)
    mains_harmonics: Number = Field(Room.mains_harmonics, ge=0)
    common_mode_v: Volts = Field(Room.common_mode_v, ge=0)
    mains_cable_v: Volts = Field(Room.mains_cable_v, ge=0)
    divider_mains_uv: Microvolts = Field(Room.divider_mains_uv, ge=0)
    cloth_mains_uv: Microvolts = Field(Room.cloth_mains_uv, ge=0)
    lead_mains_uv_per_kohm: Number = Field(Room.lead_mains_uv_per_kohm, ge=0)
    floor_uv: Microvolts = Field(Room.floor_uv, ge=0)
    pickup_uv_per_kohm: Number = Field(Room.pickup_uv_per_kohm, ge=0)
    scope_floor_v: Volts = Field(Room.scope_floor_v, ge=0)
    scope_mains_v: Volts = Field(Room.scope_mains_v, ge=0)
    half_cell_v: Volts = Field(Room.half_cell_v, ge=0)
    half_cell_drift_uv: Microvolts = Field(Room.half_cell_drift_uv, ge=0)


class Simulation(StrictModel):
    """Asks for a private simulated bench in place of the addresses. Only the simulator reads it."""

    divider_output_ohm: Ohms = Field(BenchSpec.divider_output_ohm, ge=0)
    cloth_ohm: Ohms = Field(BenchSpec.cloth_ohm, ge=0)
    front_end: SimulatedFrontEnd = SimulatedFrontEnd()
    room: SimulatedRoom = SimulatedRoom()
