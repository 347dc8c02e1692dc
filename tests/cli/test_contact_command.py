import csv

import numpy as np
import pytest

from bench.formats.recordings.reading import open_recording
from bench.jobs.contact.analysis.monitor import ContactMonitor
from bench.jobs.contact.live import LiveWatch


def statuses(outcome):
    return {channel["name"]: channel["status"] for channel in outcome.json["channels"]}


def rows(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    """12 s of synthetic signals with 60 Hz mains: one contact is poor, and one channel is dead."""
    random, time_s = np.random.default_rng(0), np.arange(3000) / 250
    signals = random.normal(0, 20, 3000) + random.normal(0, 5, (4, 3000))
    signals += np.outer([20, 20, 200, 0], np.sin(2 * np.pi * 60 * time_s))
    signals[3] = 0
    path = tmp_path_factory.mktemp("contact") / "head.csv"
    header = "time,C3,C4,=<b>O1,O2"
    np.savetxt(path, np.c_[time_s, signals.T], "%.3f", ",", header=header, comments="")
    return path


def test_a_file_gives_json_tables_and_a_page(cli, table, tmp_path):
    outcome = cli("contact", table, "--json", "--out", tmp_path)
    assert (outcome.status, outcome.json["mains_hz"]) == (0, 60)
    assert statuses(outcome) == {"C3": "good", "C4": "good", "=<b>O1": "poor", "O2": "lost"}
    assert outcome.json["channels"][2]["relative_mains_log10"] == pytest.approx(2, abs=0.15)
    assert "against O2, give --recording-reference" in outcome.stderr
    assert len(rows(tmp_path / "windows.csv")) == 6 * 4
    assert rows(tmp_path / "channels.csv")[2]["channel"] == "'=<b>O1"
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<b>O1" not in page
    assert "Loadings of the channels" in page


def test_the_references_can_be_chosen(cli, table):
    outcome = cli("contact", table, "--json", "--reference", 3, "--recording-reference", "O2")
    assert statuses(outcome)["O2"] == "reference"
    assert outcome.json["channels"][0]["relative_mains_log10"] == pytest.approx(-2, abs=0.15)
    assert "Choose a good channel" in outcome.stderr


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--live"], "either a FILE or --live"),
        (["--seconds", "5"], "goes with --live"),
        (["--mains", "55"], "50 or 60"),
        (["--reference", "T9"], "no channel 'T9'"),
        (["--channel", "C3", "--reference", "C4"], "not among the channels"),
    ],
)
def test_bad_input_is_explained(cli, table, flags, words):
    outcome = cli("contact", table, *flags)
    assert outcome.status == 2
    assert words in outcome.stderr


def test_a_very_fast_and_short_trace_is_refused(cli, tmp_path):
    (tmp_path / "scope.csv").write_text("a,b\n" + "1,2\n3,5\n" * 50)
    outcome = cli("contact", tmp_path / "scope.csv", "--rate", "1e7")
    assert outcome.status == 2
    assert "windows of 2 s" in outcome.stderr


@pytest.mark.slow
def test_a_live_watch_calls_no_lead_good_when_all_are_off(cli, tmp_path):
    flags = ["--station", "sim-room", "--seconds", 6, "--fault", "contact:channel=all,factor=1e6"]
    found = statuses(cli("contact", "--live", "--json", "--out", tmp_path, *flags))
    assert (len(found), set(found.values()) <= {"poor", "lost"}) == (8, True)


def test_ctrl_c_ends_a_live_watch_whose_recording_gives_the_same_values(cli, tmp_path, monkeypatch):
    judged = LiveWatch.result

    def interrupt_once(watch):
        if watch.window_count == 6:
            monkeypatch.undo()
            raise KeyboardInterrupt
        return judged(watch)

    monkeypatch.setattr(LiveWatch, "result", interrupt_once)
    faults = ["contact:channel=4,factor=10", "dead:channel=2", "packet-loss:percent=1"]
    flags = ["--station", "sim-room", "--seconds", 60, *(f"--fault={fault}" for fault in faults)]
    live = cli("contact", "--live", "--json", "--out", tmp_path, *flags)
    assert (live.status, live.json["simulated"], live.json["duration_s"]) == (130, True, 12)
    assert {name: s for name, s in statuses(live).items() if s != "good"} == {
        "lead-2": "lost",
        "lead-4": "poor",
    }
    assert live.json["impedances"][3]["impedance_ohm"] == pytest.approx(10e3, rel=0.05)
    assert live.json["lost_samples"] > 0
    again = cli("contact", tmp_path / "recording.csv", "--json")
    for streamed, read in zip(live.json["channels"], again.json["channels"], strict=True):
        assert streamed["changes"] == read["changes"]
        assert streamed["metrics"] == pytest.approx(read["metrics"], rel=1e-4, abs=1e-4)


def test_the_known_faults_of_real_recordings(cli, samples):
    railed = cli("contact", samples / "openbci/gui_v5_railed_50hz.txt", "--json")
    assert list(statuses(railed).values())[6:] == ["lost", "lost"]
    humming = cli("contact", samples / "neonatal/eeg28_t0001.edf", "--json")
    assert statuses(humming)["EEG P3-Ref"] == "poor"
    clean = statuses(cli("contact", samples / "neonatal/eeg41_t0013.edf", "--json"))
    assert {name: s for name, s in clean.items() if s != "good"} == {"EEG Cz-Ref": "reference"}


@pytest.mark.parametrize("name", ["eeg05_t0001", "eeg13_t0001", "eeg34_t0001", "eeg67_t0001"])
def test_faults_planted_in_real_seizures_are_all_that_is_found(samples, name):
    channels = open_recording(samples / f"neonatal/{name}.edf").of_kind("eeg")
    names, signals = [c.name for c in channels], np.array([c.read_all() for c in channels])
    time_s = np.arange(signals.shape[1]) / 256
    signals[0] += 40 * np.sin(2 * np.pi * 50 * time_s)
    signals[1] = np.random.default_rng(0).normal(0, 50, len(time_s))
    signals[2] += 400 * (time_s > 11) * np.exp(-np.abs(time_s - 11) / 0.3)
    signals[3, time_s > 18] = 0
    monitor = ContactMonitor(names, 256)
    monitor.add(signals)
    found = [channel.status for channel in monitor.result().channels]
    assert found[:4] == ["poor", "poor", "poor", "lost"]
    assert sorted(found[4:]) == ["good"] * 14 + ["reference"]
