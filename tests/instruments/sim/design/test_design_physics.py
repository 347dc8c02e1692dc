"""A design described by numbers, against closed forms and SciPy's filters."""

import numpy as np
import pytest
from scipy import signal

from instruments.sim.design.chain import latency_samples
from instruments.sim.physics.waveform import Drive, Table
from instruments.wiring import Network, Wiring

FOUR_KT = 4 * 1.380649e-23 * 298.15


def sine(frequency_hz, peak_v):
    levels = np.sin(2 * np.pi * (np.arange(16384) + 0.5) / 16384)
    return Drive(Table(levels), peak_v, frequency_hz=frequency_hz, cycles=np.inf)


def phasor(volts, rate_hz, frequency_hz, from_s):
    time_s = np.arange(len(volts)) / rate_hz
    late = time_s >= from_s
    return 2j * np.mean(volts[late] * np.exp(-2j * np.pi * frequency_hz * time_s[late]))


def butterworth(order, corner_hz, kind, frequency_hz):
    return signal.freqs(*signal.butter(order, corner_hz, kind, analog=True), [frequency_hz])[1][0]


@pytest.mark.parametrize("frequency_hz", [0.2, 1, 30])
@pytest.mark.parametrize(
    ("rate_hz", "highpass_hz", "order"), [(250, 0.5, 1), (200, 0.1, 2), (1024, 1, 4)]
)
def test_a_tone_has_the_size_and_phase_of_the_filters(
    one_channel, rate_hz, highpass_hz, order, frequency_hz
):
    board = one_channel(
        rate_hz=rate_hz,
        highpass_hz=highpass_hz,
        highpass_order=order,
        lowpass_hz=40,
        lowpass_order=3,
    )
    board.cable.drive(0, sine(frequency_hz, 1.0))
    turns = frequency_hz / rate_hz
    expected = (
        butterworth(order, highpass_hz, "highpass", frequency_hz)
        * butterworth(3, 40, "lowpass", frequency_hz)
        * np.sinc(turns) ** 3
        * np.exp(-2j * np.pi * turns * (1.5 + latency_samples(board.design)))
    )
    assert phasor(board.volts(30), rate_hz, frequency_hz, 25) == pytest.approx(expected, abs=5e-4)


@pytest.mark.parametrize("corner_hz", [0.01, 0.16, 2])
def test_a_step_dies_away_for_as_long_as_the_high_pass_says(one_channel, corner_hz):
    board = one_channel(highpass_hz=corner_hz, filter="none")
    board.cable.drive(1.0, Drive(offset_v=1.0))
    volts = board.volts(70)
    since_s = (np.arange(len(volts)) - latency_samples(board.design)) / 250 - 1
    assert volts[since_s < -0.02] == pytest.approx(0, abs=2e-4)
    later = since_s > 0.02
    assert np.max(np.abs(volts[later] - np.exp(-2 * np.pi * corner_hz * since_s[later]))) < 5e-4


def test_a_notch_takes_3_db_at_the_edges_of_its_width(one_channel):
    chain = one_channel(notch_hz=50, notch_q=5, filter="none").chain
    edges_hz = 50 * (np.hypot(1, 0.1) + np.array([-0.1, 0.1]))
    assert abs(chain.generator(np.array([*edges_hz, 50]))[0]) == pytest.approx(
        [0.5**0.5, 0.5**0.5, 0], abs=1e-6
    )


@pytest.mark.parametrize(
    ("name", "gain"), [("sinc1", 0.757), ("sinc5", 0.757**5), ("flat", 1), ("none", 1)]
)
def test_the_converters_filter_at_two_fifths_of_the_rate(one_channel, name, gain):
    board = one_channel(rate_hz=500, filter=name)
    board.cable.drive(0, sine(200, 1.0))
    # A sine of 200 Hz is followed in steps of 0.25 ms.
    assert abs(phasor(board.volts(3), 500, 200, 1)) == pytest.approx(gain, rel=3e-3)


def test_cable_and_input_load_an_electrode_and_turn_common_mode_into_signal(one_channel):
    front = {"input_f": 300e-12, "input_ohm": 50e6, "cmrr_db": 300}
    board = one_channel(Network(1e6), front, cable_f=200e-12, filter="none")
    passed = 1 / (1 + 1e6 / 50e6 + 2j * np.pi * 50 * 500e-12 * 1e6)
    assert abs(board.chain.generator(np.array([50.0]))[0, 0]) == pytest.approx(abs(passed))
    for bias_drive_db in 0, 40:
        parts = {"cable_f": 200e-12, "filter": "none", "bias_drive_db": bias_drive_db}
        volts = one_channel(Network(1e6), front, room={"common_mode_v": 1}, **parts).volts(2)
        expected_v = abs(1 - passed) / 10 ** (bias_drive_db / 20)
        assert np.sqrt(2) * np.std(volts) == pytest.approx(expected_v, rel=0.01)


def test_common_mode_rejection_with_even_leads(one_channel):
    chain = one_channel(front={"cmrr_db": 80}, wiring=Wiring("common-mode"), filter="none").chain
    assert abs(chain.generator(np.array([47.0]))[0, 0]) == pytest.approx(1e-4)


@pytest.mark.parametrize(("rate_hz", "name"), [(250, "sinc3"), (1000, "none")])
def test_white_noise_has_the_stated_rms(one_channel, rate_hz, name):
    volts = one_channel(front={"noise_uv": 2}, rate_hz=rate_hz, filter=name).volts(60)
    assert np.std(volts) == pytest.approx(2e-6, rel=0.03)


def test_flicker_noise_equals_the_white_at_its_corner(one_channel):
    volts = one_channel(front={"noise_uv": 1}, noise_corner_hz=10, filter="none").volts(400)
    hz, density = signal.welch(volts, 250, nperseg=1000)
    for low_hz, high_hz in (1, 3), (8, 12), (80, 120):
        band = (hz >= low_hz) & (hz <= high_hz)
        expected = 1e-12 / 125 * (1 + 10 / hz[band])
        assert np.mean(density[band] / expected) == pytest.approx(1, abs=0.1)


def test_an_electrode_and_both_series_resistors_give_their_thermal_noise(one_channel):
    volts = one_channel(Network(1e6), {"series_ohm": 500e3}).volts(60)
    width_hz = 0.55 * 250 / 2  # the integral of sinc⁶ is 11/20
    assert np.std(volts) == pytest.approx(np.sqrt(FOUR_KT * 2e6 * width_hz), rel=0.03)


@pytest.mark.parametrize(
    ("parts", "offset_v", "lowest_v", "highest_v"),
    [
        ({}, 0.01, 0.005, 0.015),
        ({}, 0.018, 0.013, 0.02),
        ({"swing_v": 1.2}, -0.01, -0.012, -0.005),
        ({"highpass_hz": 1}, 0.3, -0.005, 0.005),
        ({"highpass_hz": 1, "input_range_v": 0.302}, 0.3, -0.005, 0.002),
        ({"highpass_hz": 1, "input_range_v": 0.2}, 0.3, 0, 0),
    ],
)
def test_an_offset_clips_where_it_should(one_channel, parts, offset_v, lowest_v, highest_v):
    board = one_channel(wiring=Wiring(offset_v=offset_v), gain=100, range_v=2, **parts)
    board.cable.drive(0, sine(11, 0.005))
    volts = board.volts(4)[500:]
    assert (volts.min(), volts.max()) == pytest.approx((lowest_v, highest_v), abs=1e-4)


def test_samples_move_in_steps_of_the_converter(one_channel):
    board = one_channel(front={"bits": 10}, gain=50, range_v=1.65)
    board.cable.drive(0, sine(1, 0.01))
    assert np.min(np.diff(np.unique(board.volts(2)))) == pytest.approx(1.65 / 50 / 511)
