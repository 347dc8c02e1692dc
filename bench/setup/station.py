"""Station files: what is wired where."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, Self, TypeVar

from pydantic import Field, PrivateAttr, model_validator

from bench.base import shipped
from bench.base.errors import InputError
from bench.base.quantities import Hertz, Number, Volts
from bench.base.toml_file import StrictModel, as_in_a_file, load_model, validate
from bench.electrodes.library import ElectrodeModel, load_electrode
from bench.setup.board import DESIGN, RECORDER, BoardDevice
from bench.setup.design import DesignedBoard, check_front_end, design_of, with_default_bench
from bench.setup.device import Device, driver_of
from bench.setup.fixture import FixtureDevice
from bench.setup.netlist import solved
from bench.setup.recorder import FILE, FILE_CEILING_V, with_numbered_labels
from bench.setup.simulation import Simulation
from instruments.wiring import Network, Relay

GENERATOR_STAGE = "generator"
MODEL_WARNING = "Warning on the electrode model"
PLACEHOLDER = "FILL-IN"
"""What `eegbench init` writes for an address. It reaches nobody's instrument."""

StationSource = str | Path | Mapping[str, Any]

_Part = TypeVar("_Part")


class GeneratorDevice(Device):
    ceiling_v: Volts = Field(gt=0)
    """The highest peak that the generator may ever be asked for."""
    measured_gain: Number | None = Field(None, ge=0.8, le=1.25)
    """What it gives over what it is asked for, by a meter. `conformance` corrects for it."""
    accuracy_percent: Number | None = Field(None, ge=0, le=20)
    """The ± limit of its level, or of `measured_gain`. Like the next two, None if not stated."""
    accuracy_vpp: Volts | None = Field(None, ge=0, le=1)
    clock_ppm: Number | None = Field(None, ge=0, le=1e4)

    @model_validator(mode="before")
    @classmethod
    def _with_a_files_ceiling(cls, table: object) -> object:
        if isinstance(table, Mapping) and driver_of(table) == FILE:
            return {"ceiling_v": FILE_CEILING_V, **table}
        return table


class Divider(StrictModel):
    ratio: Number = Field(ge=1)
    """Open-circuit generator voltage over output voltage, its 50 Ω source included."""
    tolerance_percent: Number | None = Field(None, ge=0, le=20)
    """The ± limit of `ratio`: from the resistors' tolerance, or from the meter that measured it."""


class Stage(StrictModel):
    name: str = Field(min_length=1)
    channel: int = Field(ge=1)
    label: str | None = Field(None, min_length=1)
    """The channel's name in a recorder's file. It is typed as `channel`, and given a number."""
    tap: Literal["divider", "cloth"] = "cloth"
    electrode: str | None = None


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
    fixture: FixtureDevice = FixtureDevice(driver="operator")
    divider: Divider | None = None
    stages: tuple[Stage, ...] = ()
    electrodes: dict[str, ElectrodeModel] = Field(default_factory=dict)
    """Models by the name that a stage uses. Loading adds those of the library and of files."""
    simulation: Simulation | None = None
    _nominal: "Station | None" = PrivateAttr(None)

    @model_validator(mode="before")
    @classmethod
    def _filled_in(cls, table: object) -> object:
        if not isinstance(table, Mapping):
            return table
        if driver_of(table.get("board")) == RECORDER:
            table = with_numbered_labels(table)
        return with_default_bench(table)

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
            if device and device.driver in (FILE, RECORDER):
                if device.address:
                    raise ValueError(f"[{role}] {device.driver} takes no address; remove it")
            elif device and not (self.simulation or device.address or device.options):
                raise ValueError(f"[{role}] needs an address")
        if self.board and not self.has_recorder:
            if driver_of(self.generator) == FILE:
                raise ValueError(
                    f'the generator {FILE} needs [board] driver = "{RECORDER}": record with the '
                    "device's own software, or name a generator that eegbench can start"
                )
            if any(stage.label for stage in self.stages):
                raise ValueError("only a recorder's channels have labels; write their numbers")
        if self.simulation:
            check_front_end(self.board, self.simulation.front_end)
        return self

    @property
    def channels(self) -> list[int]:
        return [stage.channel for stage in self.stages]

    @property
    def relays(self) -> tuple[Relay, ...]:
        return self.fixture.mapped(self.channels)

    @property
    def nominal(self) -> "Station":
        """The station whose expected readings limits follow: this one, unless `held_to` another."""
        return self._nominal or self

    def held_to(self, nominal: "Station") -> Self:
        """This one as a build of `nominal` whose parts have strayed. It is not stored."""
        built = self.model_copy()
        built._nominal = nominal
        return built

    @property
    def has_recorder(self) -> bool:
        return driver_of(self.board) == RECORDER

    @property
    def design(self) -> DesignedBoard | None:
        """The board in full, with every default filled in, if it is a design."""
        if self.board and self.simulation and self.board.driver == DESIGN:
            channels = [stage.channel for stage in self.stages]
            return design_of(self.board, self.simulation.front_end, channels)
        return None

    @property
    def stage_names(self) -> list[str]:
        names = [stage.name for stage in self.stages]
        is_watched = self.scope is not None and driver_of(self.generator) != FILE
        return [GENERATOR_STAGE, *names] if is_watched else names

    @property
    def required_board(self) -> BoardDevice:
        return self._required(self.board, "board")

    @property
    def required_generator(self) -> GeneratorDevice:
        return self._required(self.generator, "generator")

    @property
    def required_divider(self) -> Divider:
        return self._required(self.divider, "divider")

    @property
    def required_simulation(self) -> Simulation:
        return self._required(self.simulation, "simulation")

    def network(self, stage: Stage) -> Network | None:
        return self.electrodes[stage.electrode].network if stage.electrode else None

    @property
    def model_warnings(self) -> list[str]:
        """What the fits behind the stages' electrode models said to be wary of."""
        used = dict.fromkeys(stage.electrode for stage in self.stages if stage.electrode)
        return [
            f"{MODEL_WARNING} {name}: {warning}"
            for name in used
            if name in self.electrodes
            for warning in self.electrodes[name].all_warnings
        ]

    def require(self, *parts: str) -> None:
        for part in parts:
            self._required(getattr(self, part), part)

    def _required(self, content: _Part | None, part: str) -> _Part:
        if not content:
            table = f"[[{part}]]" if part == "stages" else f"[{part}]"
            raise InputError(
                f"station {self.name} has no {table}, which this needs. "
                "Add it; `eegbench init` writes an example."
            )
        return content


def station_path(name_or_path: str | Path) -> Path:
    return shipped.find(name_or_path, shipped.STATIONS, "station")


def load_station(source: StationSource) -> Station:
    """A shipped station, a file or a file's keys, with its electrode models filled in."""
    if isinstance(source, Mapping):
        path = Path("custom")  # as if it were a file in the working folder
        station = validate(as_in_a_file(source, "station"), Station, "station")
    else:
        path = station_path(source)
        station = load_model(path, Station)
    electrodes = dict(station.electrodes)
    for stage in station.stages:
        if stage.electrode and stage.electrode not in electrodes:
            try:
                electrodes[stage.electrode] = load_electrode(stage.electrode, path.parent)
            except InputError as error:
                raise InputError(f"{path}: stage {stage.name}: {error}") from error
    return with_solved_netlist(station, path.parent).model_copy(
        update={
            "name": station.name or path.stem,
            "electrodes": electrodes,
            "simulated": station.simulated or station.simulation is not None,
        }
    )


def with_solved_netlist(station: Station, folder: Path) -> Station:
    """With the figures of its netlist, if it has one, which is sought from `folder`."""
    simulation, design = station.simulation, station.design
    if not (simulation and design and simulation.front_end.netlist):
        return station
    built = solved(simulation.front_end, design, folder)
    simulation = simulation.model_copy(update={"front_end": built})
    return station.model_copy(update={"simulation": simulation})
