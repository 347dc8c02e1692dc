"""The Cyton's stream: 33-byte packets with no checksum."""

import numpy as np
from numpy.typing import NDArray

from instruments.roles import Floats

PACKET_BYTES = 33
FULL_SCALE_CODE = 2**23 - 1
_START = 0xA0
_END_WITH_MOTION, _LAST_END = 0xC0, 0xC6
_G_PER_CODE = 0.002 / 16
_SHORT_GAPS = 64

Packets = NDArray[np.uint8]
"""One packet a row."""


class Framer:
    """Cuts a byte stream into packets, and drops whatever may not be one.

    Sample bytes can look like a frame. So a packet that does not follow its predecessor, in both
    position and counter, is held until the next one vouches for it.
    """

    def __init__(self) -> None:
        self._pending = b""
        self._aligned = True
        self._counter = 255  # The stream starts at 0.

    def feed(self, received: bytes) -> Packets:
        data = self._pending + received
        packets = []
        at = 0
        while len(data) - at >= PACKET_BYTES:
            sound = self._is_sound(data[at : at + 2 * PACKET_BYTES])
            if sound is None:
                break
            self._aligned = sound
            if sound:
                packets.append(data[at : at + PACKET_BYTES])
                self._counter = data[at + 1]
            at += PACKET_BYTES if sound else 1
        self._pending = data[at:]
        return np.frombuffer(b"".join(packets), np.uint8).reshape(-1, PACKET_BYTES)

    def _is_sound(self, window: bytes) -> bool | None:
        """Whether `window` begins with a packet. None: only more bytes can tell."""
        following = window[PACKET_BYTES:]
        if not _is_framed(window) or (following and following[0] != _START):
            return False
        step = _step(self._counter, window[1])
        if self._aligned and step == 1:
            return True
        if len(following) < PACKET_BYTES:
            return None
        next_step = _step(window[1], following[1])
        between_losses = self._aligned and step + next_step <= _SHORT_GAPS
        return _is_framed(following) and (next_step == 1 or between_losses)


class DaisyPairs:
    """Joins each even packet (the Daisy's) to the odd one after it (the board's)."""

    def __init__(self) -> None:
        self._last: Packets = np.empty((0, PACKET_BYTES), np.uint8)

    def feed(self, received: Packets) -> tuple[Packets, Packets]:
        """The board's and the Daisy's packets of every whole pair."""
        packets = np.concatenate([self._last, received])
        self._last = packets[-1:]
        counter = packets[:, 1].astype(np.int64)
        first = np.flatnonzero((counter[:-1] % 2 == 0) & (np.diff(counter) == 1))
        return packets[first + 1], packets[first]


def codes(packets: Packets) -> NDArray[np.int64]:
    """The converter's codes, channels by samples."""
    digits = packets[:, 2:26].reshape(-1, 8, 3).astype(np.int64)
    unsigned = digits[..., 0] << 16 | digits[..., 1] << 8 | digits[..., 2]
    return ((unsigned ^ 0x800000) - 0x800000).T


def motion_g(packets: Packets) -> Floats:
    """Axes by samples, and zero where a packet carries no reading."""
    axes = np.ascontiguousarray(packets[:, 26:32]).view(">i2").T
    return np.where(packets[:, -1] == _END_WITH_MOTION, axes * _G_PER_CODE, 0.0)


def _is_framed(window: bytes) -> bool:
    return window[0] == _START and _END_WITH_MOTION <= window[PACKET_BYTES - 1] <= _LAST_END


def _step(counter: int, later: int) -> int:
    return (later - counter - 1) % 256 + 1
