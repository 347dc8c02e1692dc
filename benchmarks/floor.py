"""The least that a default run can cost: the libraries' import, and BrainFlow reading its packets.

It uses nothing of the product. `benchmarks.replay` times it in a process of its own.
"""

import os
import threading
import time
import tty
from importlib import import_module

LIBRARIES = (
    *("numpy", "scipy.fft", "scipy.ndimage", "scipy.special", "pydantic", "pyvisa", "serial"),
    *("typer", "rich.console", "jinja2", "matplotlib.figure", "brainflow.board_shim"),
)
PACKETS = 450 * 250


def serve(port: int) -> None:
    """Just enough of a Cyton: a greeting, a reply to `d`, and packets after `b`."""
    turn = b"".join(bytes([0xA0, counter, *bytes(30), 0xC0]) for counter in range(256))
    replies = {
        b"v": b"OpenBCI V3 8-16 channel\n$$$",
        b"d": b"updating channel settings to default$$$",
        b"b": turn * (PACKETS // 256 + 1),
    }
    while command := os.read(port, 1):
        reply = memoryview(replies.get(command, b""))
        while reply:
            reply = reply[os.write(port, reply) :]


def main() -> None:
    for name in LIBRARIES:
        import_module(name)
    from brainflow.board_shim import BoardIds, BoardShim, BrainFlowInputParams

    ours, theirs = os.openpty()
    tty.setraw(theirs)
    threading.Thread(target=serve, args=[ours], daemon=True).start()
    parameters = BrainFlowInputParams()
    parameters.serial_port = os.ttyname(theirs)
    BoardShim.disable_board_logger()
    board = BoardShim(BoardIds.CYTON_BOARD.value, parameters)
    board.prepare_session()
    board.start_stream()
    deadline_s = time.monotonic() + 120
    while board.get_board_data_count() < PACKETS and time.monotonic() < deadline_s:
        time.sleep(0.01)
    is_whole = board.get_board_data().shape[1] >= PACKETS
    os._exit(0 if is_whole else 3)  # stopping would add a second in which BrainFlow only waits


if __name__ == "__main__":
    main()
