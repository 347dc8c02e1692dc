"""The uncertainty of conformance's figures, and the verdicts that it makes marginal."""

import json
import re

import numpy as np
import pytest

from bench.jobs.conformance import front_end
from bench.jobs.conformance.front_end import Reading
from bench.jobs.conformance.uncertainty import Budget
from benchmarks.uncertainty import pooled

STATION = """mains_hz = 50
generator = { driver = "33220a", ceiling_v = 3, accuracy_percent = 0.1, measured_gain = 1.04 }
board = { driver = "cyton-serial", polarity = "inverted" }
divider = { ratio = 5000, tolerance_percent = 2 }
stages = [{ name = "a", channel = 1 }, { name = "b", channel = 2 }]
simulation.front_end = { gain_error_percent = 1, cmrr_db = 115 }
"""
SCENARIO = """procedure = "conformance"
limits = [
    { metric = "gain_error_percent", min = -2, max = 2 },
    { metric = "cmrr_db", min = 115.1 },
    { metric = "crosstalk_db", max = -40 },
    { metric = "resolution_bits", min = 24 },
]"""


def budget(divider=0.0, level=0.0):
    tolerances = {"divider.tolerance_percent": divider, "generator.accuracy_percent": level}
    return Budget(tolerances | {"generator.clock_ppm": 0}, (), 5000)


@pytest.mark.parametrize("sizes", [(2, 0, 0), (2, 2, 0), (2, 1, 0.3), (0.1, 0.1, 1), (0, 0, 1)])
def test_an_interval_holds_at_least_95_of_100_drawn_errors_and_is_not_idle(sizes):
    divider, level, scatter = sizes
    rng, count = np.random.default_rng(1), 20_000
    errors = rng.uniform(-1, 1, (count, 2)) @ [divider, level] + rng.normal(0, scatter, count)
    reading = Reading(0.0, scatter=scatter, per_level=100)
    half = budget(divider, level).uncertainty("gain_error_percent", reading)
    assert 1 <= half / np.quantile(np.abs(errors), 0.95) < 1.15


def test_the_scatter_of_noise_is_that_of_repeated_readings():
    rng, time_s = np.random.default_rng(2), np.arange(2500) / 250
    rows = rng.normal(0, 1, (150, 2500)) + 0.5 * np.sin(2 * np.pi * 50 * time_s)
    for readings in zip(*(front_end.band_noise(row, 250, (0.5, 100)) for row in rows), strict=True):
        seen = np.std([reading.value for reading in readings])
        assert np.mean([reading.scatter for reading in readings]) == pytest.approx(seen, rel=0.25)


def test_the_advice_names_what_matters_and_would_settle_it():
    reading = Reading(1.0, scatter=0.01, per_level=100)
    advice = budget(2, 0.1).settling("gain_error_percent", reading, 0.5)
    assert "generator" not in advice
    wanted = float(re.search(r"divider.tolerance_percent = (\d\.\d+)", advice)[1])
    assert 0.3 < budget(wanted, 0.1).uncertainty("gain_error_percent", reading) < 0.5
    runs = re.search(r"mean of (\d+) runs", budget().settling("x", Reading(1, scatter=1), 0.5))
    assert 16 < int(runs[1]) < 22
    assert "more margin" in budget(2).settling("gain_error_percent", reading, 0.001)
    assert np.isnan(budget(2).uncertainty("cmrr_db", Reading(120, is_bound=True)))


@pytest.mark.slow
def test_marginal_figures_keep_their_verdicts_and_a_better_bench_settles_them(cli, tmp_path):
    (tmp_path / "station.toml").write_text(STATION)
    (tmp_path / "scenario.toml").write_text(SCENARIO)
    flags = ["--station", tmp_path / "station.toml", "--fault", "generator-level:percent=4"]
    result = cli("run", tmp_path / "scenario.toml", *flags, "--out", tmp_path / "run", "--json")
    figures = result.json["conformance"]
    assert (result.status, result.json["verdict"]) == (1, "fail")
    assert figures["gain_error_percent"] == pytest.approx(1, abs=0.1)  # the 4 % is corrected
    assert figures["uncertainty"]["gain_error_percent"] == pytest.approx(2.2, abs=0.1)
    marginal = {(m["metric"], m["verdict"], *m["channels"]) for m in figures["marginal"]}
    assert marginal == {("gain_error_percent", "pass", 1, 2), ("cmrr_db", "fail", 1, 2)}
    marked = {check["metric"] for check in result.json["checks"] if check["marginal"]}
    assert marked == {"gain_error_percent", "cmrr_db"}
    for text in result.stderr, (tmp_path / "run" / "report.html").read_text("utf-8"):
        assert all(words in text for words in ("pass, marginal", "fail, marginal", "To settle it"))

    path = tmp_path / "run" / "run.json"
    record = json.loads(path.read_text("utf-8"))
    record["station"]["divider"]["tolerance_percent"] = 0.1
    path.write_text(json.dumps(record), "utf-8")
    again = cli("evaluate", tmp_path / "run", "--json")
    assert (again.status, again.json["conformance"]["marginal"]) == (1, [])


@pytest.mark.slow
def test_the_intervals_hold_the_truth_unless_the_station_understates_its_errors():
    honest = np.abs(np.concatenate(list(pooled(range(3)).values())))
    assert honest.size > 120
    assert np.mean(honest <= 1) > 0.9
    assert np.abs(pooled([0], honest=False)["gain_error_percent"]).min() > 1
