"""The core channel of VXI-11, from its specification, relaying to a local socket."""

import select
import socket
import struct
import threading
from contextlib import suppress

CREATE_LINK, WRITE, READ, CLEAR = 10, 11, 12, 15
END, TERMCHAR_SET = 0x08, 0x80
AT_COUNT, AT_TERMCHAR, AT_END = 1, 2, 4
PARAMETER_ERROR, TIMED_OUT = 5, 15


class Gateway:
    def __init__(self, port, piece_bytes=16_384):
        self.port, self.piece_bytes = port, piece_bytes
        self._listener = socket.create_server(("127.0.0.1", 0))
        # Naming the port keeps PyVISA-py from asking a portmapper.
        self.address = f"TCPIP::127.0.0.1,{self._listener.getsockname()[1]}::inst0::INSTR"
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                threading.Thread(target=self._serve, args=[client], daemon=True).start()

    def _serve(self, client):
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with (
            suppress(OSError),
            client,
            client.makefile("rb") as stream,
            socket.create_connection(("127.0.0.1", self.port)) as instrument,
        ):
            instrument.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            link = _Link(instrument, self.piece_bytes)
            while call := _record(stream):
                result = link.call(int.from_bytes(call[20:24]), call[40:])
                reply = call[:4] + struct.pack(">5I", 1, 0, 0, 0, 0) + result
                client.sendall((len(reply) | 1 << 31).to_bytes(4) + reply)


def _record(stream):
    record = b""
    while mark := int.from_bytes(stream.read(4)):
        record += stream.read(mark & 0x7FFFFFFF)
        if mark >> 31:
            return record
    return b""


class _Link:
    def __init__(self, instrument, piece_bytes):
        self._instrument, self._piece_bytes = instrument, piece_bytes
        self._message = self._pending = b""

    def call(self, procedure, arguments):
        if procedure == CREATE_LINK:
            return struct.pack(">4I", 0, 1, 0, self._piece_bytes)
        if procedure == WRITE:
            flags, size = struct.unpack_from(">2I", arguments, 12)
            return self._write(arguments[20 : 20 + size], flags)
        if procedure == READ:
            _, size, timeout_ms, _, flags, termchar = struct.unpack(">6I", arguments)
            return self._read(size, timeout_ms, bytes([termchar] if flags & TERMCHAR_SET else []))
        if procedure == CLEAR:
            self._message = self._pending = b""
        return bytes(4)

    def _write(self, data, flags):
        if len(data) > self._piece_bytes:
            return struct.pack(">2I", PARAMETER_ERROR, 0)
        self._message += data
        if flags & END:
            self._instrument.sendall(self._message)
            self._message = b""
        return struct.pack(">2I", 0, len(data))

    def _read(self, size, timeout_ms, termchar):
        if not (self._pending or self._fetch(timeout_ms / 1000)):
            return struct.pack(">3I", TIMED_OUT, 0, 0)
        piece = self._pending[:size]
        reason = AT_COUNT if len(piece) == size else 0
        if termchar and termchar in piece:
            piece, reason = piece[: piece.index(termchar) + 1], AT_TERMCHAR
        self._pending = self._pending[len(piece) :]
        if piece.endswith(b"\n") and not (self._pending or self._fetch(0)):
            reason |= AT_END
        return struct.pack(">3I", 0, reason, len(piece)) + piece + bytes(-len(piece) % 4)

    def _fetch(self, wait_s):
        if select.select([self._instrument], [], [], wait_s)[0]:
            self._pending = self._instrument.recv(1 << 20)
            if not self._pending:
                raise ConnectionResetError
        return self._pending
