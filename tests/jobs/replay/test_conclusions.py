"""A cause is planted in each stage, and the opening sentences must name it."""

import re

import numpy as np
import pytest
import tomli_w

import eegbench
from tests.stand_ins.amplifiers import Amplifier, judge

slow = pytest.mark.slow


def sentences(outcome):
    return [f"{one.gist} {one.detail}" for one in outcome.assessment.conclusions()]


def about(stage, lines):
    [line] = [line for line in lines if re.search(rf"limits [^(]*{stage}\b", line)]
    return line


def test_each_planted_cause_is_named_in_an_outside_amplifier(tmp_path, short_scenario):
    planted = {
        "Noise": Amplifier(noise_uv=3),
        "The converter's own filter": Amplifier(sinc_order=3, noise_uv=0.05),
        "A gain error": Amplifier(gain=1.1),
        "A filter that is not declared": Amplifier(lowpass=(12, 2), zero_phase=True),
        "Distortion": Amplifier(second_percent=20),
        "A missing signal": Amplifier(gain=0),
        "Reversed polarity": Amplifier(gain=-1),
    }
    scenario = short_scenario(lambda s: s["stimulus"].update(epoch_s=10))
    lines = sentences(judge(tmp_path, list(planted.values()), {}, scenario=scenario))
    for channel, subject in enumerate(planted, 1):
        assert about(f"input {channel}", lines).startswith(f"{subject} limits input {channel}")
    assert float(re.search(r"adds (\S+) µV", about("input 1", lines))[1]) == pytest.approx(3, 0.1)
    assert "sinc3" in about("input 2", lines)
    assert "takes 6.6 % off at 30 Hz" in about("input 2", lines)  # 1 - sinc(30/256)³
    assert float(re.search(r"gain is (\S+)", about("input 3", lines))[1]) == pytest.approx(
        1.1, 0.01
    )


@slow
@pytest.mark.parametrize(
    ("declared", "subject"),
    [({"highpass_hz": 1.0}, "The declared passband"), ({}, "A filter that is not declared")],
)
def test_a_high_pass_is_no_gain_error(declared, subject, tmp_path):
    [line] = sentences(judge(tmp_path, [Amplifier(highpass=(1.0, 1))], declared, rate_hz=500))
    assert line.startswith(f"{subject} limits input 1")
    corner_hz = float(re.search(r"high-pass at (\S+) Hz", line)[1])
    assert corner_hz == pytest.approx(1.0, rel=0.1)


def design(**front_end):
    front_end = {"rate_hz": 500, "filter": "flat", "noise_uv": 0.1, "input_f": 1e-11} | front_end
    stages = [
        {"name": "bare", "channel": 1, "tap": "divider"},
        {"name": "dry", "channel": 2, "electrode": "sahara-frontal"},
    ]
    room = {"common_mode_v": 0, "half_cell_drift_uv": 0, "pickup_uv_per_kohm": 0}
    simulation = {"front_end": front_end, "room": room}
    return {
        "mains_hz": 60,
        "board": {"driver": "design"},
        "stages": stages,
        "simulation": simulation,
    }


def in_room(station, **room):
    station["simulation"]["room"] |= room
    return station


@slow
@pytest.mark.parametrize(
    ("station", "fault", "stage", "words"),
    [
        (design(input_ohm=2e6), "", "dry", ["Electrode loading limits dry"]),
        (design(input_f=5e-9), "", "dry", ["Electrode loading limits dry"]),
        (design(bits=10, range_v=0.05), "", "bare", ["Noise limits", "more bits"]),
        (design(), "noise:channel=1,uv=4", "bare", ["Noise limits", "should have about"]),
        (design(), "packet-loss:burst=300,at=4", "bare", ["The loss of samples limits"]),
        (
            in_room(design(), lead_mains_uv_per_kohm=0.05),
            "",
            "dry",
            ["Mains limits dry", "lower electrode impedance"],
        ),
        (
            in_room(design(), divider_mains_uv=10, cloth_mains_uv=10),
            "",
            "bare",
            ["Mains limits", "distance from mains wiring"],
        ),
    ],
)
def test_a_designs_limit_is_named(
    station, fault, stage, words, cli, short_scenario, without_plots, tmp_path
):
    (tmp_path / "s.toml").write_text(tomli_w.dumps(station), encoding="utf-8")
    flags = ["--station", tmp_path / "s.toml", "--epochs", 1, "--out", tmp_path / "run"]
    scenario = short_scenario(lambda s: s["stimulus"].update(epoch_s=8))
    result = cli("run", scenario, *flags, *(["--fault", fault] if fault else []))
    page = (tmp_path / "run/report.html").read_text(encoding="utf-8")
    items = re.findall(r"<li>(.*)</li>", page)
    [item] = [item for item in items if re.search(f"limits ({stage}|every stage)", item)]
    assert all(word in item for word in words), item
    assert words[0] in result.stdout
    assert "µV rms, which is" not in result.stdout


@slow
@pytest.mark.parametrize(
    ("station", "gist", "detail"),
    [
        ("daisy", "The converter's own filter limits", "averaging"),
        ("sim-recorder", "The declared passband limits", "high-pass at 0.5"),
    ],
)
def test_a_daisy_and_a_recorder_are_limited_by_their_own_filters(
    station, gist, detail, cli, quick_station, without_plots, tmp_path
):
    def daisy(content):
        content["board"]["driver"] = "cyton-daisy-serial"
        content["stages"] = [{"name": "ninth", "channel": 9, "tap": "divider"}]

    station = quick_station(daisy) if station == "daisy" else station
    result = cli("run", "--station", station, "--epochs", 1, "--out", tmp_path)
    assert gist in result.stdout
    items = re.findall(r"<li>(.*)</li>", (tmp_path / "report.html").read_text(encoding="utf-8"))
    assert detail in items[0]


def test_a_recording_alone_gets_its_conclusion():
    random, time_s = np.random.default_rng(0), np.arange(3000) / 250
    played = np.convolve(random.normal(0, 8, 3000), np.hanning(12), "same")
    recorded = played + 20 * np.sin(2 * np.pi * 60 * time_s) + random.normal(0, 0.5, 3000)
    result = eegbench.score_recording(played, recorded, rate_hz=250, unit="uV")
    assert any(str(block).startswith("Mains limits") for block in result.blocks())
