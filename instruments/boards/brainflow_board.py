"""Any board that BrainFlow knows, by its name there, with the settings it starts up with."""

from collections.abc import Sequence

import numpy as np
from brainflow.board_shim import BoardIds, BoardShim, BrainFlowInputParams
from brainflow.exit_codes import BrainFlowError

from instruments.boards.brainflow_session import BrainFlowSession
from instruments.boards.counters import BY_BRAINFLOW_NAME, CounterFollower
from instruments.boards.streaming_board import StreamingBoard
from instruments.errors import SettingError
from instruments.options import Value, read_options, suggestion
from instruments.roles import ChannelSetting, Floats, Link, Samples

_NAME = "BrainFlow board"


class BrainFlowBoard(StreamingBoard):
    def __init__(self, link: Link) -> None:
        own: dict[str, Value] = {"board": "", "master_board": "NO_BOARD", "counter_modulus": 256}
        defaults = vars(BrainFlowInputParams()) | {"serial_port": link.address} | own
        options = read_options(_NAME, link.options, defaults)
        board, master = _board_id(options.pop("board")), _board_id(options["master_board"])
        super().__init__(link, f"{board.name} at {link.address}" if link.address else board.name)
        modulus: int = options.pop("counter_modulus")
        if modulus < 2:
            raise self._refusal("option counter_modulus must be 2 or more")
        source = board if master == BoardIds.NO_BOARD else master
        self._follower = CounterFollower(
            BY_BRAINFLOW_NAME.get(source.name, ()),
            modulus if "counter_modulus" in link.options else None,
        )
        self._held: list[Floats] = []
        BoardShim.disable_board_logger()
        try:
            self._rows = BoardShim.get_board_descr(source)
            self._eeg_rows: list[int] = self._rows.get("eeg_channels") or self._rows["emg_channels"]
            self.rate_hz = float(self._rows["sampling_rate"])
        except (BrainFlowError, KeyError):
            raise self._refusal(
                "BrainFlow lists no EEG channels for it. A playback or streaming board needs "
                "the option master_board"
            ) from None
        self.channel_count = len(self._eeg_rows)
        parameters = options | {"master_board": master.value}
        self._session = BrainFlowSession(board.value, parameters, self._error)

    @property
    def counter_modulus(self) -> int | None:
        """Where a board's rule is not known beforehand, this settles with its first wrap."""
        return self._follower.turn if self._follower.rule else None

    def full_scale_uv(self, gain: int) -> None:
        """BrainFlow does not tell."""

    def describe(self) -> dict[str, Value]:
        return {
            "identity": f"{self._rows['name']} through BrainFlow",
            "channels": self.channel_count,
            "rate_hz": self.rate_hz,
        }

    def configure(self, channels: Sequence[ChannelSetting]) -> None:
        self._require_configurable(channels)
        if any(setting != ChannelSetting() for setting in channels):
            raise self._refusal(
                "this driver cannot set a gain, an input or a lead-off current. "
                "Use the default settings, or a driver made for the board"
            )

    def _connect(self) -> None:
        self._session.prepare()

    def _release(self) -> None:
        self._session.release()

    def _start_stream(self) -> None:
        self._note("> start_stream")
        self._follower.restart()
        self._held = []
        self._session.start()

    def _stop_stream(self) -> None:
        self._note("> stop_stream")
        self._session.stop()

    def _collect(self) -> Samples:
        table = np.hstack([*self._held, self._session.take()])
        self._held = []
        if self._is_streaming and table.shape[1] < self._follower.samples_needed:
            self._held, table = [table], table[:, :0]
        row = self._rows.get("package_num_channel")
        numbers = np.zeros(table.shape[1]) if row is None else np.nan_to_num(table[row])
        followed = self._follower.follow(numbers.astype(np.int64))
        counter = followed if self._follower.rule else None
        motion_rows = self._rows.get("accel_channels")
        return Samples(table[self._eeg_rows], counter, table[motion_rows] if motion_rows else None)


def _board_id(name: str) -> BoardIds:
    if not name:
        raise SettingError(f'{_NAME}: give the option board, such as "GANGLION_BOARD".')
    if name.upper() not in BoardIds.__members__:
        raise SettingError(
            f"{_NAME}: BrainFlow has no board {name!r}. {suggestion(name, BoardIds.__members__)}"
        )
    return BoardIds[name.upper()]
