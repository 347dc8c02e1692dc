import errno
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
import serial
from brainflow.board_shim import BoardShim
from brainflow.exit_codes import BrainFlowError, BrainFlowExitCodes

from instruments.boards.cyton_brainflow import BrainFlowCyton, BrainFlowCytonDaisy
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
        assert firmware.heard == ["s", "v", "/0", "d", "?"]
        board.configure(MIXED + [DEFAULT] * 5)
        described = board.describe()
        board.start()
    assert " ".join(firmware.heard[5:]) == "x1010110X x2061110X z301Z ? b s ?"
    assert "Firmware: v3.1.2" in described["identity"]
    assert described["channel_3"] == "gain 24, electrode, lead-off"
    assert "05=18 06=69 07=68" in described["board_registers"]
    assert "0F=00 10=04" in described["board_registers"]
    assert "> x1010110Xx2061110Xz301Z?" in firmware.log


def test_a_rate_left_by_the_last_user_does_not_wipe_the_settings_at_the_start(terminal_cyton):
    firmware = terminal_cyton()
    firmware.rate_code = 4
    with opened(SerialCyton, firmware) as board:
        assert " ".join(firmware.heard[5:]) == "~6 s v ?"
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
    with closing(SerialCyton(firmware.link(timeout_s=0.6))) as board:
        board.open()
        board.start()
        firmware.dump_s = 0.4
        board.stop()
    assert firmware.log[-1].startswith("< Board ADS Registers")


def test_the_test_signal_is_set_up_and_other_channels_are_put_back(terminal_cyton):
    firmware = terminal_cyton()
    with opened(SerialCyton, firmware) as board:
        board.configure([ChannelSetting(source="test")] + [DEFAULT] * 7)
    assert firmware.heard[5:8] == ["-", "x1065110X", "x2060110X"]
    assert firmware.chips[0][5:13] == [0x6D] + [0x68] * 7


def test_long_configurations_are_split_for_the_radio(terminal_cyton):
    firmware = terminal_cyton(daisy=True)
    with opened(SerialCytonDaisy, firmware) as board:
        board.configure([ChannelSetting(gain=1, lead_off=True)] * 16)
    assert max(len(line) for line in firmware.log if line[0] == ">") < 16 * 31 / 2
    assert firmware.heard[-3:] == ["xI000110X", "zI01Z", "?"]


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
    kept = np.array([pair for pair in range(300) if pair not in (20, 30)])
    gains = [1, 2, 4, 6, 8, 12, 24, 24, 12, 8, 6, 4, 2, 1, 24, 2]
    with opened(driver, firmware) as board:
        assert (board.channel_count, board.rate_hz, board.counter_modulus) == (16, 125, 128)
        board.configure([ChannelSetting(gain=gain) for gain in gains])
        board.start()
        samples = read_samples(board, len(kept))
    assert samples.counter.tolist() == (kept % 128).tolist()
    expected = np.hstack([CODES[2 * kept + 1], CODES[2 * kept]]).T * UV_PER_CODE / np.c_[gains]
    np.testing.assert_allclose(samples.microvolts, expected, rtol=1e-12)
    np.testing.assert_allclose(samples.motion_g[:, 7], [1, -0.002, 11 * 0.002 / 16])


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


def test_on_a_port_that_opens_only_once_a_reply_that_the_stream_spoiled_is_asked_for_again(
    terminal_cyton, stream, monkeypatch
):
    prepare = BoardShim.prepare_session

    def prepare_unless_held(shim):
        try:
            serial.Serial(firmware.address, exclusive=True).close()
        except OSError:
            raise BrainFlowError("busy", BrainFlowExitCodes.UNABLE_TO_OPEN_PORT_ERROR) from None
        prepare(shim)

    monkeypatch.setattr(BoardShim, "prepare_session", prepare_unless_held)
    firmware = terminal_cyton(stream=stream(range(5)), tail=stream(range(200, 230)))
    with opened(BrainFlowCyton, firmware) as board:
        board.start()
        board.stop()
        board.configure([ChannelSetting(source="shorted")] + [DEFAULT] * 7)
    assert firmware.heard[-4:] == ["x1061110X", "?"] * 2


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
def test_a_board_that_does_not_greet_is_explained(terminal_cyton, driver, overrides, cause):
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
