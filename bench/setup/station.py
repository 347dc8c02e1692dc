"""Station files: what is wired where."""

from collections import Counter
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from bench.base import shipped
from bench.base.errors import InputError
from bench.base.quantities import Farads, Hertz, Microvolts, Number, Ohms, Seconds, Volts
from bench.base.toml_file import Keyword, StrictModel, load_model
from bench.electrodes.library import ElectrodeModel, load_electrode
from instruments.sim.spec import BenchSpec, FrontEnd, Room
from instruments.wiring import Network

GENERATOR_STAGE = "generator"
PLACEHOLDER = "FILL-IN"
"""What `eegbench init` writes for an address. It reaches nobody's instrument."""


class Device(StrictModel):
    driver: Keyword
    address: str = ""
    timeout_s: Seconds = Field(5.0, gt=0)
    options: dict[str, bool | int | float | str] = Field(default_factory=dict)


class GeneratorDevice(Device):
    ceiling_v: Volts = Field(gt=0)
    """The highest peak that the generator may ever be asked for."""


class BoardDevice(Device):
    gain: int = Field(24, ge=1)
    polarity: Literal["normal", "inverted"]
    input_f: Farads = Field(1e-9, gt=0)
    """The capacitance that each input loads its electrode with."""

    @property
    def sign(self) -> int:
        return -1 if self.polarity == "inverted" else 1

    @property
    def test_signal_uv(self) -> float | None:
        """The peak of the converter's own square wave: VREF / 2400 on an ADS1299."""
        return 1875.0 if self.driver.startswith("cyton") else None


class Divider(StrictModel):
    ratio: Number = Field(ge=1)
    """Open-circuit generator voltage over output voltage, its 50 Ω source included."""


class Stage(StrictModel):
    name: str = Field(min_length=1)
    channel: int = Field(ge=1)
    tap: Literal["divider", "cloth"] = "cloth"
    electrode: str | None = None


class SimulatedFrontEnd(StrictModel):
    series_ohm: Ohms = Field(FrontEnd.series_ohm, ge=0)
    input_f: Farads = Field(FrontEnd.input_f, ge=0)
    input_ohm: Ohms = Field(FrontEnd.input_ohm, gt=0)
    noise_uv: Microvolts = Field(FrontEnd.noise_uv, ge=0)
    gain_error_percent: Number = Field(FrontEnd.gain_error_percent, gt=-100)
    cmrr_db: Number = Field(FrontEnd.cmrr_db, gt=0)
    crosstalk_db: Number = Field(FrontEnd.crosstalk_db, lt=0)
    bits: int = Field(FrontEnd.bits, ge=2, le=24)
    clock_ppm: Number = Field(FrontEnd.clock_ppm, ge=-25_000, le=25_000)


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


class Station(StrictModel):
    format: Literal[1] = 1
    name: str = ""
    description: str = ""
    mains_hz: Hertz
    simulated: bool = False
    """Marks results as simulated. Implied by `simulation`."""
    visa_library: str = "@py"
    generator: GeneratorDevice | None = None
    scope: Device | None = None
    lcr: Device | None = None
    board: BoardDevice | None = None
    fixture: Device = Device(driver="operator")
    divider: Divider | None = None
    stages: tuple[Stage, ...] = ()
    electrodes: dict[str, ElectrodeModel] = Field(default_factory=dict)
    """Models by the name that a stage uses. Loading adds those of the library and of files."""
    simulation: Simulation | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.mains_hz not in (50, 60):
            raise ValueError(f"mains_hz is {self.mains_hz:g}; write 50 or 60")
        names = [GENERATOR_STAGE, *(stage.name for stage in self.stages)]
        for what, values in ("name", names), ("channel", [s.channel for s in self.stages]):
            for value, count in Counter(values).items():
                if count > 1:
                    raise ValueError(f"two stages have the {what} {value!r}; give each its own")
        for role in ("generator", "scope", "lcr", "board"):
            device = getattr(self, role)
            if device and self.simulation and device.address:
                raise ValueError(
                    f"[{role}] has an address, but [simulation] asks for a simulated bench; "
                    "remove one of the two"
                )
            if device and not (self.simulation or device.address or device.options):
                raise ValueError(f"[{role}] needs an address")
        return self

    @property
    def stage_names(self) -> list[str]:
        return [GENERATOR_STAGE] * bool(self.scope) + [stage.name for stage in self.stages]

    def network(self, stage: Stage) -> Network | None:
        return self.electrodes[stage.electrode].network if stage.electrode else None

    def require(self, *parts: str) -> None:
        for part in parts:
            if not getattr(self, part):
                table = f"[[{part}]]" if part == "stages" else f"[{part}]"
                raise InputError(
                    f"station {self.name} has no {table}, which this needs. "
                    "Add it; `eegbench init` writes an example."
                )


def station_path(name_or_path: str | Path) -> Path:
    return shipped.find(name_or_path, shipped.STATIONS, "station")


def load_station(name_or_path: str | Path) -> Station:
    """Read a shipped station by name, or a station file, with its electrode models filled in."""
    path = station_path(name_or_path)
    station = load_model(path, Station)
    electrodes = dict(station.electrodes)
    for stage in station.stages:
        if stage.electrode and stage.electrode not in electrodes:
            try:
                electrodes[stage.electrode] = load_electrode(stage.electrode, path.parent)
            except InputError as error:
                raise InputError(f"{path}: stage {stage.name}: {error}") from error
    return station.model_copy(
        update={
            "name": station.name or path.stem,
            "electrodes": electrodes,
            "simulated": station.simulated or station.simulation is not None,
        }
    )
