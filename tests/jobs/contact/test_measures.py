"""The published figures, against closed forms and SciPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal, stats

from bench.base.errors import InputError
from bench.jobs.contact.analysis.indices import quality_colour
from bench.jobs.contact.analysis.monitor import ContactMonitor


def judge(samples, rate_hz=250, motion=0):
    names = [f"c{index}" for index in range(len(samples))]
    split = len(names) - motion
    monitor = ContactMonitor(names[:split], rate_hz, motion_names=names[split:])
    monitor.add(samples)
    return monitor.result()


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_the_mains_frequency_is_detected(head, mains_hz):
    head.mains_hz = mains_hz - 0.2
    assert head.judge().mains.frequency_hz == mains_hz


def test_no_mains_is_invented(head):
    assert judge(head.eeg).mains.frequency_hz is None
    assert judge(head.eeg, rate_hz=100).mains.state == "out of band"


@pytest.mark.parametrize(("reference", "power"), [("median", 16), ("mean", 25.5), (1, 4)])
def test_relative_power_is_the_squared_ratio_of_amplitudes(head, reference, power):
    head.mains_uv[:] = 50 * np.arange(1, 9)[:, None]
    found = [channel.relative_mains_log10 for channel in head.judge(reference=reference).channels]
    assert found == pytest.approx(np.log10(np.arange(1, 9) ** 2 / power), abs=0.005)


@pytest.mark.parametrize("rate_hz", [128, 250, 500])
def test_the_enobio_index_follows_its_equation(rate_hz):
    angle = 2 * np.pi * np.arange(4 * rate_hz) / rate_hz
    wave = 56e3 + 2**0.5 * (100 * np.sin(10 * angle) + 40 * np.sin(50 * angle))
    expected = np.tanh(np.sqrt(0.2**2 + 0.4**2 + 0.4**2))
    assert judge(wave[None], rate_hz).quality_index == pytest.approx(expected, rel=1e-5)


def test_the_enobio_colours():
    assert list(map(quality_colour, (0.49, 0.5, 0.79, 0.8))) == ["green", "amber", "amber", "red"]


def test_the_window_metrics_match_scipy(head):
    samples = head.samples() + 60_000 + 30 * head.time_s
    window = samples[3, 1000:1500]
    frequency_hz, power = signal.periodogram(window, 250, scaling="spectrum")
    expected = {
        "line_rms_uv": np.sqrt(power[abs(frequency_hz - 50) <= 1].sum()),
        "offset_uv": window.mean(),
        "drift_uv_per_s": stats.linregress(head.time_s[:500], window).slope,
        "eeg_rms_uv": np.sqrt(power[(frequency_hz >= 1) & (frequency_hz <= 40)].sum()),
        "rms_uv": window.std(),
        "max_gradient_uv_per_ms": abs(np.diff(window)).max() / 4,
        "zero_crossings_per_s": np.count_nonzero(np.diff(window > window.mean())) / 2,
        "kurtosis": stats.kurtosis(window, fisher=False),
    }
    found = {name: values[2, 3] for name, values in head.judge(samples).metrics.items()}
    assert found == pytest.approx(expected, rel=1e-4)


def test_the_z_index_is_the_mean_of_six_z_scores(head):
    result = head.judge()
    scored = [v for name, v in result.metrics.items() if not name.startswith(("offset", "drift"))]
    expected = np.mean([stats.zscore(values, axis=None) for values in scored], axis=0)
    assert result.z_index == pytest.approx(expected, abs=1e-4)


def test_loadings_match_an_svd_of_the_signals_at_64_hz(head):
    sway = head.noise(1, (0.5, 3))
    head.eeg[:2] += 60 * sway
    samples = np.vstack([head.samples() + 1e5, 0.1 * sway + 1])
    slow = signal.resample(samples, 64 * 60, axis=1)
    _, singular, vectors = np.linalg.svd(stats.zscore(slow.T), full_matrices=False)
    directions = vectors[:2].T / np.linalg.norm(vectors[:2], axis=0)[:, None]
    loadings = judge(samples, motion=1).loadings
    assert loadings.correlation == pytest.approx(directions @ directions.T, abs=0.005)
    assert loadings.variance_shares == pytest.approx(
        singular[:2] ** 2 / sum(singular**2), abs=0.005
    )


def test_the_ranking_matches_welch_and_names_the_highest_and_the_lowest(head):
    head.mains_uv[:] = np.array([5, 9, 2, 4, 6, 7, 8, 3])[:, None]
    density = signal.welch(head.samples(), 250, nperseg=250)[1][:, 50]
    channels = head.judge().channels
    assert [c.natarov_mains for c in channels] == pytest.approx(density / density.max(), rel=0.02)
    assert [c.name for c in channels if c.natarov_named] == ["Fp2", "C3"]


@settings(max_examples=15)
@given(cuts=st.lists(st.integers(0, 6000), max_size=12), seed=st.integers(0, 99))
def test_any_blocks_give_the_values_of_the_whole(cuts, seed):
    random = np.random.default_rng(seed)
    samples = random.normal(0, 5, (4, 6000)) + random.normal(0, 9, 6000)
    samples += np.outer([5, 6, 7, 90], np.sin(0.4 * np.pi * np.arange(6000)))
    samples[1, random.integers(6000) :] += 400
    samples[:, random.integers(6000, size=3)] = np.nan
    monitor = ContactMonitor(["c0", "c1", "c2", "c3"], 250)
    for block in np.split(samples, sorted(cuts), axis=1):
        monitor.add(block)
        if monitor.window_count:
            monitor.result()
    streamed, whole = monitor.result(), judge(samples)
    assert [c.changes for c in streamed.channels] == [c.changes for c in whole.channels]
    for name in ("relative_mains_log10", "quality_index", "z_index"):
        np.testing.assert_allclose(getattr(streamed, name), getattr(whole, name), atol=1e-5)
    np.testing.assert_allclose(streamed.loadings.vectors, whole.loadings.vectors, atol=1e-6)


def test_too_little_to_judge_is_refused():
    with pytest.raises(InputError, match="windows of 2 s"):
        judge(np.zeros((2, 499)))
    with pytest.raises(InputError, match="too low"):
        judge(np.zeros((2, 499)), rate_hz=10)
