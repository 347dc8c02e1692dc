"""An amplifier's software: it reads the simulated Cyton and sends a real LSL stream.

Only for a private network: see tests/instruments/boards/test_lsl.py.
"""

import socket
import threading
import time
from contextlib import contextmanager

import numpy as np

from bench.setup.rig import open_rig
from instruments.roles import ChannelSetting

RATE_HZ = 250
# A trigger comes first, so that the nth EEG channel is not the nth channel.
CHANNELS = [("TRG", "Trigger", ""), *((f"E{n}", "EEG", "millivolts") for n in range(1, 9))]


def is_confined():
    """Whether loopback is the only network interface that is up."""
    import fcntl

    def is_up(name):
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            return fcntl.ioctl(probe, 0x8913, name.encode().ljust(40, b"\0"))[16] & 1  # its flags

    return [name for _, name in socket.if_nameindex() if is_up(name)] == ["lo"]


def outlet(name, channels=CHANNELS, rate_hz=RATE_HZ, form="float32", source_id="amp-1"):
    assert is_confined(), "an outlet listens on every interface"
    import pylsl

    info = pylsl.StreamInfo(name, "EEG", len(channels), rate_hz, form, source_id)
    listed = info.desc().append_child("channels")
    for texts in filter(None, channels):
        channel = listed.append_child("channel")
        for key, text in zip(("label", "type", "unit"), texts, strict=True):
            channel.append_child_value(key, text)
    return pylsl.StreamOutlet(info)


class Sender:
    """`stamps` is `true` (by the sample's own number), `counted` (by how many were sent, which
    hides every loss) or `pushed` (by liblsl, as each chunk goes out)."""

    def __init__(self, board, name):
        self.stamps = "true"
        self.on_signal = None
        """Called once, when the first channel next carries the stimulus."""
        self._board, self._name = board, name
        self._outlet = outlet(name)
        self._dropped = range(0)
        self._read = self._sent = 0
        self.stopped = threading.Event()

    def drop(self, after_s, samples):
        first = self._read + round(after_s * RATE_HZ)
        self._dropped = range(first, first + samples)

    def restart(self):
        self._outlet = None
        time.sleep(0.5)
        self._outlet = outlet(self._name)

    def pump(self):
        while not self.stopped.wait(0.04):
            eeg_uv = -self._board.read().microvolts  # a Cyton inverts
            numbers = self._read + np.arange(eeg_uv.shape[1])
            self._read += len(numbers)
            if self.on_signal and len(numbers) and np.ptp(eeg_uv[0]) > 20:
                act, self.on_signal = self.on_signal, None
                act()
            kept = ~np.isin(numbers, self._dropped)
            rows = np.vstack([numbers % 2, eeg_uv / 1e3]).T[kept]
            places = numbers[kept] if self.stamps == "true" else self._sent + np.arange(len(rows))
            self._sent += len(rows)
            if len(rows):
                stamps_s = 0.0 if self.stamps == "pushed" else list(100 + places / RATE_HZ)
                self._outlet.push_chunk(rows.tolist(), stamps_s)


@contextmanager
def sending(served_station, name):
    with open_rig(served_station, ["board"]) as rig:
        rig.board.configure([ChannelSetting()] * rig.board.channel_count)
        rig.board.start()
        sender = Sender(rig.board, name)
        thread = threading.Thread(target=sender.pump)
        thread.start()
        try:
            yield sender
        finally:
            sender.stopped.set()
            thread.join()
