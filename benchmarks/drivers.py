"""What the drivers cost on the simulated bench: real time for the Cyton, station time an epoch."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

from bench.setup.rig import assemble_rig, open_rig
from bench.setup.station import Station, load_station
from instruments.roles import Board, ChannelSetting

EPOCH_S = 32.0


def _station(role: str, driver: str) -> Station:
    station = load_station("sim")
    device = getattr(station, role).model_copy(update={"driver": driver})
    return station.model_copy(update={role: device})


def _real_s(action: Callable[[], None]) -> float:
    started_s = time.perf_counter()
    action()
    return time.perf_counter() - started_s


def _round(board: Board, setting: ChannelSetting) -> None:
    board.configure([setting] * board.channel_count)
    board.start()
    board.stop()


def board_times_s(driver: str) -> list[float]:
    """Open to close with one stream; a further stream from a new source; one at a new gain."""
    with assemble_rig(_station("board", driver), ["board"]) as rig:
        opening_s = _real_s(rig.board.open)
        settings = ChannelSetting(), ChannelSetting(source="test"), ChannelSetting(gain=12)
        first_s, *later_s = (_real_s(partial(_round, rig.board, setting)) for setting in settings)
        return [opening_s + first_s + _real_s(rig.board.close), *later_s]


def epoch_overhead_s(driver: str) -> float:
    with open_rig(_station("generator", driver), ["generator", "scope"]) as rig:
        generator, scope = rig.generator, rig.scope
        if scope is None:
            raise SystemExit("The station has no oscilloscope.")
        started_s = rig.clock.now_s()
        generator.load(np.linspace(-0.5, 0.5, generator.points), EPOCH_S)
        generator.set_output(True)
        scope.arm(20.0, 0.5)
        generator.fire()
        rig.clock.sleep(EPOCH_S)
        scope.fetch(3.0)
        return rig.clock.now_s() - started_s - EPOCH_S


def main() -> None:
    print(f"{'real seconds':20}{'open to close':>15}{'new source':>15}{'new gain':>15}")
    for driver in "cyton", "cyton-daisy", "cyton-serial":
        print(f"{driver:20}" + "".join(f"{time_s:15.2f}" for time_s in board_times_s(driver)))
    for driver in "33220a", "33500b":
        print(f"{driver} and scope: {epoch_overhead_s(driver):.2f} s of commands an epoch")


if __name__ == "__main__":
    main()
