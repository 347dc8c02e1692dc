"""A laboratory's own test suite, written to release 0.1.0. Do not bring it up to date.

It runs with `--station lab.toml`, in a folder that holds that file and the lab's drivers.
"""

import json
import subprocess
import sys
from pathlib import Path

import lab_drivers
import pytest

from bench import BenchError, InputError, Result, evaluate_run, run_scenario
from bench.pytest_plugin import Bench
from instruments import roles


@pytest.fixture(scope="module")
def result(eegbench):
    assert isinstance(eegbench, Bench)
    return eegbench.run("gain.toml", epochs=1)


def test_the_drivers_fill_their_roles():
    link = roles.Link("here", None, print, "@py", 5.0, {})
    for driver, role in [
        (lab_drivers.Player, roles.Generator),
        (lab_drivers.Digitiser, roles.Oscilloscope),
        (lab_drivers.Amplifier, roles.Board),
        (lab_drivers.Bridge, roles.LcrMeter),
        (lab_drivers.Relays, roles.Fixture),
    ]:
        assert isinstance(driver(link), role)


def test_a_run_measures_the_toy_bench(result):
    assert isinstance(result, Result)
    assert (result.verdict, result.simulated) == ("fail", False)
    gains = [result.value("gain", stage) for stage in ("generator", "whole", "half")]
    assert gains == pytest.approx([1, 1, 0.5], abs=0.01)
    assert "> hello" in (result.run_dir / "transcript.log").read_text()
    assert result.run_dir.parent == Path("kept").resolve()


def test_checks_and_findings_say_what_failed(result):
    [check] = [check for check in result.checks if check.verdict == "fail"]
    assert (check.name, check.metric, check.stage) == ("half.gain", "gain", "half")
    assert (check.min, check.max, check.unit) == (0.9, 1.1, "")
    assert [(finding.code, finding.channels) for finding in result.findings] == [("gain", (2,))]
    with pytest.raises(AssertionError, match=r"half\.gain"):
        result.assert_passed()


def test_a_run_evaluates_to_the_same_document(result):
    again = evaluate_run(run_dir=str(result.run_dir)).to_dict()
    assert json.dumps(again["stages"]) == json.dumps(result.to_dict()["stages"])


def test_a_sweep_goes_through_the_labs_meter_and_relays():
    command = [sys.executable, "-m", "bench", "sweep", "--station", "lab.toml", "--repeats", "1"]
    [fit] = json.loads(subprocess.check_output([*command, "--json"]))["fits"]
    assert fit["parameters"]["re_ohm"]["value"] == pytest.approx(lab_drivers.PAIR.re_ohm, 1e-3)


@pytest.mark.parametrize(("option", "error"), [("unplugged", BenchError), ("colour", InputError)])
def test_a_drivers_errors_become_the_two_kinds(option, error):
    station = Path("lab.toml").read_text().replace("ceiling_v", f"options.{option}=true, ceiling_v")
    Path("other.toml").write_text(station)
    with pytest.raises(error, match="The lab's instrument"):
        run_scenario("gain.toml", station="other.toml")


def test_faults_skip_on_a_real_bench(eegbench):
    eegbench.run("gain.toml", faults=["dead:channel=1"])
    pytest.fail("it should have skipped")


def test_every_keyword_of_run_scenario(tmp_path):
    time_s = [n / 250 for n in range(3000)]
    rows = [f"{t},{(n * n * 37 % 101) - 50},0" for n, t in enumerate(time_s)]
    (tmp_path / "eeg.csv").write_text("\n".join(["time,C3,Cz", *rows]))
    common = {"scenario": Path("gain.toml"), "station": "sim", "channel": "C3-Cz", "epochs": "1"}
    first = run_scenario(**common, eeg=str(tmp_path / "eeg.csv"), out=str(tmp_path / "first"))
    first.assert_passed()
    second = run_scenario(
        **common,
        eeg=tmp_path.glob("*.csv"),
        seed=2,
        faults="dead:channel=2",
        baseline=first.run_dir,
        out=tmp_path / "second",
        wait_for_station_s=1,
    )
    assert (second.verdict, second.simulated) == ("fail", True)
    assert "dead" in [finding.code for finding in second.findings]
