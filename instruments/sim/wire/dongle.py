"""The board's serial port: a pseudo-terminal or a socket."""

import math
import os
import select
import socket
import sys
import time
from collections.abc import Callable
from contextlib import suppress

from instruments.errors import SettingError
from instruments.sim.devices.cyton import Cyton
from instruments.sim.devices.radio import START_BYTE
from instruments.sim.faults import planted
from instruments.sim.spec import BenchSpec
from instruments.sim.wire.sockets import HOST, Listener, receive
from instruments.sim.wire.timeline import Timeline

# Within the terminal's 4 kB line buffer, beyond which select() can miss what is still queued.
_PIECE = 4000
_FIRST_PATIENCE_S = 1.0
_PATIENCE_S = 5.0
_USUAL_WAIT_S = 3e-3  # BrainFlow takes a piece in about 1 ms, which a sleep would overshoot
_PAUSE_S = 1e-3


class Dongle:
    def __init__(self, spec: BenchSpec, timeline: Timeline, board: Cyton) -> None:
        self._timeline = timeline
        self._board = board
        self._unplugged_s = min(
            (f["at"] for f in planted(spec, "board-unplugged")), default=math.inf
        )
        self._port = (Terminal if spec.board_link == "pty" else SocketPort)(
            timeline, self._on_input
        )
        self.address = self._port.address
        self.close = self._port.close
        timeline.followers.append(self._advance)

    def _on_input(self, data: bytes) -> None:
        if self._timeline.time_s >= self._unplugged_s:
            self._port.hang_up()
            return
        runs = self._board.radio.runs
        self._port.write(self._board.receive(data, self._timeline.time_s))
        if self._board.radio.runs != runs and isinstance(self._port, Terminal):
            self._port.expect_reader()

    def _advance(self, now_s: float) -> None:
        if packets := self._board.radio.packets_due(min(now_s, self._unplugged_s)):
            self._port.stream(packets)
        if now_s >= self._unplugged_s:
            self._port.hang_up()


class SocketPort:
    """Serves the newest client. What its buffer cannot take is lost."""

    def __init__(self, timeline: Timeline, on_input: Callable[[bytes], None]) -> None:
        self._timeline = timeline
        self._on_input = on_input
        self._client: socket.socket | None = None
        self._listener = Listener(timeline, self._adopt)
        self.address = f"socket://{HOST}:{self._listener.port}"

    def write(self, data: bytes) -> None:
        if self._client and data:
            with suppress(OSError):
                self._client.send(data)

    stream = write

    def hang_up(self) -> None:
        if self._client:
            self._timeline.forget(self._client)
            self._client.close()
            self._client = None

    def close(self) -> None:
        self.hang_up()
        self._listener.close()

    def _adopt(self, client: socket.socket) -> None:
        self._read()  # the last client's parting words
        self.hang_up()
        self._client = client
        self._timeline.watch(client, self._read)

    def _read(self) -> None:
        data = receive(self._client) if self._client else b""
        if data is None:
            self.hang_up()
        elif data:
            self._on_input(data)


class Terminal:
    """Keeps the client's end open too, so that clients can come and go.

    In virtual time a reader thread must have dealt with every packet before time moves on. So the
    next packet's start byte is sent early: once that is gone, the packet before it is done with.
    A client that does not read by itself is waited for once, and then left to its buffer.
    """

    def __init__(self, timeline: Timeline, on_input: Callable[[bytes], None]) -> None:
        if sys.platform == "win32":
            raise SettingError("Windows has no pseudo-terminals: simulate the board on a socket.")
        import tty

        self._on_input = on_input
        self._lockstep = not timeline.real_time
        self._patience_s = 0.0
        self._start_sent = False
        self._ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        os.set_blocking(self._ours, False)
        self.address = os.ttyname(self._theirs)
        timeline.watch(self._ours, self._read)
        # The kernel passes a terminal's input on when it gets round to it, or when it is read.
        timeline.workers.append(self._read)

    def write(self, data: bytes) -> None:
        with suppress(BlockingIOError):
            while data:
                data = data[os.write(self._ours, data) :]

    def stream(self, packets: bytes) -> None:
        data = packets[self._start_sent :]
        self._start_sent = bool(self._patience_s)
        data += START_BYTE * self._start_sent
        for start in range(0, len(data), _PIECE):
            piece = data[start : start + _PIECE]
            self.write(piece)
            if self._patience_s:
                self._patience_s = _PATIENCE_S if self._taken() else 0.0

    def hang_up(self) -> None:
        """Only falls silent: a closed terminal's name could pass to another program."""

    def close(self) -> None:
        os.close(self._ours)
        os.close(self._theirs)

    def expect_reader(self) -> None:
        self._start_sent = False
        self._patience_s = _FIRST_PATIENCE_S if self._lockstep else 0.0

    def _taken(self) -> bool:
        began_s = time.monotonic()
        while select.select([self._theirs], [], [], 0)[0]:
            waited_s = time.monotonic() - began_s
            if waited_s > self._patience_s:
                return False
            if waited_s < _USUAL_WAIT_S:
                os.sched_yield()
            else:
                time.sleep(_PAUSE_S)
        return True

    def _read(self) -> None:
        with suppress(BlockingIOError):
            self._on_input(os.read(self._ours, 4096))
