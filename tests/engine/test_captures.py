"""Samples from any source make a capture, and a run of such captures is judged like any other."""

import json

import numpy as np
import pytest
from scipy import signal

from bench.base.errors import InputError
from bench.engine import runner
from bench.engine.capture import Capture
from bench.engine.capture_file import capture_bytes, read_capture
from bench.engine.playing import Watcher
from bench.engine.received import Received
from bench.engine.request import Request
from bench.engine.run_folder import RunFolder
from bench.jobs.table import procedure_for
from instruments.boards.cyton import Cyton
from instruments.roles import Samples

pytestmark = pytest.mark.usefixtures("without_plots")


def plain_board(station):
    """Two bare channels of a device that can only record."""
    del station["scope"]
    station["board"] |= {"capabilities": [], "polarity": "normal"}
    station["stages"] = station["stages"][:2]


def recorded(frame_uv, rate_hz, lead_s=0.7, skew_s=0.0):
    """The frame as SciPy resamples it, with 0.1 µV of noise."""
    padded = np.pad(frame_uv, 500)
    dense = signal.resample(padded, 64 * len(padded))
    time_s = np.arange(round((len(frame_uv) / 250 + 2 * lead_s) * rate_hz)) / rate_hz - lead_s
    row = np.interp(time_s + skew_s, np.arange(len(dense)) / (64 * 250) - 2, dense)
    return row + np.random.default_rng(rate_hz).normal(0, 0.1, len(row))


def judged(request, capture_of, path):
    scenario, station = request.resolve()
    procedure = procedure_for(scenario)
    plan = runner.plan_run(scenario, station, procedure)
    folder = RunFolder(path, runner.new_record(scenario, station, plan))
    for index, step in enumerate(plan.steps):
        folder.save_capture(index, capture_of(step))
    return runner.conclude(folder, procedure, with_reports=False)


def means(outcome):
    return {m.name: m.estimate.mean for m in outcome.measurements}


def test_plain_arrays_are_scored_exported_and_counted(cli, short_scenario, quick_station, tmp_path):
    def capture_of(step):
        rows = np.array([[1.0], [0.5]]) * recorded(step.frame_uv(), 512)
        rows[:, 1000:1007] = np.nan
        return Capture(step.frame_uv(), Received(rows, 512.0))

    request = Request(short_scenario(), quick_station(plain_board), epochs=1)
    outcome = judged(request, capture_of, tmp_path)
    assert means(outcome)["divider.gain"] == pytest.approx(1.0, abs=0.003)
    assert means(outcome)["cloth.gain"] == pytest.approx(0.5, abs=0.003)
    assert (outcome.verdict, outcome.totals.lost_samples) == ("fail", 7)
    assert any("does not count its packets" in note for note in outcome.notes)
    assert not (tmp_path / "report.html").exists()
    exported = cli("export", tmp_path, "--to", tmp_path / "run.bdf", "--json").json
    assert (exported["rate_hz"], exported["lost_samples"]) == (512, 7)


def test_a_skewed_channel_is_scored_at_its_own_time(short_scenario, quick_station, tmp_path):
    def capture_of(step):
        rows = np.array([recorded(step.frame_uv(), 250, skew_s=s) for s in (0.0, 0.004)])
        return Capture(step.frame_uv(), Received(rows, 250.0, skew_s=np.array([0.0, 0.004])))

    request = Request(short_scenario(), quick_station(plain_board), epochs=1)
    found = means(judged(request, capture_of, tmp_path))
    assert found["cloth.snr_db"] == pytest.approx(found["divider.snr_db"], abs=1)
    assert found["cloth.snr_db"] > 40


def test_steady_steps_need_no_arrival_times_and_impossible_ones_are_left_out(
    quick_station, tmp_path
):
    def capture_of(step):
        rows = np.array(
            [
                recorded(step.frame_uv() * (channel in (step.wiring.driven or (1, 2))), 300, 1.5)
                for channel in (1, 2)
            ]
        )
        return Capture(step.frame_uv(), Received(rows[:, :-300], 300.0))

    outcome = judged(
        Request("regression", quick_station(plain_board), epochs=1), capture_of, tmp_path
    )
    assert means(outcome)["cloth.direct_gain"] == pytest.approx(1, abs=0.002)
    assert means(outcome)["cloth.crosstalk_percent"] < 0.05
    assert "test_signal_gain" not in {check.metric for check in outcome.checks}
    assert any(note.startswith("Left out: the board's own test") for note in outcome.notes)


@pytest.mark.slow
def test_a_step_of_five_minutes_is_stored_and_scored(short_scenario, quick_station, tmp_path):
    scenario, station = Request(short_scenario(), quick_station(plain_board), epochs=1).resolve()
    stimulus = scenario.stimulus.model_copy(update={"epoch_s": 300.0})
    procedure = procedure_for(scenario)
    # Only a clinical scenario may state so long an epoch. Here it is played as one step.
    scenario = scenario.model_copy(update={"stimulus": stimulus, "procedure": "clinical"})
    plan = runner.plan_run(scenario, station, procedure)
    folder = RunFolder(tmp_path, runner.new_record(scenario, station, plan))
    frame_uv = plan.steps[0].frame_uv()
    folder.save_capture(
        0, Capture(frame_uv, Received(np.tile(recorded(frame_uv, 256), (2, 1)), 256.0))
    )
    outcome = runner.conclude(folder, procedure, with_reports=False)
    assert (outcome.totals.signal_s, means(outcome)["cloth.gain"]) == pytest.approx((300, 1), 0.002)

    record = runner.new_record(scenario, station, plan)
    with pytest.raises(InputError, match="points a second"):  # a 33220A's memory is too short
        runner.play_run(record, plan, procedure, tmp_path / "live", Watcher(), with_reports=False)


def test_what_a_device_did_not_tell_stays_unknown_when_stored(tmp_path):
    capture = Capture(np.zeros(750), Received(np.arange(8.0).reshape(2, 4), 200.0))
    (tmp_path / "c.npz").write_bytes(capture_bytes(capture))
    again = read_capture(tmp_path / "c.npz")
    assert (again.onset_s, again.full_scale_uv, again.bits, again.received.counter) == (None,) * 4
    assert again.placed_uv.tolist() == [[0, 1, 2, 3], [4, 5, 6, 7]]


def test_stuck_bits_follow_the_converter_and_ignore_lost_samples():
    codes = np.array([[1, 2, np.nan, -2047], [4, 8, np.nan, -12]])
    capture = Capture(np.zeros(750), Received(codes * 0.5, 200.0), full_scale_uv=1023.5, bits=12)
    assert capture.stuck_bits().tolist() == [0, 2]


def test_a_counter_that_never_wraps_places_the_samples():
    received = Received(np.ones((1, 3)), 100.0, np.array([7000, 7001, 8000]))
    assert (received.places()[0].tolist(), received.lost_samples()) == ([0, 1, 1000], 998)


@pytest.mark.parametrize(
    ("counts", "lost"),
    [
        ([50] * 10 + [0, 0, 0, 0, 250] + [50] * 10, 0),  # late, but all there
        ([50] * 10 + [0, 0, 0, 0, 50] + [50] * 10, 200),
        ([49] * 25, 0),  # a clock that is 2 % slow
    ],
)
def test_without_a_counter_arrival_times_show_a_long_gap(counts, lost):
    counts = np.array(counts)
    read_s = 0.5 * np.arange(1, len(counts) + 1)[counts > 0]
    received = Received(
        np.ones((1, counts.sum())), 100.0, read_s=read_s, read_counts=counts[counts > 0]
    )
    assert received.lost_samples() == lost


@pytest.mark.slow
@pytest.mark.parametrize(
    ("faults", "status"), [([], 0), (["--fault", "packet-loss:burst=500,at=11"], 1)]
)
def test_a_live_board_needs_no_counter(
    cli, short_scenario, quick_station, monkeypatch, tmp_path, faults, status
):
    read = Cyton.read
    monkeypatch.setattr(Cyton, "read", lambda board: Samples(read(board).microvolts))
    monkeypatch.setattr(Cyton, "counter_modulus", None)
    result = cli(
        "run", short_scenario(), "--station", quick_station(), "--out", tmp_path, "--json", *faults
    )
    assert result.status == status
    assert result.json["lost_samples"] == pytest.approx(500 * status, abs=5)
    assert (result.json["format"], json.loads((tmp_path / "run.json").read_bytes())["format"]) == (
        1,
        2,
    )


@pytest.mark.slow
def test_conformance_leaves_out_what_a_device_cannot_do(cli, quick_station, tmp_path):
    station = quick_station(lambda s: s["board"].update(capabilities=["count-packets"]))
    result = cli("run", "conformance", "--station", station, "--out", tmp_path, "--json")
    judged = {check["metric"] for check in result.json["checks"]}
    assert (result.json["error"], "cmrr_db" in judged) == (None, True)
    assert "test_signal_gain" not in judged
    assert sum(note.startswith("Left out") for note in result.json["notes"]) == 2
    assert "cannot short its own inputs" in (tmp_path / "report.html").read_text(encoding="utf-8")
