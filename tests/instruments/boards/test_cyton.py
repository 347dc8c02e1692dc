import errno
import os
import sys
import time
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
import serial
from brainflow.board_shim import BoardShim

from instruments.boards import cyton_commands
from instruments.boards.cyton_brainflow import BrainFlowCyton, BrainFlowCytonDaisy
from instruments.boards.cyton_port import CytonPort
from instruments.boards.cyton_serial import SerialCyton, SerialCytonDaisy
from instruments.errors import InstrumentError, SettingError
from instruments.roles import ChannelSetting

DEFAULT = ChannelSetting()
MIXED = [ChannelSetting(gain=2), ChannelSetting(source="shorted"), ChannelSetting(lead_off=True)]
CODES = np.random.default_rng(0).integers(-(2**23), 2**23, (600, 8))
UV_PER_CODE = 4.5e6 / (2**23 - 1)
RADIO_SILENT = "Failure: Communications timeout - Device failed to poll Host"


def opened(driver, firmware):
    board = driver(firmware.link())
    board.open()
    return closing(board)


@pytest.fixture(scope="module")
def stream(cyton_packet):
    def build(numbers, bad_end=None):
        return b"".join(
            cyton_packet(
                n,
                CODES[n].tolist(),
                (8000, -16, n + 1) if n % 10 == 0 else (0, 0, 0),
                0x55 if n == bad_end else 0xC0,
            )
            for n in numbers
        )

    return build


def test_transcript(terminal_cyton):
    firmware = terminal_cyton()
    with opened(SerialCyton, firmware) as board:
        board.configure([DEFAULT] * 8)
        assert firmware.heard == ["s", "v", "/0", "s", ">", "d", "?"]
        board.configure(MIXED + [DEFAULT] * 5)
        described = board.describe()
        board.start()
    assert " ".join(firmware.heard[7:]) == "x1010110X x2061110X z301Z ? b s s >"
    assert "Firmware: v3.1.2" in described["identity"]
    assert described["channel_3"] == "gain 24, electrode, lead-off"
    assert "05=18 06=69 07=68" in described["board_registers"]
    assert "0F=00 10=04" in described["board_registers"]
    writes = " ".join(line[2:] for line in firmware.log if line[0] == ">")
    assert writes == "sv /0 s> d ? x1010110X x2061110X z301Z ? b s s>"


def test_a_rate_left_by_the_last_user_does_not_wipe_the_settings_at_the_start(terminal_cyton):
    firmware = terminal_cyton()
    firmware.rate_code = 4
    with opened(SerialCyton, firmware) as board:
        assert " ".join(firmware.heard[7:]) == "~6 s v ?"
        board.configure(MIXED + [DEFAULT] * 5)
        board.start()
    assert firmware.chips[0][4:7] == [0x02, 0x18, 0x69]


def test_a_rate_that_stays_is_an_error(terminal_cyton):
    firmware = terminal_cyton(overrides={"~": "Failure: sample value out of bounds"})
    firmware.rate_code = 4
    with pytest.raises(InstrumentError, match="250 Hz"):
        opened(SerialCyton, firmware)


def test_the_register_dump_has_its_own_time(terminal_cyton):
    firmware = terminal_cyton()
    firmware.dump_s = 0.6
    with closing(SerialCyton(firmware.link(timeout_s=1.5))) as board:
        board.open()
    assert firmware.heard.count("?") == 1


def test_the_test_signal_is_set_up_and_other_channels_are_put_back(terminal_cyton):
    firmware = terminal_cyton()
    with opened(SerialCyton, firmware) as board:
        board.configure([ChannelSetting(source="test")] + [DEFAULT] * 7)
    assert firmware.heard[7:10] == ["-", "x1065110X", "x2060110X"]
    assert firmware.chips[0][5:13] == [0x6D] + [0x68] * 7


def lose_once(firmware, command, instead=b""):
    """The next such command is not obeyed, and `instead` comes back."""
    answer = firmware._answer

    def losing(heard):
        if heard != command:
            return answer(heard)
        firmware._answer = answer
        return instead

    firmware._answer = losing


@pytest.mark.parametrize(
    ("command", "instead"),
    [
        ("x1010110X", b""),
        ("z301Z", b"Success: Lead off set for 3$$$"),
        ("?", b"Board ADS Registers\nCH1SET, 05, 68, 0$$$"),
        (">", b"Time st"),
    ],
)
def test_one_lost_command_or_spoiled_reply_costs_only_a_repeat(terminal_cyton, command, instead):
    firmware = terminal_cyton()
    with closing(SerialCyton(firmware.link(timeout_s=1.0))) as board:
        board.open()
        firmware.heard.clear()
        lose_once(firmware, command, instead)
        board.configure(MIXED + [DEFAULT] * 5)
        board.start()
        board.stop()
    assert firmware.heard.count(command) >= 2
    assert (firmware.chips[0][5], firmware.chips[0][0x10]) == (0x18, 0x04)


def test_a_reply_that_is_still_arriving_is_not_asked_for_again(terminal_cyton):
    firmware = terminal_cyton()
    emit = firmware.emit

    def dribble(reply):
        if not reply.startswith(b"Time"):
            emit(reply)
            return
        for byte in reply:
            time.sleep(0.045)
            emit(bytes([byte]))

    firmware.emit = dribble
    with closing(SerialCyton(firmware.link(timeout_s=1.8))) as board:
        board.open()
    assert firmware.heard.count(">") == 1


def test_a_stream_that_does_not_end_is_an_error(terminal_cyton):
    firmware = terminal_cyton()
    with closing(SerialCyton(firmware.link(timeout_s=1.0))) as board:
        board.open()
        board.start()
        firmware.overrides[">"] = b"\xa0"
        with pytest.raises(InstrumentError, match="did not confirm the end"):
            board.stop()


@pytest.mark.parametrize("driver", [SerialCyton, BrainFlowCyton])
def test_both_drivers_decode_the_same_bytes_alike(
    terminal_cyton, stream, read_samples, capfd, driver
):
    sent = [*range(100), *range(107, 600)]
    kept = [n for n in sent if n != 301]
    firmware = terminal_cyton(stream=stream(sent, bad_end=301))
    with opened(driver, firmware) as board:
        board.configure(MIXED + [DEFAULT] * 5)
        assert board.read().microvolts.shape == (8, 0)
        board.start()
        samples = read_samples(board, len(kept))
    assert samples.counter.tolist() == [n % 256 for n in kept]
    gains = np.array([[2]] + [[24]] * 7)
    np.testing.assert_allclose(samples.microvolts, CODES[kept].T * UV_PER_CODE / gains, rtol=1e-12)
    np.testing.assert_allclose(samples.motion_g[:, 19], [1, -0.002, 11 * 0.002 / 16])
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("driver", [SerialCytonDaisy, BrainFlowCytonDaisy])
def test_both_daisy_drivers_decode_the_same_bytes_alike(
    terminal_cyton, stream, read_samples, driver
):
    firmware = terminal_cyton(daisy=True, stream=stream(n for n in range(600) if n not in (40, 61)))
    kept = np.array([pair for pair in range(300) if pair not in (0, 20, 30)])  # 0 is stale.
    gains = [1, 2, 4, 6, 8, 12, 24, 24, 12, 8, 6, 4, 2, 1, 24, 2]
    with opened(driver, firmware) as board:
        assert (board.channel_count, board.rate_hz, board.counter_modulus) == (16, 125, 128)
        assert board.skew_s == pytest.approx([0] * 8 + [-0.004] * 8)
        board.configure([ChannelSetting(gain=gain) for gain in gains])
        board.start()
        samples = read_samples(board, len(kept))
    assert samples.counter.tolist() == (kept % 128).tolist()
    expected = np.hstack([CODES[2 * kept + 1], CODES[2 * kept]]).T * UV_PER_CODE / np.c_[gains]
    np.testing.assert_allclose(samples.microvolts, expected, rtol=1e-12)
    np.testing.assert_allclose(samples.motion_g[:, 6], [1, -0.002, 11 * 0.002 / 16])


@pytest.mark.parametrize("driver", [SerialCyton, BrainFlowCyton])
def test_packets_after_a_stop_reach_neither_a_reply_nor_the_next_stream(
    terminal_cyton, stream, read_samples, driver
):
    firmware = terminal_cyton(stream=stream(range(5)), tail=stream(range(200, 230)) + b"$$$")
    with opened(driver, firmware) as board:
        for source in ("shorted", "test"):
            board.configure([ChannelSetting(source=source)] * 8)
            board.start()
            assert read_samples(board, 5).counter.tolist() == [0, 1, 2, 3, 4]
            board.stop()


def test_a_daisy_whose_stale_pair_was_lost_keeps_its_first_sample(
    terminal_cyton, stream, read_samples
):
    with opened(SerialCytonDaisy, terminal_cyton(daisy=True, stream=stream(range(1, 10)))) as board:
        board.start()
        assert read_samples(board, 4).counter.tolist() == [1, 2, 3, 4]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux opens a port twice")
def test_brainflow_opens_a_port_that_nobody_holds_and_keeps_its_terminal_settings(
    terminal_cyton, monkeypatch
):
    import termios

    firmware, prepare, settings = terminal_cyton(), BoardShim.prepare_session, []
    onlooker = os.open(firmware.address, os.O_RDWR | os.O_NOCTTY)

    def prepare_alone(shim):
        serial.Serial(firmware.address, exclusive=True).close()
        prepare(shim)
        settings.append(termios.tcgetattr(onlooker))

    monkeypatch.setattr(BoardShim, "prepare_session", prepare_alone)
    with opened(BrainFlowCyton, firmware):
        assert settings == [termios.tcgetattr(onlooker)]
        with pytest.raises(OSError, match="lock"):
            serial.Serial(firmware.address, exclusive=True)
    os.close(onlooker)


@pytest.mark.slow
def test_on_a_port_that_opens_only_once_everything_goes_through_brainflow(
    terminal_cyton, stream, read_samples, monkeypatch
):
    monkeypatch.setattr(CytonPort, "beside", lambda link, error: None)
    firmware = terminal_cyton(stream=stream(range(5)))
    with opened(BrainFlowCyton, firmware) as board:
        firmware.overrides["x"] = "Failure: too few chars"
        with pytest.raises(InstrumentError, match="too few"):
            board.configure([ChannelSetting(gain=1)] + [DEFAULT] * 7)
        firmware.overrides.clear()
        board.configure([DEFAULT, ChannelSetting(gain=2)] + [DEFAULT] * 6)
        board.start()
        samples = read_samples(board, 5)
        lose_once(firmware, "s", stream(range(200, 230)))
        board.stop()
    gains = np.c_[[24, 2] + [24] * 6]
    np.testing.assert_allclose(samples.microvolts, CODES[:5].T * UV_PER_CODE / gains, rtol=1e-12)
    assert firmware.log[-1] == "< Time stamp OFF$$$"


def test_a_gain_that_the_board_refused_does_not_scale_later_samples(
    terminal_cyton, stream, read_samples
):
    firmware = terminal_cyton(stream=stream(range(5)), overrides={"x": "Failure: too few chars"})
    with opened(BrainFlowCyton, firmware) as board:
        with pytest.raises(InstrumentError, match="too few"):
            board.configure([ChannelSetting(gain=1)] * 8)
        board.configure([DEFAULT] * 8)
        board.start()
        samples = read_samples(board, 5)
    np.testing.assert_allclose(samples.microvolts, CODES[:5].T * UV_PER_CODE / 24, rtol=1e-12)


def test_a_spare_daisy_is_dropped_and_a_missing_one_is_named(terminal_cyton):
    firmware = terminal_cyton(daisy=True)
    with opened(SerialCyton, firmware):
        assert firmware.heard[-1] == "c"
    with pytest.raises(InstrumentError, match="let go of its Daisy"):
        SerialCyton(terminal_cyton(daisy=True, overrides={"c": b"\n"}).link(timeout_s=0.6)).open()
    with pytest.raises(InstrumentError, match="no Daisy"):
        opened(SerialCytonDaisy, terminal_cyton())


@pytest.mark.parametrize("driver", [SerialCyton, BrainFlowCyton])
@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"s": RADIO_SILENT, "v": RADIO_SILENT}, "Switch the board on"),
        ({"v": b"AT ERROR\r\n"}, "no Cyton answers"),
        ({"v": "OpenBCI V3\nOn Board ADS1299 Device ID: 0x00\n"}, "ADS1299 does not answer"),
        ({"?": "Board ADS Registers\nCH1SET, 05, 68, 0"}, "registers did not arrive"),
    ],
)
def test_a_board_that_does_not_greet_is_explained(
    terminal_cyton, monkeypatch, driver, overrides, cause
):
    monkeypatch.setattr(cyton_commands, "RESET", replace(cyton_commands.RESET, work_s=0))
    firmware = terminal_cyton(overrides=overrides)
    with pytest.raises(InstrumentError, match=f"Cyton at {firmware.address}.*{cause}"):
        driver(firmware.link(timeout_s=0.1 if "no Cyton" in cause else 2)).open()
    serial.Serial(firmware.address, exclusive=True).close()


@pytest.mark.parametrize(
    ("reply", "cause"),
    [("Failure: too few chars", "too few"), ("Success: Channel set for 1", "did not take effect")],
)
def test_a_setting_that_fails_keeps_the_stream_from_starting(terminal_cyton, reply, cause):
    with opened(SerialCyton, terminal_cyton(overrides={"x": reply})) as board:
        with pytest.raises(InstrumentError, match=cause):
            board.configure([ChannelSetting(gain=1)] * 8)
        with pytest.raises(SettingError, match="Configure it again"):
            board.start()
        board.configure([DEFAULT] * 8)
        board.start()


def test_port_problems_say_what_to_do(terminal_cyton, tmp_path, monkeypatch):
    firmware = terminal_cyton()
    with pytest.raises(InstrumentError, match="Plug in the dongle"):
        SerialCyton(replace(firmware.link(), address=str(tmp_path / "ttyUSB0"))).open()
    with opened(SerialCyton, firmware), pytest.raises(InstrumentError, match="another program"):
        opened(SerialCyton, firmware)
    with pytest.raises(SettingError, match="-serial driver"):
        BrainFlowCyton(replace(firmware.link(), address="socket://127.0.0.1:1"))

    def forbid(*_arguments, **_keywords):
        raise serial.SerialException(errno.EACCES, "could not open port")

    monkeypatch.setattr(serial, "serial_for_url", forbid)
    with pytest.raises(InstrumentError, match="dialout"):
        opened(SerialCyton, firmware)


def test_silence_and_an_unplugged_dongle_are_errors(terminal_cyton):
    firmware = terminal_cyton()
    with opened(SerialCyton, firmware) as board:
        board.start()
        assert board.read().counter.size == 0
        firmware.clock.sleep(6)
        with pytest.raises(InstrumentError, match="no samples for 6 s"):
            board.read()
        firmware.unplug()
        with pytest.raises(InstrumentError, match="dongle is gone"):
            board.read()


def test_the_port_is_kept_empty_between_reads(terminal_cyton, stream, read_samples):
    firmware = terminal_cyton()
    with opened(SerialCyton, firmware) as board:
        board.start()
        firmware.emit(stream(range(512)) * 20)  # Blocks unless somebody reads.
        assert read_samples(board, 10_240).counter.size == 10_240


def test_bad_requests_are_refused(terminal_cyton):
    with opened(SerialCyton, terminal_cyton()) as board:
        with pytest.raises(SettingError, match="8 channels, not 2"):
            board.configure([DEFAULT] * 2)
        with pytest.raises(SettingError, match="no gain 3"):
            board.configure([ChannelSetting(gain=3)] * 8)
        board.start()
        with pytest.raises(SettingError, match="streaming"):
            board.configure([DEFAULT] * 8)
