"""The Cyton's stream: samples framed as packets, less what the radio loses."""

import math

import numpy as np
from numpy.typing import NDArray

from instruments.roles import Floats
from instruments.sim.faults import planted
from instruments.sim.physics.chance import draws
from instruments.sim.physics.converter import BLOCK, Codes, Converter
from instruments.sim.spec import BenchSpec

START_BYTE = b"\xa0"
_END_BYTE = 0xC0
_SETTLING_SAMPLES = 4
_MOTION_EVERY = 10
_MOTION_STEP_G = 0.002  # twelve bits, left-justified in sixteen


class Radio:
    def __init__(self, spec: BenchSpec, converter: Converter) -> None:
        self.streaming = False
        self.runs = 0
        """How often a stream was started from rest."""
        self.daisy = spec.daisy
        self._spec = spec
        self._converter = converter
        self._next = 0
        self._counter = 0
        self._streamed = 0
        self._previous: Codes = np.zeros((spec.channel_count, 1), np.int32)
        """Outlasts a stop, so a Daisy's first mean is stale."""

    def start(self, now_s: float) -> None:
        self.runs += not self.streaming
        self.streaming = True
        self._next = math.floor(now_s * self._converter.rate_hz) + _SETTLING_SAMPLES
        self._counter = 0

    def packets_due(self, now_s: float) -> bytes:
        end = math.floor(now_s * self._converter.rate_hz) + 1
        sent = []
        while self.streaming and self._next < end:
            index, first = divmod(self._next, BLOCK)
            count = min(end - self._next, BLOCK - first)
            part = slice(first, first + count)
            codes, motion_g = self._converter.block(index)
            packets = self._frame(codes[:, part], motion_g[:, part])
            sent.append(self._spoil(packets, index, part).tobytes())
            self._next += count
            self._counter += count
            self._streamed += count
        return b"".join(sent)

    def _frame(self, codes: Codes, motion_g: Floats) -> NDArray[np.uint8]:
        counter = self._counter + np.arange(codes.shape[1])
        if self.daisy:
            means = (codes + np.hstack([self._previous, codes[:, :-1]])) // 2
            self._previous = codes[:, -1:]
            codes = np.where(counter % 2, means[:8], means[8:])
        packets = np.zeros((counter.size, 33), np.uint8)
        packets[:, 0] = START_BYTE[0]
        packets[:, 1] = counter % 256
        words = np.ascontiguousarray(codes[:8].T, ">i4").view(np.uint8).reshape(-1, 8, 4)
        packets[:, 2:26] = words[:, :, 1:].reshape(-1, 24)
        fresh = slice(-self._counter % _MOTION_EVERY, None, _MOTION_EVERY)
        counts = 16 * np.rint(motion_g[:, fresh].T / _MOTION_STEP_G)
        packets[fresh, 26:32] = np.ascontiguousarray(counts, ">i2").view(np.uint8)
        packets[:, 32] = _END_BYTE
        return packets

    def _spoil(self, packets: NDArray[np.uint8], index: int, part: slice) -> NDArray[np.uint8]:
        if not self._spec.faults:
            return packets

        def struck(purpose: str, percent: float) -> NDArray[np.bool_]:
            return draws(self._spec.seed, purpose, index).random(BLOCK)[part] < percent / 100

        for number, fault in enumerate(planted(self._spec, "corrupt-packets")):
            garbled = struck(f"corruption {number}", fault["percent"])
            packets[garbled, 2:32] ^= 0x55
            packets[garbled, 32] = 0x55
        lost = np.zeros(len(packets), bool)
        for number, fault in enumerate(planted(self._spec, "packet-loss")):
            gap_start = round(fault["at"] * self._converter.rate_hz)
            into_gap = self._streamed - gap_start + np.arange(len(packets))
            lost |= (into_gap >= 0) & (into_gap < fault["burst"])
            lost |= struck(f"loss {number}", fault["percent"])
        return packets[~lost]
