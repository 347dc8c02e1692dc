"""The Cyton's dongle through pyserial."""

import errno
import os
import select
import socket
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import serial
from serial.urlhandler import protocol_socket

from instruments.errors import InstrumentError
from instruments.roles import Link

if sys.platform != "win32":
    import termios

_POLL_S = 0.02
_QUIET_S = 0.5
_OVERTIME = 4  # Times the timeout, since a stream that was not stopped never falls quiet.
_READ_BYTES = 1 << 16


class _Socket(protocol_socket.Serial):
    """pyserial's own pauses for 0.3 s as it closes, which is longer than a simulated epoch."""

    _socket: socket.socket

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            self._socket.close()


class CytonPort:
    def __init__(self, link: Link, error: Callable[[str], InstrumentError]) -> None:
        self._error = error
        opener = _Socket if link.address.startswith("socket://") else serial.serial_for_url
        try:
            self._serial = opener(
                link.address, 115_200, timeout=0, write_timeout=link.timeout_s, exclusive=True
            )
        except (OSError, ValueError) as failure:
            raise error(_why_not_open(failure)) from failure

    @classmethod
    def beside(cls, link: Link, error: Callable[[str], InstrumentError]) -> "CytonPort | None":
        """A second handle on a port that is in use, with the first one's terminal settings kept.

        None where a port opens only once, as on Windows and macOS.
        """
        if sys.platform == "win32":
            return None
        try:
            handle = os.open(link.address, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
        except OSError:
            return None
        try:
            settings = termios.tcgetattr(handle)
            try:
                return cls(link, error)
            finally:
                termios.tcsetattr(handle, termios.TCSANOW, settings)
        except (InstrumentError, termios.error):
            return None
        finally:
            os.close(handle)

    def close(self) -> None:
        with suppress(OSError):
            self._serial.close()

    def write(self, text: str) -> None:
        with self._explained():
            self._serial.write(text.encode())

    def take(self) -> bytes:
        """Everything that the operating system holds now."""
        data = bytearray()
        with self._explained():
            while len(data) < 256 * _READ_BYTES and (chunk := self._serial.read(_READ_BYTES)):
                data += chunk
        return bytes(data)

    def wait(self) -> None:
        """Pause briefly, but no longer than until data come."""
        try:
            select.select([self._serial.fileno()], [], [], _POLL_S)
        except (OSError, ValueError):  # A Windows port cannot be waited on.
            time.sleep(_POLL_S / 4)

    def exchange(self, text: str, is_whole: Callable[[str], bool], timeout_s: float) -> str:
        """Send `text` in one write, and give what has come when it is whole or the time is up.

        A reply that is still arriving gets more time, since asking again would garble it.
        """
        self.take()  # What came too late for an earlier command.
        self.write(text)
        sent_s = time.monotonic()
        deadline_s, latest_s = sent_s + timeout_s, sent_s + _OVERTIME * timeout_s
        reply = ""
        while not is_whole(reply) and time.monotonic() < min(deadline_s, latest_s):
            self.wait()
            if more := self.take():
                reply += more.decode("latin-1")
                deadline_s = max(deadline_s, time.monotonic() + _QUIET_S)
        return reply

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as failure:
            raise self._error(
                f"the dongle is gone ({failure}). Plug it in again, and close other programs "
                "that use it"
            ) from failure


def _why_not_open(failure: Exception) -> str:
    number = getattr(failure, "errno", None)
    if number == errno.EACCES:
        return (
            "you have no permission to use the port. Join its group "
            "(on Linux: sudo usermod -aG dialout $USER) and log in again"
        )
    # Windows reports a port in use as a PermissionError, and only in the text.
    if number in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in str(failure):
        return "another program is using the port. Close it (the OpenBCI GUI, or another run)"
    if number == errno.ENOENT or "FileNotFoundError" in str(failure):
        return "there is no such port. Plug in the dongle and check the port's name"
    return f"the port cannot be opened ({failure}). Check the dongle and the port's name"
