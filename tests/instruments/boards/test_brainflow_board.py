import numpy as np
import pytest

from instruments.boards.brainflow_board import BrainFlowBoard
from instruments.clock import WallClock
from instruments.errors import SettingError
from instruments.roles import Board, ChannelSetting, Link


def make(**options):
    return BrainFlowBoard(Link("", WallClock(), options=options))


def test_the_synthetic_board_streams_and_reopens(read_samples, capfd):
    board = make(board="synthetic_board", counter_modulus=16, timeout=3)
    assert isinstance(board, Board)
    assert (board.channel_count, board.rate_hz, board.full_scale_uv(24)) == (16, 250, None)
    for _ in range(2):
        board.open()
        with pytest.raises(SettingError, match="cannot set a gain"):
            board.configure([ChannelSetting(gain=1)] * 16)
        board.configure([ChannelSetting()] * 16)
        assert board.read().microvolts.shape == (16, 0)
        board.start()
        samples = read_samples(board, 20)
        board.close()
        assert samples.counter[:20].tolist() == [*range(16), *range(4)]
        assert np.ptp(samples.microvolts, axis=1).all()
        assert samples.motion_g.shape == (3, samples.counter.size)
    assert "Synthetic" in board.describe()["identity"]
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "give the option board"),
        ({"board": "SYNTETIC_BOARD"}, "Did you mean 'SYNTHETIC_BOARD'"),
        ({"board": "SYNTHETIC_BOARD", "ip_adress": "x"}, "Did you mean 'ip_address'"),
        ({"board": "SYNTHETIC_BOARD", "ip_port": "x"}, "a whole number"),
        ({"board": "SYNTHETIC_BOARD", "counter_modulus": 0}, "2 or more"),
        ({"board": "PLAYBACK_FILE_BOARD"}, "master_board"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(SettingError, match=cause):
        make(**options)
