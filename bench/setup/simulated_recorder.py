"""A station's recorder in simulation: a design, and software that saves its samples as a file."""

from bench.base.errors import InputError
from bench.setup.board import DESIGN
from bench.setup.recorder import FILE
from bench.setup.station import Station
from instruments.roles import Board
from instruments.sim.devices.recorder import SimulatedRecorder

__all__ = ["SimulatedRecorder", "as_design", "simulated_recorder"]


def as_design(station: Station) -> Station:
    """The bench that is built. It is judged by its file alone, as any recorder is."""
    generator = station.required_generator
    if generator.driver == FILE:
        generator = generator.model_copy(update={"driver": "33220a", "options": {}})
    front_end = station.required_simulation.front_end
    if front_end.netlist or not (front_end.rate_hz or 1.0).is_integer():
        raise InputError(
            f"station {station.name}: a simulated recorder takes no netlist, and a whole number "
            f'for its rate. Use [board] driver = "{DESIGN}" for those.'
        )
    board = station.required_board.model_copy(update={"driver": DESIGN})
    return station.model_copy(update={"board": board, "generator": generator})


def simulated_recorder(design: Station, board: Board) -> SimulatedRecorder:
    labels = {stage.channel: stage.label for stage in design.stages if stage.label}
    return SimulatedRecorder(board, design.required_simulation.front_end.bits, labels)
