"""Loopback sockets that never block and never hold data back."""

import socket
from collections.abc import Callable
from contextlib import suppress

from instruments.sim.wire.timeline import Timeline

HOST = "127.0.0.1"


class Listener:
    def __init__(self, timeline: Timeline, on_client: Callable[[socket.socket], None]) -> None:
        self._socket = socket.create_server((HOST, 0))
        self._socket.setblocking(False)
        self._on_client = on_client
        self.port: int = self._socket.getsockname()[1]
        timeline.watch(self._socket, self._accept)

    def close(self) -> None:
        self._socket.close()

    def _accept(self) -> None:
        try:
            client, _ = self._socket.accept()
        except OSError:
            return
        client.setblocking(False)
        with suppress(OSError):
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            client.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 1 << 20)
        self._on_client(client)


def receive(client: socket.socket) -> bytes | None:
    """What has arrived, or None once the client has gone."""
    try:
        data = client.recv(1 << 18)
    except BlockingIOError:
        return b""
    except OSError:
        return None
    # Nagle's algorithm keeps the client's next write at home until this one is acknowledged.
    if (quick_ack := getattr(socket, "TCP_QUICKACK", None)) is not None:
        with suppress(OSError):
            client.setsockopt(socket.IPPROTO_TCP, quick_ack, 1)
    return data or None
