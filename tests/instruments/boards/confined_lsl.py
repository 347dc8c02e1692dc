"""Against real liblsl. test_lsl.py runs this file inside a private network namespace."""

import os
import time
import tomllib
from pathlib import Path

import numpy as np
import pytest
import tomli_w

from bench.base.shipped import SCENARIOS
from bench.cli.sim import served
from bench.setup.station import load_station
from instruments.clock import WallClock
from instruments.errors import InstrumentError, SettingError
from instruments.registry import driver_for
from instruments.roles import Board, ChannelSetting, Link
from tests.stand_ins.lsl_sender import is_confined, outlet, sending

if not is_confined():
    pytest.exit("LSL searches the network, so these tests need a private one", returncode=2)

pytestmark = pytest.mark.usefixtures("without_plots")
NAME = f"the lab's amp {os.getpid()}"  # a station's lock goes by this name, across namespaces


def board_for(name, **options):
    return driver_for("board", "lsl")(Link(name, WallClock(), timeout_s=3, options=options))


def opened(name, **options):
    board = board_for(name, **options)
    board.open()
    return board


def read_until(board, count):
    reads, end_s = [], time.monotonic() + 20
    while sum(samples.count for samples in reads) < count and time.monotonic() < end_s:
        reads.append(board.read())
        time.sleep(0.02)
    return np.hstack([s.microvolts for s in reads]), np.concatenate([s.stamps_s for s in reads])


def test_counts_take_the_stations_scale_and_stamps_come_unsmoothed():
    sender = outlet("raw", [None, None], form="int16")
    with pytest.raises(SettingError, match=r"no unit for channel #1.*never guessed"):
        opened("raw")
    board = opened("raw", uv_per_count=0.5)
    assert isinstance(board, Board)
    with pytest.raises(SettingError, match="takes no settings"):
        board.configure([ChannelSetting(source="shorted")] * 2)
    board.start()
    stamps_s = 50 + np.delete(np.arange(5025), range(100, 125)) / 250
    sender.push_chunk([[n, -n] for n in range(5000)], list(stamps_s))
    microvolts, received_s = read_until(board, 5000)
    board.close()
    assert microvolts == pytest.approx(np.outer([0.5, -0.5], np.arange(5000)))
    assert received_s == pytest.approx(stamps_s, abs=1e-9)


def test_streams_that_cannot_be_tested_say_why():
    senders = [
        outlet("markers", [None], 0, "string"),
        outlet("events", [None], 0),
        outlet("motion", [("X", "ACC", "g")]),
        outlet("twin", source_id="left"),
        outlet("twin", rate_hz=500, source_id="right"),
    ]
    for name, error, words in (
        ("markers", SettingError, "carries text"),
        ("events", SettingError, "no regular sampling rate"),
        ("motion", SettingError, "no EEG channel, only ACC"),
        ("twin", InstrumentError, "2 streams have this name.*'left'.*'right'"),
        ("absent", InstrumentError, "not found in 3 s. These were: .*'twin'"),
    ):
        with pytest.raises(error, match=words):
            opened(name)
    board = opened("twin", source_id="right")
    assert (board.rate_hz, board.channel_count, board.describe()["left_out"]) == (500, 8, "TRG")
    senders.clear()
    senders.append(outlet("twin", rate_hz=250, source_id="right"))
    with pytest.raises(InstrumentError, match="came back with another rate"):
        board.open()


@pytest.fixture(scope="module")
def bench(quick_station, tmp_path_factory):
    """The sender, and a station that reads its stream in place of the served Cyton."""

    def small(station):
        del station["scope"], station["lcr"]
        station["stages"] = station["stages"][:4]

    with served(load_station(quick_station(small)), 0, []) as ready:
        table = tomllib.loads(Path(ready["station"]).read_text(encoding="utf-8"))
        table["board"] = {"driver": "lsl", "address": NAME}
        path = tmp_path_factory.mktemp("lsl") / "station.toml"
        path.write_text(tomli_w.dumps(table), encoding="utf-8")
        with sending(load_station(ready["station"]), NAME) as sender:
            yield sender, path


@pytest.fixture
def run(bench, cli, short_scenario, tmp_path):
    def one_epoch(scenario):
        scenario["epochs"], scenario["stimulus"]["epoch_s"] = 1, 6

    def play(stamps, on_signal=None):
        sender, station = bench
        sender.stamps, sender.on_signal = stamps, on_signal
        flags = ["--station", station, "--out", tmp_path / "run", "--json"]
        return cli("run", short_scenario(one_epoch), *flags).json

    return play


def test_a_sound_stream_passes_with_stamps_that_jitter(run):
    result = run("pushed")
    assert (result["verdict"], result["lost_samples"]) == ("pass", 0), result["findings"]
    assert result["stages"][0]["gain"]["mean"] == pytest.approx(1, abs=0.01)
    assert result["stages"][0]["correlation"]["mean"] > 0.99


@pytest.mark.parametrize(
    ("stamps", "lost", "slipped"), [("true", 7, 0), ("counted", 7, 7), ("pushed", 100, None)]
)
def test_a_loss_is_found_by_the_stamps_or_else_by_the_stimulus(bench, run, stamps, lost, slipped):
    result = run(stamps, lambda: bench[0].drop(3.5, lost))
    assert (result["verdict"], result["error"]) == ("fail", None)
    assert "packet-loss" in [finding["code"] for finding in result["findings"]]
    if slipped is None:  # jitter blurs the gap's length, and the stimulus shows the rest
        assert result["lost_samples"] == pytest.approx(lost, abs=25)
    else:
        assert (result["lost_samples"], result["slipped_samples"]) == (lost, slipped)
    assert result["stages"][0]["correlation"]["mean"] > 0.99


def test_a_restarted_sender_fails_the_run_although_the_step_is_played_again(bench, run):
    result = run("true", bench[0].restart)
    assert "stopped or was restarted" in result["retries"][0]["cause"]
    failed = {check["metric"] for check in result["checks"] if check["verdict"] == "fail"}
    assert (result["verdict"], result["epochs"]) == ("fail", 1)
    assert "dropouts" in failed


def test_clinical_features_come_through_a_stream(bench, cli, tmp_path):
    sender, station = bench
    sender.stamps, sender.on_signal = "pushed", None
    scenario = tmp_path / "short.toml"
    shipped = (SCENARIOS / "clinical.toml").read_text(encoding="utf-8")
    scenario.write_text(shipped.replace("epoch_s = 300", "epoch_s = 8"), encoding="utf-8")
    flags = ["--station", station, "--epochs", 1, "--out", tmp_path / "run", "--json"]
    result = cli("run", scenario, *flags).json
    assert result["verdict"] == "pass", result["findings"]
    played, divider = (stage["aeeg_upper_uv"]["mean"] for stage in result["stages"][:2])
    assert divider == pytest.approx(played, rel=0.02)


def test_doctor_checks_the_stream_and_the_wiring(bench, cli, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)  # for its report
    sender, station = bench
    sender.stamps = "true"
    result = cli("doctor", "--station", station, "--json")
    checks = {check["name"]: check for check in result.json["checks"]}
    assert result.status == 0, result.stderr
    assert "8 EEG channels at 250 Hz" in checks["board"]["message"]
    assert (checks["stream"]["verdict"], checks["impedance"]["verdict"]) == ("pass", "skip")
    assert "1 = E1" in checks["stream channels"]["message"]
    assert "Left out: TRG" in checks["stream channels"]["message"]

    sender.on_signal = lambda: sender.drop(1.2, 20)
    checks = {c["name"]: c for c in cli("doctor", "--station", station, "--json").json["checks"]}
    assert checks["stream"]["verdict"] == "warn"
    assert "20 were lost" in checks["stream"]["message"]


def test_contact_is_watched_live_without_impedances(bench, cli, tmp_path):
    sender, station = bench
    sender.stamps = "true"
    sender.drop(5.0, 30)
    flags = ["--station", station, "--seconds", 8, "--out", tmp_path / "live", "--json"]
    result = cli("contact", "--live", *flags).json
    assert [channel["status"] for channel in result["channels"]] == ["good"] * 4
    assert {entry["status"] for entry in result["impedances"]} == {"unmeasured"}
    assert result["lost_samples"] == 30
