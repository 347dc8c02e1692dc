"""One BrainFlow session, with its error codes put into words."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress

import numpy as np
from brainflow.board_shim import BoardShim, BrainFlowInputParams
from brainflow.exit_codes import BrainFlowError, BrainFlowExitCodes

from instruments.errors import InstrumentError
from instruments.interrupts import uninterrupted
from instruments.options import Value
from instruments.roles import Floats

_ADVICE = {
    "UNABLE_TO_OPEN_PORT_ERROR": "Check the port's name, your permission to use it, and that no "
    "other program has it",
    "ANOTHER_BOARD_IS_CREATED_ERROR": "It is already open: close it first",
    "INVALID_ARGUMENTS_ERROR": "Check the address and the options against BrainFlow's manual",
}
_CHECK_BOARD = "Check that the board is on and charged, and that its dongle is plugged in"


class _Shim(BoardShim):  # type: ignore[misc]
    def __del__(self) -> None:
        """BrainFlow's own, when collected late, would release a newer session on the same port."""


class BrainFlowSession:
    def __init__(
        self,
        board_id: int,
        parameters: Mapping[str, Value],
        error: Callable[[str], InstrumentError],
    ) -> None:
        self._board_id = board_id
        self._parameters = BrainFlowInputParams()
        vars(self._parameters).update(parameters)
        self._error = error
        self._shim: BoardShim = None
        self._has_buffer = False

    def prepare(self) -> None:
        with self._explained("connect"):
            BoardShim.disable_board_logger()
            self._shim = _Shim(self._board_id, self._parameters)
            self._shim.prepare_session()

    def release(self) -> None:
        shim, self._shim = self._shim, None
        self._has_buffer = False
        if shim:
            with suppress(BrainFlowError):
                shim.release_session()

    def send(self, text: str) -> str:
        """The board's reply, whatever it says; empty if it was not text."""
        with self._explained("send a command"):
            try:
                return str(self._shim.config_board(text))
            except UnicodeDecodeError:
                return ""

    def start(self) -> None:
        with self._explained("start the stream"):
            self._shim.start_stream()
            self._has_buffer = True

    def take(self) -> Floats:
        """BrainFlow's rows by samples, removed from its ring buffer."""
        with self._explained("read"):
            if not self._has_buffer:
                return np.empty((BoardShim.get_num_rows(self._shim.get_board_id()), 0))
            return np.asarray(self._shim.get_board_data(), dtype=np.float64)

    def stop(self) -> None:
        with self._explained("stop the stream"):
            self._shim.stop_stream()

    @contextmanager
    def _explained(self, action: str) -> Iterator[None]:
        try:
            with uninterrupted():
                yield
        except BrainFlowError as failure:
            code = BrainFlowExitCodes(failure.exit_code).name
            advice = _ADVICE.get(code, _CHECK_BOARD)
            raise self._error(f"BrainFlow could not {action} ({code}). {advice}") from failure
