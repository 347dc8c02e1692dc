"""What PyVISA-py's USB sessions lack: legal long writes, a time limit on them, a device clear.

In 0.8.1 every second transfer of a long message is empty, which USBTMC 1.0 (table 3) forbids.
These go straight to the endpoints, so they do not depend on whether that has been mended.
"""

import struct
import time
from contextlib import suppress
from typing import Any

_DEV_DEP_MSG_OUT, _END_OF_MESSAGE = 1, 1
_ASK_INTERFACE, _ASK_ENDPOINT = 0xA1, 0x82
_GET_STATUS, _INITIATE_CLEAR, _CHECK_CLEAR_STATUS = 0, 5, 6
_SUCCESS, _PENDING = 1, 2
_PARTS = ("usb_dev", "usb_intf", "usb_send_ep", "usb_recv_ep", "_btag")


def is_usbtmc(interface: object) -> bool:
    """Whether this is what PyVISA-py holds under a USB INSTR session."""
    return all(hasattr(interface, part) for part in _PARTS)


class Usbtmc:
    def __init__(self, interface: Any) -> None:
        self._interface = interface
        self._device = interface.usb_dev

    def limit(self, timeout_s: float) -> None:
        """For transfers that name no limit, among them the request that starts each read."""
        self._device.default_timeout = max(round(timeout_s * 1000), 1)  # 0 would mean no limit.

    def write(self, message: bytes) -> None:
        """Send the message as one transfer."""
        # PyVISA-py's reads count with the same tag, and no two transfers in a row may share one.
        tag = self._interface._btag = self._interface._btag % 255 + 1
        header = struct.pack(
            "<BBBxIBxxx", _DEV_DEP_MSG_OUT, tag, tag ^ 0xFF, len(message), _END_OF_MESSAGE
        )
        transfer = header + message + bytes(-len(message) % 4)
        if self._interface.usb_send_ep.write(transfer) < len(transfer):
            raise TimeoutError  # libusb reports one that ran out of time as a short one.

    def clear(self, timeout_s: float) -> None:
        """Drop a half-taken message and an unread reply, and free a halted endpoint."""
        self.limit(timeout_s)
        send, receive = self._interface.usb_send_ep, self._interface.usb_recv_ep
        with suppress(OSError):  # Some instruments lack a request; the rest is still of use.
            if self._is_halted(receive):
                receive.clear_halt()
        with suppress(OSError):
            self._empty_buffers(timeout_s)
        send.clear_halt()  # USBTMC 4.2.1.6: the clear itself halts it.

    def _is_halted(self, endpoint: Any) -> bool:
        address = endpoint.bEndpointAddress
        return bool(self._device.ctrl_transfer(_ASK_ENDPOINT, _GET_STATUS, 0, address, 2)[0] & 1)

    def _empty_buffers(self, timeout_s: float) -> None:
        number, receive = self._interface.usb_intf.bInterfaceNumber, self._interface.usb_recv_ep
        if self._device.ctrl_transfer(_ASK_INTERFACE, _INITIATE_CLEAR, 0, number, 1)[0] != _SUCCESS:
            return
        deadline_s = time.monotonic() + timeout_s
        while time.monotonic() < deadline_s:
            reply = self._device.ctrl_transfer(_ASK_INTERFACE, _CHECK_CLEAR_STATUS, 0, number, 2)
            if reply[0] != _PENDING:
                return
            if reply[1] & 1:  # It has queued data that must be taken first.
                receive.read(receive.wMaxPacketSize)
            else:
                time.sleep(0.01)
