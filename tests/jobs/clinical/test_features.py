"""The features against closed forms, planted bursts and NEURAL."""

import numpy as np
import pytest
from scipy import signal

from bench.jobs.clinical.analysis import neural
from bench.jobs.clinical.analysis.aeeg import display_height
from bench.jobs.clinical.analysis.attribution import separate_effects
from bench.jobs.clinical.analysis.dropouts import find_dropout
from bench.jobs.clinical.analysis.features import AEEG_LOWER, AEEG_UPPER, largest_change, read
from bench.jobs.clinical.analysis.filters import Filterable
from bench.setup.scenario import Stimulus
from bench.setup.stimulus import draw_epochs

TIME_S = np.arange(120 * 250) / 250
POWERS = [f"{band}_power_uv2" for band in ("delta", "theta", "alpha", "beta")]


def sine(frequency_hz, peak_uv):
    return peak_uv * np.sin(2 * np.pi * frequency_hz * TIME_S + 0.3)


def noise(rms_uv):
    return rms_uv * np.random.default_rng(1).standard_normal(len(TIME_S))


def during(*spans_s):
    return sum((start <= TIME_S) & (stop > TIME_S) for start, stop in spans_s)


def sine_of_energy(energy_uv2):
    """Palmu's operator gives A² sin ω sin 2ω for a sine."""
    step = 2 * np.pi * 5 / 256
    return sine(5, np.sqrt(energy_uv2 / (np.sin(step) * np.sin(2 * step))))


def backgrounds(epoch_s, seed=1):
    stimulus = Stimulus(epoch_s=epoch_s, synthetic="backgrounds", scale="original")
    return {epoch.kind: epoch.microvolts for epoch in draw_epochs(stimulus, 4, seed, 50)[0]}


@pytest.mark.parametrize(
    ("frequency_hz", "gain"), [(2, 0.3), (5, 0.508), (10, 0.854), (15, 1.2), (25, 0), (50, 0)]
)
def test_the_aeeg_of_a_sine_is_twice_its_rectified_mean(frequency_hz, gain):
    values = read(sine(frequency_hz, 50), 250).values
    for margin in "aeeg_lower_uv", "aeeg_upper_uv":
        assert values[margin] == pytest.approx(2 * 50 * gain * 2 / np.pi, rel=0.005, abs=0.01)


def test_the_aeeg_of_white_noise_follows_the_filters_power():
    power_hz = (1.2**3 - 0.3**3) / (3 * 0.9 / 13) + 1.2**2 * 6 * 3 / 8  # the ramp, and its fall
    rms_uv = 10 * np.sqrt(power_hz / 125)
    trace_uv = read(noise(10), 250).aeeg.trace_uv
    assert np.mean(trace_uv) == pytest.approx(2 * rms_uv * np.sqrt(2 / np.pi), rel=0.03)


def test_the_margins_are_the_two_levels_of_a_switched_sine():
    values = read(sine(15, 1) * np.where(TIME_S % 20 < 10, 2, 30), 250).values
    margins_uv = [values["aeeg_lower_uv"], values["aeeg_upper_uv"]]
    assert margins_uv == pytest.approx(np.array([2, 30]) * 1.2 * 4 / np.pi, rel=0.01)


def test_the_display_is_linear_to_10_and_as_high_again_at_100():
    heights = display_height(np.array([0, 5, 10, 25, 100.0]))
    assert heights == pytest.approx([0, 5, 10, 13.98, 20], abs=0.01)


def test_range_power_and_edge_of_sines():
    values = read(sine(3, 25), 250).values
    assert values["reeg_lower_uv"] == pytest.approx(50, rel=0.01)
    assert values["reeg_upper_uv"] == pytest.approx(50, rel=0.04)  # the high-pass rings at the ends
    values = read(sine(2, 20) + sine(5, 10) + sine(10, 4) + sine(20, 10), 250).values
    assert [values[name] for name in POWERS] == pytest.approx([200, 50, 8, 50], rel=0.005)
    assert values["spectral_edge_hz"] == pytest.approx(20, abs=0.5)
    assert read(noise(5), 250).values["spectral_edge_hz"] == pytest.approx(28.5, abs=0.5)


def test_offset_drift_and_hum_change_no_feature_of_suppressed_eeg():
    eeg = backgrounds(120)["low voltage"]
    spoiled = eeg + 30_000 + 5 * TIME_S + sine(0.01, 50) + sine(50, 7)  # the most hum that passes
    assert read(spoiled, 250).values == pytest.approx(read(eeg, 250).values, rel=0.02)


def test_planted_bursts_are_found_with_their_intervals():
    spans_s = [(0, 4), (14, 20), (30, 33), (43, 50), (80, 85), (95, 100), (110, 120)]
    # At twice the threshold's energy, the moving mean crosses it just at a burst's two ends.
    reading = read(sine_of_energy(3.0) * during(*spans_s) + noise(0.2), 250)
    assert reading.bursts.spans_s == pytest.approx(np.array(spans_s), abs=0.15)
    found = [reading.values[n] for n in ("burst_percent", "interval_median_s", "interval_max_s")]
    assert found == pytest.approx([100 * 40 / 120, 10, 30], abs=0.6)


@pytest.mark.parametrize(("energy_uv2", "percent"), [(1.4, 0), (1.65, 24)])
def test_a_burst_needs_the_published_energy(energy_uv2, percent):
    values = read(sine_of_energy(energy_uv2) * during((40, 70)), 250).values
    assert values["burst_percent"] == pytest.approx(percent, abs=0.5)


def test_steady_activity_is_the_baseline_and_no_burst():
    values = read(sine(5, 40), 250).values
    assert (values["burst_percent"], values["interval_max_s"]) == (0, 120)


def test_a_dropout_is_told_from_a_gap_a_low_gain_and_a_coarse_step():
    def found(played, captured, is_lost=TIME_S < 0, step_uv=np.nan):
        return find_dropout(read(played, 250).aeeg, read(captured, 250).aeeg, is_lost, step_uv)

    steady, cut = sine(6, 30), during((40, 60)) > 0
    dropout = found(steady, 0.1 * steady * ~cut + noise(0.2))
    assert dropout.start_s == pytest.approx(40, abs=1)
    assert 17 <= dropout.total_s <= 20
    assert found(steady, 0.1 * steady + noise(300) * cut) is None
    assert found(steady, steady * ~cut, is_lost=cut) is None
    bursty = steady * np.where(cut, 0.1, 1)
    assert found(bursty, 12 * np.round(bursty / 12), step_uv=12) is None


def test_a_brief_change_is_not_averaged_away():
    eeg = sine(10, 5)
    played, captured = read(eeg, 250), read(eeg * (1 + during((50, 58))), 250)
    assert captured.values["aeeg_upper_uv"] == pytest.approx(played.values["aeeg_upper_uv"], 0.01)
    assert largest_change(AEEG_UPPER, played, captured) == pytest.approx(54.4, rel=0.02)


@pytest.mark.parametrize("seed", [1, 2])
def test_synthetic_backgrounds_have_the_sizes_of_their_names(seed):
    values = {kind: read(eeg, 250).values for kind, eeg in backgrounds(300, seed).items()}
    classes = [(v["aeeg_lower_uv"] > 5, v["aeeg_upper_uv"] > 10) for v in values.values()]
    assert classes == [(True, True), (False, True), (False, True), (False, False)]
    assert values["continuous"]["reeg_lower_uv"] > 25 > values["discontinuous"]["reeg_lower_uv"] > 5
    assert values["burst suppression"]["reeg_lower_uv"] < 5
    assert values["low voltage"]["reeg_upper_uv"] < 10


def first_order(kind, corner_hz):
    return lambda eeg: signal.lfilter(*signal.butter(1, corner_hz, kind, fs=250), eeg)


@pytest.mark.parametrize(
    ("chain", "effect"),
    [
        (lambda eeg: 0.97 * eeg + noise(20), "added"),
        (lambda eeg: 0.7 * eeg + noise(0.5), "gain"),
        (first_order("highpass", 4), "highpass"),
        (first_order("lowpass", 8), "lowpass"),
        (lambda eeg: np.where(during((10, 20)), np.nan, eeg), "lost"),
    ],
)
def test_a_change_is_put_down_to_what_was_planted(chain, effect):
    eeg = backgrounds(120)["continuous"]
    assert separate_effects(eeg, chain(eeg), 250).main(AEEG_LOWER, 0) == effect


def neural_ratios(eeg_uv, at_64_hz):
    """Ours over NEURAL's: range-EEG margins, band powers and the spectral edge."""
    pytest.importorskip("NEURAL_py_EEG")
    from NEURAL_py_EEG import NEURAL_parameters, rEEG, spectral_features

    settings = NEURAL_parameters.NEURAL_parameters()["rEEG"] | {"freq_bands": [[0.5, 30]]}
    theirs = np.hstack(
        [
            rEEG.main_rEEG(at_64_hz, 64, "rEEG_lower_margin", settings),
            rEEG.main_rEEG(at_64_hz, 64, "rEEG_upper_margin", settings),
            spectral_features.main_spectral(at_64_hz, 64, "spectral_power"),
            spectral_features.main_spectral(at_64_hz, 64, "spectral_edge_frequency"),
        ]
    )
    values = read(eeg_uv, 250).values
    names = ["reeg_lower_uv", "reeg_upper_uv", *POWERS, "spectral_edge_hz"]
    return np.array([values[name] for name in names]) / theirs


@pytest.mark.slow
def test_real_eeg_reads_as_in_neural(samples):
    stimulus = Stimulus(eeg=(str(samples / "neonatal"),), scale="original")
    clips = [epoch.microvolts for epoch in draw_epochs(stimulus, 24, 0, 50)[0]]
    for clip in clips:  # the ends of 30 s weigh much, so both sides take the same 64 Hz samples
        ratios = neural_ratios(clip, neural.downsampled(Filterable(clip, 250)))
        assert ratios == pytest.approx(1, abs=0.02)
    for eeg in np.concatenate(clips[:10]), np.concatenate(clips[10:20]):
        assert neural_ratios(eeg, signal.resample(eeg, 300 * 64)) == pytest.approx(1, abs=0.02)


@pytest.mark.slow
def test_synthetic_eeg_reads_as_in_neural():
    for eeg in backgrounds(300).values():
        assert neural_ratios(eeg, signal.resample(eeg, 300 * 64)) == pytest.approx(1, abs=0.02)
