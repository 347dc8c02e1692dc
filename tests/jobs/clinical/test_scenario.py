"""`eegbench run clinical`, with shorter epochs, on benches like and unlike the shipped one."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
import tomli_w

from bench.base.shipped import SCENARIOS
from tests.stand_ins.amplifier import Amplifier

slow = pytest.mark.slow


@pytest.fixture
def run(cli, quick_station, tmp_path, monkeypatch):
    """Plays the four backgrounds, or the first `epochs` of them."""

    def play(*flags, station=None, epoch_s=30, epochs=4, out="run", draws=False):
        if not draws:
            monkeypatch.setattr("bench.jobs.clinical.plots.plot", lambda _, caption, __: caption)
            monkeypatch.setattr("bench.engine.head_start._WORTH_A_PROCESS_S", np.inf)
        scenario = tomllib.loads((SCENARIOS / "clinical.toml").read_text(encoding="utf-8"))
        scenario["epochs"], scenario["stimulus"]["epoch_s"] = epochs, epoch_s
        (tmp_path / "s.toml").write_text(tomli_w.dumps(scenario), encoding="utf-8")
        if isinstance(station, dict):
            (tmp_path / "bench.toml").write_text(tomli_w.dumps(station), encoding="utf-8")
            station = tmp_path / "bench.toml"
        elif not isinstance(station, str):
            station = quick_station(station or two_stages)
        where = "--station", station, "--out", tmp_path / out
        return cli("run", tmp_path / "s.toml", *where, "--json", *flags)

    return play


def two_stages(station):
    station["stages"] = station["stages"][:2]


def faults(*texts):
    return [flag for text in texts for flag in ("--fault", text)]


def values(result, stage, metric):
    measured = result.json["measurements"]
    return next(m["values"] for m in measured if (m["stage"], m["metric"]) == (stage, metric))


def sentences(result):
    return {stage["name"]: stage.get("sentence") for stage in result.json["stages"]}


def found(result):
    return {(f["code"], *f["channels"]) for f in result.json["findings"]}


def table(path, seconds, peak_uv):
    """A sweep within the alpha band."""
    time_s = np.arange(256 * seconds) / 256
    sweep = peak_uv * np.sin(2 * np.pi * (8 + 2 * time_s / seconds) * time_s)
    np.savetxt(path, np.column_stack([time_s, sweep]), "%.8g", ",", header="time,Cz", comments="")
    return path


def test_noise_that_lifts_a_margin_across_a_boundary_fails_and_is_told(run):
    result = run(*faults("noise:channel=2,uv=15"), epochs=2, epoch_s=20)
    assert (result.status, found(result)) == (1, {("noise", 2)})
    assert {c["stage"] for c in result.json["checks"] if c["verdict"] == "fail"} == {"cloth"}
    assert list(sentences(result)) == ["played", "divider", "cloth"]
    page = Path(result.json["run_dir"], "report.html").read_text(encoding="utf-8")
    assert "The largest change of the aEEG is at cloth" in page
    told = re.match(
        r"Noise lifts the aEEG's lower margin from (\S+) to (\S+) µV, across the 5 µV boundary, "
        r"in epoch 2 \(synthetic EEG, discontinuous\)",
        sentences(result)["cloth"],
    )
    margins_uv = [values(result, stage, "aeeg_lower_uv")[1] for stage in ("played", "cloth")]
    assert list(map(float, told.groups())) == pytest.approx(margins_uv, abs=0.05)
    assert all(re.match("Our own choice|Published", c["source"]) for c in result.json["checks"])


@slow
def test_a_short_file_is_played_whole_at_its_size_though_below_the_least_amplitude(run, tmp_path):
    def small_divider(station):
        two_stages(station)
        station["divider"]["ratio"] = 500  # 6 µV p-p is then 3 mV, and the generator's least is 20

    eeg = table(tmp_path / "a.csv", 24, 3)
    result = run("--eeg", eeg, station=small_divider, epoch_s=300)
    assert (result.json["verdict"], result.json["epochs"]) == ("pass", 1)
    for stage in "played", "divider":
        assert values(result, stage, "alpha_power_uv2") == pytest.approx([3**2 / 2], rel=0.04)
    notes = " ".join(result.json["notes"])
    assert "only 1 of the 4 epochs" in notes
    assert "played whole, as shorter epochs (1 of 1, the shortest 24 s)" in notes


@pytest.mark.parametrize(
    ("seconds", "peak_uv", "message"),
    [(24, 700, "beyond ±588 µV, the most that generator.ceiling_v"), (10, 30, "only 10 s long")],
)
def test_eeg_that_cannot_be_played_is_refused(run, tmp_path, seconds, peak_uv, message):
    result = run("--eeg", table(tmp_path / "a.csv", seconds, peak_uv), epoch_s=300)
    assert result.status == 2
    assert message in " ".join(result.stderr.split())
    assert not (tmp_path / "run").exists()


def test_other_procedures_refuse_long_epochs(cli, short_scenario):
    result = cli("run", short_scenario(lambda s: s["stimulus"].update(epoch_s=61)))
    assert result.status == 2
    assert "at most 60 s" in " ".join(result.stderr.split())


@slow
def test_five_minutes_are_joined_without_a_mark_and_evaluate_the_same(run, cli, tmp_path):
    eeg = table(tmp_path / "a.csv", 300, 2)
    result = run("--eeg", eeg, epoch_s=300, epochs=1, draws=True)
    assert (result.json["verdict"], result.json["epochs"]) == ("pass", 1)
    assert len(list((tmp_path / "run" / "epochs").iterdir())) == 6
    assert values(result, "divider", "aeeg_upper_change_percent")[0] < 2
    assert values(result, "divider", "delta_power_uv2")[0] < 0.01
    report = (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    assert "linear up to 10 µV" in report
    assert "no diagnosis" in report
    assert cli("evaluate", tmp_path / "run", "--json").json["stages"] == result.json["stages"]


@slow
def test_each_fault_is_named(run):
    planted = {
        "noise": "uv=4",
        "gain": "percent=-25",
        "polarity": "",
        "dead": "",
        "highpass": "hz=2",
        "lowpass": "hz=12",
        "railed": "",
        "distortion": "percent=60",
    }
    texts = [f"{name}:channel={n},{keys}" for n, (name, keys) in enumerate(planted.items(), 1)]
    result = run(*faults(*texts), station=lambda station: None)
    assert result.status == 1
    assert found(result) == {(name, channel) for channel, name in enumerate(planted, 1)}
    told = list(sentences(result).values())[1:]
    words = ("Noise", "gain", "upside down", "no signal", "slow", "fast", "rail", "Distortion")
    for word, sentence in zip(words, told, strict=True):
        assert word in sentence


@slow
@pytest.mark.parametrize(
    ("fault", "code"),
    [
        ("noise:channel=2,uv=3000", "noise"),
        ("packet-loss:percent=0,burst=2000,at=15", "packet-loss"),
        ("divider:percent=30", "divider"),
        ("resolution:channel=2,bits=9", "resolution"),
    ],
)
def test_a_gross_fault_is_a_failure_and_no_error(run, fault, code):
    result = run(*faults(fault))
    assert (result.status, {finding[0] for finding in found(result)}) == (1, {code})


@slow
def test_a_generator_that_stops_early_is_not_taken_for_a_noisy_device(run):
    result = run(*faults("generator-stops:seconds=28"), epochs=1)
    (finding,) = result.json["findings"]
    assert (result.status, finding["code"], finding["side"]) == (1, "generator", "bench")
    assert "drops out" in sentences(result)["cloth"]


@slow
def test_a_fault_in_one_epoch_is_placed_there(run):
    result = run(*faults("gain:channel=2,percent=40,epochs=2"), epochs=3, epoch_s=60)
    (finding,) = result.json["findings"]
    assert (finding["code"], finding["epochs"], finding["intermittent"]) == ("gain", [2], True)
    assert values(result, "cloth", "gain") == pytest.approx([1, 1.4, 1], abs=0.02)


@slow
def test_a_baseline_lets_a_repeat_through_and_catches_what_the_limits_allow(run, cli, tmp_path):
    assert run(out="old").status == 0
    assert run("--seed", 7, "--baseline", tmp_path / "old", out="same").status == 0
    worse = run(*faults("gain:channel=2,percent=-4"), "--junit", tmp_path / "j.xml", out="new")
    assert worse.status == 0
    assert "cloth.aeeg_lower_change_percent" in (tmp_path / "j.xml").read_text(encoding="utf-8")
    compared = cli("diff", tmp_path / "old", tmp_path / "new", "--json")
    assert (compared.status, found(compared)) == (1, {("gain", 2)})


def daisy_at_60_hz(station):
    two_stages(station)
    station["mains_hz"] = 60
    station["board"]["driver"] = "cyton-daisy-serial"
    station["stages"][1]["channel"] = 9


def generator(driver, **options):
    def change(station):
        two_stages(station)
        station["generator"] |= {"driver": driver, "options": options}

    return change


def design(**board):
    stages = [{"name": "divider", "channel": 1, "tap": "divider"}]
    return {"mains_hz": 60, "board": {"driver": "design", **board}, "stages": stages}


@slow
@pytest.mark.parametrize(
    "station",
    [
        daisy_at_60_hz,
        design(highpass_hz=0.5),
        design(highpass_hz=1, highpass_order=2, lowpass_hz=40),
        generator("33500b"),
        generator("dg1000z", points=8192),
        generator("sdg2000x"),
        "sim-recorder",
    ],
)
def test_a_healthy_bench_unlike_ours_passes(run, station):
    result = run(station=station)
    assert result.status == 0, result.json.get("findings") or result.stderr
    assert values(result, "divider", "aeeg_lower_change_percent")[3] < 3


@slow
def test_declaring_a_filter_does_not_excuse_a_changed_aeeg(run):
    result = run(station=design(highpass_hz=3), epochs=1)
    failed = {check["metric"] for check in result.json["checks"] if check["verdict"] == "fail"}
    assert "aeeg_upper_change_percent" in failed
    assert "delta_power_change_percent" not in failed


@slow
def test_a_prepared_programme_is_read_from_a_recorders_file(cli, tmp_path):
    station = {
        "mains_hz": 50,
        "generator": {"driver": "file"},
        "board": {"driver": "recorder", "highpass_hz": 0.5},
        "divider": {"ratio": 5000},
        "stages": [{"name": "sound", "channel": 1}, {"name": "weak", "channel": 2}],
    }
    (tmp_path / "bench.toml").write_text(tomli_w.dumps(station), encoding="utf-8")
    folder = tmp_path / "run"
    flags = "--station", tmp_path / "bench.toml", "--epochs", 1, "--out", folder
    assert cli("prepare", "clinical", *flags).status == 0
    amplifier = Amplifier(clock_ppm=80, gains=(1.0, 0.5), highpass=(1, 0.5))
    amplifier.save(tmp_path / "a.edf", amplifier.silence(3), amplifier.play(folder))
    result = cli("evaluate", folder, "--recording", tmp_path / "a.edf", "--json")
    assert (result.status, result.json["epochs"], found(result)) == (1, 1, {("gain", 2)})
    played, sound, weak = (stage["aeeg_upper_uv"]["mean"] for stage in result.json["stages"])
    assert [sound, weak] == pytest.approx([played, played / 2], rel=0.02)
