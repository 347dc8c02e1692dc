"""Runs of each procedure that release 0.1.0 stored still evaluate, resume and compare."""

import json
import shutil
from pathlib import Path

import pytest

import eegbench

STORED = Path(__file__).parent / "stored" / "format-1" / "procedures"
FINISHED = ["regression", "conformance", "contact"]

pytestmark = [pytest.mark.usefixtures("without_plots"), pytest.mark.slow]


@pytest.fixture(autouse=True)
def copies(tmp_path, monkeypatch):
    """The runs name their scenario and station files by paths from the folder that holds them."""
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "stored"))


def stored(name):
    return json.loads((STORED / name / "run.json").read_bytes())["results"]


def failed(document):
    return {check["name"] for check in document["checks"] if check["verdict"] == "fail"}


@pytest.mark.parametrize("name", FINISHED)
def test_it_evaluates_to_its_numbers(name):
    then, now = stored(name), eegbench.evaluate_run(name).to_dict()
    assert (now["verdict"], failed(now)) == (then["verdict"], failed(then))
    values = {(m["stage"], m["metric"]): m["values"] for m in now["measurements"]}
    for m in then["measurements"]:
        key = m["stage"], m["metric"]
        # That release read noise a little low: it did not make up for what the fit takes away.
        share = 0.05 if m["metric"].endswith("noise_uv") else 0.01
        near_zero = 1e-3 if m["metric"].endswith("_percent") else 0
        if len(m["values"]) == 1:  # some that it took over the whole run are now taken by epoch
            values[key] = [max(values[key])]
        assert values[key] == pytest.approx(m["values"], rel=share, abs=near_zero), key


@pytest.mark.parametrize("name", FINISHED)
def test_it_is_a_baseline_for_itself_and_for_a_new_run(name):
    assert eegbench.diff_runs(STORED / name, name).verdict == "pass"
    run = eegbench.run_scenario(f"{name}.toml", station="station.toml", baseline=STORED / name)
    assert run.to_dict()["changes"]
    assert failed(run.to_dict()) == failed(stored(name))


@pytest.mark.parametrize("name", FINISHED)
def test_a_lost_capture_is_played_again(name):
    max(Path(name).glob("epochs/*")).unlink()
    run = eegbench.resume_run(name)
    assert (run.verdict, failed(run.to_dict())) == (stored(name)["verdict"], failed(stored(name)))


def test_an_interrupted_run_is_finished_and_keeps_its_first_epoch(cli):
    assert eegbench.evaluate_run("interrupted").verdict == "aborted"
    result = cli("run", "interrupted.toml", "--resume", "interrupted", "--json")
    assert (result.status, result.json["verdict"], result.json["epochs"]) == (0, "pass", 2)
    first = Path("interrupted/epochs/0001.npz")
    assert first.read_bytes() == (STORED / first).read_bytes()
