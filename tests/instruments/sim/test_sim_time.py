"""Repeatability, the real-time mode, and a machine without pseudo-terminals."""

import os
import socket
import subprocess
import sys
import threading
import time
import tracemalloc

import pytest

from instruments.sim.spec import Room


def captures(desk, steps=1, between=lambda: None):
    desk.sine()
    desk.arm()
    desk.board.send(b"b")
    for _ in range(steps):
        between()
        desk.sleep(6 / steps)
    return desk.board.waiting(), desk.trace().tobytes(), desk.lcr.ask("FETC?")


def test_a_seed_gives_the_same_captures_however_time_is_cut_and_the_host_stalls(desk_with):
    def run(seed, *how):
        return captures(desk_with("packet-loss", room=Room(), seed=seed), *how)

    first = run(1)
    assert run(1, 24, lambda: time.sleep(0.01)) == first
    assert all(other != same for other, same in zip(run(2), first, strict=True))


@pytest.mark.skipif(os.name == "nt", reason="needs a pseudo-terminal")
def test_a_terminals_input_is_taken_before_time_moves_on(desk_with):
    sim = desk_with(board_link="pty").sim
    port = os.open(sim.addresses["board"], os.O_RDWR | os.O_NOCTTY)
    for key in (b"b", b"s") * 300:
        os.write(port, key + b"V")  # A reply leaves the dongle ready for more.
        assert sim.truth().streaming == (key == b"b")
    os.close(port)


def test_memory_does_not_grow_with_the_run(desk):
    def held_after(epochs):
        for _ in range(epochs):
            desk.generator.send("DATA VOLATILE,1,-1;:APPL:USER 1,1")
            desk.sleep(8)
            desk.board.waiting()
        return tracemalloc.get_traced_memory()[0]

    desk.board.send(b"b")
    tracemalloc.start()
    try:
        early_bytes = held_after(4)
        assert held_after(8) - early_bytes < 100_000
    finally:
        tracemalloc.stop()


def test_real_time_outlives_clients_that_leave_rudely(desk_with):
    desk = desk_with(real_time=True)
    started_s = time.monotonic()
    desk.board.send(b"b")
    for role, parting in 5 * [
        ("generator", b"DATA:DAC VOLATILE,#41000ab"),
        ("scope", b"TRIG:A:MOD NORM;:ACQ:STOPA SEQ;STATE ON;*WAI;*OPC?\n"),
        ("lcr", b"*IDN?\n"),
    ]:
        getattr(desk, role).send(parting)
        getattr(desk, role).client.close()
        delattr(desk, role)
        getattr(desk, role).send("*IDN?")
        assert b",SIM" in getattr(desk, role).client.recv(100)
    desk.sleep(0.2)
    desk.board.send(b"s")
    assert 40 < len(desk.board.waiting()) / 33 < (time.monotonic() - started_s) * desk.rate_hz


def test_real_time_charges_commands_on_the_wall_clock(desk_with):
    generator = desk_with(real_time=True).generator
    started_s = time.monotonic()
    generator.send("FUNC SQU;FUNC?")
    assert generator.client.recv(9) == b"SQU\n"
    assert time.monotonic() - started_s > 0.111


def test_leaving_releases_the_thread_and_the_ports(desk):
    threads = threading.active_count()
    desk.sine()
    address = desk.generator.client.getpeername()
    desk.stack.close()
    assert threading.active_count() == threads - 1
    assert desk.sim.truth().output_on
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(address)


WITHOUT_POSIX = """
import os, selectors, socket, sys, numpy.random, numpy.fft, serial.urlhandler.protocol_socket
sys.platform = "win32"
sys.modules.update(dict.fromkeys(["tty", "termios", "pty", "fcntl", "resource"]))
vars(os).pop("openpty", None), vars(socket).pop("TCP_QUICKACK", None)
selectors.DefaultSelector = selectors.SelectSelector
from instruments.sim.bench import SimulatedBench
from instruments.sim.spec import BenchSpec
with SimulatedBench(BenchSpec({})) as sim:
    port = serial.serial_for_url(sim.addresses["board"], timeout=10)
    port.write(b"b")
    sim.clock.sleep(1)
    print(port.read(33 * 240)[1::33] == bytes(range(240)))
"""


def test_it_serves_a_socket_without_what_windows_lacks():
    result = subprocess.run([sys.executable, "-c", WITHOUT_POSIX], capture_output=True, text=True)
    assert (result.stdout, result.stderr) == ("True\n", "")
