"""A USB bus for PyUSB, whose devices follow USBTMC 1.0 strictly and relay to a local socket."""

import errno
import select
import socket
import struct
from array import array
from types import SimpleNamespace

import usb.backend
from usb.core import USBError, USBTimeoutError

OUT, IN = 0x02, 0x86
MSG_OUT, REQUEST_IN = 1, 2
SUCCESS, PENDING, FAILED = 1, 2, 0x80


class Descriptor(SimpleNamespace):
    def __getattr__(self, name):
        return 0


def stall():
    return USBError("Pipe error", -9, errno.EPIPE)


def timed_out():
    return USBTimeoutError("Operation timed out", -7, errno.ETIMEDOUT)


class Device:
    """Any breach of the protocol is listed and halts the endpoint, as section 3.2.2.3 demands."""

    def __init__(self, port, serial, packet_bytes=512):
        self.port, self.serial, self.packet_bytes = port, serial, packet_bytes
        self.address = f"USB0::0x0957::0x0001::{serial}::INSTR"
        self.breaches, self.halted = [], set()
        self.longest_message = 0
        self.busy_ms = 0
        """How long it refuses each transfer to it."""
        self.room_bytes = None
        """How much of the next transfer it takes before the host's time runs out."""
        self._peer = None
        self._tag = 0
        self._clearing = 0
        self.forget()

    def forget(self):
        """Empty every buffer, the instrument's included."""
        if self._peer:
            self._peer.close()
        self._peer, self._request = None, None
        self._transfer = self._message = self._outgoing = b""

    def write(self, data, timeout_ms):
        if OUT in self.halted:
            raise stall()
        if 0 < timeout_ms < self.busy_ms:
            raise timed_out()
        data, self.room_bytes = data[: self.room_bytes], None
        self._transfer += data
        kind, tag, inverse, zero, size, flags = struct.unpack_from("<BBBBIB", self._transfer)
        whole = 12 + (size + -size % 4 if kind == MSG_OUT else 0)
        if len(self._transfer) < whole and not len(data) % self.packet_bytes:
            return len(data)  # No short packet yet, so more of this transfer will follow.
        transfer, self._transfer = self._transfer, b""
        rules = {
            "unknown MsgID": kind in (MSG_OUT, REQUEST_IN) and not zero,
            "bad bTag": tag and tag != self._tag and tag ^ inverse == 0xFF,
            "TransferSize is 0": size,
            "length differs from the header's": len(transfer) == whole,
        }
        self._tag = tag
        if broken := [rule for rule, kept in rules.items() if not kept]:
            self.breaches += broken
            self.halted.add(OUT)
            raise stall()
        if kind == REQUEST_IN:
            self._request = (tag, size)
        else:
            self._take(transfer[12 : 12 + size], ends=flags & 1)
        return len(data)

    def _take(self, part, ends):
        self._message += part
        if ends:
            message, self._message = self._message, b""
            self.longest_message = max(self.longest_message, len(message))
            self._peer = self._peer or socket.create_connection(("127.0.0.1", self.port))
            self._peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._peer.sendall(message)

    def read(self, count, timeout_ms):
        if IN in self.halted:
            raise stall()
        if not self._outgoing:
            self._outgoing = self._answer(timeout_ms)
        data, self._outgoing = self._outgoing[:count], self._outgoing[count:]
        return data

    def _answer(self, timeout_ms):
        if not (self._request and self._peer):
            raise timed_out()
        if not select.select([self._peer], [], [], timeout_ms / 1000)[0]:
            raise timed_out()
        (tag, size), self._request = self._request, None
        data = self._peer.recv(size)
        if not data:
            raise USBError("No such device (it may have been disconnected)", -4, errno.ENODEV)
        ends = data.endswith(b"\n") and not select.select([self._peer], [], [], 0)[0]
        while not ends and len(data) < size and select.select([self._peer], [], [], 0.2)[0]:
            data += (more := self._peer.recv(size - len(data)))
            ends = not more or more.endswith(b"\n")
        header = struct.pack("<BBBxIBxxx", REQUEST_IN, tag, tag ^ 0xFF, len(data), ends)
        return header + data + bytes(len(data) % 2)

    def control(self, kind, request, value, index):
        match kind, request:
            case 0x80, 6:  # GET_DESCRIPTOR: the languages, or the serial number.
                text = self.serial.encode("utf-16-le") if value & 0xFF else b"\x09\x04"
                return bytes([len(text) + 2, 3]) + text
            case 0x82, 0:  # GET_STATUS
                return bytes([index in self.halted, 0])
            case 0xA1, 7:  # GET_CAPABILITIES
                return bytes([SUCCESS, 0, 0, 1]) + bytes(20)
            case 0xA1, 5:  # INITIATE_CLEAR
                self.forget()
                self.halted.add(OUT)
                self._clearing, self._tag, self._outgoing = 1, 0, b"left"
                return bytes([SUCCESS])
            case 0xA1, 6:  # CHECK_CLEAR_STATUS: pending until the host has emptied Bulk-IN.
                self._clearing = bool(self._outgoing)
                return bytes([PENDING, 1] if self._clearing else [SUCCESS, 0])
            case 0xA2, 3:  # INITIATE_ABORT_BULK_IN
                self._request = None
                return bytes([FAILED, 0])
        raise stall()

    def clear_halt(self, endpoint):
        if self._clearing:
            self.breaches.append("halt cleared before the clear had ended")
        self.halted.discard(endpoint)


class Bus(usb.backend.IBackend):
    def __init__(self):
        self.devices = []

    def plug(self, port, **behaviour):
        self.devices.append(Device(port, f"FAKE{len(self.devices)}", **behaviour))
        return self.devices[-1]

    def enumerate_devices(self):
        return self.devices

    def get_device_descriptor(self, device):
        return Descriptor(idVendor=0x0957, idProduct=1, iSerialNumber=3, bNumConfigurations=1)

    def get_configuration_descriptor(self, device, configuration):
        return Descriptor(bNumInterfaces=1, bConfigurationValue=1)

    def get_interface_descriptor(self, device, interface, alternative, configuration):
        if interface or alternative:
            raise IndexError
        return Descriptor(bNumEndpoints=2, bInterfaceClass=0xFE, bInterfaceSubClass=3)

    def get_endpoint_descriptor(self, device, endpoint, interface, alternative, configuration):
        address = (OUT, IN)[endpoint]
        return Descriptor(
            bEndpointAddress=address, bmAttributes=2, wMaxPacketSize=device.packet_bytes
        )

    def open_device(self, device):
        return device

    def close_device(self, device):
        pass

    def get_configuration(self, device):
        return 1

    def claim_interface(self, device, interface):
        pass

    def release_interface(self, device, interface):
        pass

    def is_kernel_driver_active(self, device, interface):
        return False

    def bulk_write(self, device, endpoint, interface, data, timeout):
        return device.write(bytes(data), timeout)

    def bulk_read(self, device, endpoint, interface, buffer, timeout):
        return fill(buffer, device.read(len(buffer), timeout))

    def ctrl_transfer(self, device, kind, request, value, index, buffer, timeout):
        return fill(buffer, device.control(kind, request, value, index)[: len(buffer)])

    def clear_halt(self, device, endpoint):
        device.clear_halt(endpoint)


def fill(buffer, data):
    buffer[: len(data)] = array("B", data)
    return len(data)
