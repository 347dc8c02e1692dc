import hashlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from bench.analysis.marker_search import find_markers
from bench.analysis.markers import marker


def search(rows, rate_hz, token="one"):
    readers = [lambda start, stop, row=row: row[start:stop] for row in rows]
    return find_markers(readers, len(rows[0]), rate_hz, token, 500)


def test_markers_never_change_since_stored_runs_wait_for_them():
    signs = np.rint(10 * marker("one", 7)).astype("<i1")
    assert hashlib.sha256(signs.tobytes()).hexdigest()[:12] == "9458aa9e036c"


def test_a_marker_stays_within_the_band_that_recorders_pass():
    power = np.abs(np.fft.rfft(marker("one", 0), 2500)) ** 2
    assert np.sum(power[35:266]) > 0.9999 * np.sum(power)


@settings(max_examples=12)
@given(
    number=st.integers(0, 499),
    start_s=st.floats(1, 20) | st.floats(236, 241),  # the second is where two blocks meet
    clock_ppm=st.integers(-25_000, 25_000),
    gain=st.sampled_from([-1e4, 1.0]),
    order=st.integers(1, 8),
)
def test_a_marker_is_found_once_through_filters(number, start_s, clock_ppm, gain, order):
    played = signal.resample_poly(marker("one", number), 8, 1)
    time_s = np.arange(round((start_s + 12) * 200)) / 200
    row = np.interp((time_s - start_s) / (1 + 1e-6 * clock_ppm), np.arange(6800) / 2000, played)
    row = signal.sosfilt(signal.butter(order, [2, 30], "bandpass", fs=200, output="sos"), row)
    row += np.random.default_rng(number).normal(0, 0.05, len(row)) + 30 * np.sin(314 * time_s)
    rows = [np.zeros(len(row)), gain * row + 20_000]
    [hit] = search(rows, 200).hits
    assert (hit.number, list(hit.heard_on)) == (number, [False, True])
    assert hit.start_s == pytest.approx(start_s + 0.04, abs=0.1)
    assert not search(rows, 200, "two").hits


def test_noise_and_rhythms_hold_no_marker():
    chance = np.random.default_rng(1)
    noise = chance.normal(size=(3, 600 * 200))
    result = search([noise[0], np.cumsum(noise[1]), np.sin(0.47 * np.arange(600 * 200))], 200)
    assert (result.hits, result.foreign) == ([], 0)
