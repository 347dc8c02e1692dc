"""Clients for the simulated bench that share no code with it or with the drivers."""

import socket
from contextlib import ExitStack, suppress
from dataclasses import fields

import numpy as np
import pytest

from instruments.sim.bench import SimulatedBench
from instruments.sim.faults import parse_fault
from instruments.sim.spec import BenchSpec, Lead, Room
from instruments.wiring import Network

LEADS = {
    1: Lead("divider"),
    2: Lead("cloth"),
    3: Lead("cloth", Network(200, 10e3, 47e-9)),
    4: Lead("cloth", Network(1e3, 500e3, 5e-9)),
}
QUIET = Room(**{field.name: 0 for field in fields(Room)})


def connect(port):
    client = socket.create_connection(("127.0.0.1", int(port)), timeout=10)
    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return client


class Port:
    def __init__(self, client, clock):
        self.client = client
        self.clock = clock

    def send(self, message):
        self.client.sendall(message if isinstance(message, bytes) else f"{message}\n".encode())
        self.clock.now_s()

    def waiting(self):
        """All that has arrived."""
        data = b""
        self.client.setblocking(False)
        with suppress(BlockingIOError):
            while piece := self.client.recv(1 << 20):
                data += piece
                self.clock.now_s()
        self.client.settimeout(10)
        return data

    def raw(self, message):
        self.send(message)
        return self.waiting()

    def ask(self, message):
        return self.raw(message).decode().removesuffix("\n")

    def numbers(self, message):
        return [float(field) for field in self.ask(message).replace(";", ",").split(",")]

    def block(self, message, dtype):
        reply = self.raw(message)
        start = 2 + int(reply[1:2])
        assert (reply[:1], len(reply)) == (b"#", start + int(reply[2:start]) + 1)
        return np.frombuffer(reply[start:-1], dtype)

    def errors(self):
        return list(iter(lambda: int(self.ask("SYST:ERR?").split(",")[0]), 0))

    def seconds_for(self, message):
        before_s = self.clock.now_s()
        self.raw(message)
        return self.clock.now_s() - before_s


class Desk:
    """A running bench, with a connection to each instrument that a test asks for."""

    def __init__(self, sim, stack):
        self.sim = sim
        self.stack = stack
        self.sleep = sim.clock.sleep
        self.rate_hz = 250 * (1 + sim.spec.front_end.clock_ppm / 1e6)

    def __getattr__(self, role):
        if role not in self.sim.addresses:
            raise AttributeError(role)
        port = self.sim.addresses[role].removesuffix("::SOCKET").rsplit(":", 1)[1]
        setattr(self, role, Port(self.stack.enter_context(connect(port)), self.sim.clock))
        return getattr(self, role)

    def sine(self, frequency_hz=10, vpp=1):
        self.generator.send(f"OUTP:LOAD INF;:APPL:SIN {frequency_hz},{vpp},0")
        self.sleep(0.1)

    def packets(self, seconds):
        self.board.send(b"b")
        data = b""
        for _ in range(10):
            self.sleep(seconds / 10)
            data += self.board.waiting()
        data += self.board.raw(b"s")
        self.sleep(0.01)  # The dongle would wipe a command that followed at once.
        return np.frombuffer(data, np.uint8).reshape(-1, 33)

    def codes(self, seconds):
        triples = self.packets(seconds)[:, 2:26].reshape(-1, 8, 3).astype(np.int64)
        return ((triples @ [65536, 256, 1] + 2**23) % 2**24 - 2**23).T

    def microvolts(self, seconds=4, gain=24):
        return self.codes(seconds) * 4.5e6 / (2**23 - 1) / gain

    def lines(self, samples, frequency_hz, rate_hz=None):
        """Each row's phasor at one frequency, by least squares."""
        angle = 2 * np.pi * frequency_hz / (rate_hz or self.rate_hz) * np.arange(samples.shape[-1])
        basis = np.column_stack([np.cos(angle), -np.sin(angle), np.ones(angle.size)])
        real, imaginary, _ = np.linalg.lstsq(basis, samples.T, rcond=None)[0]
        return real + 1j * imaginary

    def arm(self, more=""):
        """For 1 s at 10 kS/s from the rise of Sync."""
        self.scope.send(
            "HEAD OFF;:HOR:SCA 0.1;POS 0;DEL:MOD OFF;:CH1:SCA 0.25;:ACQ:MOD HIR;STOPA SEQ;"
            f":TRIG:A:MOD NORM;EDGE:SOU AUX;:TRIG:A:LEV:AUX TTL;:DAT:WID 2;{more};:ACQ:STATE ON"
        )

    def trace(self):
        assert self.scope.ask("*OPC?") == "1"
        step, middle, zero = self.scope.numbers("WFMO:YMU?;YOF?;YZE?")
        return (self.scope.block("CURV?", ">i2") - middle) * step + zero


@pytest.fixture(scope="session")
def desk_in():
    """`desk_in(stack, *faults, **spec)`: a quiet room and a socket for the board, unless told."""

    def build(stack, *faults, real_time=False, **spec):
        spec = {"leads": LEADS, "room": QUIET, "board_link": "socket", **spec}
        bench = SimulatedBench(BenchSpec(faults=tuple(map(parse_fault, faults)), **spec), real_time)
        return Desk(stack.enter_context(bench), stack)

    return build


@pytest.fixture
def desk_with(desk_in):
    with ExitStack() as stack:
        yield lambda *faults, **spec: desk_in(stack, *faults, **spec)


@pytest.fixture
def desk(desk_with):
    return desk_with()
