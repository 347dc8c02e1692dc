"""The OpenBCI Cyton through BrainFlow.

BrainFlow streams and scales. But it reads each reply until a second of silence, and loses one that
follows a packet, so between streams the board is spoken to through a pyserial handle of our own.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np
from brainflow.board_shim import BoardIds, BoardShim

from instruments.boards.brainflow_session import BrainFlowSession
from instruments.boards.cyton import Cyton
from instruments.boards.cyton_commands import END_OF_REPLY, batches, channel_command
from instruments.boards.cyton_port import CytonPort
from instruments.errors import InstrumentError
from instruments.roles import ChannelSetting, Floats, Link, Samples

_STOP_PATIENCE_S = 0.05


class BrainFlowCyton(Cyton):
    board_id: int = BoardIds.CYTON_BOARD.value

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        if "://" in link.address:
            raise self._refusal("BrainFlow needs a local port. For a URL use a -serial driver")
        self._session = BrainFlowSession(self.board_id, {"serial_port": link.address}, self._error)
        self._rows = BoardShim.get_board_descr(self.board_id)
        self._port: CytonPort | None = None
        self._packets_may_trail = False
        self._scaling_gains: dict[int, int] = {}
        """What BrainFlow is known to scale by, by channel index."""

    def _connect(self) -> None:
        # Ours first: opening it later would undo the terminal settings that BrainFlow reads by.
        self._port = CytonPort(self._link, self._error)
        self._reset(self._port)
        self._note("> vd")  # BrainFlow repeats the same reset, so the registers still hold.
        try:
            self._session.prepare()
        except InstrumentError:
            # Windows and macOS open a port only once. Every command then goes through BrainFlow.
            self._release()
            self._note("> vd")
            self._session.prepare()
        self._packets_may_trail = False
        self._scaling_gains = dict.fromkeys(range(self.channel_count), ChannelSetting.gain)
        self._set_defaults()

    def _release(self) -> None:
        self._session.release()
        if self._port:
            self._port.close()
            self._port = None

    def _set(self, channels: Sequence[ChannelSetting]) -> None:
        """BrainFlow learns a gain only by sending it, and keeps it even if the board refuses."""
        if new_gains := [
            channel_command(index, setting)
            for index, setting in enumerate(channels)
            if setting.gain != self._scaling_gains.get(index)
        ]:
            self._verified, self._scaling_gains = False, {}
            for batch in batches(new_gains):
                self._send("".join(batch))
            self._scaling_gains = {index: setting.gain for index, setting in enumerate(channels)}
        super()._set(channels)

    def _ask(self, batch: Sequence[str]) -> str:
        if self._port:
            return self._converse(self._port, batch)
        may_be_spoiled = self._packets_may_trail
        reply = self._send("".join(batch))
        if may_be_spoiled and reply.count(END_OF_REPLY) < len(batch):
            reply = self._send("".join(batch))
        return reply

    def _send(self, text: str) -> str:
        self._note(f"> {text}")
        reply = self._session.send(text)
        self._packets_may_trail = False
        return self._heard(reply)

    def _start_stream(self) -> None:
        if self._packets_may_trail:
            self._send("V")  # Reading the reply clears packets that would pass for new ones.
        self._note("> b")
        self._session.start()

    def _stop_stream(self) -> None:
        self._packets_may_trail = True
        self._note("> s")
        if not self._port:
            self._session.stop()
            return
        with ThreadPoolExecutor(1) as pool:
            stopping = pool.submit(self._session.stop)
            # When no data flow BrainFlow's reader waits a second for a byte. Any reply wakes it.
            while wait([stopping], _STOP_PATIENCE_S).not_done:
                self._tell(self._port, "sV")
        stopping.result()
        self._halt(self._port)
        self._packets_may_trail = False

    def _collect(self) -> Samples:
        table = self._take()
        return self._samples(
            table[self._rows["eeg_channels"]],  # BrainFlow has allowed for the gain already.
            table[self._rows["package_num_channel"]],
            table[self._rows["accel_channels"]],
        )

    def _take(self) -> Floats:
        return self._session.take()


class BrainFlowCytonDaisy(BrainFlowCyton):
    name = "Cyton with Daisy"
    channel_count = 16
    board_id = BoardIds.CYTON_DAISY_BOARD.value

    def _start_stream(self) -> None:
        self._last_half = np.zeros((9, 1))
        super()._start_stream()

    def _take(self) -> Floats:
        """Without the samples in which BrainFlow has filled a lost Daisy packet with the last."""
        table = super()._take()
        daisy_rows = [self._rows["package_num_channel"], *self._rows["eeg_channels"][8:]]
        halves = np.hstack([self._last_half, table[daisy_rows]])
        self._last_half = halves[:, -1:]
        return table[:, np.diff(halves).any(axis=0)]
