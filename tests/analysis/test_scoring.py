import numpy as np
import pytest
from scipy import signal, stats

from bench.analysis.alignment import Alignment
from bench.analysis.codes import railed_percent, stuck_bits
from bench.analysis.mains import evident_mains_hz
from bench.analysis.scoring import RESPONSE_HZ, score
from bench.analysis.spectrum import SPECTRUM_HZ, density
from bench.analysis.tones import fit_tone, square_peak_uv
from bench.analysis.waveform import Waveform
from bench.jobs.regression.loading import impedance_factor, telling_loading

RATE_HZ = 250.0
TIME_S = np.arange(8500) / RATE_HZ
SCORED = slice(500, 8000)


@pytest.fixture(scope="module")
def eeg(sines):
    return sines()


@pytest.fixture(scope="module")
def played(eeg):
    return eeg.at(TIME_S)


def scored(played, recording, mains_hz=50.0):
    reference = Waveform(played, RATE_HZ, "more")
    return score(reference, recording[None], RATE_HZ, Alignment(0.0), (2, 32), mains_hz)[0]


def noise(rms_uv):
    return np.random.default_rng(5).normal(0, rms_uv, len(TIME_S))


def test_correlation_and_snr_follow_their_published_definitions(played):
    recording = 3 * played + noise(9) + 1e4
    x, y = stats.zscore(played[SCORED]), stats.zscore(recording[SCORED])
    result = scored(played, recording)
    assert result.correlation == pytest.approx(stats.pearsonr(x, y).statistic, abs=1e-9)
    assert result.snr_db == pytest.approx(-20 * np.log10(np.std(x - y)), abs=1e-6)
    assert result.gain == pytest.approx(3, rel=3e-3)
    assert result.noise_uv == pytest.approx(9, rel=0.02)


def test_an_inverted_channel_keeps_its_sign_and_a_flat_one_has_no_score(played):
    assert scored(played, -played).correlation == pytest.approx(-1)
    assert scored(played, -played).snr_db == pytest.approx(-20 * np.log10(2))
    assert np.isnan(scored(played, np.full(len(played), -187500.02)).snr_db)
    assert scored(played, played * np.nan) is None


@pytest.mark.parametrize("mains_hz", [50, 60])
@pytest.mark.parametrize("offset_hz", [0, 0.05])
def test_the_tracked_line_keeps_what_one_bin_loses(played, mains_hz, offset_hz):
    recording = played + noise(0.3) + 4 * np.sin(2 * np.pi * (mains_hz + offset_hz) * TIME_S + 1)
    result = scored(played, recording, mains_hz)
    assert evident_mains_hz(recording[None], RATE_HZ) == mains_hz
    assert result.mains_uv == pytest.approx(4, rel=0.01)
    assert result.mains_bin_uv == pytest.approx(4 * abs(np.sinc(offset_hz * 30)), abs=0.05)
    expected_db = 20 * np.log10(np.std(played[SCORED]) / 0.3)
    assert result.snr_filtered_db == pytest.approx(expected_db, abs=0.3)


def test_a_low_pass_is_response_and_not_noise(eeg, played):
    def low_pass(frequency_hz):
        return 1 / (1 + 1j * frequency_hz / 30)

    filtered = eeg.at(TIME_S, low_pass)
    result = scored(played, filtered + noise(0.1))
    assert result.response == pytest.approx(low_pass(RESPONSE_HZ), abs=0.01)
    assert result.snr_db < 25
    assert result.snr_corrected_db == pytest.approx(
        20 * np.log10(filtered[SCORED].std() / 0.1), abs=0.3
    )


def test_the_budget_names_each_planted_error_and_adds_up(played):
    bend = 1e-3 * played**2
    recording = 1.03 * played + noise(0.5) + 2 * np.sin(2 * np.pi * 50 * TIME_S) + bend
    budget = scored(played, recording).budget
    planted = [0.03 * np.std(played[SCORED]), 2 / np.sqrt(2), 0.5, np.std(bend[SCORED])]
    assert [budget.gain, budget.mains, budget.noise, budget.distortion] == pytest.approx(
        planted, rel=0.1
    )
    total_uv = np.linalg.norm([*vars(budget).values()])
    assert total_uv == pytest.approx(np.std((recording - played)[SCORED]), rel=0.03)


def test_a_drifting_offset_is_drift_and_nothing_else(played):
    drift = 100 * TIME_S + 30 * np.sin(2 * np.pi * TIME_S / 23)
    recording = played + noise(0.2) + drift
    recording[3000:3256] = np.nan
    result = scored(played, recording)
    assert (result.gain, result.noise_uv) == pytest.approx((1, 0.2), abs=0.005)
    assert result.budget.drift == pytest.approx(np.std(drift[SCORED]), rel=0.03)


def test_lost_samples_cost_nothing_but_their_own_line_of_the_budget(played):
    recording = played.copy()
    recording[::10] = np.nan
    result = scored(played, recording)
    assert result.snr_db > 100
    assert result.budget.lost == pytest.approx(np.std(played[SCORED]) * np.sqrt(0.1), rel=0.03)


def test_the_density_is_scipys_welch(played):
    frequency_hz, expected = signal.welch(
        played - played.mean(), RATE_HZ, nperseg=500, detrend=False
    )
    assert density(played, RATE_HZ) == pytest.approx(np.interp(SPECTRUM_HZ, frequency_hz, expected))


def test_a_tone_is_told_from_its_harmonic_the_mains_and_the_noise():
    angle = 2 * np.pi * 4 * TIME_S
    row = 100 * np.sin(angle) + np.cos(2 * angle) + 7 * np.sin(2 * np.pi * 50.02 * TIME_S)
    row += noise(0.2) + 3 * TIME_S
    row[100:356] = np.nan
    tone = fit_tone(row[None], RATE_HZ, 4, 50)
    assert [*tone.peak_uv, *tone.harmonics_uv, *tone.rest_uv] == pytest.approx(
        [100, 1, 0.2], rel=0.02
    )


def test_a_square_wave_is_measured_between_its_levels():
    square = 1875 * signal.square(2 * np.pi * 0.977 * TIME_S[:900]) + 60
    assert square_peak_uv(np.convolve(square, [0.25, 0.5, 0.25], "valid")[None]) == [1875]


def test_codes_show_stuck_bits_and_rails():
    codes = np.random.default_rng(0).integers(-4000, 4000, 1000)
    rows = np.array(
        [codes, codes & -64, codes | 7, np.where(np.arange(1000) < 50, -(2**23), codes)]
    )
    microvolts = rows * 187_500 / (2**23 - 1)
    assert stuck_bits(microvolts, 187_500).tolist() == [0, 6, 3, 0]
    assert railed_percent(microvolts, 187_500).tolist() == [0, 0, 0, 5]


def test_a_multiple_of_the_model_impedance_is_read_from_the_loading():
    j_omega = 2j * np.pi * RESPONSE_HZ
    model_ohm = 1 / (1 / 340e3 + j_omega * 18e-9)
    input_ohm = 1 / (j_omega * 1e-9)
    passed = 1.01 * input_ohm / (input_ohm + 3 * model_ohm)
    assert impedance_factor(passed, model_ohm, 2j * np.pi * RESPONSE_HZ * 1e-9) == pytest.approx(3)


def test_a_resistor_loads_tellingly_and_a_capacitor_only_as_a_gain_would():
    j_omega = 2j * np.pi * np.array([10.0, 20.0])
    input_s, gains = j_omega * 1e-9, np.array([1.0, 0.5])
    # ωRC at 10 Hz; the gain halves where the frequency doubles.
    assert telling_loading(np.full(2, 1e5 + 0j), input_s, gains) == pytest.approx(2 * np.pi * 1e-3)
    assert telling_loading(1 / (j_omega * 1e-8), input_s, gains) == pytest.approx(0, abs=1e-12)
