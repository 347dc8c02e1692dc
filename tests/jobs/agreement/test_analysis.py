import numpy as np
import pytest
from scipy import signal

from bench.jobs.agreement.analysis import choose_method, clean, compare

RATE_HZ = 250
TIME_S = np.arange(120 * RATE_HZ) / RATE_HZ


@pytest.fixture
def pair():
    """Shared white noise, and as much again of the dry electrode's own."""
    shared, own = np.random.default_rng(3).normal(0, 10, (2, len(TIME_S)))
    return shared + own, shared


def agree(dry, wet, **choices):
    method = choose_method(**choices)
    return compare(clean(dry, RATE_HZ, method), clean(wet, RATE_HZ, method), method.ssvep_hz)


def test_equal_signal_and_noise_give_the_closed_forms(pair):
    found = agree(*pair)
    assert found.correlation == pytest.approx(0.5**0.5, abs=0.02)
    assert found.coherence == pytest.approx(0.5, abs=0.02)
    assert found.alpha_snr_db == pytest.approx(0, abs=0.4)
    assert found.kept_share == 1
    assert np.isnan(found.ssvep_snr_db)


def test_the_figures_match_scipy(pair):
    dry, wet = pair
    dry += 8 * np.sin(2 * np.pi * 10 * TIME_S) + 5 * np.sin(2 * np.pi * 4 * TIME_S)
    found = agree(dry, wet, ssvep_hz=4)
    filtered = [clean(row, RATE_HZ, choose_method()).microvolts for row in (dry, wet)]
    welch = {"fs": RATE_HZ, "nperseg": 250, "noverlap": 187}
    for rows, tolerance in ((filtered, 1e-9), ((dry, wet), 0.03)):  # the passband is flat
        psd = signal.welch(rows[0], **welch)[1]
        coherence = signal.coherence(*rows, **welch)[1][2:31].mean()
        assert found.coherence == pytest.approx(coherence, rel=tolerance)
        ssvep = [3, 4, 5, 7, 8, 9, 11, 12, 13, 15, 16, 17]
        for snr_db, bins in ((found.alpha_snr_db, range(8, 14)), (found.ssvep_snr_db, ssvep)):
            rest = np.setdiff1d(range(2, 31), bins)
            ratio = psd[list(bins)].mean() / psd[rest].mean()
            assert 10 ** (snr_db / 10) == pytest.approx(ratio, rel=tolerance)


def test_artefacts_and_lost_samples_are_cut_out(pair):
    dry, wet = pair
    undisturbed = agree(dry, wet)
    dry[5000:5250] += 2000 * np.sin(2 * np.pi * 5 * TIME_S[:250])
    wet[20_000:20_300] = np.nan
    found = agree(dry, wet)
    assert found.correlation == pytest.approx(undisturbed.correlation, abs=0.01)
    assert found.coherence == pytest.approx(undisturbed.coherence, abs=0.01)
    assert 0.93 < found.kept_share < 0.98
    assert agree(dry, wet, reject_deviations=0).correlation < 0.1


def test_the_in_vivo_preset_sees_to_100_hz_but_neither_mains_nor_drift(pair):
    wet = pair[1]
    hum = wet + 30 * np.sin(2 * np.pi * 50 * TIME_S) + 500 * TIME_S
    assert agree(hum, wet, preset="osullivan", mains_hz=50).correlation > 0.99
    whistle = wet + 100 * np.sin(2 * np.pi * 75 * TIME_S)
    assert agree(whistle, wet, preset="osullivan").correlation < 0.2
    assert agree(whistle, wet).correlation > 0.99


def test_correlation_is_signed_and_a_dead_electrode_has_none(pair):
    assert agree(-pair[1], pair[1]).correlation == pytest.approx(-1)
    dead = agree(np.full(len(TIME_S), 5.0), pair[1])
    assert np.isnan([dead.correlation, dead.coherence, dead.alpha_snr_db]).all()
