from html.parser import HTMLParser

import matplotlib
import numpy as np
import pandas as pd
import pytest

import eegbench
from instruments.fixtures.operator import ask_operator

RATE_HZ = 250
HZ = np.geomspace(20, 1000, 30)
OHM = 1e3 + 5e4 / (1 + 2j * np.pi * HZ * 5e4 * 2e-8)
HOSTILE = "<script>alert(1)</script> $\\frac$"


class Parsed(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


def test_a_fit_to_arrays_finds_the_circuit():
    result = eegbench.fit_sweep(frequency_hz=list(HZ), impedance_ohm=pd.Series(OHM))
    found = [result.value(name) for name in ("rm_ohm", "re_ohm", "ce_f")]
    assert found == pytest.approx([1e3, 5e4, 2e-8], 1e-4)
    rows = eegbench.fit_sweep(frequency_hz=HZ, impedance_ohm=[OHM, 2 * OHM], model="rc").table()
    assert list(rows["re_ohm"]) == pytest.approx([5e4, 1e5], 1e-4)


def test_a_score_finds_the_planted_delay_gain_and_noise_and_aligns_the_signals(brain):
    noise = np.random.default_rng(1).normal(0, 0.5, 4500)
    recorded = 0.9 * brain(np.arange(4500) / 300 - 1.25) + noise + 400
    result = eegbench.score_recording(brain(), {"a": recorded}, rate_hz=300, reference_rate_hz=250)
    assert result.value("delay_s") == pytest.approx(1.25, abs=1e-3)
    assert result.value("gain", "a") == pytest.approx(0.9, abs=0.005)
    signals = played, captured = result.signals("a")
    assert signals.rate_hz == pytest.approx(300, 1e-4)
    assert np.std(played - brain(signals.time_s)) < 0.05
    assert np.std(captured - 0.9 * played) == pytest.approx(0.5, 0.05)


def test_agreement_takes_repeats_conditions_and_impedances_as_python_values(head):
    result = eegbench.judge_agreement(
        [head, {**head, "C3": -head["C3"]}],
        "F4",
        channels="C3",
        spans={"early": (0, 6)},
        impedances={"C3": np.array([5e3, 7e4])},
        rate_hz=RATE_HZ,
    )
    rows = result.table().query("name == 'C3'")
    assert list(rows["correlation"]) == pytest.approx([1, -1], abs=0.01)
    assert (list(rows["impedance_ohm"]), set(rows["condition"])) == ([5e3, 7e4], {"early"})
    assert result.value("correlation") == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize(
    ("line", "call"),
    [
        ("fit z.csv", lambda: eegbench.fit_sweep("z.csv")),
        ("contact eeg.csv", lambda: eegbench.judge_contact("eeg.csv")),
        ("agreement eeg.csv --reference F4", lambda: eegbench.judge_agreement("eeg.csv", "F4")),
        pytest.param(
            "evaluate --reference eeg.csv --recording eeg.csv --channel F4",
            lambda: eegbench.score_recording("eeg.csv", "eeg.csv", channel="F4"),
            marks=pytest.mark.slow,
        ),
        pytest.param(
            "sweep --on-board", lambda: eegbench.measure_on_board(), marks=pytest.mark.slow
        ),
    ],
)
def test_to_dict_is_the_commands_json(cli, head, line, call):
    pd.DataFrame({"time": np.arange(3000) / RATE_HZ, **head}).to_csv("eeg.csv", index=False)
    pd.DataFrame({"f (Hz)": HZ, "R (ohm)": OHM.real, "X (ohm)": OHM.imag}).to_csv(
        "z.csv", index=False
    )
    assert call().to_dict() == cli(*line.split(), "--json").json


def test_in_a_notebook_a_users_text_stays_text_and_the_users_style_is_left_alone(head):
    result = eegbench.judge_contact({**head, HOSTILE: head["C3"]}, rate_hz=RATE_HZ)
    with matplotlib.rc_context({"font.size": 31, "axes.facecolor": "red"}):
        before = dict(dict.items(matplotlib.rcParams))  # reading the back end would choose one
        shown, figure = Parsed(result._repr_html_()), result.figure("Status")
        assert dict(dict.items(matplotlib.rcParams)) == before
    assert HOSTILE in shown.text
    assert {"table", "img"} <= shown.tags
    assert not shown.tags & {"script", "style", "link", "html", "body"}
    assert figure.axes[0].get_facecolor() == (1, 1, 1, 1)
    assert HOSTILE in [label.get_text() for label in figure.axes[0].get_yticklabels()]


@pytest.mark.slow
def test_a_sweep_and_a_watch_give_tables_and_figures(small):
    sweep = eegbench.sweep_electrodes(
        small()["station"], electrode="wet-frontal", repeats=2, points=20, out="pair"
    )
    assert (sweep.simulated, len(sweep.table())) == (True, 2)
    assert eegbench.sweep_electrodes(report="pair").to_dict() == sweep.to_dict()
    watch = eegbench.watch_contact(small()["station"], seconds=4, faults="dead:channel=3")
    assert watch.statuses["wet-frontal"] != "good"
    assert list(watch.windows()["start_s"]) == [0, 0, 2, 2]
    for result in (sweep, watch):
        assert all(f._repr_png_().startswith(b"\x89PNG") for f in result.figures().values())


def test_the_operator_is_asked_through_input_which_a_notebook_answers(monkeypatch, capsys):
    monkeypatch.setattr("builtins.input", lambda: "recording.edf")
    assert ask_operator("Which file?") == "recording.edf\n"
    assert "Which file?" in capsys.readouterr().err
