import time

import numpy as np
import pytest
from brainflow.board_shim import BoardIds, BoardShim
from brainflow.data_filter import DataFilter

from bench.engine.received import Received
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


N = np.arange(700)
PLAYED = {
    "CYTON_DAISY_BOARD": N * 2 % 256,
    "GANGLION_BOARD": np.resize([0, *np.repeat(range(101, 201), 2)], 702)[:701],
    "MUSE_S_BOARD": 4000 + N[:696] // 12,
    "FREEEEG32_BOARD": N * 0,
}


@pytest.mark.parametrize("master", PLAYED)
def test_a_boards_own_way_of_counting_shows_only_the_true_losses(tmp_path, master):
    """BrainFlow itself plays each board's numbers back, with 24 samples taken out."""
    numbers = np.delete(PLAYED[master], range(300, 324))
    rows = BoardShim.get_board_descr(BoardIds[master])
    table = np.zeros((rows["num_rows"], len(numbers)))
    table[rows["package_num_channel"]] = numbers
    table[rows["timestamp_channel"]] = 1.7e9 + np.arange(len(numbers)) * 1e-4
    DataFilter.write_file(table, str(tmp_path / "played.csv"), "w")
    board = make(board="PLAYBACK_FILE_BOARD", master_board=master, file=f"{tmp_path}/played.csv")
    board.open()
    board.start()
    reads = []
    while sum(read.count for read in reads) < len(numbers):
        reads.append(board.read())
        time.sleep(0.002)
    board.close()
    reads = [read for read in reads if read.count]
    if master == "FREEEEG32_BOARD":
        assert board.counter_modulus is None
        assert all(read.counter is None for read in reads)
        return
    counter = np.concatenate([read.counter for read in reads])
    received = Received(np.zeros((1, len(counter))), board.rate_hz, counter, board.counter_modulus)
    assert np.flatnonzero(np.isnan(received.placed_uv()[0])).tolist() == [*range(300, 324)]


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
