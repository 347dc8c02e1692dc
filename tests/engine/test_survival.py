"""Whatever goes wrong, the output ends off, finished epochs stay, and no number is wrong."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from bench.base.locks import exclusive
from bench.engine.run_folder import RunFolder
from instruments.errors import InstrumentError
from instruments.sim.bench import SimulatedBench

pytestmark = pytest.mark.usefixtures("without_plots")


def impatient(station):
    for role in ("generator", "scope", "board"):
        station[role]["timeout_s"] = 0.5


@pytest.fixture(scope="module")
def run(cli, short_scenario, quick_station):
    arguments = ["run", short_scenario(), "--station", quick_station(impatient), "--json"]
    return lambda out, *flags: cli(*arguments, "--out", out, *flags)


@pytest.fixture(scope="module")
def healthy(run, tmp_path_factory, without_plots):
    return run(tmp_path_factory.mktemp("healthy")).json


@pytest.fixture
def benches(monkeypatch):
    """The simulated benches that a test starts."""
    started, enter = [], SimulatedBench.__enter__
    monkeypatch.setattr(SimulatedBench, "__enter__", lambda b: started.append(b) or enter(b))
    return started


def assert_same_result(document, healthy):
    assert document["epochs"] == 3
    assert document["clock_ppm"] == pytest.approx(healthy["clock_ppm"], abs=20)
    for stage, expected in zip(document["stages"], healthy["stages"], strict=True):
        assert stage["gain"]["mean"] == pytest.approx(expected["gain"]["mean"], abs=0.005)
        assert stage["snr_db"]["mean"] == pytest.approx(expected["snr_db"]["mean"], abs=1.5)


def verdict(folder):
    return json.loads((folder / "run.json").read_text(encoding="utf-8"))["verdict"]


@pytest.mark.parametrize(
    ("fault", "is_retried"),
    [
        ("late-reply:instrument=generator,at=9", True),
        ("dropped-connection:instrument=scope,at=9", True),
        ("truncated-block:instrument=scope", True),
        ("instrument-error:instrument=generator,at=9", True),
        ("stale-settings", False),
        ("board-streaming", False),
    ],
)
def test_a_passing_mishap_ends_in_the_right_result(run, healthy, tmp_path, fault, is_retried):
    result = run(tmp_path, "--fault", fault)
    assert (result.status, bool(result.json["retries"])) == (0, is_retried)
    assert_same_result(result.json, healthy)


@pytest.mark.parametrize(("gap", "at_s"), [(255, 11), (256, 11), (257, 11), (1000, 21.5)])
def test_a_gap_is_counted_exactly_also_at_the_end(run, healthy, tmp_path, gap, at_s):
    result = run(tmp_path, "--fault", f"packet-loss:burst={gap},at={at_s}")
    assert (result.status, result.json["lost_samples"]) == (1, gap)
    assert [finding["code"] for finding in result.json["findings"]] == ["packet-loss"]
    assert_same_result(result.json, healthy)


def test_corrupt_packets_are_lost_and_never_taken_as_data(run, healthy, tmp_path):
    result = run(tmp_path, "--fault", "corrupt-packets:percent=2")
    assert result.json["lost_samples"] > 50
    assert_same_result(result.json, healthy)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("board-off", "Cyton"),
        ("board-unplugged:at=12", "dongle"),
        ("instrument-error:instrument=scope,at=12,count=99", "MSO3032"),
    ],
)
def test_a_lasting_mishap_exits_3_and_is_resumed_once_mended(
    cli, run, healthy, benches, tmp_path, fault, cause
):
    result = run(tmp_path, "--fault", fault)
    assert (result.status, result.json["verdict"], verdict(tmp_path)) == (3, "error", "error")
    assert cause in result.json["error"]
    assert not benches[0].truth().output_on
    assert_same_result(cli("run", "--resume", tmp_path, "--json").json, healthy)


def test_a_full_disk_keeps_what_was_written(cli, run, benches, monkeypatch, tmp_path):
    def fsync(descriptor):
        if (tmp_path / "epochs/0001.npz").exists():
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        result = run(tmp_path)
    assert (result.status, verdict(tmp_path)) == (3, "aborted")
    assert os.strerror(errno.ENOSPC) in result.json["error"]
    assert not benches[0].truth().output_on
    assert [path.name for path in (tmp_path / "epochs").iterdir()] == ["0001.npz"]
    assert cli("evaluate", tmp_path, "--json").json["epochs"] == 1


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_sigterm_silences_a_run_in_a_users_own_program(run, benches, monkeypatch, tmp_path):
    def terminate(*arguments):
        signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr("instruments.scopes.mso3032.Mso3032.fetch", terminate)
    assert (run(tmp_path).status, verdict(tmp_path)) == (130, "aborted")
    assert not benches[0].truth().output_on
    assert signal.getsignal(signal.SIGTERM) is signal.SIG_DFL


def test_one_failed_release_skips_no_other(run, benches, monkeypatch, tmp_path):
    def fail(*arguments):
        raise InstrumentError("stuck")

    def interrupt(*arguments):
        assert benches[0].truth().output_on
        raise KeyboardInterrupt

    monkeypatch.setattr("instruments.scopes.mso3032.Mso3032.close", fail)
    monkeypatch.setattr("instruments.scopes.mso3032.Mso3032.fetch", interrupt)
    result = run(tmp_path)
    assert (result.status, verdict(tmp_path)) == (130, "aborted")
    assert "scope was not released" in result.stderr
    assert not benches[0].truth().output_on
    assert not benches[0].truth().streaming


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.parametrize(("name", "status"), [("SIGHUP", 130), ("SIGKILL", -9)])
def test_a_killed_run_is_finished_from_its_missing_epochs(
    cli, short_scenario, quick_station, tmp_path, name, status
):
    arguments = [
        short_scenario(),
        "--station",
        quick_station(),
        "--epochs",
        "15",
        "--out",
        tmp_path,
    ]
    with subprocess.Popen([sys.executable, "-m", "bench", "run", *arguments]) as process:
        while process.poll() is None and not (tmp_path / "epochs/0002.npz").exists():
            time.sleep(0.005)
        process.send_signal(getattr(signal, name))
    assert (process.returncode, verdict(tmp_path)) == (status, "aborted")
    kept = {path: path.read_bytes() for path in (tmp_path / "epochs").glob("*.npz")}
    assert 2 <= len(kept) == len(list(RunFolder.open(tmp_path).captures())) < 15
    result = cli("run", "--resume", tmp_path, "--json")
    assert (result.status, result.json["epochs"]) == (0, 15)
    assert all(path.read_bytes() == content for path, content in kept.items())


def test_resuming_refuses_every_change_but_an_address(cli, short_scenario, quick_station, tmp_path):
    def write_eeg(seed):
        eeg = np.cumsum(np.random.default_rng(seed).normal(0, 3, 2000))
        rows = np.column_stack([np.arange(2000) / 250, eeg])
        np.savetxt(tmp_path / "eeg.csv", rows, "%.4f", ",", header="time,Cz", comments="")

    def refusal(*flags):
        result = cli("run", "--resume", out, *flags)
        assert result.status == 2
        return result.stderr

    write_eeg(0)
    scenario, station, out = short_scenario(), quick_station(), tmp_path / "run"
    cli(
        "run",
        scenario,
        "--station",
        station,
        "--eeg",
        tmp_path / "eeg.csv",
        "--epochs",
        2,
        "--out",
        out,
    )
    (out / "epochs/0002.npz").unlink()

    assert "other flags" in refusal("--seed", 7)
    assert "divider" in refusal("--station", quick_station(lambda s: s["divider"].update(ratio=99)))
    write_eeg(1)
    assert "stimulus has changed" in refusal()
    write_eeg(0)
    original = scenario.read_bytes()
    shutil.copy(short_scenario(lambda s: s["limits"].pop()), scenario)
    assert "short.toml has changed" in refusal()
    scenario.write_bytes(b"# a new comment\n" + original)
    resumed = cli("run", "--resume", out, "--station", quick_station(impatient), "--json")
    assert resumed.json["epochs"] == 2


def test_a_lock_keeps_a_second_run_off_the_station(cli, short_scenario, quick_station, tmp_path):
    def addressed(station):
        del station["simulation"]
        for role in ("generator", "scope", "lcr", "board"):
            station[role]["address"] = str(tmp_path / role)

    with exclusive(str(tmp_path / "board").upper(), "the first run"):
        result = cli(
            "run",
            short_scenario(),
            "--station",
            quick_station(addressed),
            "--out",
            tmp_path / "run",
        )
    assert result.status == 3
    assert "locked" in result.stderr
    assert not (tmp_path / "run").exists()
