import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bench.analysis.alignment import align
from bench.analysis.preprocessing import chirp, framed
from bench.analysis.waveform import Waveform, decimated

RATE_HZ = 250.0
PLAYED_S = np.arange(3000) / RATE_HZ


def recorder_time_s(delay_s, ppm, count=3600, rate_hz=RATE_HZ):
    return (np.arange(count) / rate_hz - delay_s) / (1 + ppm * 1e-6)


@settings(max_examples=12)
@given(st.floats(0, 2), st.floats(-5000, 5000), st.integers(0, 99))
def test_a_planted_delay_and_clock_error_come_back(sines, delay_s, ppm, seed):
    eeg = sines(seed)
    recording = eeg.at(recorder_time_s(delay_s, ppm))
    found = align(Waveform(eeg.at(PLAYED_S), RATE_HZ, "more"), recording[None], RATE_HZ)
    assert found.delay_s == pytest.approx(delay_s, abs=1e-6)
    assert found.clock_ppm == pytest.approx(ppm, abs=0.1)


def test_dead_inverted_and_noisy_channels_and_gaps_do_not_mislead(sines):
    eeg, random = sines(), np.random.default_rng(0)
    good = eeg.at(recorder_time_s(0.7013, 2188))
    rows = np.array(
        [good * 0, random.normal(0, 500, 3600), -good, good + random.normal(0, 9, 3600)]
    )
    rows[:, random.random(3600) < 0.02] = np.nan
    rows[:, 1000:1256] = np.nan
    found = align(Waveform(eeg.at(PLAYED_S), RATE_HZ, "more"), rows, RATE_HZ)
    assert found.delay_s == pytest.approx(0.7013, abs=2e-5)
    assert found.clock_ppm == pytest.approx(2188, abs=3)


@pytest.mark.parametrize(("rhythm_hz", "sign"), [(2, 1), (2, -1), (10, -1), (31, -1)])
def test_the_markers_settle_a_rhythm_that_repeats_exactly(rhythm_hz, sign):
    frame = framed(100 * chirp(rhythm_hz, rhythm_hz, 60), 80.0)
    recording = sign * np.concatenate([np.zeros(333), frame, np.zeros(500)])
    recording += np.random.default_rng(1).normal(0, 2, len(recording))
    found = align(Waveform(frame, RATE_HZ), recording[None], RATE_HZ)
    assert found.delay_s == pytest.approx(333 / RATE_HZ, abs=1e-3)


def test_a_jump_in_offset_before_a_sweep_does_not_mislead():
    frame = framed(100 * chirp(1, 46, 8), 80.0)
    recording = np.concatenate([np.zeros(200), frame, np.zeros(125)])
    rows = recording + np.outer([0, 2e4, -1e4, 1.5e4], np.arange(len(recording)) < 3)
    rows += np.random.default_rng(1).normal(0, 0.15, rows.shape)
    assert align(Waveform(frame, RATE_HZ), rows, RATE_HZ).delay_s == pytest.approx(0.8, abs=1e-5)


@pytest.mark.parametrize("settles_s", [0.8, np.inf])
def test_an_electrode_pop_and_a_loud_start_do_not_mislead(sines, settles_s):
    eeg, time_s = sines(), recorder_time_s(8.3, 2188, 5500)
    recording = eeg.at(time_s) + 2000 * (time_s > 5) * np.exp(-np.abs(time_s - 5) / settles_s)
    recording[:2000] = np.random.default_rng(0).normal(0, 100, 2000)
    found = align(Waveform(eeg.at(PLAYED_S), RATE_HZ, "more"), recording[None], RATE_HZ)
    assert found.delay_s == pytest.approx(8.3, abs=1e-4)
    assert found.clock_ppm == pytest.approx(2188, abs=10)


@pytest.mark.parametrize("tone_hz", [1, 10, 70])
def test_a_bare_sine_is_timed_too(tone_hz):
    def tone(time_s):
        return 50 * np.sin(2 * np.pi * tone_hz * time_s) * ((time_s >= 0) & (time_s < 12))

    noise = np.random.default_rng(0).normal(0, 0.1, (1, 3600))
    reference = Waveform(tone(PLAYED_S), RATE_HZ, "more")
    found = align(reference, tone(recorder_time_s(1.237, -3000)) + noise, RATE_HZ)
    assert found.delay_s == pytest.approx(1.237, abs=1e-4)
    assert found.clock_ppm == pytest.approx(-3000, abs=5)
    assert align(reference, noise, RATE_HZ) is None


def test_the_recorder_may_have_another_rate(sines):
    eeg = sines()
    recording = eeg.at(recorder_time_s(0.25, -800, 7000, 512), lambda hz: 0.5)
    found = align(Waveform(eeg.at(PLAYED_S), RATE_HZ, "more"), recording[None], 512)
    assert (found.delay_s, found.clock_ppm) == pytest.approx((0.25, -800), rel=1e-4)


@pytest.mark.parametrize("seed", range(1, 5))
def test_an_unrelated_recording_is_no_match(sines, seed):
    unrelated = sines(seed).at(recorder_time_s(0, 0))
    assert align(Waveform(sines().at(PLAYED_S), RATE_HZ), unrelated[None], RATE_HZ) is None


def test_interpolation_agrees_with_the_closed_form(sines):
    eeg, between_s = sines(), np.random.default_rng(2).uniform(2, 10, 500)
    waveform = Waveform(eeg.at(PLAYED_S), RATE_HZ, "more")
    assert waveform.at(between_s) == pytest.approx(eeg.at(between_s), abs=2e-3)


def test_decimation_keeps_the_band_and_drops_what_would_alias():
    time_s = np.arange(20_000) / 5000
    kept = np.sin(2 * np.pi * 100 * time_s)
    result = decimated(kept + np.sin(2 * np.pi * 240 * time_s), 20)
    assert result[100:-100] == pytest.approx(kept[::20][100:-100], abs=1e-3)


@pytest.mark.parametrize(("kept", "period"), [(75, 500), (50, 250), (125, 1000)])
def test_a_lone_channel_of_short_stretches_is_found_and_another_eeg_is_not(sines, kept, period):
    played = Waveform(sines().at(np.arange(7500) / RATE_HZ), RATE_HZ, "more")
    time_s = recorder_time_s(1.3, 300, 8200)
    rows = np.array([sines().at(time_s), sines(5).at(time_s)])
    rows += np.random.default_rng(0).normal(0, 0.3, rows.shape)
    rows[:, np.arange(8200) % period >= kept] = np.nan
    found = align(played, rows[:1], RATE_HZ)
    assert found.delay_s == pytest.approx(1.3, abs=1e-3)
    assert found.clock_ppm == pytest.approx(300, abs=30)
    assert align(played, rows[1:], RATE_HZ) is None
