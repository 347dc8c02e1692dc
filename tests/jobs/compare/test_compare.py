"""Runs of devices that SciPy makes, with known noise and filters, laid side by side."""

import hashlib
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

import eegbench
from bench.engine import runner
from bench.engine.capture import Capture
from bench.engine.received import Received
from bench.engine.request import Request
from bench.engine.run_folder import RunFolder
from bench.jobs.table import procedure_for

FORMAT_1 = Path(__file__).parents[2] / "stored" / "format-1" / "run"


@pytest.fixture(scope="module")
def record(short_scenario, quick_station, tmp_path_factory):
    """Stores a run of two channels. `noise_uv` is rms from 2 to 30 Hz, and white."""
    parent = tmp_path_factory.mktemp("runs")

    def store(name, noise_uv=0.2, rate_hz=250, highpass_hz=None, gains=(1, 1), **changes):
        def two_stages(station):
            del station["scope"]
            station["board"] |= {"capabilities": [], "polarity": "normal"}
            station["board"] |= {"highpass_hz": highpass_hz} if highpass_hz else {}
            station["stages"] = station["stages"][:2]
            station["stages"][1]["name"] = changes.get("second", "cloth")

        def played(scenario):
            scenario["epochs"], scenario["seed"] = changes.get("epochs", 4), changes.get("seed", 0)
            scenario["stimulus"] |= {"epoch_s": 6, "level_uv": changes.get("level_uv", 100)}

        scenario, station = Request(short_scenario(played), quick_station(two_stages)).resolve()
        procedure = procedure_for(scenario)
        plan = runner.plan_run(scenario, station, procedure)
        folder = RunFolder(parent / name, runner.new_record(scenario, station, plan))
        folder.path.mkdir()
        rng = np.random.default_rng(list(name.encode()))
        for index, step in enumerate(plan.steps):
            padded = np.pad(step.frame_uv(), 250)
            row = signal.resample(padded, len(padded) * rate_hz // 250)
            if highpass_hz:
                row = signal.lfilter(*signal.butter(1, highpass_hz, "high", fs=rate_hz), row)
            noise = rng.normal(0, noise_uv * np.sqrt(rate_hz / 2 / 28), (2, len(row)))
            rows = np.array(gains)[:, None] * (row + noise)
            folder.save_capture(index, Capture(step.frame_uv(), Received(rows, rate_hz)))
        runner.conclude(folder, procedure, with_reports=False)
        return folder.path

    return store


@pytest.fixture(scope="module")
def plain(record):
    return record("plain")


def digests(folder):
    return {p: hashlib.sha256(p.read_bytes()).digest() for p in folder.rglob("*") if p.is_file()}


def difference(document, stage, metric):
    return next(d for d in document["differences"] if (d["stage"], d["metric"]) == (stage, metric))


def test_a_quiet_amplifier_with_a_high_pass_outranks_a_noisy_one_without(record, plain):
    quiet = record("quiet", 0.1, 500, highpass_hz=0.5)
    result = eegbench.compare_runs(plain, quiet)
    document = result.to_dict()
    assert result.ranking == ["quiet", "plain"]
    noises_uv = [run["overall"]["band_noise_uv"]["mean"] for run in document["runs"]]
    assert noises_uv == pytest.approx([0.2, 0.1], rel=0.12)
    ranked = difference(document, None, "band_noise_uv")
    assert (ranked["paired"], ranked["exceeds_chance"], ranked["better"]) == (True, True, "quiet")
    snr = difference(document, "divider", "snr_db")
    assert (snr["difference"] < -10, snr["better"]) == (True, None)
    assert document["same_stimulus"]
    assert "rates in Hz differ" in " ".join(result.notes)


def test_one_path_or_a_wrong_one_is_refused(cli, plain, tmp_path):
    for arguments, words in (
        ([plain], "give 2 to 16 runs"),
        ([plain] * 17, "give 2 to 16 runs"),
        ([plain, tmp_path], "Give a folder that"),
    ):
        result = cli("compare", *arguments, "--out", tmp_path / "out")
        assert (result.status, words in result.stderr) == (2, True)
    assert not (tmp_path / "out").exists()
    with pytest.raises(eegbench.InputError, match="runs must be"):
        eegbench.compare_runs(plain, 3)


@pytest.mark.slow
class TestWithMoreRuns:
    def test_the_same_device_again_shows_no_difference(self, record, plain):
        document = eegbench.compare_runs([plain, record("again"), plain]).to_dict()
        assert len({run["label"] for run in document["runs"]}) == 3
        assert {d["exceeds_chance"] for d in document["differences"]} == {False, None}

    def test_a_planted_gain_is_found_at_its_stage_alone(self, record, plain):
        document = eegbench.compare_runs(plain, record("weak", gains=(1, 0.95))).to_dict()
        gain = difference(document, "cloth", "gain")
        assert (gain["verdict"], gain["difference"]) == ("differs", pytest.approx(-0.05, abs=0.003))
        found = {d["stage"] for d in document["differences"] if d["exceeds_chance"]}
        assert found == {"cloth"}

    def test_a_dead_channel_is_not_the_quietest(self, record, plain):
        result = eegbench.compare_runs(record("dead", 0.05, gains=(1, 0.01)), plain)
        assert [run["rank"] for run in result.to_dict()["runs"]] == [None, 1]

    @pytest.mark.parametrize(
        ("changes", "stimuli", "is_paired", "snr_is_tested"),
        [
            ({"seed": 5}, "other-epochs", False, True),
            ({"level_uv": 50}, "different", False, False),
        ],
    )
    def test_other_stimuli_are_told(
        self, record, plain, changes, stimuli, is_paired, snr_is_tested
    ):
        document = eegbench.compare_runs(plain, record(stimuli, **changes)).to_dict()
        assert (document["same_stimulus"], document["pairs"][0]["stimuli"]) == (False, stimuli)
        assert "The stimuli differ" in document["notes"][0]
        snr = difference(document, "divider", "snr_db")
        assert (snr["paired"], snr["p_value"] is not None) == (is_paired, snr_is_tested)

    def test_unfinished_waiting_and_old_runs_are_shown_and_left_alone(self, cli, plain, tmp_path):
        cut, bare, waiting = tmp_path / "cut", tmp_path / "bare", tmp_path / "waiting"
        folder = RunFolder.open(shutil.copytree(plain, cut))
        folder.record.verdict = "aborted"
        folder.save_record()
        for index in (2, 3):
            folder.file(index).unlink()
        shutil.rmtree(shutil.copytree(plain, bare) / "epochs")
        cli("prepare", "--station", "sim-recorder", "--epochs", 1, "--out", waiting)
        runs = [plain, cut, bare, waiting, FORMAT_1]
        before = list(map(digests, runs))
        result = cli("compare", *runs, "--out", tmp_path / "out", "--json")
        assert (result.status, list(map(digests, runs))) == (0, before)
        shown = {run["label"]: run for run in result.json["runs"]}
        assert (shown["waiting"]["verdict"], shown["waiting"]["stages"]) == ("waiting", [])
        assert shown["bare"]["stages"][0]["gain"] == shown["plain"]["stages"][0]["gain"]
        assert shown["run"]["rank"]
        snr = shown["cut"]["stages"][0]["snr_db"]
        assert (snr["count"], snr["ci95"], snr["min"] < snr["max"]) == (2, None, True)
        assert result.json["pairs"][0]["stimuli"] == "overlapping"
        assert difference(result.json, "divider", "snr_db")["difference"] == pytest.approx(0)

        refused = cli("compare", plain, waiting, "--out", tmp_path / "none")
        assert (refused.status, "--recording FILE" in refused.stderr) == (2, True)
        assert cli("compare", bare, cut, "--out", cut / "inside").status == 2

    def test_the_page_keeps_names_as_text(self, cli, record, plain, tmp_path):
        other = record("_<b>$x$", second="=<script>", epochs=1)
        result = cli("compare", plain, other, "--out", tmp_path, "--json")
        assert result.json["ranked_stages"] == ["divider"]
        page = (tmp_path / "report.html").read_text(encoding="utf-8")
        assert (page.count("<img"), "<script>" in page, "&lt;script&gt;" in page) == (
            3,
            False,
            True,
        )
        assert "'=<script>" in (tmp_path / "comparison.csv").read_text(encoding="utf-8")

    def test_other_procedures_share_what_figures_they_can(
        self, cli, quick_station, plain, tmp_path
    ):
        def two_stages(station):
            del station["scope"]
            station["stages"] = station["stages"][:2]

        flags = ["--station", quick_station(two_stages), "--epochs", 1]
        for name, faults in ("good", []), ("bad", ["--fault", "gain:channel=2,percent=10"]):
            cli("run", "regression", *flags, *faults, "--out", tmp_path / name)
        result = eegbench.compare_runs(tmp_path / "good", tmp_path / "bad", plain)
        probe = difference(result.to_dict(), "cloth", "direct_gain")
        assert (probe["verdict"], probe["difference"]) == ("untested", pytest.approx(0.1, abs=0.01))
        assert "The procedures differ" in " ".join(result.notes)
        assert set(result.table()["run"]) == {"good", "bad", "plain"}


@pytest.mark.slow
@pytest.mark.usefixtures("without_plots")
def test_runs_without_eeg_show_their_own_figures(cli, quick_station, tmp_path):
    first = eegbench.run_scenario("contact", station=quick_station(), out=tmp_path / "first")
    second = shutil.copytree(first.run_dir, tmp_path / "second")
    outcome = cli("compare", first.run_dir, second, "--out", tmp_path / "both")
    assert outcome.status == 0
    assert "detection_s" in outcome.stdout
