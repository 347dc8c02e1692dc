"""Electrode impedance as the board itself measures it."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from bench.analysis.lead_off import LINE_HZ, Comparison, Reading, compare, read_impedance
from bench.base.errors import BenchError, InputError
from bench.electrodes.circuit import impedance_ohm
from bench.engine.stream import BoardStream
from bench.setup.board import BoardDevice
from bench.setup.capabilities import ABILITIES
from instruments.errors import InstrumentError, SettingError
from instruments.interrupts import uninterrupted
from instruments.roles import Board, ChannelSetting, Clock
from instruments.wiring import Network

_SETTLE_S = 0.5
_MEASURE_S = 3.0


def measure_impedances(
    board: Board, clock: Clock, channels: Iterable[int], device: BoardDevice
) -> dict[int, Reading]:
    """One channel at a time. The board must be stopped, and is left so with the current off."""
    if not device.can("lead-off"):
        raise SettingError(
            f'board: this device cannot {ABILITIES["lead-off"]}. If it can, add "lead-off" to '
            "board.capabilities in the station."
        )
    channels, gain = list(channels), device.gain_setting
    for channel in channels:
        if not 1 <= channel <= board.channel_count:
            raise InputError(
                f"the board has no channel {channel}. Its channels are 1 to {board.channel_count}."
            )
    try:
        readings = {channel: _measure(board, clock, channel, gain) for channel in channels}
    except BaseException:
        with uninterrupted(), suppress(InstrumentError):  # the first failure is the one to tell
            board.stop()
            board.configure(_settings(board, gain, None))
        raise
    board.configure(_settings(board, gain, None))
    return readings


def compare_with_model(reading: Reading, network: Network | None) -> Comparison:
    """None stands for a lead that has no electrode model in it."""
    return compare(reading, complex(impedance_ohm(network or Network(), LINE_HZ)))


def _measure(board: Board, clock: Clock, channel: int, gain: int) -> Reading:
    board.configure(_settings(board, gain, channel))
    board.start()
    stream = BoardStream(board, clock)
    stream.wait(_SETTLE_S + _MEASURE_S)
    microvolts = stream.take().placed_uv()[channel - 1, round(_SETTLE_S * board.rate_hz) :]
    board.stop()
    received, due = int(np.isfinite(microvolts).sum()), round(_MEASURE_S * board.rate_hz)
    if received < due / 3:
        raise BenchError(
            f"board: {received} of {due} samples arrived while measuring channel {channel}'s "
            "impedance. Move the dongle nearer to the board, away from other radios."
        )
    return read_impedance(microvolts, board.rate_hz, board.full_scale_uv(gain))


def _settings(board: Board, gain: int, driven: int | None) -> list[ChannelSetting]:
    return [
        ChannelSetting(gain=gain, lead_off=channel == driven)
        for channel in range(1, board.channel_count + 1)
    ]
