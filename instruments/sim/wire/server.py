"""Serves a device on a raw socket, one command after another, each taking its time."""

import math
import socket
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from functools import partial

from instruments.sim.faults import Mishaps
from instruments.sim.spec import Fault
from instruments.sim.wire.grammar import ScpiError, Unit
from instruments.sim.wire.scpi import Command, Device, NotYetError, Reply
from instruments.sim.wire.sockets import HOST, Listener, receive
from instruments.sim.wire.timeline import Timeline


class Server:
    def __init__(self, timeline: Timeline, device: Device, mishaps: Mishaps) -> None:
        self._timeline = timeline
        self._connect = partial(_Connection, timeline, device, mishaps)
        self._connections: list[_Connection] = []
        self._working = False
        self._listener = Listener(
            timeline, lambda client: self._connections.append(self._connect(client))
        )
        self.address = f"TCPIP::{HOST}::{self._listener.port}::SOCKET"
        timeline.workers.append(self._work)

    def close(self) -> None:
        self._listener.close()
        for connection in self._connections:
            connection.hang_up()

    def _work(self) -> None:
        if self._working:  # time is moving on behalf of one of our own commands
            return
        self._working = True
        try:
            for connection in self._connections:
                connection.work()
            self._connections = [c for c in self._connections if not c.finished]
        finally:
            self._working = False


class _Connection:
    def __init__(
        self, timeline: Timeline, device: Device, mishaps: Mishaps, client: socket.socket
    ) -> None:
        self._timeline = timeline
        self._device = device
        self._mishaps = mishaps
        self._client: socket.socket | None = client
        self._splitter = device.splitter()
        self._messages: deque[list[Unit]] = deque()
        self._steps: Iterator[float] | None = None
        self._resume_s = 0.0
        self._outbox = b""
        self._writing = False
        self._late_until_s = 0.0
        timeline.watch(client, self._on_ready)

    @property
    def finished(self) -> bool:
        return not (self._client or self._messages or self._steps)

    def work(self) -> None:
        while self._steps or self._messages:
            if not self._timeline.reach(self._resume_s) and self._resume_s < math.inf:
                break
            self._steps = self._steps or self._answer(self._messages.popleft())
            resume_s = next(self._steps, None)
            if resume_s is None:
                self._steps = None
            self._resume_s = resume_s or 0.0
            if resume_s == math.inf:
                break
        self._flush()

    def hang_up(self) -> None:
        if self._client:
            self._timeline.forget(self._client)
            self._client.close()
            self._client = None

    def _on_ready(self) -> None:
        data = receive(self._client) if self._client else b""
        if data is None:
            self.hang_up()
        elif data:
            self._messages.extend(self._splitter.feed(data))
            self._late_until_s = 0.0
        self._flush()

    def _flush(self) -> None:
        if not self._client or not self._outbox or time.monotonic() < self._late_until_s:
            return
        try:
            self._outbox = self._outbox[self._client.send(self._outbox) :]
        except BlockingIOError:
            pass
        except OSError:
            self._outbox = b""
        if self._writing != bool(self._outbox):
            self._writing = bool(self._outbox)
            self._timeline.watch(self._client, self._on_ready, self._writing)

    def _strikes(self, name: str) -> Fault | None:
        return self._mishaps.strike(name, self._timeline.time_s)

    def _answer(self, message: list[Unit]) -> Iterator[float]:
        """Carry out one message, yielding each time that must be reached before going on."""
        if message and self._strikes("dropped-connection"):
            self._messages.clear()
            self.hang_up()
            return
        replies: list[bytes] = []
        path: tuple[str, ...] = ()
        identified = measured = False
        for position, unit in enumerate(message):
            self._device.cost_s = self._device.command_s
            try:
                words, query = _resolve(unit.header(), path, position)
                command = self._device.find(words, query)
                path = path if words[0].startswith("*") else words[:-1]
                if query and identified:
                    raise ScpiError(-440)
                identified |= words == ("*IDN",) and self._device.identity_ends_message
                reply = yield from self._carry_out(command, unit)
                measured |= isinstance(reply, bytes)
                if (reply := self._device.labelled(command, reply)) is not None:
                    replies.append(reply if isinstance(reply, bytes) else reply.encode("latin-1"))
            except ScpiError as error:
                self._device.report(error, unit)
            yield self._timeline.time_s + self._device.cost_s
        if replies:
            self._send(b";".join(replies) + b"\n", measured)

    def _carry_out(self, command: Command, unit: Unit) -> Generator[float, None, Reply]:
        arguments = unit.arguments()
        if unit.block is not None and self._strikes("truncated-block"):
            raise ScpiError(-161)
        is_setting = arguments and not command.query and not command.keywords[0].startswith("*")
        if is_setting and self._strikes("instrument-error"):
            raise ScpiError(-310)
        action: Callable[[], Reply] = partial(self._device.execute, command, arguments)
        while True:
            try:
                return action()
            except NotYetError as wait:
                action, until_s = wait.then, wait.until_s
            if not self._client and until_s == math.inf:  # nobody is left to wait for it
                self._device.holding = False
                return None
            yield until_s

    def _send(self, reply: bytes, measured: bool) -> None:
        if measured and self._strikes("truncated-block"):
            reply = reply[: len(reply) // 2]
        if not self._outbox and (late := self._strikes("late-reply")):
            self._late_until_s = time.monotonic() + float(late.values["seconds"])
        self._outbox += reply
        self._flush()


def _resolve(header: str, path: tuple[str, ...], position: int) -> tuple[tuple[str, ...], bool]:
    """The full path of a header: after a semicolon it goes on from the last one's branch."""
    if position and header.startswith(":*"):
        raise ScpiError(-102)
    words = tuple(header.strip(":?").split(":"))
    return (words if header[0] in ":*" else path + words), header.endswith("?")
