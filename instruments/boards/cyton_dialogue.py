"""Commands and replies over the Cyton's radio, which carries only one exchange at a time.

The board's radio polls the dongle every 48 ms. One poll fetches what the computer wrote, and the
next clears the dongle's buffer, with whatever was added in between. The board's radio likewise
loses what it is given while it sends. So a write holds at most one command that has a reply, and
the next write waits for that reply or, if there is none, for both polls.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from instruments.errors import InstrumentError
from instruments.interrupts import uninterrupted
from instruments.roles import Link

ATTEMPTS = 3
_TWO_POLLS_S = 0.15  # With room for the radio and the USB.
_RADIO_SILENT = "Communications timeout"
_BOARD_IS_OFF = (
    "the dongle answers but the board does not. Switch the board on (position PC), and check "
    "its battery and that the dongle's switch is at GPIO 6"
)


@dataclass(frozen=True)
class Request:
    """Text for one write, which does no harm if it is obeyed twice."""

    text: str
    answer: str = r"\$\$\$"
    """A pattern for the end of its reply."""
    work_s: float = 0.0
    """How long the firmware takes over it."""

    def is_answered_by(self, reply: str) -> bool:
        return re.search(self.answer, reply, re.S) is not None


class Channel(Protocol):
    def exchange(self, text: str, is_whole: Callable[[str], bool], timeout_s: float) -> str:
        """Send `text` in one write, and give what has come when it is whole or the time is up."""


class Dialogue:
    def __init__(
        self, link: Link, note: Callable[[str], None], error: Callable[[str], InstrumentError]
    ) -> None:
        self._link = link
        self._note = note
        self._error = error
        self._clear_at_s: float | None = None

    def tell(self, text: str, send: Callable[[], None]) -> None:
        """Have `send` write `text`, which has no reply."""
        self.await_clear()
        self._note(f"> {text}")
        try:
            send()
        finally:
            self._clear_at_s = self._link.clock.now_s() + _TWO_POLLS_S

    def await_clear(self) -> None:
        """Wait until the dongle has cleared its buffer of the last command."""
        if self._clear_at_s is not None:
            self._link.clock.sleep(max(self._clear_at_s - self._link.clock.now_s(), 0.0))
            self._clear_at_s = None

    def ask(self, channel: Channel, request: Request) -> str | None:
        """The reply, or None if it does not come whole however often it is asked for."""
        for _attempt in range(ATTEMPTS):
            reply = self._ask_once(channel, request)
            if request.is_answered_by(reply):
                return reply
        return None

    def _ask_once(self, channel: Channel, request: Request) -> str:
        with uninterrupted():
            self.await_clear()
            self._note(f"> {request.text}")
            reply = channel.exchange(
                request.text,
                lambda text: request.is_answered_by(text) or _RADIO_SILENT in text,
                request.work_s + self._link.timeout_s / ATTEMPTS,
            )
        self._note("< " + " ".join(re.sub(r"[^ -~\s]", "", reply[-4096:]).split()))
        if _RADIO_SILENT in reply:
            raise self._error(_BOARD_IS_OFF)
        if not request.is_answered_by(reply):
            self._clear_at_s = self._link.clock.now_s() + _TWO_POLLS_S
        return reply
