"""What the Cyton's radios do to commands and replies that follow each other too closely.

On the real pair these are races. Here the client always loses them, so that one that works
does not owe it to luck.
"""

import math

_POLL_S = 0.048
_PACKET_S = 0.004
_PAYLOAD_BYTES = 31


class DongleBuffer:
    """One message from the board fetches it. The next clears it, with all that was added since.

    At rest those messages are polls. Packets serve as well, and come sooner.
    """

    def __init__(self) -> None:
        self._cleared_s = -math.inf

    def wipes(self, now_s: float) -> bool:
        """Whether what is written now never reaches the board."""
        return now_s < self._cleared_s

    def hold(self, now_s: float, streaming: bool) -> None:
        """Keep a write that the board does not answer."""
        self._cleared_s = now_s + 2 * (_PACKET_S if streaming else _POLL_S)


def relayed(replies: list[str]) -> str:
    """What arrives of the replies to one write.

    The board's radio starts to send in the pause after a reply, and loses what it is given until
    the dongle has acknowledged that: about one payload of the next reply.
    """
    return "".join(replies[:1] + [reply[_PAYLOAD_BYTES:] for reply in replies[1:]])
