"""The declared board, against the ADS1299's data sheet and SciPy's filters."""

import numpy as np
import pytest
from scipy import signal

from bench.setup.declared import declared_board
from bench.setup.station import Station
from instruments.wiring import Network


def declared(driver="cyton", rate_hz=250.0, **board):
    table = {"driver": driver, "address": "none", "polarity": "normal", **board}
    return declared_board(Station(mains_hz=50, board=table), rate_hz)


def test_the_converters_filter_is_the_data_sheets():
    gains = np.abs(declared().response([10, 30, 50, 65.5, 100]))
    assert gains == pytest.approx([0.992, 0.931, 0.819, 0.707, 0.434], abs=0.001)


def test_a_daisy_adds_the_mean_of_two_samples():
    hz = np.array([5.0, 30.0, 50.0])
    _, mean_of_two = signal.freqz([0.5, 0.5], worN=hz, fs=250)
    ratio = declared("cyton-daisy", 125).response(hz) / declared().response(hz)
    assert ratio == pytest.approx(np.abs(mean_of_two))


@pytest.mark.parametrize(("gain", "noise_uv"), [(1, 1.08), (4, 0.31), (24, 0.14)])
def test_noise_is_the_data_sheets_and_that_of_two_input_resistors(gain, noise_uv):
    resistors_uv = 8.5e-3 * np.sqrt(0.55 * 125)  # 4.4 kΩ gives 8.5 nV/√Hz
    assert declared(gain=gain).noise_uv() == pytest.approx(np.hypot(noise_uv, resistors_uv), 0.015)


@pytest.mark.parametrize("order", [1, 2, 5])
def test_the_passband_is_butterworths(order):
    hz = np.array([0.2, 0.5, 7.0, 70.0, 110.0])
    board = declared(highpass_hz=0.5, highpass_order=order, lowpass_hz=70, lowpass_order=order)
    high, low = (
        signal.freqs(*signal.butter(order, corner_hz, kind, analog=True), hz)[1]
        for corner_hz, kind in ((0.5, "highpass"), (70, "lowpass"))
    )
    assert board.passband(hz) == pytest.approx(high * low)


def test_an_electrode_and_the_input_form_a_low_pass():
    board, corner_hz = declared("brainflow", 1e6, input_f=1e-9), 1 / (2 * np.pi * 1e6 * 1e-9)
    assert board.response([corner_hz], Network(rm_ohm=1e6)) == pytest.approx([0.5 - 0.5j], 1e-4)


@pytest.mark.parametrize(
    ("rate_hz", "board", "band_hz"),
    [(200, {}, 100), (16384, {}, 8192), (16384, {"lowpass_hz": 70}, 110)],
)
def test_an_unknown_converter_is_flat_and_has_half_the_ifcns_noise_power(rate_hz, board, band_hz):
    unknown = declared("brainflow", rate_hz, **board)
    half_power_uv2 = 0.5**2 / 2 * band_hz / 100
    assert unknown.noise_uv() == pytest.approx(np.sqrt(half_power_uv2 + 0.5**2 / 12), rel=0.02)
    assert abs(unknown.unfiltered(np.array([60.0]))[0]) == pytest.approx(1)
