"""The Cyton drivers against OpenBCI's own firmware: python -m benchmarks.firmware [SESSIONS].

EEGBENCH_FIRMWARE names a folder whose `build OUT` compiles the firmware of the dongle, the radio
and the board into one program. `OUT LATENCY_US DAISY LOG` prints a pseudo-terminal's name and
serves it. Its inputs read 5,000 µV.
"""

import argparse
import os
import select
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import numpy as np

from instruments.boards.cyton_brainflow import BrainFlowCyton, BrainFlowCytonDaisy
from instruments.boards.cyton_port import CytonPort
from instruments.boards.cyton_serial import SerialCyton, SerialCytonDaisy
from instruments.clock import WallClock
from instruments.errors import InstrumentError
from instruments.roles import Board, ChannelSetting, Link

DRIVERS: dict[str, type[BrainFlowCyton] | type[SerialCyton]] = {
    "cyton": BrainFlowCyton,
    "cyton-daisy": BrainFlowCytonDaisy,
    "cyton-serial": SerialCyton,
    "cyton-daisy-serial": SerialCytonDaisy,
}
LATENCIES_US = (400, 2400)
_SAMPLES = 100
_PATIENCE_S = 30.0
# The radio drops packets that touch. A late first one takes 2.9 ms of each 4, so up to four do.
_LATEST_FIRST_COUNT = 4
_LEVELS_UV = {"electrode": 5000.0, "shorted": 0.0, "test": 1875.0}
_LEAD_OFF_RMS_UV = 50 / np.sqrt(2)


class WrongSamplesError(Exception):
    """A stream came, but not the one that the settings call for."""


@dataclass(frozen=True)
class Session:
    program: Path
    driver: str
    latency_us: int
    left_streaming: bool
    one_handle: bool
    timeout_s: float


@contextmanager
def firmware_port(program: Path, latency_us: int, daisy: bool) -> Iterator[str]:
    """The port of a board that has just been switched on and has greeted."""
    command = [str(program), str(latency_us), str(int(daisy)), os.devnull]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            address = process.stdout.readline().strip() if process.stdout else ""
            _await_bytes(address, b"", b"$$$")
            yield address
        finally:
            process.kill()


def _await_bytes(address: str, sent: bytes, awaited: bytes) -> None:
    handle = os.open(address, os.O_RDWR | os.O_NOCTTY)
    try:
        os.write(handle, sent)
        heard = b""
        while awaited not in heard:
            if not select.select([handle], [], [], _PATIENCE_S)[0]:
                raise TimeoutError(f"The firmware did not send {awaited!r}.")
            heard += os.read(handle, 4096)
    finally:
        os.close(handle)


def _check_stream(board: Board, settings: Sequence[ChannelSetting]) -> None:
    board.start()
    reads, deadline_s = [board.read()], time.monotonic() + _PATIENCE_S
    while sum(read.count for read in reads) < _SAMPLES:
        if time.monotonic() > deadline_s:
            raise WrongSamplesError("too few samples came")
        time.sleep(0.1)
        reads.append(board.read())
    board.stop()
    counter = np.concatenate([read.counter for read in reads])
    if counter[0] > _LATEST_FIRST_COUNT or np.any(np.diff(counter) % board.counter_modulus != 1):
        raise WrongSamplesError(f"the counter ran {counter.tolist()}")
    rows = np.hstack([read.microvolts for read in reads])
    for number, (row, setting) in enumerate(zip(rows, settings, strict=True), 1):
        error_uv = np.abs(row) - _LEVELS_UV[setting.source]
        if setting.lead_off:
            is_right = abs(np.sqrt(np.mean(error_uv**2)) / _LEAD_OFF_RMS_UV - 1) < 0.15
        elif setting.source == "test":  # A Daisy's means can straddle an edge.
            is_right = np.median(np.abs(error_uv)) < 2
        else:
            is_right = np.abs(error_uv).max() < 2
        if not is_right:
            raise WrongSamplesError(f"channel {number}, {setting}, read {row[:4].round(1)} µV")


def _use(board: Board) -> None:
    """Two configurations with a stream each, and between them one that is stopped at once."""
    plain = [ChannelSetting()] * board.channel_count
    mixed = [ChannelSetting(2), ChannelSetting(source="test"), ChannelSetting(lead_off=True)]
    mixed += [*plain[3:-1], ChannelSetting(12, "shorted")]
    board.configure(mixed)
    _check_stream(board, mixed)
    board.start()
    board.stop()
    board.configure(plain)
    _check_stream(board, plain)


def run_session(session: Session) -> tuple[str | None, int]:
    """What went wrong, if anything, and how many commands had to be sent again."""
    driver, log = DRIVERS[session.driver], list[str]()
    problem = None
    with ExitStack() as stack:
        address = stack.enter_context(
            firmware_port(session.program, session.latency_us, driver.channel_count == 16)
        )
        if session.one_handle:
            stack.enter_context(patch.object(CytonPort, "beside", return_value=None))
        if session.left_streaming:
            _await_bytes(address, b"b", b"\xc0\xa0")
        link = Link(address, WallClock(), log.append, timeout_s=session.timeout_s)
        try:
            with closing(driver(link)) as board:
                board.open()
                _use(board)
        except (InstrumentError, WrongSamplesError) as failure:
            problem = f"at {session.latency_us} µs: {failure}"
    repeats = sum(
        first == again and reply.startswith("<")
        for first, reply, again in zip(log, log[1:], log[2:], strict=False)
    )
    return problem, repeats


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sessions", nargs="?", type=int, default=50, help="for each driver")
    parser.add_argument("--driver", action="append", choices=DRIVERS)
    parser.add_argument("--jobs", type=int, default=4, help="sessions at a time")
    parser.add_argument("--timeout-s", type=float, default=5.0)
    parser.add_argument("--one-handle", action="store_true", help="as on Windows and macOS")
    given = parser.parse_args()
    if not (folder := os.environ.get("EEGBENCH_FIRMWARE")):
        sys.exit("Set EEGBENCH_FIRMWARE to the folder that holds the firmware and its `build`.")
    latencies_us = np.linspace(*LATENCIES_US, given.sessions).round().astype(int).tolist()
    failed = False
    with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor(given.jobs) as pool:
        program = Path(scratch, "firmware")
        subprocess.run([Path(folder, "build"), program], check=True)
        pending = {
            driver: [
                pool.submit(
                    run_session,
                    Session(program, driver, us, n % 2 == 1, given.one_handle, given.timeout_s),
                )
                for n, us in enumerate(latencies_us)
            ]
            for driver in given.driver or DRIVERS
        }
        for driver, futures in pending.items():
            outcomes = [future.result() for future in futures]
            problems = [problem for problem, _ in outcomes if problem]
            print(
                f"{driver}: {len(outcomes) - len(problems)} of {len(outcomes)} sessions, "
                f"{sum(repeats for _, repeats in outcomes)} commands sent again",
                *problems,
                sep="\n  ",
                flush=True,
            )
            failed |= bool(problems)
    sys.exit(int(failed))


if __name__ == "__main__":
    main()
