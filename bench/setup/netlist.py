"""A design's netlist as its station knows it: where it is, and the figures that limits follow."""

import math
from pathlib import Path

import numpy as np

from bench.base.errors import InputError
from bench.base.quantities import format_quantity
from bench.setup.design import DesignedBoard
from bench.setup.simulation import SimulatedFrontEnd, Simulation, SolvedNetlist
from instruments.errors import SettingError
from instruments.sim.design.chain import converter_filter
from instruments.sim.spice import analyses
from instruments.sim.spice.netlist import Netlist

_LOADING_HZ = 30.0
_MID_BAND_HZ = np.geomspace(1, 30, 12)
_SLOWEST_NOISE_HZ = 0.2  # what is slower is scored as drift
_LEAST_INPUT_F = 1e-15
_LEAST_INPUT_S = 1e-15
_WORTH_TELLING = 0.05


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
    differential = np.abs(responses.output_v - responses.common_output_v / 2)
    figures = {
        "gain": np.max(np.interp(_MID_BAND_HZ, responses.frequency_hz, differential)),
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


def netlist_notes(before: Simulation | None, now: Simulation | None) -> list[str]:
    """A change in the circuit's input can look like one in the electrodes, so it is told."""
    if not (before and now and before.front_end.solved and now.front_end.solved):
        return []
    old, new = before.front_end.solved, now.front_end.solved
    if old == new and before.front_end.parameters == now.front_end.parameters:
        return []
    note = "The netlist's circuit differs from the baseline's."
    for what, unit, was, value in (
        ("input capacitance", "F", old.input_f, new.input_f),
        ("input resistance", "Ω", old.input_ohm, new.input_ohm),
        ("noise", "µV", old.noise_uv, new.noise_uv),
    ):
        if not math.isclose(was, value, rel_tol=_WORTH_TELLING):
            was_text, text = format_quantity(was, unit), format_quantity(value, unit)
            note += f" Its {what} went from {was_text} to {text}."
    return [note]
