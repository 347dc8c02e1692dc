"""What a recorder's station leaves unsaid, and saying it after the recording."""

import numpy as np
import pytest

from bench.base.errors import InputError
from bench.setup.station import load_station
from tests.stand_ins.amplifier import Amplifier

pytestmark = pytest.mark.usefixtures("without_plots")


def codes(outcome):
    return [finding["code"] for finding in outcome.json["findings"]]


@pytest.fixture
def evaluate(cli, waiting, recorder_station):
    def run(*flags, **station):
        file = recorder_station(**station)
        return cli("evaluate", waiting.path, "--station", file, "--json", *flags)

    return run


@pytest.mark.slow
def test_the_offered_line_needs_no_new_recording(cli, waiting, take_in, evaluate, tmp_path):
    amp = Amplifier(highpass=(1, 2.0))
    first = take_in(waiting, amp.save(tmp_path / "r.edf", amp.play(waiting.path)))
    assert codes(first) == ["highpass"]
    assert any("--station" in note for note in first.json["notes"])
    line = first.json["findings"][0]["message"].rpartition(": ")[2]
    assert codes(evaluate(board="highpass_hz = 0.5")) == ["highpass"]
    assert evaluate(board=line).status == 0
    later = cli("evaluate", waiting.path, "--json")
    assert later.status == 0
    assert any("board.highpass_hz from none to 0.5" in note for note in later.json["notes"])


@pytest.mark.slow
def test_limits_follow_the_declared_noise(waiting, take_in, evaluate, tmp_path):
    amp = Amplifier(noise_uv=1.2)
    first = take_in(waiting, amp.save(tmp_path / "r.edf", amp.play(waiting.path)))
    assert codes(first) == ["noise"]
    assert any("as noise_uv" in note for note in first.json["notes"])
    assert evaluate(board="noise_uv = 1").status == 0
    assert codes(evaluate(board="noise_uv = 0.4")) == ["noise"]


@pytest.mark.slow
@pytest.mark.parametrize(("scale", "words"), [(1e-3, "times too low"), (1e3, "times too high")])
def test_a_wrong_unit_is_neither_a_dead_channel_nor_noise(
    waiting, evaluate, tmp_path, scale, words
):
    volts = np.loadtxt(waiting.path / "stimulus.csv", delimiter=",", skiprows=1)[::4, 1]
    played_uv = np.pad(1e6 * volts / 5000, 2000)
    samples_uv = played_uv[:, None] + np.random.default_rng(1).normal(0, 0.2, (len(played_uv), 2))
    np.savetxt(tmp_path / "r.csv", scale * samples_uv, delimiter=",", header="A,B", comments="")
    (finding,) = evaluate("--recording", tmp_path / "r.csv", "--rate", 500).json["findings"]
    assert finding["code"] == "gain"
    assert words in finding["message"]
    assert "--unit" in finding["message"]


def test_wrong_channels_are_corrected_as_the_file_is_taken_in(waiting, take_in, evaluate, tmp_path):
    amp = Amplifier(gains=(0, 0, 1, 1))
    file = amp.save(tmp_path / "r.edf", amp.play(waiting.path), labels=["F3", "F4", "C3", "C4"])
    assert take_in(waiting, file).status == 2
    assert evaluate("--recording", file, channels=('"C4"', '"C3"')).status == 0


@pytest.mark.parametrize("channels", [(1, 3), (1, '"C3"')])
def test_another_bench_is_refused_and_changes_nothing(waiting, evaluate, channels):
    before = (waiting.path / "run.json").read_bytes()
    outcome = evaluate(channels=channels, board="highpass_hz = 1")
    assert outcome.status == 2
    assert "differs in stages" in outcome.stderr
    assert (waiting.path / "run.json").read_bytes() == before


def test_a_known_converter_takes_no_declared_noise():
    with pytest.raises(InputError, match="noise_uv is for a device"):
        load_station({"mains_hz": 50, "board": {"driver": "design", "noise_uv": 1}})


@pytest.mark.slow
def test_only_recorded_channels_are_exported(
    cli, prepare, short_scenario, recorder_station, take_in, tmp_path
):
    run = prepare(short_scenario(), station=recorder_station((4, 2)))
    amp = Amplifier(gains=(1, 0.5, 1, 1))
    take_in(run, amp.save(tmp_path / "r.edf", amp.play(run.path)))
    assert cli("export", run.path, "--to", tmp_path / "out.csv").status == 0
    table = np.genfromtxt(tmp_path / "out.csv", delimiter=",", names=True)
    assert table.dtype.names == ("time", "b", "a", "epoch", "simulated")
    assert np.std(table["b"]) / np.std(table["a"]) == pytest.approx(0.5, rel=0.01)


@pytest.mark.slow
def test_a_contact_is_judged_only_by_a_stated_capacitance(
    cli, prepare, recorder_station, take_in, tmp_path
):
    """The amplifier does not load its electrode at all, which a Cyton's 1 nF would."""

    def station(board):
        path = recorder_station(board=board)
        path.write_text(path.read_text() + 'electrode = "microtip-frontal"\n')
        return path

    run, amp = prepare("regression", "--epochs", 1, station=station("")), Amplifier()
    outcome = take_in(run, amp.save(tmp_path / "r.edf", amp.play(run.path, run.steps)))
    assert outcome.status == 0
    assert any("not judged" in note and "board.input_f" in note for note in outcome.json["notes"])
    stated = cli("evaluate", run.path, "--station", station('input_f = "1 nF"'), "--json")
    assert codes(stated) == ["contact"]


@pytest.mark.slow
@pytest.mark.parametrize(("order", "corner_hz"), [(1, 0.5), (2, 0.55)])
def test_a_settling_high_pass_does_not_bend_the_response(
    prepare, recorder_station, take_in, tmp_path, order, corner_hz
):
    run = prepare("conformance", station=recorder_station(board="highpass_hz = 0.5"))
    amp = Amplifier(highpass=(order, corner_hz))
    result = take_in(run, amp.save(tmp_path / "r.csv", amp.play(run.path, run.steps))).json
    slowest, slow, middle = (1 + (corner_hz / np.array([0.16, 0.5, 5])) ** (2 * order)) ** -0.5
    figures = result["conformance"]
    assert figures["response_0p16hz_percent"] == pytest.approx(100 * slowest / middle, abs=0.15)
    assert figures["response_0p5hz_percent"] == pytest.approx(100 * slow / middle, abs=0.15)
    assert figures["highpass_hz"] == pytest.approx(corner_hz, rel=0.01)
    page = (run.path / "report.html").read_text()
    assert "%; " not in page[page.index("0.5 Hz against 5 Hz") :].partition("</tr>")[0]
