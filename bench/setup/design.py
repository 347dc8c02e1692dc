"""A design, which is a board that exists only in simulation, from what its station says."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from bench.setup.board import DESIGN, RECORDER, BoardDevice
from bench.setup.device import driver_of
from bench.setup.simulation import SimulatedFrontEnd
from instruments.sim.spec import Design, FrontEnd

CYTON_KEYS = tuple(field.name for field in fields(FrontEnd))
"""The keys of [simulation.front_end] that are not for designs alone."""
_CYTON_BITS = 24
_CRYSTAL_PPM = 20.0
_FILTER_KEYS = {
    "highpass_hz",
    "highpass_order",
    "lowpass_hz",
    "lowpass_order",
    "notch_hz",
    "notch_q",
}
_SET_BY_A_NETLIST = (
    *("series_ohm", "input_f", "input_ohm", "cmrr_db", "bias_current_a", "input_range_v"),
    *("highpass_hz", "lowpass_hz", "notch_hz"),
)
_ELECTRODES = [
    f"{kind}-{site}" for kind in ("wet", "sahara", "microtip") for site in ("frontal", "occipital")
]
_STAGES = [
    {"name": "divider", "tap": "divider"},
    {"name": "cloth"},
    *({"name": name, "electrode": name} for name in _ELECTRODES),
]


@dataclass(frozen=True)
class DesignedBoard:
    front_end: FrontEnd
    parts: Design

    @property
    def input_f(self) -> float:
        """What an electrode is loaded with, the cable included."""
        return self.front_end.input_f + self.parts.cable_f

    @property
    def step_uv(self) -> float:
        """One count of the converter, at the input."""
        return 1e6 * self.parts.full_scale_v / ((1 << self.front_end.bits - 1) - 1)


def design_of(board: BoardDevice, built: SimulatedFrontEnd, used: Sequence[int]) -> DesignedBoard:
    """What `built` leaves open is as the board declares it, or else has its default."""
    given = built.model_dump(exclude_none=True)
    front_end: dict[str, Any] = {"input_f": board.assumed_input_f}
    front_end |= {key: given[key] for key in CYTON_KEYS if key in given}
    parts = {
        "channels": max([Design.channels, *used]),
        "gain": board.gain,
        "sign": board.sign,
        **board.model_dump(include=_FILTER_KEYS, exclude_none=True),
        **{field.name: given[field.name] for field in fields(Design) if field.name in given},
    }
    if built.netlist:
        parts |= {"sign": 1, "highpass_hz": 0.0, "lowpass_hz": 0.0, "notch_hz": 0.0}
    if built.netlist and built.solved:
        front_end |= {"series_ohm": 0.0} | built.solved.model_dump(include={"input_f", "input_ohm"})
    return DesignedBoard(FrontEnd(**front_end), Design(**parts))


def with_default_bench(station: Mapping[str, Any]) -> Mapping[str, Any]:
    """A design's station, as typed, need not describe the simulated bench around the board."""
    driver = driver_of(station.get("board"))
    if driver != DESIGN and (driver != RECORDER or station.get("simulation") is None):
        return station
    simulation = station.get("simulation") or {}
    stages = _STAGES
    if isinstance(simulation, Mapping) and isinstance(simulation.get("front_end", {}), Mapping):
        built = {"input_f": None, "clock_ppm": _CRYSTAL_PPM, **simulation.get("front_end", {})}
        if built.get("netlist"):
            built.setdefault("noise_uv", 0.0)  # that of the converter, on top of the netlist's
        simulation = {**simulation, "front_end": built}
        if isinstance(built.get("channels"), int):
            stages = stages[: built["channels"]]
    return {
        "generator": {"driver": "33220a", "ceiling_v": 3.0},
        "divider": {"ratio": 5000},
        "stages": [{**stage, "channel": number} for number, stage in enumerate(stages, 1)],
        **station,
        "simulation": simulation,
    }


def check_front_end(board: BoardDevice | None, built: SimulatedFrontEnd) -> None:
    """A key that the simulator would ignore is refused."""
    given = built.model_dump(exclude_none=True)
    if board is None or board.driver not in (DESIGN, RECORDER):
        for key in given:
            if key not in CYTON_KEYS:
                raise ValueError(f'simulation.front_end.{key} needs [board] driver = "{DESIGN}"')
        if built.bits > _CYTON_BITS:
            raise ValueError(f"simulation.front_end.bits is over the Cyton's {_CYTON_BITS}")
    elif built.netlist:
        for key in _SET_BY_A_NETLIST:
            default = None if key == "input_f" else SimulatedFrontEnd.model_fields[key].default
            if given.get(key, default) != default:
                raise ValueError(
                    f"simulation.front_end.{key} is set by the netlist; change it there"
                )
    else:
        for key in ("subcircuit", "parameters"):
            if given.get(key):
                raise ValueError(f"simulation.front_end.{key} needs a netlist; name its file")
