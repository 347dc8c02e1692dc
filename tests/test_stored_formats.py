"""What an earlier release stored still opens. Add to tests/stored; never change what is there."""

import json
import shutil
from pathlib import Path

import pytest

from bench import evaluate_run, run_scenario

STORED = Path(__file__).parent / "stored" / "format-1"
SECOND = STORED.with_name("format-2")

pytestmark = pytest.mark.usefixtures("without_plots")


@pytest.fixture
def run(tmp_path):
    return shutil.copytree(STORED / "run", tmp_path / "run")


def test_a_stored_run_gives_its_results_again(run):
    stored = json.loads((run / "run.json").read_bytes())["results"]
    result = evaluate_run(run)
    assert (result.verdict, len(stored["stages"])) == ("pass", 9)
    for stage in stored["stages"]:
        assert result.value("snr_db", stage["name"]) == pytest.approx(stage["snr_db"]["mean"], 0.01)


def test_a_stored_run_of_plain_arrays_gives_its_gains_again(tmp_path):
    """Format 2, with no counter, arrival times or converter. Seven samples are marked as lost."""
    result = evaluate_run(shutil.copytree(SECOND / "run", tmp_path / "run"))
    gains = [result.value("gain", stage) for stage in ("divider", "cloth")]
    assert gains == pytest.approx([1.0, 0.5], abs=0.003)
    assert result.to_dict()["lost_samples"] == 7


def test_a_stored_waiting_run_takes_in_its_recording(cli, tmp_path):
    """SciPy made the recording, with a first-order high-pass at 0.5 Hz and a gain of 0.95."""
    run = shutil.copytree(SECOND / "waiting", tmp_path / "run")
    result = cli("evaluate", run, "--recording", SECOND / "recording.csv", "--rate", 250)
    assert (result.status, "gain is 5.0 % low" in result.stdout) == (1, True)


def test_a_stored_clinical_run_gives_its_results_again(tmp_path):
    run = shutil.copytree(SECOND / "clinical", tmp_path / "run")
    stored = json.loads((run / "run.json").read_bytes())["results"]["measurements"]
    result = evaluate_run(run)
    changes = [m for m in stored if m["metric"].startswith("aeeg")]
    assert (result.verdict, len(changes) >= 2) == ("pass", True)
    for m in changes:
        assert result.value(m["metric"], m["stage"]) == pytest.approx(m["mean"], abs=0.1)


def test_a_stored_exploration_with_one_point_of_two_is_finished(cli, tmp_path):
    folder = shutil.copytree(SECOND / "exploration", tmp_path / "exploration")
    stored = (folder / "readings.jsonl").read_bytes()
    result = cli("explore", "--resume", folder)
    assert (result.status, "2 of 2 points pass" in result.stdout) == (0, True)
    added = (folder / "readings.jsonl").read_bytes().removeprefix(stored)
    assert len(added.strip().splitlines()) == 1


@pytest.mark.parametrize("station", ["design.toml", "relays.toml"])
def test_a_stored_station_with_the_newer_tables_runs(station, tmp_path):
    result = run_scenario(SECOND / "short.toml", station=SECOND / station, out=tmp_path)
    assert result.verdict == "pass"


def test_a_stored_scenario_runs_on_a_stored_station_against_a_stored_baseline(tmp_path):
    result = run_scenario(STORED / "scenario.toml", baseline=STORED / "run", out=tmp_path)
    assert [(check.name, check.verdict) for check in result.checks] == [
        (name, "pass")
        for name in (
            "generator.gain",
            "wet-frontal.gain",
            "wet-occipital.gain",
            "baseline_regressions",
        )
    ]


@pytest.mark.parametrize(
    ("file", "damage", "message"),
    [
        ("run.json", lambda text: text.replace(b'"format": 1', b'"format": 99', 1), "newer"),
        ("run.json", lambda text: text[:500], "damaged"),
        ("run.json", lambda text: b"[]", "no run record"),
        ("epochs/0001.npz", lambda content: content[:-999], "0001.npz is damaged"),
    ],
)
def test_a_newer_or_damaged_run_is_refused_and_left_as_it_is(cli, run, file, damage, message):
    (run / file).write_bytes(damage((run / file).read_bytes()))
    record = (run / "run.json").read_bytes()
    result = cli("evaluate", run)
    assert (result.status, (run / "run.json").read_bytes()) == (2, record)
    assert message in result.stderr
