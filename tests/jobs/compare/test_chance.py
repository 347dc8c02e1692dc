"""The tests of a comparison against SciPy's, and their false alarms over many figures."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from bench.engine.result import Metric
from bench.jobs.compare.chance import shift
from bench.jobs.compare.pairs import differences_of


@pytest.mark.parametrize("is_paired", [True, False])
def test_p_values_and_intervals_are_scipys(is_paired):
    rng = np.random.default_rng(1)
    first, second = rng.normal(0, 1, 6), rng.normal(1, 3, 6 if is_paired else 11)
    if is_paired:
        expected = stats.ttest_rel(second, first)
    else:
        expected = stats.ttest_ind(second, first, equal_var=False)
    found = shift(first, second, is_paired)
    assert found.p_value == pytest.approx(expected.pvalue)
    ends = (found.mean - found.ci95, found.mean + found.ci95)
    assert ends == pytest.approx(tuple(expected.confidence_interval()))


def test_too_few_or_missing_values_are_not_tested():
    assert np.isnan(shift(np.array([1.0, 1.1]), np.array([9.0, 9.1]), True).p_value)
    assert np.isnan(shift(np.ones(4), np.array([1, 2, np.nan, 3]), False).p_value)
    assert shift(np.zeros(4), np.full(5, 3.0), False).p_value == 0


def named(rng, stimuli, planted=0.0):
    """Of 20 figures in 8 epochs, on which the EEG has ten times the effect of the noise."""
    by_eeg = rng.normal(0, 10, (20, 8))
    runs = [
        SimpleNamespace(
            values={(str(k), "m"): row for k, row in enumerate(by_eeg + rng.normal(0, 1, (20, 8)))},
            epochs=range(8),
            metrics={"m": Metric("", "higher", 0.0)},
        )
        for _ in range(2)
    ]
    runs[1].values["7", "m"] += planted
    shared = [(k, k) for k in range(8)]
    pair = SimpleNamespace(first=runs[0], second=runs[1], stimuli=stimuli, shared_epochs=shared)
    return [d.key[0] for d in differences_of([pair]) if d.exceeds_chance]


def test_equal_runs_seldom_differ_and_pairing_finds_what_the_eeg_would_hide():
    rng = np.random.default_rng(0)
    # With no allowance for the 20 tests, 64 of these 100 would.
    assert sum(bool(named(rng, "same")) for _ in range(100)) <= 5
    assert sum("7" in named(rng, "same", 5.0) for _ in range(10)) >= 9
    assert not any(named(rng, "other-epochs", 5.0) for _ in range(5))
