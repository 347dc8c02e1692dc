import numpy as np
import pytest
from scipy import stats

from bench.base.errors import InputError
from bench.jobs.explore.answers import share_interval
from bench.jobs.explore.keys import with_values
from bench.jobs.explore.variation import points_of, read_variables
from bench.setup.station import load_station

INPUT_F = "simulation.front_end.input_f"


@pytest.fixture(scope="module")
def sim():
    return load_station("sim")


def points(station, vary, runs=1, seed=0):
    return points_of(read_variables(vary, station), runs, seed)


def test_a_grid_keeps_the_order_given_and_reads_units(sim):
    vary = {INPUT_F: ["1nF", "100pF"], "electrodes.wet-frontal.re_ohm": ["4k7", 10, "1M"]}
    found = [tuple(point.values.values()) for point in points(sim, vary)]
    wanted = [(farads, ohms) for farads in (1e-9, 1e-10) for ohms in (4700, 10, 1e6)]
    np.testing.assert_allclose(found, wanted)


def test_a_library_electrode_is_changed_in_the_built_station_alone(sim):
    [point] = points(sim, {"electrodes.sahara-*.re_ohm": ["2M"], "board.gain": ["12"]})
    built, nominal = (with_values(sim, dict(s.values)) for s in (point.built, point.nominal))
    assert [built.network(s).re_ohm for s in built.stages[4:6]] == pytest.approx([2e6, 2e6])
    assert nominal.electrodes == sim.electrodes
    assert built.board.gain == nominal.board.gain == 12


def test_draws_are_even_within_the_tolerance_and_independent(sim):
    drawn = points(sim, {INPUT_F: ["100pF~5%"], "electrodes.wet-*.re_ohm": ["~20%"]}, 1000)
    farads, *ohms = np.array([list(point.values.values()) for point in drawn]).T
    assert farads.min() >= 95e-12
    assert farads.max() <= 105e-12
    assert stats.kstest(farads, "uniform", (95e-12, 10e-12)).pvalue > 0.001
    assert np.mean(ohms[0]) == pytest.approx(sim.electrodes["wet-frontal"].re_ohm, rel=0.02)
    assert np.max(np.abs(np.corrcoef([farads, *ohms]) - np.eye(3))) < 0.12


def test_a_parts_centre_does_not_move_the_limits_but_a_declared_one_does(sim):
    [point] = points(sim, {INPUT_F: ["9nF~5%"], "board.gain": ["12~1%"]})
    assert dict(point.nominal.values) == {("board", "gain"): 12}


def test_only_the_seed_changes_a_keys_draws(sim):
    def drawn(more, runs, seed):
        return [p.values[INPUT_F] for p in points(sim, more | {INPUT_F: ["~5%"]}, runs, seed)][:3]

    assert drawn({}, 3, 1) == drawn({"simulation.cloth_ohm": ["~5%"]}, 9, 1) != drawn({}, 3, 2)


@pytest.mark.parametrize(("passed", "count"), [(0, 10), (3, 10), (97, 100), (20, 20)])
def test_the_interval_is_clopper_and_pearsons(passed, count):
    assert share_interval(passed, count) == pytest.approx(
        tuple(stats.binomtest(passed, count).proportion_ci()), abs=1e-9
    )


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ([], "nothing is varied"),
        ("board.gain", "KEY=VALUES"),
        ("input_f=1n", f"Did you mean {INPUT_F}"),
        ("board.gian=1", "board.gain"),
        ("C1=1n", "the tables are board, "),
        ("netlist.cin=1n", "has no netlist"),
        ("board.driver=cyton", "no such key"),
        (f"{INPUT_F}=1nF,,2nF", "missing"),
        (f"{INPUT_F}=1nF,2kHz", "is not in F"),
        (f"{INPUT_F}=1nF,-1nF", "greater than or equal to 0"),
        (f"{INPUT_F}=nan", "not a number"),
        (f"{INPUT_F}=1nF~100%", "below 100"),
        (f"{INPUT_F}=1nF~5", "one tolerance"),
        (f"{INPUT_F}=1nF~5%,2nF", "one tolerance"),
        ("electrodes.resistor.alpha=~5%", "less than or equal to 1"),
        ("simulation.front_end.bits=16~5%", "no tolerance"),
        ("simulation.front_end.cable_f=~5%", "no number"),
        ("board.notch_q=3,4", "needs notch_hz"),
        ("stages.dry.electrode=wett", "not in the library"),
        ([f"{INPUT_F}=1n", "board.input_f=2n"], "twice"),
        ({INPUT_F: range(200), "simulation.cloth_ohm": range(200)}, "40,000 points"),
        ({INPUT_F: range(10**12)}, "over 10,000"),
        ({INPUT_F: [None]}, "number or text"),
    ],
)
def test_bad_input_is_refused_before_a_folder_is_made(explore, tmp_path, vary, message):
    with pytest.raises(InputError, match=message):
        explore(vary)
    assert not list(tmp_path.iterdir())


def test_too_many_runs_are_refused(explore):
    with pytest.raises(InputError, match="at most 10,000"):
        explore(f"{INPUT_F}=~5%", runs=10**12)


def test_a_real_station_is_refused(explore):
    station = {
        "mains_hz": 50,
        "board": {"driver": "cyton", "polarity": "normal", "address": "FILL-IN"},
        "stages": [{"name": "a", "channel": 1}],
    }
    with pytest.raises(InputError, match="no simulation"):
        explore("board.gain=12,24", station=station)
