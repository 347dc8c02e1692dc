"""Every fault has its stated effect, and leaves the rest alone."""

from contextlib import ExitStack

import numpy as np
import pytest

from instruments.errors import SettingError
from instruments.sim.faults import FAULTS, parse_fault
from instruments.sim.spec import Fault
from instruments.wiring import Network


def record(desk):
    desk.sine()
    return desk.microvolts()


@pytest.fixture(scope="module")
def healthy(desk_in):
    with ExitStack() as stack:
        return record(desk_in(stack))


@pytest.mark.parametrize(
    ("fault", "ratios"),
    [
        ("gain:channel=2,percent=-2", [1, 0.98, 1, 1]),
        ("gain:channel=all", [1.02] * 4),
        ("polarity:channel=3", [1, 1, -1, 1]),
        ("dead:channel=1", [0, 1, 1, 1]),
        ("lowpass:channel=2,hz=30", [1, 1 / (1 + 1j / 3), 1, 1]),
        ("crosstalk:channel=1,into=2,db=-40", [1, 1.01, 1, 1]),
        ("divider:percent=5", [1.05] * 4),
    ],
)
def test_linear_faults(desk_with, healthy, fault, ratios):
    desk = desk_with(fault)
    lines = desk.lines(record(desk), 10) / desk.lines(healthy, 10)
    assert lines[:4] == pytest.approx(ratios, abs=1e-3)


@pytest.mark.parametrize("corner_hz", [0.1, 2])
def test_highpass_also_stops_the_electrodes_offset(desk_with, corner_hz):
    desk = desk_with(f"highpass:channel=4,hz={corner_hz}")
    plain = desk_with()
    faulty, sound = record(desk), record(plain)
    lines = desk.lines(faulty, 10) / desk.lines(sound, 10)
    assert lines[:4] == pytest.approx([1, 1, 1, 1 / (1 - 0.1j * corner_hz)], abs=1e-3)
    assert abs(faulty[3].mean()) < 1 < abs(sound[3].mean())


def test_swap(desk_with, healthy):
    desk = desk_with("swap:channel=1,with=5")
    expected = desk.lines(healthy, 10)[[4, 1, 2, 3, 0, 5, 6, 7]]
    assert desk.lines(record(desk), 10) == pytest.approx(expected, abs=0.05)


def test_contact(desk_with, healthy):
    desk = desk_with("contact:channel=4,factor=3")
    jw = 20j * np.pi
    ohm = 1e3 + 500e3 / (1 + jw * 500e3 * 5e-9)
    once, thrice = (1 + (2200 + factor * ohm) * (1e-9 + jw * 1e-9) for factor in (1, 3))
    lines = desk.lines(record(desk), 10) / desk.lines(healthy, 10)
    assert lines[:4] == pytest.approx([1, 1, 1, once / thrice], abs=1e-3)


def test_railed_resolution_noise_and_distortion(desk_with, healthy):
    faults = "railed:channel=1", "distortion:channel=2", "resolution:channel=3,bits=6"
    desk = desk_with(*faults, "noise:channel=5,uv=2")
    faulty = record(desk)
    assert faulty[0] == pytest.approx(-187500.02, abs=0.005)
    assert abs(desk.lines(faulty[1] - healthy[1], 20)) == pytest.approx(1, rel=0.03)
    assert np.gcd.reduce(desk.codes(1), axis=1)[2:4].tolist() == [64, 1]
    assert faulty[4].std() == pytest.approx(2, rel=0.06)
    assert np.array_equal(faulty[[3, 5, 6, 7]], healthy[[3, 5, 6, 7]])


def test_clock(desk_with):
    desk = desk_with("clock:ppm=5000")
    assert abs(desk.lines(record(desk)[0], 10, 250 * 1.007188)) == pytest.approx(99.2, abs=0.05)
    assert len(desk.packets(8)) == pytest.approx(8 * 250 * 1.007188 - 3, abs=1)


@pytest.mark.parametrize("burst", [255, 256, 257])
def test_a_burst_of_lost_packets(desk_with, healthy, burst):
    lost = np.s_[251 : 251 + burst]
    faulty = record(desk_with(f"packet-loss:burst={burst},at=1"))
    assert np.array_equal(faulty, np.delete(healthy, lost, axis=1))


def test_random_loss_and_corruption(desk_with):
    packets = desk_with("packet-loss:percent=10", "corrupt-packets:percent=20").packets(20)
    assert np.mean(np.diff(packets[:, 1]) != 1) == pytest.approx(0.1, abs=0.015)
    assert np.mean(packets[:, 32] >> 4 != 0xC) == pytest.approx(0.2, abs=0.02)


def test_a_late_reply_answers_the_next_query(desk_with):
    generator = desk_with("late-reply").generator
    assert generator.ask("FUNC?") == ""
    assert generator.ask("OUTP?") == "SIN\n0"


def test_a_late_reply_comes_by_itself_in_the_end(desk_with):
    scope = desk_with("late-reply:instrument=scope,seconds=0.05").scope
    scope.send("*TST?")
    assert scope.client.recv(9) == b"0\n"


def test_a_dropped_connection_strikes_once_from_its_time_on(desk_with):
    desk = desk_with("dropped-connection:instrument=lcr,at=5")
    assert desk.lcr.ask("*OPC?") == "1"
    desk.sleep(5)
    desk.lcr.send("FREQ 50")
    assert desk.lcr.client.recv(9) == b""
    del desk.lcr
    assert desk.lcr.numbers("FREQ?") == [1000]


def test_truncated_blocks(desk_with):
    desk = desk_with("truncated-block", "truncated-block:instrument=generator")
    desk.sine()
    desk.arm()
    desk.scope.ask("*OPC?")
    assert [len(desk.scope.raw("CURV?")) for _ in range(2)] == [10_004, 20_008]
    desk.generator.send(b"DATA:DAC VOLATILE,#14\0\0\0\0\n" * 2)
    assert desk.generator.errors() == [-161]


def test_an_instrument_error_refuses_that_many_settings(desk_with):
    generator = desk_with("instrument-error:count=2").generator
    assert generator.numbers("FREQ 1;FREQ 2;FREQ?;FREQ 3;FREQ?") == [1000, 3]
    assert generator.errors() == [-310, -310]


def test_stale_settings(desk_with):
    desk = desk_with("stale-settings")
    truth = desk.sim.truth()
    assert (truth.output_on, truth.meter_alc, truth.meter_bias) == (True, True, True)
    assert desk.generator.errors() == desk.lcr.errors() == [-113]
    assert desk.scope.ask("DAT:SOU?;*ESR?") == ":DAT:SOU CH2;160"
    assert "CH3SET, 07, 6D" in desk.board.ask(b"?")


def test_board_off(desk_with):
    desk = desk_with("board-off")
    assert desk.board.raw(b"v").startswith(b"Failure: Communications timeout")
    assert desk.board.raw(b"\xf0\x07") == b"Failure: System is Down$$$"


def test_board_streaming(desk_with):
    desk = desk_with("board-streaming")
    desk.board.waiting()
    desk.sleep(1)
    assert len(desk.board.waiting()) >= 250 * 33


def test_board_unplugged(desk_with):
    desk = desk_with("board-unplugged:at=1")
    assert len(desk.board.raw(b"b")) == 0
    desk.sleep(3)
    assert len(desk.board.waiting()) == 247 * 33
    assert desk.board.client.recv(9) == b""


def test_meter_overload(desk_with):
    lcr = desk_with("meter-overload", meter_load=Network(1e3)).lcr
    assert lcr.ask("FUNC:IMP RX;:FETC?") == "+9.90000E+37,+9.90000E+37,+1"
    assert lcr.numbers("FETC?") == pytest.approx([1e3, 0, 0], abs=1)


def test_defaults_are_filled_in():
    assert parse_fault(" gain : channel = 3 ") == Fault("gain", {"channel": 3, "percent": 2})


def test_the_manual_lists_every_fault_with_its_keys(request):
    page = (request.config.rootpath / "docs/reference/simulator.md").read_text(encoding="utf-8")
    for name, kind in FAULTS.items():
        assert f"| `{name}` | {kind.usage}".rstrip() in page


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("gian", "Did you mean 'gain'"),
        ("gain", "needs channel=N"),
        ("gain:3", "key=value"),
        ("gain:chanel=3", "Did you mean 'channel'"),
        ("gain:channel=1,channel=2", "given twice"),
        ("gain:channel=1.5", "whole number"),
        ("gain:channel=9", "channels 1 to 8"),
        ("noise:channel=1,uv=nan", "from 0 to"),
        ("swap:channel=1,with=1", "different channels"),
        ("contact:channel=1", "Channels with one: 3, 4"),
        ("late-reply:instrument=board", "generator, scope, lcr"),
        ("board-off:at=3", "takes none"),
    ],
)
def test_a_bad_fault_is_refused_with_the_fix(desk_with, fault, message):
    with pytest.raises(SettingError, match=message):
        desk_with(fault)
