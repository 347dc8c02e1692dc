"""The relay board's serial port: a pseudo-terminal, or a socket where there are none."""

import sys

from instruments.sim.devices.numato import Numato
from instruments.sim.wire.dongle import SocketPort, Terminal
from instruments.sim.wire.timeline import Timeline


class RelayPort:
    def __init__(self, timeline: Timeline, board: Numato) -> None:
        self._board = board
        self._port = (SocketPort if sys.platform == "win32" else Terminal)(timeline, self._answer)
        self.address = self._port.address
        self.close = self._port.close

    def _answer(self, data: bytes) -> None:
        self._port.write(self._board.receive(data))
