"""One PyVISA session: bytes in and out, within a time limit, and failures in plain words."""

import errno
import select
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import pyvisa
from pyvisa.constants import StatusCode
from pyvisa.resources import MessageBasedResource
from pyvisa.rname import InvalidResourceName, parse_resource_name

from instruments.links.usbtmc import Usbtmc, is_usbtmc
from instruments.roles import Link

# Above any line: PyVISA-py's VXI-11 times out on a reply that is a multiple of the chunk size.
_CHUNK_BYTES = 1 << 20
# Within a chunk it takes the whole time so far off the timeout for every piece that it fetches.
_BLOCK_CHUNK_BYTES = 1 << 14
_CHECK_LINK = "Check that it is switched on, the cable and the address"
_EXTRAS = {"USB": ("usb-full", ""), "GPIB": ("gpib-ctypes", " and your GPIB adapter's own library")}

Locate = Callable[[bytes], tuple[int, int]]
"""From the beginning of a reply, where its data start and how many bytes they are."""


class PortError(Exception):
    """The cause and the fix. The session cannot be trusted afterwards."""


class VisaPort:
    def __init__(self, link: Link) -> None:
        self._resource = _open_resource(link)
        self._ordinary_timeout_s = link.timeout_s
        interface = _own_interface(self._resource)
        self._socket = interface if isinstance(interface, socket.socket) else None
        self._vxi11_socket: socket.socket | None = getattr(interface, "sock", None)
        self._usb = Usbtmc(interface) if is_usbtmc(interface) else None
        if self._socket:
            # PyVISA-py cannot set this, and without it an upload stalls for 40 ms.
            with suppress(OSError):
                self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        elif self._usb:
            with suppress(OSError):  # If that matters, the first exchange will say so.
                self._usb.clear(link.timeout_s)
        elif self._resource.resource_class == "INSTR":
            # Empties the instrument's buffers. Not every backend has it.
            with suppress(Exception):
                self._resource.clear()

    def close(self) -> None:
        """Close this session alone: the resource manager is shared with other instruments."""
        with suppress(Exception):
            self._resource.close()

    def abandon(self) -> None:
        """After a failure. PyVISA-py would wait 5 s for a VXI-11 farewell, with the output on."""
        if self._vxi11_socket:
            with suppress(OSError):
                self._vxi11_socket.shutdown(socket.SHUT_RDWR)

    def tell(self, message: bytes, timeout_s: float) -> None:
        """Send a message that has no reply."""
        with self._limited(timeout_s):
            self._write(message + b"\n", timeout_s)

    def ask(self, message: bytes, timeout_s: float, chunk_bytes: int = _CHUNK_BYTES) -> bytes:
        """Send a message and read up to the first line feed."""
        with self._limited(timeout_s):
            self._write(message + b"\n", timeout_s)
            if self._peer_closed(timeout_s):
                raise ConnectionResetError
        if self._socket:  # The reply has begun, so the time allowed for a slow operation is over.
            timeout_s = min(timeout_s, self._ordinary_timeout_s)
        with self._limited(timeout_s):
            return self._resource.read_bytes(_CHUNK_BYTES, chunk_bytes, break_on_termchar=True)

    def ask_block(self, message: bytes, timeout_s: float, locate: Locate) -> bytes:
        """Send a query and read the counted data that answer it."""
        reply = self.ask(message, timeout_s, _BLOCK_CHUNK_BYTES)
        try:
            start, length = locate(reply)
        except ValueError:
            raise PortError(f"it sent {reply[:40]!r} in place of data. Try again") from None
        missing = start + length + 1 - len(reply)
        if missing > 0:
            try:
                with self._limited(timeout_s):
                    self._resource.read_termination = None  # The data hold line feeds.
                    reply += self._resource.read_bytes(missing, _BLOCK_CHUNK_BYTES)
                    self._resource.read_termination = "\n"
            except PortError as error:
                raise PortError(f"a block of {length} bytes was cut short: {error}") from error
        if reply[start + length :].strip(b"\r\n"):
            raise PortError(f"a block ran past its stated {length} bytes. Try again")
        return reply[start : start + length]

    def _write(self, message: bytes, timeout_s: float) -> None:
        if self._usb:
            self._usb.write(message)
            return
        # PyVISA-py's socket writes have no timeout, so a peer that stops reading would hang them.
        watchdog = threading.Timer(timeout_s, self._cut)
        watchdog.start()
        try:
            self._resource.write_raw(message)
        finally:
            watchdog.cancel()

    def _cut(self) -> None:
        if self._socket:
            with suppress(OSError):
                self._socket.shutdown(socket.SHUT_RDWR)

    def _peer_closed(self, timeout_s: float) -> bool:
        """Wait for a reply to begin. PyVISA-py would spin on a closed socket until its timeout."""
        if not self._socket:
            return False
        if not select.select([self._socket], [], [], timeout_s)[0]:
            raise TimeoutError
        return not self._socket.recv(1, socket.MSG_PEEK)

    @contextmanager
    def _limited(self, timeout_s: float) -> Iterator[None]:
        """Set the session's time limit, and put any failure into words."""
        try:
            self._resource.timeout = timeout_s * 1000
            if self._usb:
                self._usb.limit(timeout_s)
            yield
        except ConnectionRefusedError as error:
            raise PortError(f"the connection was refused. {_CHECK_LINK} and port") from error
        except ConnectionError as error:
            raise PortError(
                "the connection was dropped. Check the cable, and that no other program is using it"
            ) from error
        except Exception as error:  # The backends raise many kinds, a bare Exception among them.
            if _is_timeout(error):
                raise PortError(f"no reply within {timeout_s:g} s. {_CHECK_LINK}") from error
            raise PortError(f"the link failed ({_one_line(error)}). {_CHECK_LINK}") from error


def _open_resource(link: Link) -> MessageBasedResource:
    manager = _resource_manager(link.visa_library)
    try:
        if link.visa_library == "@py":  # Vendor libraries also take aliases.
            parse_resource_name(link.address)
        resource = manager.open_resource(link.address, open_timeout=round(link.timeout_s * 1000))
    except InvalidResourceName as error:
        raise PortError(
            "that is not a VISA address. Write one like TCPIP::192.168.1.20::INSTR"
        ) from error
    except Exception as error:
        raise PortError(_why_not_open(link.address, _one_line(error))) from error
    if not isinstance(resource, MessageBasedResource):
        resource.close()
        raise PortError("that address takes no commands. Use one ending in INSTR or SOCKET")
    resource.read_termination = "\n"
    return resource


def _resource_manager(library: str) -> pyvisa.ResourceManager:
    try:
        return pyvisa.ResourceManager(library)
    except Exception as error:
        raise PortError(
            f"the VISA library {library!r} cannot be loaded ({_one_line(error)}). Give the full "
            'path of a vendor library built for this Python (32 or 64 bit), or "@py"'
        ) from error


def _why_not_open(address: str, detail: str) -> str:
    for interface, (extra, also) in _EXTRAS.items():
        lacks_backend = any(word in detail.lower() for word in ("install", "backend", "library"))
        if address.upper().startswith(interface) and lacks_backend:
            return (
                f"there is no {interface} backend. Install it "
                f'(pip install "pyvisa-py[{extra}]"){also}, or choose a vendor VISA library'
            )
    fix = _CHECK_LINK
    if address.upper().startswith("USB"):
        fix += "; on Linux, a udev rule must give you access to it under /dev/bus/usb"
    return f"it cannot be opened ({detail}). {fix}"


def _is_timeout(error: BaseException | None) -> bool:
    if type(error) is ValueError:  # What PyVISA-py makes of a USB request that was not taken.
        error = error.__context__
    return (
        isinstance(error, TimeoutError)
        or getattr(error, "error_code", None) == StatusCode.error_timeout
        or getattr(error, "errno", None) == errno.ETIMEDOUT
    )


def _own_interface(resource: MessageBasedResource) -> object:
    """What PyVISA-py holds under a session, such as a socket. Vendor libraries show nothing."""
    session = getattr(resource.visalib, "sessions", {}).get(resource.session)
    return getattr(session, "interface", None)


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split()).rstrip(".") or type(error).__name__
