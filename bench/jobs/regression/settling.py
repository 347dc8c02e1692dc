"""The part of a probe's tone on which the board's declared low-pass has settled."""

import math

from bench.engine.capture import Capture, Floats
from bench.setup.board import BoardDevice

_TIME_CONSTANTS = 8.0  # leave 0.03 % of the ringing
_UNSAID_ORDER = 4
_MOST_SHARE = 0.5


def settled_uv(capture: Capture, board: BoardDevice) -> Floats:
    steady_uv = capture.steady_uv()
    if not board.lowpass_hz:
        return steady_uv
    # A Butterworth filter's slowest pole is the one nearest the imaginary axis.
    angle = math.pi / 2 / (board.lowpass_order or _UNSAID_ORDER)
    settling_s = _TIME_CONSTANTS / (2 * math.pi * board.lowpass_hz * math.sin(angle))
    skipped = min(settling_s * capture.rate_hz, _MOST_SHARE * steady_uv.shape[1])
    return steady_uv[:, int(skipped) :]
