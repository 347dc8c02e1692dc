"""What `prepare` writes, and that a run without its recording passes nothing."""

import wave
from xml.etree import ElementTree

import numpy as np
import pyedflib
import pytest

import bench
from bench.base.errors import BenchError


def test_the_three_files_hold_the_same_programme(original):
    assert (original.document["verdict"], original.document["error"]) == ("waiting", None)
    programme = original.document["programme"]
    table = np.loadtxt(original.path / "stimulus.csv", delimiter=",", skiprows=1)
    time_s, volts = table.T
    assert np.diff(time_s) == pytest.approx(1 / programme["rate_hz"])
    assert np.max(np.abs(volts)) == pytest.approx(100e-6 * 5000, rel=0.03)
    step_v = programme["peak_v"] / 32767
    with pyedflib.EdfReader(str(original.path / "stimulus.edf")) as edf:
        assert (edf.getSampleFrequency(0), edf.getPhysicalDimension(0)) == (2000, "V")
        assert np.max(np.abs(edf.readSignal(0) - volts)) < step_v
    with wave.open(str(original.path / "stimulus.wav")) as wav:
        codes = np.frombuffer(wav.readframes(wav.getnframes()), "<i2")
        assert wav.getframerate() == 2000
    assert np.max(np.abs(codes * step_v - volts)) < step_v
    sheet = (original.path / "cue-sheet.txt").read_text("utf-8")
    assert f"{programme['peak_v']:g} V peak" in sheet
    assert "2000 samples a second" in sheet


def test_it_passes_nothing(cli, waiting, short_scenario, recorder_station, tmp_path):
    junit = tmp_path / "junit.xml"
    outcome = cli("evaluate", waiting.path, "--json", "--junit", junit)
    assert (outcome.status, outcome.json["verdict"], outcome.json["checks"]) == (3, "waiting", [])
    assert ElementTree.parse(junit).find("testsuite").get("errors") == "1"
    with pytest.raises(BenchError, match="waiting for the recorder's file"):
        bench.evaluate_run(waiting.path).assert_passed()
    flags = ["--station", recorder_station(), "--out", tmp_path / "new"]
    for arguments in (
        ["diff", waiting.path, waiting.path],
        ["export", waiting.path, "--to", tmp_path / "out.csv"],
        ["prepare", short_scenario(), *flags, "--baseline", waiting.path],
    ):
        refused = cli(*arguments)
        assert refused.status == 2
        assert "--recording FILE" in refused.stderr


@pytest.mark.slow
def test_a_users_test_does_not_pass(pytester, short_scenario, recorder_station):
    pytester.makepyfile(
        f"def test_it(eegbench): eegbench.run({str(short_scenario())!r}).assert_passed()"
    )
    result = pytester.runpytest_subprocess(f"--station={recorder_station()}")
    result.assert_outcomes(failed=1)
    result.stdout.fnmatch_lines(["*waiting for the recorder's file*"])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            '"recorder"',
            '"cyton"\naddress = "COM3"\npolarity = "normal"',
            "the generator file needs",
        ),
        ('"recorder"', '"recorder"\naddress = "COM3"', "takes no address"),
        ('"recorder"', '"recorder"\ncapabilities = ["short-inputs"]', "is sent no commands"),
        ('"file"', '"file"\nceiling_v = 0.1', "above the ceiling"),
        ('"file"', '"file"\noptions = {rate = 8000}', "rate_hz"),
        ('"file"', '"file"\noptions = {rate_hz = 192000}', "more than 20,000,000 points"),
    ],
)
def test_bad_stations_leave_no_folder(cli, recorder_station, tmp_path, old, new, message):
    station = recorder_station()
    station.write_text(station.read_text().replace(old, new))
    outcome = cli("prepare", "--epochs", 3, "--station", station, "--out", tmp_path / "run")
    assert outcome.status == 2
    assert message in outcome.stderr
    assert not (tmp_path / "run").exists()


def test_another_mains_frequency_is_refused(cli, original):
    outcome = cli("evaluate", original.path, "--recording", "any.edf", "--mains", 60)
    assert outcome.status == 2
    assert "made for 50 Hz" in outcome.stderr


def test_a_board_that_is_read_directly_has_no_programme(cli, tmp_path):
    outcome = cli("prepare", "--epochs", 1, "--out", tmp_path / "run")
    assert outcome.status == 2
    assert 'driver = "recorder"' in outcome.stderr


def test_init_writes_a_station_that_prepares(cli, prepare, short_scenario, tmp_path, monkeypatch):
    station = tmp_path / "monitor.toml"
    assert cli("init", station, "--recorder", "--mains", 60).status == 0
    assert len(prepare(short_scenario(), "--epochs", 1, station=station).steps) == 1
    monkeypatch.chdir(tmp_path)
    for checked in station, "sim-recorder":
        result = cli("doctor", "--station", checked, "--json").json
        verdicts = {check["name"]: check["verdict"] for check in result["checks"]}
        assert (result["verdict"], verdicts["generator"], verdicts["board"]) == (
            "pass",
            "skip",
            "skip",
        )
