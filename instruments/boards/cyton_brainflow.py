"""The OpenBCI Cyton through BrainFlow.

BrainFlow streams and scales. But it takes a second over every command, so where a port can be
opened twice, the board is spoken to between streams through a pyserial handle of our own.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np
from brainflow.board_shim import BoardIds, BoardShim

from instruments.boards.brainflow_session import BrainFlowSession
from instruments.boards.cyton import Cyton
from instruments.boards.cyton_commands import START, STOP, gain_set_by
from instruments.boards.cyton_dialogue import Channel
from instruments.boards.cyton_port import CytonPort
from instruments.roles import ChannelSetting, Floats, Link, Samples

_STOP_PATIENCE_S = 0.05
_VERSION = "V"


class _ThroughBrainFlow:
    """Carries commands by `config_board`, which reads each reply until a second of silence."""

    def __init__(self, session: BrainFlowSession, channel_count: int) -> None:
        self._session = session
        self.scaling_gains = [ChannelSetting.gain] * channel_count
        """BrainFlow scales by the last gain that it carried, even one that the board refused."""

    def exchange(self, text: str, is_whole: Callable[[str], bool], timeout_s: float) -> str:
        reply = self._session.send(text)
        if change := gain_set_by(text):
            index, gain = change
            self.scaling_gains[index] = gain
        return reply


class BrainFlowCyton(Cyton):
    board_id: int = BoardIds.CYTON_BOARD.value

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        if "://" in link.address:
            raise self._refusal("BrainFlow needs a local port. For a URL use a -serial driver")
        self._session = BrainFlowSession(self.board_id, {"serial_port": link.address}, self._error)
        self._rows = BoardShim.get_board_descr(self.board_id)
        self._port: CytonPort | None = None
        self._brainflow = _ThroughBrainFlow(self._session, self.channel_count)

    @property
    def _channel(self) -> Channel:
        return self._port or self._brainflow

    def _connect(self) -> None:
        self._port = CytonPort(self._link, self._error)
        self._reset()
        # Windows opens a port only once, and there BrainFlow may restart the dongle.
        self._release()
        self._note("> vd")  # BrainFlow repeats the same reset, so the registers still hold.
        self._session.prepare()
        self._brainflow = _ThroughBrainFlow(self._session, self.channel_count)
        self._port = CytonPort.beside(self._link, self._error)
        self._set_defaults()

    def _release(self) -> None:
        self._session.release()
        if self._port:
            self._port.close()
            self._port = None

    def _start_stream(self) -> None:
        self._dialogue.tell(START, self._session.start)

    def _stop_stream(self) -> None:
        self._dialogue.tell(STOP, self._stop_session)
        self._confirm_rest()

    def _stop_session(self) -> None:
        with ThreadPoolExecutor(1) as pool:
            stopping = pool.submit(self._session.stop)
            # When no data flow BrainFlow's reader waits a second for a byte. Any reply wakes it.
            while self._port and wait([stopping], _STOP_PATIENCE_S).not_done:
                self._note(f"> {_VERSION}")
                self._port.write(_VERSION)
        stopping.result()

    def _collect(self) -> Samples:
        table = self._take()
        # BrainFlow has allowed for the gains that it carried, but knows of no other.
        gains = [setting.gain for setting in self._settings]
        correction = np.divide(self._brainflow.scaling_gains, gains)[:, None]
        return self._samples(
            table[self._rows["eeg_channels"]] * correction,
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
