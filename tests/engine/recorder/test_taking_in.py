"""Recordings made by other code from stimulus.csv, taken into a run."""

import numpy as np
import pytest
from scipy import signal

from tests.stand_ins.amplifier import Amplifier

pytestmark = pytest.mark.usefixtures("without_plots")
slow = pytest.mark.slow


def means(document, metric):
    return [stage[metric]["mean"] for stage in document["stages"]]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def found(document):
    return [(finding["code"], finding["channels"]) for finding in document["findings"]]


@pytest.fixture(scope="module")
def played(original):
    """The programme through the usual amplifier."""
    return Amplifier(clock_ppm=900).play(original.path)


AMP = Amplifier(clock_ppm=900)


def test_a_recording_gives_what_was_planted_and_keeps_no_patient_field(waiting, take_in, tmp_path):
    amp = Amplifier(500, -4800, gains=(1.0, 0.9), noise_uv=0.3)
    rows = amp.play(waiting.path) + 700
    file = amp.save(tmp_path / "Patientname.edf", amp.silence(200) + 700, rows)
    outcome = take_in(waiting, file)
    result = outcome.json
    assert (outcome.status, result["verdict"], result["epochs"]) == (1, "fail", 3)
    assert found(result) == [("gain", [2])]
    assert result["clock_ppm"] == pytest.approx(-4800, abs=10)
    assert result["lost_samples"] == 0
    assert not result["simulated"]
    assert means(result, "gain") == pytest.approx([1.0, 0.9], abs=0.002)
    assert means(result, "noise_uv") == pytest.approx([0.3, 0.3], rel=0.1)
    assert not any(b"Patient" in content for content in contents(waiting.path).values())


@slow
@pytest.mark.parametrize(
    ("amp", "suffix"),
    [
        (Amplifier(200, 5000, lowpass=(8, 70)), ".edf"),
        (Amplifier(256, -5000, (-1, -1), highpass=(2, 2), lowpass=(2, 30), notch_hz=50), ".csv"),
        (Amplifier(1000, 2500, (0, -1), highpass=(1, 0.5), notch_hz=60), ".edf"),
        (Amplifier(512, 20_000, noise_uv=15), ".edf"),
        (Amplifier(16_384, -3000), ".edf"),
    ],
)
def test_any_rate_clock_and_filter(waiting, take_in, tmp_path, amp, suffix):
    file = amp.save(tmp_path / f"r{suffix}", amp.silence(7.3), amp.play(waiting.path))
    result = take_in(waiting, file).json
    assert (result["error"], result["epochs"], result["lost_samples"]) == (None, 3, 0)
    assert result["clock_ppm"] == pytest.approx(amp.clock_ppm, abs=300)


@slow
def test_real_eeg_through_scipy_filters(prepare, recorder_station, samples, take_in, tmp_path):
    station = recorder_station(board="highpass_hz = 0.5\nlowpass_hz = 70\nlowpass_order = 2")
    run = prepare("neonatal", "--eeg", samples / "neonatal", "--epochs", 3, station=station)
    amp = Amplifier(512, 1234, highpass=(1, 0.5), lowpass=(2, 70))
    file = amp.save(tmp_path / "r.edf", amp.silence(150), amp.play(run.path))
    result = take_in(run, file).json
    assert (result["verdict"], result["lost_samples"]) == ("pass", 0)
    assert result["clock_ppm"] == pytest.approx(1234, abs=10)
    assert means(result, "noise_uv") == pytest.approx([0.15, 0.15], rel=0.15)

    time_s, volts = np.loadtxt(run.path / "stimulus.csv", delimiter=",", skiprows=1, unpack=True)
    filtered = signal.lfilter(*signal.butter(1, 0.5, "highpass", fs=2000), volts)
    filtered = signal.lfilter(*signal.butter(2, 70, fs=2000), filtered)
    filtered = np.roll(filtered, -6)  # the low-pass delays by √2 / (2π 70 Hz), which is no loss
    correlations = []
    for step in run.steps:
        within = (time_s > step["frame_start_s"] + 1) & (time_s < step["frame_stop_s"] - 1)
        correlations.append(np.corrcoef(volts[within], filtered[within])[0, 1])
    assert means(result, "correlation")[0] == pytest.approx(np.mean(correlations), abs=0.003)


def test_another_runs_file_is_refused(prepare, short_scenario, take_in, tmp_path):
    run, twin = (prepare(short_scenario(), "--epochs", 1, token=None) for _ in range(2))
    played = AMP.play(run.path)
    before = contents(twin.path)
    outcome = take_in(twin, AMP.save(tmp_path / "r.edf", played))
    assert outcome.status == 2
    assert "a recording of another run" in outcome.stderr
    assert contents(twin.path) == before


@pytest.mark.parametrize("how", ["cut out", "silenced", "stopped early", "paused", "all silent"])
def test_a_missing_step_is_named(waiting, played, take_in, tmp_path, how):
    start, stop = (AMP.place(waiting.steps[1][key]) for key in ("start_s", "stop_s"))
    middle = (start + stop) // 2
    parts, message = {
        "cut out": ([played[:, :start], played[:, stop:]], "is missing"),
        "silenced": (
            [played[:, :start], 0 * played[:, start:stop], played[:, stop:]],
            "is missing",
        ),
        "stopped early": ([played[:, :middle]], "is incomplete"),
        "paused": ([played[:, :middle], AMP.silence(20), played[:, middle:]], "is incomplete"),
        "all silent": ([0 * played], "none of the markers"),
    }[how]
    before = contents(waiting.path)
    outcome = take_in(waiting, AMP.save(tmp_path / "r.edf", *parts))
    assert outcome.status == 2
    assert message in outcome.stderr
    assert ("step 2 (" in outcome.stderr) == (how != "all silent")
    assert "step 1 (" not in outcome.stderr
    assert contents(waiting.path) == before


@slow
@pytest.mark.parametrize(("edge", "after_s"), [("frame_start_s", -0.2), ("frame_stop_s", 0.3)])
def test_a_pause_between_a_step_and_its_marker_is_harmless(
    waiting, take_in, tmp_path, edge, after_s
):
    amp = Amplifier(clock_ppm=4000, gains=(-1, -1), highpass=(1, 2), lowpass=(2, 30))
    rows, at = amp.play(waiting.path), amp.place(waiting.steps[1][edge] + after_s)
    file = amp.save(tmp_path / "r.edf", rows[:, :at], amp.silence(30), rows[:, at:])
    result = take_in(waiting, file).json
    assert (result["epochs"], result["lost_samples"]) == (3, 0)
    assert means(result, "noise_uv") == pytest.approx([0.15, 0.15], rel=0.3)


def test_the_last_complete_take_counts_over_several_files(waiting, played, take_in, tmp_path):
    second, third = (AMP.place(step["start_s"] - 0.3) for step in waiting.steps[1:])
    spoilt, broken_off = 0.5 * played[:, second:third], 0.5 * played[:, third:][:, :2000]
    one = AMP.save(tmp_path / "1.edf", played[:, :second], AMP.silence(40), spoilt)
    two = AMP.save(tmp_path / "2.csv", played[:, second:], broken_off)
    result = take_in(waiting, one, two).json
    assert (result["verdict"], result["lost_samples"]) == ("pass", 0)
    assert any("more than once: step 2." in note for note in result["notes"])


@slow
@pytest.mark.parametrize("lost", [1, 7, 300, -5])
@pytest.mark.parametrize("after_s", [1.7, 3.6, 6.5, 9.3, 11.6, 13.9])
def test_unmarked_losses_count_wherever_they_fall(
    waiting, played, take_in, tmp_path, after_s, lost
):
    """In a marker, a guard, the epoch, the frame's end, the last marker, and between steps."""
    at = AMP.place(waiting.steps[1]["start_s"] + after_s)
    result = take_in(waiting, AMP.save(tmp_path / "r.edf", played[:, :at], played[:, at + lost :]))
    if lost < 0 and after_s == 13.9:
        lost = 0  # a longer silence between two steps is a pause
    counted = result.json["lost_samples"]
    assert bool(counted) == bool(lost)
    # A slip within a marker is shared between the times before it and after it.
    assert counted == pytest.approx(abs(lost), abs=max(1, 0.03 * abs(lost)))


@slow
@pytest.mark.parametrize("after_s", [0.5, 6.0])
def test_a_marked_gap_counts_unless_nothing_played(waiting, played, take_in, tmp_path, after_s):
    rows, at = played.copy(), AMP.place(waiting.steps[1]["start_s"] + after_s)
    rows[:, at : at + 256] = np.nan
    idle = [AMP.silence(5), AMP.silence(9) * np.nan, AMP.silence(5)]
    result = take_in(waiting, AMP.save(tmp_path / "r.csv", *idle, rows)).json
    assert result["lost_samples"] == 256
    assert ("packet-loss", []) in found(result)


@slow
@pytest.mark.parametrize(("range_uv", "verdict"), [(None, "pass"), (70.0, "fail")])
def test_clipping_is_told_from_a_range_fitted_to_the_data(
    waiting, played, take_in, tmp_path, range_uv, verdict
):
    result = take_in(waiting, AMP.save(tmp_path / "r.edf", played, range_uv=range_uv)).json
    railed = {check["verdict"] for check in result["checks"] if check["metric"] == "railed_percent"}
    assert railed == {verdict} == {result["verdict"]}


@slow
def test_channels_by_label_and_among_the_eeg_channels(
    prepare, recorder_station, short_scenario, take_in, tmp_path
):
    station = recorder_station(['"c3"', 1])
    run = prepare(short_scenario(), "--epochs", 1, station=station)
    amp = Amplifier(gains=(0.2, 0.99, 0.5, 1.01))
    labels = ["ECG", "EEG Fp1-REF", "EEG Cz-REF", "EEG C3-REF"]
    rows = amp.play(run.path)
    refused = take_in(run, amp.save(tmp_path / "other.edf", rows))
    assert refused.status == 2
    assert "stage a" in refused.stderr
    assert "no channel 'c3'" in refused.stderr
    result = take_in(run, amp.save(tmp_path / "r.edf", rows, labels=labels)).json
    assert means(result, "gain") == pytest.approx([1.01, 0.99], abs=0.002)


@slow
def test_baseline_diff_export_and_a_second_recording(
    cli, waiting, played, prepare, short_scenario, take_in, tmp_path
):
    assert take_in(waiting, AMP.save(tmp_path / "r.edf", played)).status == 0
    later = prepare(short_scenario(), "--baseline", waiting.path)
    rows = AMP.play(later.path)
    assert take_in(later, Amplifier(seed=1).save(tmp_path / "same.edf", rows)).status == 0
    worse = take_in(later, Amplifier(noise_uv=0.4).save(tmp_path / "worse.edf", rows))
    assert worse.status == 1
    assert {code for code, _ in found(worse.json)} == {"noise"}
    assert cli("diff", waiting.path, later.path).status == 1
    assert cli("diff", waiting.path, later.path / "earlier-1").status == 0
    assert cli("evaluate", later.path, "--json").json["stages"] == worse.json["stages"]
    exported = cli("export", later.path, "--to", tmp_path / "out.bdf", "--json").json
    assert (exported["channels"], exported["epochs"]) == (["a", "b"], 3)
