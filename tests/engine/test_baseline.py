import numpy as np
import pytest

from bench.engine.baseline import compare
from bench.engine.limits import check_limits
from bench.engine.record import Baseline, StoredMeasurement
from bench.engine.result import Measurement, Metric
from bench.setup.scenario import Limit, Scenario
from bench.setup.station import load_station

METRICS = {"snr_db": Metric("dB", "lower", 1.0)}


def verdicts(old_rows, new_rows, tolerances=None):
    stored = [
        StoredMeasurement(metric="snr_db", stage=str(k), values=list(row))
        for k, row in enumerate(old_rows)
    ]
    new = [Measurement("snr_db", str(k), row) for k, row in enumerate(new_rows)]
    changes = compare(Baseline(run_dir="", measurements=stored), new, METRICS, tolerances or {})
    return [change.verdict for change in changes]


def test_pairing_finds_a_shift_that_the_spread_between_epochs_would_hide():
    random = np.random.default_rng(0)
    old = random.normal(30, 10, (4, 15))
    new = old + random.normal(0, 0.4, old.shape) + [[-1.4], [1.4], [-0.6], [np.nan]]
    assert verdicts(old, new) == ["worse", "better", "same", "worse"]
    assert verdicts(old, new, {"snr_db": 2}) == ["same", "same", "same", "worse"]


def test_many_noisy_comparisons_raise_no_alarm():
    old, new = np.random.default_rng(1).normal(30, 5, (2, 500, 15))
    assert set(verdicts(old, new)) == {"same"}


def test_with_few_pairs_each_must_show_the_change():
    assert verdicts([[30, 20], [30, 20]], [[27, 18], [24, 20]]) == ["worse", "same"]


@pytest.mark.parametrize("measurements", [[], [Measurement("snr_db", "cloth", [50.0, np.nan])]])
@pytest.mark.parametrize("bound", [{"min": 0}, {"max": 99}])
def test_a_missing_value_never_passes(measurements, bound):
    scenario = Scenario(limits=[Limit(metric="snr_db", stages=["cloth"], **bound)])
    checks, _ = check_limits(scenario, load_station("sim"), measurements, METRICS)
    assert [(check.name, check.verdict) for check in checks] == [("cloth.snr_db", "fail")]
