"""A design's netlist as its station knows it: where it is, and the figures that limits follow."""

from pathlib import Path

import numpy as np

from bench.base.errors import InputError
from bench.setup.design import DesignedBoard
from bench.setup.simulation import SimulatedFrontEnd, SolvedNetlist
from instruments.errors import SettingError
from instruments.sim.design.chain import converter_filter
from instruments.sim.spice import analyses
from instruments.sim.spice.netlist import Netlist

_LOADING_HZ = 30.0
_SLOWEST_NOISE_HZ = 0.2  # what is slower is scored as drift
_LEAST_INPUT_F = 1e-15
_LEAST_INPUT_S = 1e-15


def solved(built: SimulatedFrontEnd, design: DesignedBoard, folder: Path) -> SimulatedFrontEnd:
    """With the netlist's full path and its figures, so that a stored run needs neither."""
    built = built.model_copy(update={"netlist": str((folder / str(built.netlist)).absolute())})
    netlist = _read(built)
    try:
        responses = analyses.small_signal(netlist)
    except SettingError as error:
        raise InputError(str(error)) from error
    input_s = complex(np.interp(_LOADING_HZ, responses.frequency_hz, responses.input_a))
    hz = np.geomspace(_SLOWEST_NOISE_HZ, responses.noise_hz[-1], 2000)
    passed = np.abs(converter_filter(design.parts, hz / design.parts.rate_hz)) ** 2
    density = passed * np.interp(hz, responses.noise_hz, responses.noise_v2_per_hz)
    figures = {
        "input_f": max(input_s.imag / (2 * np.pi * _LOADING_HZ), _LEAST_INPUT_F),
        "input_ohm": 1 / max(input_s.real, _LEAST_INPUT_S),
        "noise_uv": 1e6 * np.sqrt(density @ np.gradient(hz)) / design.parts.gain,
    }
    rounded = {key: float(f"{value:.4g}") for key, value in figures.items()}
    return built.model_copy(update={"solved": SolvedNetlist(sha256=netlist.sha256, **rounded)})


def unchanged_netlist(built: SimulatedFrontEnd) -> Netlist:
    netlist = _read(built)
    if built.solved and netlist.sha256 != built.solved.sha256:
        raise InputError(
            f"{built.netlist} has changed since the run began. Undo that, or run it anew."
        )
    return netlist


def netlist_parameters(built: SimulatedFrontEnd) -> dict[str, float | None]:
    """By name in lower case, with the station's values in place. None stands for a formula."""
    return _read(built).parameters


def _read(built: SimulatedFrontEnd) -> Netlist:
    try:
        return Netlist(Path(str(built.netlist)), built.subcircuit, built.parameters)
    except SettingError as error:
        raise InputError(str(error)) from error
