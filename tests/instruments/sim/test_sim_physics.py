"""What the board records, against closed forms and the ADS1299's published figures."""

import numpy as np
import pytest

from instruments.errors import SettingError
from instruments.sim.spec import FrontEnd, Lead, Room
from instruments.wiring import Network, Wiring

SINC3 = {10: 0.992, 20: 0.969, 30: 0.931, 40: 0.880, 50: 0.819, 60: 0.748, 70: 0.672, 100: 0.434}
NOISE_UV = {1: 1.08, 2: 0.57, 4: 0.31, 6: 0.23, 8: 0.20, 12: 0.16, 24: 0.14}
ON_TIME = FrontEnd(clock_ppm=0)


def rms(samples):
    return samples.std(axis=-1)


def test_a_volt_becomes_200_microvolts_or_twice_that_with_the_wrong_load(desk):
    for load, peak_uv in (("INF", 100), ("50", 200)):
        desk.generator.send(f"OUTP:LOAD {load};:APPL:SIN 1,1,0")
        assert abs(desk.lines(desk.microvolts(), 1))[:2] == pytest.approx(peak_uv, rel=3e-4)


def test_the_board_inverts(desk):
    before_uv = desk.microvolts(1)[0].mean()
    desk.generator.send("OUTP:LOAD INF;:APPL:DC DEF,DEF,0.5")
    assert desk.microvolts(1)[0].mean() - before_uv == pytest.approx(-100, abs=0.1)


def test_an_output_left_off_gives_noise(desk):
    desk.sine()
    desk.generator.send("OUTP OFF")
    assert 0.13 < rms(desk.microvolts())[0] < 0.18


def test_the_response_is_sinc3(desk_with):
    desk = desk_with(front_end=ON_TIME)
    for frequency_hz, gain in SINC3.items():
        desk.sine(frequency_hz)
        line_uv = abs(desk.lines(desk.microvolts(2)[0], frequency_hz))
        assert line_uv == pytest.approx(100 * gain, abs=0.1)


def test_the_delay_is_one_and_a_half_samples(desk_with):
    desk = desk_with(front_end=ON_TIME)
    desk.generator.send("OUTP:LOAD INF;:APPL:SIN 10,1,0;:BURS:NCYC INF;:TRIG:SOUR BUS")
    desk.generator.send("BURS:STAT ON")
    fired_s = desk.sim.clock.now_s()
    desk.generator.send("*TRG")
    first_s = (np.floor(desk.sim.clock.now_s() * 250) + 4) / 250  # it settles for four samples
    line = desk.lines(desk.microvolts()[0], 10) / (1j * np.exp(20j * np.pi * (first_s - fired_s)))
    assert -np.angle(line) / (20 * np.pi) == pytest.approx(0.006, abs=2e-5)


def test_noise_follows_the_data_sheet_at_every_gain(desk):
    desk.board.raw("".join(f"x{n + 1}0{n}1110X" for n in range(7)).encode())
    gains = np.array([[*NOISE_UV, 24]]).T
    assert rms(desk.microvolts(30, gains))[:7] == pytest.approx(list(NOISE_UV.values()), rel=0.04)


def test_a_resistor_gives_johnson_noise(desk_with):
    front_end = FrontEnd(series_ohm=0, input_f=0, noise_uv=0, clock_ppm=0)
    desk = desk_with(leads={1: Lead("divider", Network(1e6))}, front_end=front_end)
    band_hz = 250 * 11 / 40  # the integral of sinc⁶ over positive frequencies
    expected_uv = 1e6 * np.sqrt(4 * 1.380649e-23 * 298 * 1e6 * band_hz)
    assert rms(desk.microvolts(30))[0] == pytest.approx(expected_uv, rel=0.04)


def test_300_millivolts_rail_at_gain_24_but_not_at_12(desk):
    desk.board.raw(b"x2050110X")
    for volts, rail in ((0.3, -(2**23)), (-0.3, 2**23 - 1)):
        desk.sim.fixture.rewire(Wiring("direct", offset_v=volts))
        codes = desk.codes(0.5)
        assert set(codes[0]) == {rail}
        assert codes[1].mean() == pytest.approx(-volts / 0.375 * 2**23, rel=1e-4)


def test_the_clock_runs_at_250_547_hz(desk):
    desk.board.raw(b"12345678")
    desk.sleep(0.1)
    assert len(desk.packets(60)) == pytest.approx(60 * 250.547 - 3, abs=1)


def test_the_lead_off_square_wave_meets_the_electrode_the_resistor_and_the_nanofarad(desk_with):
    desk = desk_with(front_end=ON_TIME)
    for ohm in (10e3, 330e3, 2e6):
        desk.sim.fixture.rewire(Wiring("direct", series={1: Network(ohm)}))
        desk.board.raw(b"z101Z")
        seen_ohm = abs(1 / (1 / (ohm + 2200) + 2j * np.pi * 31.25 * 1e-9))
        lines_uv = abs(desk.lines(desk.microvolts(2), 31.25))
        assert lines_uv[0] == pytest.approx(4 / np.pi * 6e-3 * seen_ohm * 0.925, rel=0.005)
        assert lines_uv[2] < 0.1


@pytest.mark.parametrize(("key", "peak_uv", "period"), [(b"-", 1875, 256), (b"]", 3750, 128)])
def test_the_test_signal(desk, key, peak_uv, period):
    desk.board.raw(key)
    square = desk.microvolts()[0]
    assert np.percentile(square, [25, 75]) == pytest.approx([-peak_uv, peak_uv], abs=0.5)
    assert square[period // 2 :] == pytest.approx(-square[: -period // 2], abs=2)


def test_common_mode_rejection_is_the_chips_until_a_lead_is_unbalanced(desk_with):
    desk = desk_with(front_end=ON_TIME)
    desk.sim.fixture.rewire(Wiring("common-mode", series={2: Network(0, 10e3, 47e-9)}))
    desk.sine(50, vpp=2)
    shares = abs(desk.lines(desk.microvolts(), 50)) / 1e6 / SINC3[50]
    assert shares[:2] == pytest.approx([1e-6, 0.0031], rel=0.03)


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_mains_grows_with_the_mismatch_and_the_field(desk_with, mains_hz):
    room = Room(mains_drift_hz=0, common_mode_v=0.05, divider_mains_uv=0, cloth_mains_uv=0)
    leads = {1: Lead("cloth", Network(10e3)), 2: Lead("cloth", Network(100e3))}
    desk = desk_with(leads=leads, room=room, mains_hz=mains_hz)
    desk.sim.fixture.rewire(Wiring(mains_factor=2))
    per_ohm_uv = 2 * 0.05e6 * 2 * np.pi * mains_hz * 1e-9 * SINC3[mains_hz]
    lines_uv = abs(desk.lines(desk.microvolts(), mains_hz))
    assert lines_uv[:2] == pytest.approx([10e3 * per_ohm_uv, 100e3 * per_ohm_uv], rel=0.015)


def test_another_front_end(desk_with):
    front_end = FrontEnd(gain_error_percent=-3, bits=16, crosstalk_db=-20, clock_ppm=-900)
    desk = desk_with(front_end=front_end)
    desk.sim.fixture.rewire(Wiring("direct", driven=(2,)))
    desk.sine(1, vpp=20)
    assert abs(desk.lines(desk.microvolts(), 1))[:4] == pytest.approx([194, 1940, 194, 0], abs=1)
    assert np.gcd.reduce(desk.codes(1)[1]) == 256


def test_moving_shows_in_the_accelerometer_and_the_electrodes(desk):
    desk.sim.fixture.rewire(Wiring(movement=True))
    assert desk.packets(4)[::10, 26:28].copy().view(">i2").std() * 0.002 / 16 > 0.03
    noise_uv = rms(desk.microvolts())
    assert noise_uv[2] > 50 * noise_uv[0]


def test_a_channel_that_the_board_lacks_is_refused(desk):
    with pytest.raises(SettingError, match="channel 9, but the board has 1 to 8"):
        desk.sim.fixture.rewire(Wiring(open_leads=(9,)))
