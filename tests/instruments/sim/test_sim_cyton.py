"""The Cyton's firmware protocol."""

import numpy as np
import pytest


@pytest.mark.parametrize(
    ("command", "reply"),
    [
        (b"d", b"updating channel settings to default$$$"),
        (b"x3060110X", b"Success: Channel set for 3$$$"),
        (b"z301Z", b"Success: Lead off set for 3$$$"),
        (b"s>", b"Time stamp OFF$$$"),
        (b"b>", b""),
        (b"-", b"Success: Configured internal test signal.$$$"),
        (b"\xf0\x07", b"Success: System is Up$$$"),
        (b"3#s", b""),
        (b"bdx3060110X", b""),
    ],
)
def test_replies(desk, command, reply):
    assert desk.board.raw(command) == reply


@pytest.mark.parametrize("daisy", [False, True])
def test_the_greeting_names_each_converter(desk_with, daisy):
    board = desk_with(daisy=daisy).board
    greeting = board.raw(b"v")
    assert greeting.startswith(b"OpenBCI V3 8-16 channel\n")
    assert greeting.endswith(b"$$$")
    assert greeting.count(b"ADS1299 Device ID: 0x3E") == 1 + daisy
    assert board.raw(b"C").endswith(b"16$$$" if daisy else b"8$$$")


def test_the_registers_show_what_was_set_and_nothing_malformed_or_late(desk):
    assert desk.board.raw(b"x1070110X").startswith(b"Failure")
    desk.board.send(b"x203")
    desk.sleep(1.1)
    desk.board.raw(b"x3125110X")
    dump = desk.board.raw(b"?").decode()
    assert "CH1SET, 05, 68, 0, 1, 1, 0, 1, 0, 0, 0" in dump
    assert "CH2SET, 06, 68," in dump
    assert "CH3SET, 07, AD," in dump


def test_packets_are_framed_counted_from_zero_and_carry_gravity_at_25_hz(desk):
    desk.packets(0.3)
    packets = desk.packets(2)
    assert set(packets[:, 0]) == {0xA0}
    assert set(packets[:, 32]) == {0xC0}
    assert np.array_equal(packets[:, 1], np.arange(len(packets)) % 256)
    motion_g = packets[:, 26:32].copy().view(">i2") * 0.002 / 16
    assert np.array_equal(motion_g.any(axis=1), np.arange(len(packets)) % 10 == 0)
    assert np.linalg.norm(motion_g[::10], axis=1) == pytest.approx(1, abs=0.02)


def test_a_setting_while_streaming_loses_samples(desk):
    desk.board.send(b"b")
    desk.sleep(0.5)
    desk.board.waiting()
    desk.board.send(b"x1060110X")
    desk.sleep(0.5)
    data = desk.board.waiting()
    assert data[1] == 0
    assert 120 < len(data) / 33 < 125


def test_a_command_20_ms_after_an_unanswered_one_is_wiped(desk):
    desk.board.send(b"s")
    desk.sleep(0.02)
    assert desk.board.raw(b"v") == b""
    desk.sleep(0.08)
    assert desk.board.raw(b"sv").startswith(b"OpenBCI V3")


def test_a_stop_straight_after_the_start_is_wiped(desk):
    desk.board.send(b"b")
    assert desk.board.raw(b"s?") == b""
    assert desk.sim.truth().streaming


def test_a_command_straight_after_the_stop_is_wiped(desk):
    desk.board.send(b"b")
    desk.sleep(0.5)
    desk.board.raw(b"s")
    assert desk.board.raw(b"s?") == b""
    desk.sleep(0.01)
    assert b"Board ADS Registers" in desk.board.raw(b"s?")


@pytest.mark.parametrize("batch", [b"z101Z?", b"x1010110Xx2061110Xz101Z?"])
def test_batched_commands_are_obeyed_but_their_replies_are_garbled(desk, batch):
    assert b"Board ADS Registers" not in desk.board.raw(batch)
    assert b"LOFF_SENSN, 10, 01" in desk.board.raw(b"?")


def test_a_daisy_starts_with_half_of_the_last_stream_and_half_of_this_one(desk_with):
    desk = desk_with(daisy=True)
    desk.board.raw(b"p")
    before = desk.codes(0.5)[0, -4:].mean()
    desk.board.raw(b"0")
    daisy = desk.codes(0.5)[0, ::2]
    assert abs(before - daisy[1]) > 1e5
    assert daisy[0] == pytest.approx((before + daisy[1]) / 2, rel=0.02)
