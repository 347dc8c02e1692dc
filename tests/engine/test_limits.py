"""Limits over epochs, on stages of a kind, and following the declared board."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench.engine.baseline import compare
from bench.engine.limits import broken_channels, check_limits
from bench.engine.record import Baseline, StoredMeasurement
from bench.engine.result import Measurement, epochs_text
from bench.jobs.replay.procedure import METRICS
from bench.setup.scenario import Limit, Scenario
from bench.setup.station import load_station

SIM = load_station("sim")


def check(metric, values, expected=None, **limit):
    scenario = Scenario(limits=[Limit(metric=metric, **limit)])
    measurement = Measurement(metric, "cloth", list(values), expected)
    (result,), _ = check_limits(scenario, SIM, [measurement], METRICS)
    return result


def change(metric, old, new):
    stored = StoredMeasurement(metric=metric, stage="cloth", values=list(old))
    baseline = Baseline(run_dir="", measurements=[stored])
    return compare(baseline, [Measurement(metric, "cloth", list(new))], METRICS, {})[0]


def test_one_bad_epoch_fails_although_the_mean_is_within_the_limit():
    values = [0.15] * 14 + [2.0]
    result = check("noise_uv", values, max=0.5)
    assert (result.verdict, result.value) == ("fail", 2.0)
    assert (result.epochs, result.intermittent) == ((15,), True)
    assert check("noise_uv", values, max=0.5, over="mean").verdict == "pass"


def test_a_steady_fault_near_its_limit_is_not_called_intermittent():
    result = check("gain", [1.029, 1.031, 1.029], min=0.97, max=1.03)
    assert (result.verdict, result.epochs, result.intermittent) == ("fail", (2,), False)


@pytest.mark.parametrize(("scatter", "is_intermittent"), [(0.0, True), (0.1, False)])
def test_an_epoch_too_unsure_to_show_a_fault_does_not_make_it_intermittent(
    scatter, is_intermittent
):
    scenario = Scenario(limits=[Limit(metric="gain", min=0.97, max=1.03)])
    measurement = Measurement("gain", "cloth", [1.0, 1.1], [1.0, 1.0], scatter=[scatter, 0.0])
    (result,), _ = check_limits(scenario, SIM, [measurement], METRICS)
    assert (result.epochs, result.intermittent) == ((2,), is_intermittent)


def test_a_fixed_limit_lets_an_epoch_be_as_hard_as_its_eeg_makes_it():
    expected = [45.0, 45.0, 15.0]
    assert check("snr_db", [40, 40, 10], expected, min=28).verdict == "pass"
    assert check("snr_db", [45, 10, 45], [45.0] * 3, min=28).epochs == (2,)
    assert check("snr_db", [30, 30, 10], expected, min=28).verdict == "fail"


@pytest.mark.parametrize(
    ("metric", "expected", "written", "followed"),
    [
        ("noise_uv", 1.08, {"max": 0.5}, (None, 2.16)),
        ("noise_uv", 0.14, {"max": 0.5}, (None, 0.5)),
        ("snr_db", 13.0, {"min": 15}, (6.98, None)),
        ("correlation", 0.99, {"min": 0.98}, (0.96, None)),
        ("gain", 0.9, {"min": 0.97, "max": 1.03}, (0.873, 0.927)),
    ],
)
def test_a_limit_follows_the_declared_board(metric, expected, written, followed):
    result = check(metric, [expected], [expected], follow_board=True, **written)
    assert (result.min, result.max) == pytest.approx(followed, abs=0.001)


@pytest.mark.parametrize(
    ("chosen", "channels"),
    [
        ({"kind": "bare"}, [1, 2]),
        ({"kind": "electrode"}, [3, 4, 5, 6, 7, 8]),
        ({"kind": "electrode", "stages": "*-frontal"}, [3, 5, 7]),
        ({"kind": "generator"}, [0]),
        ({"kind": "board"}, [1, 2, 3, 4, 5, 6, 7, 8]),
    ],
)
def test_stages_are_chosen_by_what_they_are(chosen, channels):
    scenario = Scenario(limits=[Limit(metric="gain", min=0.9, **chosen)])
    measurements = [Measurement("gain", name, [1.0]) for name in SIM.stage_names]
    checks, _ = check_limits(scenario, SIM, measurements, METRICS)
    assert [SIM.stage_names.index(c.stage) for c in checks] == channels


def test_a_dead_channel_is_told_from_a_tone_outside_the_passband():
    measurements = [
        Measurement("gain", "dead", [1.0, 0.001], [1.0, 1.0]),
        Measurement("gain", "filtered", [0.05, 0.05], [0.05, 0.05]),
        Measurement("railed_percent", "railed", [0.0, 80.0]),
    ]
    checks = broken_channels(measurements, METRICS, [])
    assert [(c.stage, c.epochs) for c in checks] == [("dead", (2,)), ("railed", (2,))]


def test_epochs_are_listed_in_spells():
    assert epochs_text([3]) == "epoch 3"
    assert epochs_text([1, 2, 3, 4, 7, 8]) == "epochs 1 to 4, 7, 8"


@pytest.mark.parametrize("count", [2, 5, 15])
def test_a_baseline_shows_a_channel_that_is_dead_in_some_epochs(count):
    old, new = np.random.default_rng(count).normal(0.999, 0.0005, (2, count))
    for dead in range(1, count):
        new[dead] = 0.001
        result = change("gain", old, new)
        assert (result.verdict, result.intermittent) == ("worse", True)
        assert result.epochs == tuple(range(2, dead + 2))


def test_a_worse_epoch_counts_although_the_others_are_better():
    assert change("noise_uv", [0.5] * 5, [0.1, 0.1, 0.1, 0.1, 1.0]).verdict == "worse"


def test_an_epoch_that_the_baseline_lacks_does_not_hide_the_others():
    assert change("noise_uv", [0.2, None, 0.2], [0.2, 0.2, 3.0]).epochs == (3,)


HEALTHY = {"noise_uv": (0.16, 0.004, 1), "gain": (1.0, 0.0005, -1), "snr_db": (30.0, 3.0, -1)}
LIMITS = {"noise_uv": {"max": 0.5}, "gain": {"min": 0.97, "max": 1.03}, "snr_db": {"min": 15}}


@pytest.mark.parametrize("metric", HEALTHY)
@given(seed=st.integers(0, 10**6), count=st.integers(1, 15), follow_board=st.booleans())
def test_a_worse_device_never_gets_a_better_verdict(metric, seed, count, follow_board):
    """The fault grows step by step, in one epoch or in all, from nothing until it is huge."""
    random, (level, spread, sign) = np.random.default_rng(seed), HEALTHY[metric]
    old = random.normal(level, spread, count)
    harm, verdicts = np.zeros(count), []
    for size in np.geomspace(0.001, 2, 12) * level * (10 if metric == "noise_uv" else 1):
        struck = slice(None) if random.random() < 0.2 else random.integers(count)
        harm[struck] += size
        new = old + sign * harm
        by_limit = check(metric, new, list(old), follow_board=follow_board, **LIMITS[metric])
        verdicts.append((by_limit.verdict == "fail", change(metric, old, new).verdict == "worse"))
    for caught in zip(*verdicts, strict=True):
        assert list(caught) == sorted(caught)
    assert verdicts[-1][0]
    assert verdicts[-1][1] or metric == "snr_db"  # which scatters with the EEG


def test_a_huge_epoch_does_not_hide_a_shift_of_the_others():
    old = np.random.default_rng(0).normal(30, 10, 8)
    losses_db = np.array([1.4, 1.7, 1.8, 1.6, 1.7, 1.8, 1.7, 1.6])
    assert change("snr_db", old, old - losses_db).verdict == "worse"
    losses_db[-1] = 25
    assert change("snr_db", old, old - losses_db).verdict == "worse"


@pytest.mark.slow
@pytest.mark.parametrize("count", [2, 5, 15])
def test_at_most_one_sound_run_in_a_hundred_raises_an_alarm(count):
    """A run of 30 measurements, whose scatter is a quarter of their tolerance."""
    random, alarms = np.random.default_rng(count), 0
    for _ in range(300):
        old, new = random.normal(1, 0.003 / 4, (2, 30, count))
        stored = [
            StoredMeasurement(metric="gain", stage=str(k), values=list(row))
            for k, row in enumerate(old)
        ]
        measured = [Measurement("gain", str(k), list(row)) for k, row in enumerate(new)]
        changes = compare(Baseline(run_dir="", measurements=stored), measured, METRICS, {})
        alarms += any(c.verdict == "worse" for c in changes)
    assert alarms <= 3
