"""The OpenBCI Cyton through pyserial: a local port, or a URL such as socket://host:port."""

import threading

import numpy as np

from instruments.boards.cyton import Cyton
from instruments.boards.cyton_commands import START, STOP
from instruments.boards.cyton_packets import FULL_SCALE_CODE, DaisyPairs, Framer, codes, motion_g
from instruments.boards.cyton_port import CytonPort
from instruments.errors import InstrumentError
from instruments.roles import Link, Samples


class _Reader:
    """Keeps the port's small buffer empty between reads."""

    def __init__(self, port: CytonPort) -> None:
        self._port = port
        self._received = bytearray()
        self._failure: InstrumentError | None = None
        self._lock = threading.Lock()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="cyton-reader", daemon=True)
        self._thread.start()

    def take(self) -> bytes:
        """All that has come, whether or not the thread has seen it yet."""
        self._pull()
        with self._lock:
            data = bytes(self._received)
            self._received.clear()
        if self._failure and not data:
            raise self._failure
        return data

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()

    def _run(self) -> None:
        while not (self._stopping.is_set() or self._failure):
            self._port.wait()
            self._pull()

    def _pull(self) -> None:
        with self._lock:
            if not (self._stopping.is_set() or self._failure):
                try:
                    self._received += self._port.take()
                except InstrumentError as failure:
                    self._failure = failure


class SerialCyton(Cyton):
    _port: CytonPort

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self._reader: _Reader | None = None
        self._framer = Framer()
        self._pairs = DaisyPairs()

    def _connect(self) -> None:
        self._port = CytonPort(self._link, self._error)
        self._reset()
        self._set_defaults()

    def _release(self) -> None:
        self._reader = None
        if hasattr(self, "_port"):
            self._port.close()

    @property
    def _channel(self) -> CytonPort:
        return self._port

    def _start_stream(self) -> None:
        self._framer, self._pairs = Framer(), DaisyPairs()
        self._port.take()
        self._dialogue.tell(START, lambda: self._port.write(START))
        self._reader = _Reader(self._port)

    def _stop_stream(self) -> None:
        try:
            self._dialogue.await_clear()
        finally:
            if self._reader:
                self._reader.stop()
        self._dialogue.tell(STOP, lambda: self._port.write(STOP))
        self._confirm_rest()

    def _collect(self) -> Samples:
        packets = self._framer.feed(self._reader.take() if self._reader else b"")
        parts = self._pairs.feed(packets) if self._chip_count == 2 else (packets,)
        full_scale_uv = np.array([[self.full_scale_uv(setting.gain)] for setting in self._settings])
        microvolts = np.vstack([codes(part) for part in parts]) * (full_scale_uv / FULL_SCALE_CODE)
        first, last = motion_g(parts[0]), motion_g(parts[-1])
        return self._samples(microvolts, parts[0][:, 1], np.where(first.any(axis=0), first, last))


class SerialCytonDaisy(SerialCyton):
    name = "Cyton with Daisy"
    channel_count = 16
