"""Stand-ins for the driver tests, written from the manuals and not from the simulator."""

import gc
import os
import re
import select
import socket
import threading
import time
from contextlib import suppress

import numpy as np
import pytest

from instruments.roles import Link


@pytest.fixture(autouse=True)
def without_long_pauses():
    """Late in a long suite, collecting garbage can hold every stand-in past a short timeout."""
    gc.disable()
    yield
    gc.enable()


class SteppedClock:
    def __init__(self):
        self.time_s = 0.0

    def now_s(self):
        return self.time_s

    def sleep(self, duration_s):
        self.time_s += duration_s


class ScriptedServer:
    """Expects exactly the scripted messages, in order, over any number of connections.

    A reply is text, bytes sent as they are, or a function of the connection.
    """

    def __init__(self):
        self.script, self.unexpected, self.blocks, self.log = [], [], [], []
        self.connections = 0
        self.clock = SteppedClock()
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"TCPIP::127.0.0.1::{self.listener.getsockname()[1]}::SOCKET"
        threading.Thread(target=self._accept, daemon=True).start()

    def link(self, timeout_s=2.0, **options):
        return Link(self.address, self.clock, self.log.append, "@py", timeout_s, options)

    def expect(self, message, reply):
        self.script.append((message, reply))

    def expect_settings(self, settings, first="", status=(":SYST:ERR?", '+0,"No error"')):
        """Lines of `HEADER value -> reply`: all set, then all read back, in one message."""
        rows = [line.strip().split(" -> ") for line in settings.strip().splitlines()]
        commands = [command for command, _ in rows]
        queries = [f"{command.split()[0]}?" for command in commands]
        message = ";:".join(filter(None, [first, *commands, *queries]))
        self.expect(f"{message};{status[0]}", ";".join([*(reply for _, reply in rows), status[1]]))

    def stop(self):
        with suppress(OSError):
            self.listener.shutdown(socket.SHUT_RDWR)
        self.listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                connection, _ = self.listener.accept()
                self.connections += 1
                threading.Thread(target=self._serve, args=[connection], daemon=True).start()

    def _serve(self, connection):
        with suppress(OSError), connection, connection.makefile("rb") as stream:
            while line := stream.readline():
                message = self._without_block(line, stream).decode().removesuffix("\n")
                if not self.script or self.script[0][0] != message:
                    self.unexpected.append((message, self.script[:1]))
                    return
                _, reply = self.script.pop(0)
                if callable(reply):
                    reply(connection)
                else:
                    connection.sendall(reply if isinstance(reply, bytes) else f"{reply}\n".encode())

    def _without_block(self, line, stream):
        header = re.search(rb"#(\d)", line)
        if not header:
            return line
        start = header.end() + int(header[1])
        end = start + int(line[header.end() : start])
        if len(line) <= end:
            line += stream.read(end - len(line)) + stream.readline()
        self.blocks.append(line[start:end])
        return line[:start] + b"<data>" + line[end:]


@pytest.fixture
def scripted():
    server = ScriptedServer()
    yield server
    server.stop()
    assert server.unexpected == []
    assert server.script == []


def _packet(counter, codes=(0,) * 8, motion=(0, 0, 0), end=0xC0):
    fields = [code.to_bytes(3, "big", signed=True) for code in codes]
    fields += [axis.to_bytes(2, "big", signed=True) for axis in motion]
    return bytes([0xA0, counter % 256]) + b"".join(fields) + bytes([end])


@pytest.fixture(scope="session")
def cyton_packet():
    return _packet


class TerminalCyton:
    """The firmware's text commands on a pseudo-terminal. It sends `stream` after each `b`."""

    COMMAND = re.compile(r"x.{7}X|z...Z|[~/].|[^xz~/]", re.S)
    NAMES = (
        "ADS_ID CONFIG1 CONFIG2 CONFIG3 LOFF CH1SET CH2SET CH3SET CH4SET CH5SET CH6SET CH7SET "
        "CH8SET BIAS_SENSP BIAS_SENSN LOFF_SENSP LOFF_SENSN LOFF_FLIP LOFF_STATP LOFF_STATN GPIO "
        "MISC1 MISC2 CONFIG4"
    )

    def __init__(self, daisy=False, stream=b"", tail=b"", overrides=None):
        import tty

        self.daisy, self.stream, self.tail, self.overrides = daisy, stream, tail, overrides or {}
        self.heard, self.log = [], []
        self.clock = SteppedClock()
        self.rate_code, self.dump_s = 6, 0.0
        self._defaults()
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        self.address = os.ttyname(self._slave)
        self._plugged = True
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def link(self, timeout_s=2.0):
        return Link(self.address, self.clock, self.log.append, timeout_s=timeout_s)

    def unplug(self):
        if self._plugged:
            self._plugged = False
            self._thread.join(1)
            os.close(self._master)
            os.close(self._slave)

    def emit(self, data):
        while data:
            data = data[os.write(self._master, data) :]

    def _serve(self):
        pending = ""
        while self._plugged:
            if select.select([self._master], [], [], 0.01)[0]:
                pending += os.read(self._master, 1024).decode()
            while found := self.COMMAND.match(pending):
                command, pending = found[0], pending[found.end() :]
                self.heard.append(command)
                reply = self.overrides.get(command[0]) or self._answer(command)
                self.emit(reply if isinstance(reply, bytes) else f"{reply}$$$".encode())

    def _defaults(self):
        chip = [0x3E, 0x90 | self.rate_code, 0xC0, 0xEC, 0x02, *[0x68] * 8, 0xFF, 0xFF]
        chip += [0, 0, 0, 0, 0, 0x0F, 0, 0, 0]
        self.chips = [list(chip) for _ in range(1 + self.daisy)]

    def _answer(self, command):
        if command in "vd":
            self._defaults()
        if command == "~6" or (command == "b" and self.rate_code != 6):
            self.rate_code = 6
            self._defaults()
            for chip in self.chips:
                chip[4] = 0  # A new rate resets the converters, and only `v` sets LOFF.
        if command == "?":
            time.sleep(self.dump_s)
        if command[0] in "xz":
            return self._set_channel(command)
        if command == "-":
            for chip in self.chips:
                chip[2] = 0xD0
                chip[5:13] = [value & 0xF8 | 5 for value in chip[5:13]]
        daisy = "On Daisy ADS1299 Device ID: 0x3E\n" * self.daisy
        return {
            "v": "OpenBCI V3 8-16 channel\nOn Board ADS1299 Device ID: 0x3E\n"
            f"{daisy}LIS3DH Device ID: 0x33\nFirmware: v3.1.2\n",
            "V": "v3.1.2",
            ">": "Time stamp OFF",
            "/0": "Success: default",
            "~6": "Success: Sample rate is 250Hz",
            "d": "updating channel settings to default",
            "-": "Success: Configured internal test signal.",
            "c": "daisy removed",
            "?": self._dump(),
            "b": self.stream,
            "s": self.tail,
        }[command]

    def _set_channel(self, command):
        index = "12345678QWERTYUI".index(command[1])
        chip, bit = self.chips[index // 8], index % 8
        digits = [int(digit) for digit in command[2:-1]]
        if command[0] == "x":
            off, gain, source, _bias, srb2, _srb1 = digits
            chip[5 + bit] = off * 128 + gain * 16 + srb2 * 8 + source
            return f"Success: Channel set for {index + 1}"
        for address, on in zip((0x0F, 0x10), digits, strict=True):
            chip[address] = chip[address] & ~(1 << bit) | on << bit
        return f"Success: Lead off set for {index + 1}"

    def _dump(self):
        text = ""
        for title, chip in zip(("Board", "Daisy"), self.chips, strict=False):
            text += f"\r\n{title} ADS Registers\r\n"
            for address, (name, value) in enumerate(zip(self.NAMES.split(), chip, strict=True)):
                text += f"{name}, {address:02X}, {value:02X}, {', '.join(f'{value:08b}')}\r\n"
        return text + "\r\nLIS3DH Registers\r\n0x07 0\r\n0x0F 33\r\n"


@pytest.fixture
def terminal_cyton():
    if not hasattr(os, "openpty"):
        pytest.skip("needs pseudo-terminals")
    made = []

    def make(**behaviour):
        made.append(TerminalCyton(**behaviour))
        return made[-1]

    yield make
    for board in made:
        board.unplug()


@pytest.fixture(scope="session")
def read_samples():
    """Reads a streaming board until `count` samples have come, and joins them."""

    def read(board, count):
        reads, deadline_s = [board.read()], time.monotonic() + 5
        while sum(part.counter.size for part in reads) < count and time.monotonic() < deadline_s:
            time.sleep(0.005)
            reads.append(board.read())
        fields = zip(
            *((part.microvolts, part.counter, part.motion_g) for part in reads), strict=True
        )
        return type(reads[0])(*map(np.hstack, fields))

    return read
