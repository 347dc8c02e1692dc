import asyncio
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest

import eegbench
from eegbench import InputError

pytestmark = pytest.mark.usefixtures("without_plots")


@pytest.fixture(scope="module")
def run(small, without_plots, tmp_path_factory):
    out = tmp_path_factory.mktemp("run")
    return eegbench.run_scenario(**small(), faults="gain:channel=3,percent=20", out=out)


def test_a_run_on_dicts_gives_signals_that_show_the_planted_gain(run):
    for stage, gain in ("divider", 1.0), ("wet-frontal", 1.2):
        played, captured = run.signals(stage, epoch=1)
        assert np.dot(played, captured) / np.dot(played, played) == pytest.approx(gain, 0.01)
        assert len(played) == pytest.approx(4 * 250, abs=5)
    assert np.max(np.abs(played)) == pytest.approx(100, 0.1)


def test_its_table_is_its_metrics_file_and_its_dict_the_commands_json(run, cli):
    stored = pd.read_csv(run.run_dir / "metrics.csv").fillna({"stage": ""})
    pd.testing.assert_frame_equal(run.table(), stored.drop(columns="simulated"))
    assert run.to_dict() == cli("evaluate", run.run_dir, "--json").json
    assert eegbench.diff_runs(run, run).to_dict() == cli("diff", *[run.run_dir] * 2, "--json").json
    assert "FAIL" in run._repr_html_()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["wet"], "no stage 'wet'"), (["divider", 0], "1 to 1"), (["divider", "x"], "whole number")],
)
def test_signals_that_are_not_there_are_refused(run, arguments, message):
    with pytest.raises(InputError, match=message):
        run.signals(*arguments)


@pytest.mark.slow
def test_a_run_of_an_array_resumes_when_moved_and_serves_as_a_baseline(small, brain, cli):
    def interrupt(done, total):
        if done == 1:
            raise KeyboardInterrupt

    eeg = {"eeg": brain(), "rate_hz": 250, "epochs": 2, **small()}
    with pytest.raises(KeyboardInterrupt):
        eegbench.run_scenario(**eeg, out="first", progress=interrupt)
    shutil.move("first", "moved")
    assert eegbench.evaluate_run("moved").verdict == "aborted"
    resumed = cli("run", "--resume", "moved", "--json").json
    assert (resumed["verdict"], resumed["epochs"], resumed["synthetic_eeg"]) == ("pass", 2, False)
    second = eegbench.evaluate_run("moved").signals("divider", 2)
    stretches = [brain(start_s + second.time_s) for start_s in (0, 4, 8)]
    assert max(np.corrcoef(second.captured_uv, stretch)[0, 1] for stretch in stretches) > 0.95

    info = mne.create_info(["F4", "C4"], 250, "eeg")
    raw = mne.io.RawArray([brain() * 2e-6, brain() * 1e-6], info, verbose="error")
    again = eegbench.run_scenario(**small(), eeg=raw, epochs=2, baseline="moved", seed=5)
    assert (again.verdict, bool(again.to_dict()["changes"])) == ("pass", True)
    with pytest.raises(InputError, match="a different stimulus"):
        eegbench.run_scenario(**(eeg | {"eeg": brain()[::-1]}), baseline="moved")


@pytest.mark.parametrize("content", [b"", b"\x93NUMPY\x01\x00\x04\x00{{{{", b"PK\x03\x04" * 9])
def test_damaged_kept_eeg_is_refused(content):
    Path("array-00001.uv.npy").write_bytes(content)
    with pytest.raises(InputError, match=r"array-00001\.uv\.npy"):
        eegbench.run_scenario(eeg="array-00001.uv.npy", rate_hz=250)


@pytest.mark.slow
def test_it_runs_within_an_event_loop_and_on_two_threads_at_once(small):
    async def in_a_loop():
        return eegbench.run_scenario(**small())

    with ThreadPoolExecutor(2) as pool:
        runs = list(pool.map(lambda seed: eegbench.run_scenario(**small(), seed=seed), [1, 2]))
    runs.append(asyncio.run(in_a_loop()))
    assert [run.verdict for run in runs] == ["pass"] * 3
    assert len({run.run_dir for run in runs}) == 3


@pytest.mark.slow
def test_a_prepared_run_takes_a_recorders_array(small):
    keywords = small()
    keywords["station"] = {
        "mains_hz": 50,
        "generator": {"driver": "file", "ceiling_v": 3},
        "board": {"driver": "recorder", "polarity": "normal"},
        "divider": {"ratio": 5000},
        "stages": [{"name": "one", "channel": 1}],
    }
    prepared = eegbench.prepare_run(**keywords)
    assert prepared.verdict == "waiting"
    time_s, volts = np.loadtxt(prepared.run_dir / "stimulus.csv", delimiter=",", skiprows=1).T
    recorded = np.pad(0.8 * volts / 5000, 2000) + np.random.default_rng(1).normal(0, 1e-7)
    rate_hz = round(1 / (time_s[1] - time_s[0]))
    run = eegbench.evaluate_run(prepared, recording=recorded, rate_hz=rate_hz, unit="V")
    assert (run.verdict, run.value("gain", "one")) == ("fail", pytest.approx(0.8, 0.01))


@pytest.mark.slow
def test_the_signals_of_a_long_epoch_are_joined_from_its_pieces(small):
    scenario = eegbench.read_scenario("clinical")
    scenario["stimulus"]["epoch_s"] = 120
    run = eegbench.run_scenario(scenario, station=small()["station"], epochs=1)
    played, captured = run.signals("divider")
    assert len(played) == 120 * 250
    assert np.nanstd(captured - played) < 0.1 * np.std(played)
