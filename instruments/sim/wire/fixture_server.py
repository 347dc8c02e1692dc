"""Serves a fixture on a socket, as a relay box would: one line in, one line back."""

import socketserver
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from pydantic import TypeAdapter, ValidationError

from instruments.errors import SettingError
from instruments.roles import Fixture
from instruments.sim.wire.sockets import HOST
from instruments.wiring import MeterLoad, Wiring

_LONGEST_LINE = 1 << 16
_POLL_S = 0.05


@contextmanager
def serve_fixture(fixture: Fixture) -> Iterator[str]:
    """Gives the address. Clients have threads of their own, since a fixture holds bench time."""

    class Client(socketserver.StreamRequestHandler):
        def handle(self) -> None:
            with suppress(OSError):
                while line := self.rfile.readline(_LONGEST_LINE):
                    self.wfile.write(f"{_answer(fixture, line)}\n".encode())

    with socketserver.ThreadingTCPServer((HOST, 0), Client) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=[_POLL_S], daemon=True).start()
        try:
            yield f"socket://{HOST}:{server.server_address[1]}"
        finally:
            server.shutdown()


def _answer(fixture: Fixture, line: bytes) -> str:
    verb, _, fields = line.strip().partition(b" ")
    try:
        if verb == b"REWIRE":
            fixture.rewire(TypeAdapter(Wiring).validate_json(fields))
        elif verb == b"ATTACH":
            fixture.attach(TypeAdapter(MeterLoad).validate_json(fields))
        else:
            return "ERROR The commands are REWIRE and ATTACH."
    except ValidationError as error:
        first = error.errors()[0]
        return f"ERROR {'.'.join(map(str, first['loc'])) or 'The line'}: {first['msg']}."
    except SettingError as error:
        return f"ERROR {error}"
    return "OK"
