"""Replies over VXI-11, from a stand-in written from that specification's core channel."""

import socket
import struct
import threading
from contextlib import closing
from dataclasses import replace
from itertools import count
from types import SimpleNamespace

import pytest
from pyvisa_py import tcpip

from instruments.links.scpi import Connection

CREATE_LINK, WRITE, READ = 10, 11, 12
PIECE_BYTES = 1024  # The least that a device may offer.
TERMCHAR_SET, AT_TERMCHAR, AT_END, TIMED_OUT = 0x80, 2, 4, 15


def serve(listener, replies):
    peer, _ = listener.accept()
    pending = b""
    with peer, peer.makefile("rb") as stream:
        while mark := stream.read(4):
            call = stream.read(int.from_bytes(mark) & 0x7FFFFFFF)
            procedure, arguments = int.from_bytes(call[20:24]), call[40:]
            result = bytes(4)
            if procedure == CREATE_LINK:
                result = struct.pack(">4I", 0, 1, 0, PIECE_BYTES)
            elif procedure == WRITE:
                size = int.from_bytes(arguments[16:20])
                pending, result = replies[arguments[20 : 20 + size]], struct.pack(">2I", 0, size)
            elif procedure == READ:
                _, size, timeout_ms, _, flags, _ = struct.unpack(">6I", arguments)
                piece, reason = pending[:size], 0
                if flags & TERMCHAR_SET and b"\n" in piece:
                    piece, reason = piece[: piece.index(b"\n") + 1], AT_TERMCHAR
                pending = pending[len(piece) :]
                error = 0 if timeout_ms and piece else TIMED_OUT
                result = struct.pack(">3I", error, reason | AT_END * (not pending), len(piece))
                result += piece + bytes(-len(piece) % 4)
            reply = call[:4] + struct.pack(">5I", 1, 0, 0, 0, 0) + result
            peer.sendall((len(reply) | 1 << 31).to_bytes(4) + reply)


@pytest.mark.parametrize("sample", [b"\x01\n", b"\x01\x02"])
def test_a_record_in_small_pieces_does_not_use_up_the_timeout(scripted, monkeypatch, sample):
    ticks_s = count(step=0.002)  # Each piece takes 2 ms, so the record takes 0.4 s.
    monkeypatch.setattr(tcpip, "time", SimpleNamespace(time=lambda: next(ticks_s)))
    record = sample * 100_000
    replies = {b"*CLS;*IDN?\n": b"TEKTRONIX\n", b"CURVe?\n": b"#6200000" + record + b"\n"}
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, args=[listener, replies], daemon=True).start()
        address = f"TCPIP::127.0.0.1,{listener.getsockname()[1]}::inst0::INSTR"
        link = replace(scripted.link(timeout_s=5.0), address=address)
        with closing(Connection(link, "scope", "TEKTRONIX")) as scope:
            scope.open()
            assert scope.download("CURVe?", len(record)) == record
            assert scope.ask("*CLS;*IDN?") == "TEKTRONIX"
