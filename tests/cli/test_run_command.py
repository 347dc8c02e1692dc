import csv
import json
import re
from xml.etree import ElementTree

import numpy as np
import pytest

pytestmark = pytest.mark.usefixtures("without_plots")

HOSTILE = "=<b>&\"x'\x01"


def stage(document, name):
    return next(entry for entry in document["stages"] if entry["name"] == name)


@pytest.fixture(scope="module")
def first(cli, short_scenario, quick_station, tmp_path_factory, without_plots):
    out = tmp_path_factory.mktemp("first") / "run"
    arguments = ["run", short_scenario(), "--station", quick_station(), "--json"]
    return arguments, out, cli(*arguments, "--out", out)


def test_a_run_reports_nine_stages_and_what_was_planted(first):
    _, out, result = first
    document = result.json
    assert (result.status, document["verdict"], document["simulated"]) == (0, "pass", True)
    assert [entry["name"] for entry in document["stages"]] == [
        *("generator", "divider", "cloth", "wet-frontal", "wet-occipital"),
        *("sahara-frontal", "sahara-occipital", "microtip-frontal", "microtip-occipital"),
    ]
    assert (document["epochs"], document["signal_s"], document["lost_samples"]) == (3, 12, 0)
    assert document["clock_ppm"] == pytest.approx(2188, abs=20)  # 250.547 Hz
    assert stage(document, "generator")["snr_db"]["mean"] > 40
    assert stage(document, "divider")["noise_uv"]["mean"] == pytest.approx(0.14, rel=0.2)
    assert "Simulated" in result.stderr
    assert "synthetic EEG" in result.stderr
    record = json.loads((out / "run.json").read_text(encoding="utf-8"))
    assert (record["format"], record["results"]) == (2, document)
    assert "33220A" in record["instruments"]["generator"]["identity"]


def test_the_same_seed_gives_the_same_numbers_and_another_does_not(cli, first, tmp_path):
    arguments, _, result = first
    assert cli(*arguments, "--out", tmp_path / "a").json["stages"] == result.json["stages"]
    other = cli(*arguments, "--out", tmp_path / "b", "--seed", 2, "--epochs", 1)
    assert other.json["measurements"][0]["values"][0] != result.json["measurements"][0]["values"][0]


def test_evaluating_again_gives_the_same_document_and_a_new_report(cli, first):
    _, out, result = first
    (out / "report.html").unlink()
    assert cli("evaluate", out, "--json").json == result.json
    assert "PASS" in (out / "report.html").read_text(encoding="utf-8")


def test_a_run_never_overwrites_another(cli, first):
    arguments, out, _ = first
    before = (out / "run.json").read_bytes()
    result = cli(*arguments, "--out", out)
    assert (result.status, (out / "run.json").read_bytes()) == (2, before)


def test_a_missed_limit_exits_1_and_users_text_stays_text(
    cli, short_scenario, quick_station, tmp_path
):
    def rename(station):
        del station["scope"]
        station["name"] = station["stages"][2]["name"] = HOSTILE

    result = cli(
        *("run", short_scenario(), "--station", quick_station(rename), "--epochs", 1, "--json"),
        *(
            "--fault",
            "polarity:channel=3",
            "--out",
            tmp_path / "run",
            "--junit",
            tmp_path / "j.xml",
        ),
    )
    assert (result.status, result.json["verdict"]) == (1, "fail")
    assert [(f["code"], f["channels"]) for f in result.json["findings"]] == [("polarity", [3])]
    assert "the stage generator, which this station does not have" in result.stderr
    failed = ElementTree.parse(tmp_path / "j.xml").findall(".//testcase[failure]")
    assert len(failed) == sum(check["verdict"] == "fail" for check in result.json["checks"]) > 0
    assert failed[0].get("name").startswith(HOSTILE[:-1])
    assert "<b>" not in (tmp_path / "run/report.html").read_text(encoding="utf-8")
    with (tmp_path / "run/metrics.csv").open(encoding="utf-8") as file:
        assert f"'{HOSTILE}" in {row["stage"] for row in csv.DictReader(file)}


def test_sixty_hertz_a_daisy_and_the_newer_generator(cli, short_scenario, quick_station, tmp_path):
    def change(station):
        station["mains_hz"] = 60
        station["generator"]["driver"] = "33500b"
        station["board"]["driver"] = "cyton-daisy-serial"
        station["stages"][1]["channel"] = 16
        station["simulation"]["room"] = {"cloth_mains_uv": 3, "common_mode_v": 0}

    result = cli(
        "run", short_scenario(), "--station", quick_station(change), "--out", tmp_path, "--json"
    )
    assert result.json["clock_ppm"] == pytest.approx(2188, abs=100)
    assert stage(result.json, "cloth")["gain"]["mean"] == pytest.approx(1, abs=0.02)
    assert stage(result.json, "generator")["snr_db"]["mean"] > 40


def test_no_signal_on_the_board_is_an_error_and_no_verdict_on_the_device(cli, first, tmp_path):
    result = cli(*first[0], "--epochs", 1, "--fault", "dead:channel=all", "--out", tmp_path)
    assert (result.status, result.json["verdict"], result.json["findings"]) == (3, "error", [])
    assert "not found on any board channel" in result.json["error"]


def edited(*path, value):
    def change(content):
        for key in path[:-1]:
            content = content[key]
        content[path[-1]] = value

    return change


@pytest.mark.parametrize(
    ("change", "flags", "message"),
    [
        (edited("stimulus", "level_uv", value=601), [], "above the ceiling of 3 V"),
        (edited("epoch", value=2), [], "Did you mean 'epochs'"),
        (edited("limits", 0, "metric", value="snr"), [], "no metric 'snr'"),
        (edited("limits", 0, "stages", value="divder"), [], "Did you mean 'divider'"),
        (edited("format", value=2), [], "newer"),
        (edited("procedure", value="replai"), [], "Did you mean 'replay'"),
        (edited("seed", value=1), ["--fault", "gian:channel=1"], "Did you mean 'gain'"),
        (edited("seed", value=1), ["--fault", "gain:channel=9"], "channels 1 to 8"),
        (edited("seed", value=1), ["--eeg", "nowhere.edf"], "nowhere.edf"),
        (edited("seed", value=1), ["--station", "simm"], "Did you mean sim"),
        (edited("seed", value=1), ["--baseline", "nowhere"], "run.json"),
        (edited("seed", value=1), ["--mains", "55"], "50 or 60"),
    ],
)
def test_bad_input_is_refused_before_anything_is_made(
    cli, short_scenario, tmp_path, change, flags, message
):
    result = cli("run", short_scenario(change), *flags, "--out", tmp_path / "run", "--json")
    assert result.status == 2
    assert re.search(message.replace("'", "'?"), result.json["error"])
    assert not (tmp_path / "run").exists()


def test_a_station_that_is_unfilled_or_given_as_the_scenario_is_bad_input(cli, tmp_path):
    cli("init", tmp_path / "lab.toml")
    unfilled = cli("run", "--station", tmp_path / "lab.toml", "--out", tmp_path / "run")
    assert (unfilled.status, "FILL-IN" in unfilled.stderr) == (2, True)
    assert "Give it with --station" in cli("run", tmp_path / "lab.toml").stderr


def test_nothing_of_the_patient_enters_the_record(cli, first, tmp_path):
    import edfio

    eeg = np.cumsum(np.random.default_rng(0).normal(0, 3, 256 * 8))
    signal = edfio.EdfSignal(eeg, 256, label="EEG Cz", physical_dimension="uV")
    edfio.Edf([signal], patient=edfio.Patient(name="Secret_Name")).write(tmp_path / "a.edf")
    result = cli(*first[0], "--eeg", tmp_path / "a.edf", "--epochs", 1, "--out", tmp_path / "run")
    assert result.json["synthetic_eeg"] is False
    assert not any(b"Secret" in path.read_bytes() for path in (tmp_path / "run").glob("*.*"))


def test_list_names_what_ships(cli):
    names = {
        kind: {e["name"] for e in entries} for kind, entries in cli("list", "--json").json.items()
    }
    assert names["scenarios"] == {
        "neonatal",
        "paper",
        "regression",
        "conformance",
        "contact",
        "clinical",
    }
    assert {"sim", "sim-paper"} <= names["stations"]
    assert len(names["electrodes"]) == 6
    assert {"gain", "packet-loss", "divider"} <= names["faults"]
