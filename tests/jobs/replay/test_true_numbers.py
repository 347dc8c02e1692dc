"""Filters, rates, gaps and slips, planted with SciPy, come back as they were planted."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from bench import evaluate_run, run_scenario
from bench.analysis.response import CURVE_HZ
from bench.engine.received import Received
from bench.engine.run_folder import RunFolder
from bench.formats.recordings.recording import Channel, Recording
from bench.jobs.replay.recordings import compare_recording
from bench.setup.scenario import Stimulus
from bench.setup.stimulus import draw_epochs

NOISE_UV, DELAY_S = 0.3, 1.2345
FILTERS = [(1, 0.5, None, None), (2, 2, 35, 30), (2, 0.5, 70, 10), (1, 2, None, 30)]
slow = pytest.mark.slow


@pytest.fixture(scope="module")
def played():
    return draw_epochs(Stimulus(), 1, 1, 50)[0][0].microvolts


def sections(rate_hz, order, highpass_hz, lowpass_hz, notch_q):
    parts = [signal.butter(order, highpass_hz, "high", fs=rate_hz, output="sos")]
    if lowpass_hz:
        parts.append(signal.butter(4, lowpass_hz, fs=rate_hz, output="sos"))
    if notch_q:
        parts.append(signal.tf2sos(*signal.iirnotch(50, notch_q, rate_hz)))
    return np.vstack(parts)


def recorded(played, rate_hz=250, ppm=300, filters=None):
    dense = signal.resample_poly(np.pad(played, 1000), 128, 1, window=("kaiser", 12))
    time_s = np.arange(33 * rate_hz) / rate_hz / (1 + ppm * 1e-6) - DELAY_S
    row = np.interp((time_s + 4) * 250 * 128, np.arange(len(dense)), dense)
    if filters:
        row = signal.sosfilt(sections(rate_hz, *filters), row)
    return row + np.random.default_rng(0).normal(0, NOISE_UV, len(row))


def compared(played, row, rate_hz=250, played_hz=250):
    one, other = (
        Channel("Cz", "eeg", hz, len(samples), lambda a, b, samples=samples: samples[a:b].copy())
        for samples, hz in ((played, played_hz), (row, rate_hz))
    )
    result = compare_recording(one, Recording(Path(), "", (other,)), 50)
    return result, result.stages.scores["Cz"][0]


def slipped(rows, slips, rate_hz=250):
    for time_s, size in reversed(slips):
        at = int(time_s * rate_hz)
        rows = np.concatenate([rows[..., :at], rows[..., at + size :]], axis=-1)
    return rows


def write(path, **columns):
    rows = np.column_stack(list(columns.values()))
    rows = np.column_stack([np.arange(len(rows)) / 250, rows])
    np.savetxt(path, rows, "%.10g", ",", header=",".join(["time", *columns]), comments="")
    return path


@pytest.mark.parametrize(
    ("rate_hz", "ppm", "filters"),
    [
        (250, 0, FILTERS[0]),
        (512, 5000, FILTERS[1]),
        pytest.param(200, -5000, FILTERS[2], marks=slow),
        pytest.param(16384, 5000, FILTERS[3], marks=slow),
    ],
)
def test_a_filter_is_neither_timing_nor_noise(played, rate_hz, ppm, filters):
    result, score = compared(played, recorded(played, rate_hz, ppm, filters), rate_hz)
    assert result.alignment.clock_ppm == pytest.approx(ppm, abs=10)
    assert score.noise_uv == pytest.approx(NOISE_UV, rel=0.05)
    assert not result.alignment.slips
    assert not score.is_inverted
    band = (CURVE_HZ > 0.6) & (CURVE_HZ < 20)
    true = signal.sosfreqz(sections(rate_hz, *filters), CURVE_HZ[band], fs=rate_hz)[1]
    assert score.curve.gain[band] == pytest.approx(np.abs(true), abs=0.03)
    if not filters[2]:  # a low-pass's phase counts as delay
        assert score.curve.phase_deg[band] == pytest.approx(np.angle(true, deg=True), abs=3)


@slow
@pytest.mark.parametrize("baby", range(24))
def test_every_sample_baby_is_timed_through_a_filter(samples, baby):
    file = sorted((samples / "neonatal").glob("eeg[0-9]*.edf"))[baby]
    eeg = draw_epochs(Stimulus(eeg=(str(file),)), 1, 0, 50)[0][0].microvolts
    result, score = compared(eeg, recorded(eeg, filters=FILTERS[baby % 4]))
    assert result.alignment.clock_ppm == pytest.approx(300, abs=30)
    assert score.noise_uv == pytest.approx(NOISE_UV, rel=0.2)
    assert not result.alignment.slips


def test_a_sine_has_unit_gain_and_supports_no_other_frequency():
    tone, time_s = 50 * np.sin(2 * np.pi * 15 * np.arange(2500) / 250), np.arange(6144) / 512 - 1
    row = 50 * np.sin(2 * np.pi * 15 * time_s) * ((time_s > 0) & (time_s < 10))
    _, score = compared(tone, row + np.random.default_rng(0).normal(0, NOISE_UV, 6144), 512)
    assert (score.gain, score.gain_hz) == pytest.approx((1, 15), rel=0.003)
    assert not score.curve.supported[CURVE_HZ > 40].any()


@pytest.mark.parametrize(
    ("rate_hz", "slips", "filters"),
    [
        (250, [(15, 5)], None),
        pytest.param(250, [(12, 64)], FILTERS[0], marks=slow),
        pytest.param(250, [(5, 1), (11, -40), (17, 300), (24, -1), (28, 7)], None, marks=slow),
        pytest.param(250, [(time_s, 1) for time_s in range(6, 28, 4)], FILTERS[1], marks=slow),
        pytest.param(2048, [(9, 5), (20, -700)], None, marks=slow),
    ],
)
def test_slips_are_counted_and_stepped_over(played, rate_hz, slips, filters):
    row = slipped(recorded(played, rate_hz, filters=filters), slips, rate_hz)
    result, score = compared(played, row, rate_hz)
    assert [slip.samples for slip in result.alignment.slips] == [size for _, size in slips]
    assert result.lost_samples == sum(max(size, 0) for _, size in slips)
    assert result.alignment.clock_ppm == pytest.approx(300, abs=10)
    assert score.noise_uv == pytest.approx(NOISE_UV, rel=0.05)


@slow
@pytest.mark.parametrize("left", [0.0, -1.0])
def test_a_signal_that_fails_for_a_while_is_no_slip(played, left):
    row = recorded(played)
    row[3000:3600] = left * row[3000:3600] + np.random.default_rng(1).normal(0, NOISE_UV, 600)
    result, score = compared(played, row)
    assert not result.alignment.slips
    assert score.noise_uv > 3 * NOISE_UV


def test_gaps_are_reported_by_channel(cli, played, tmp_path, without_plots):
    whole = recorded(played)
    holed = np.where((np.arange(len(whole)) - 1200) % 8250 < 6375, np.nan, whole)
    files = write(tmp_path / "x.csv", Cz=played), write(tmp_path / "y.csv", C3=whole, C4=holed)
    arguments = "evaluate", "--reference", files[0], "--recording", files[1]
    result = cli(*arguments, "--json", "--out", tmp_path / "out")
    good, bad = result.json["stages"]
    assert (good["lost_samples"], bad["lost_samples"], bad["gaps"]) == (0, 6375, 1)
    assert result.json["lost_samples"] == 6375
    assert bad["gain"]["mean"] == pytest.approx(1, abs=0.005)
    assert "Longest gap" in result.stderr
    assert "Longest gap" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


@slow
def test_a_run_counts_slips_as_losses(tmp_path, without_plots):
    run_scenario("neonatal", epochs=1, out=tmp_path)
    folder = RunFolder.open(tmp_path)
    capture = folder.capture(0)
    received = Received(slipped(capture.placed_uv, [(14, 20)]), capture.rate_hz)
    folder.save_capture(0, replace(capture, received=received))
    result = evaluate_run(tmp_path).to_dict()
    assert (result["lost_samples"], result["slipped_samples_by_epoch"]) == (20, [20])
    assert [finding["code"] for finding in result["findings"]] == ["packet-loss"]


@slow
@pytest.mark.parametrize("tone_hz", [20, 40, 70, None])
def test_a_tone_or_one_late_burst_blames_nothing(tmp_path, without_plots, tone_hz):
    time_s = np.arange(7750) / 250
    eeg = 50 * np.sin(2 * np.pi * (tone_hz or 5) * time_s)
    if tone_hz is None:
        eeg *= np.exp(-(((time_s - 26) / 0.5) ** 2))
    file = write(tmp_path / "x.csv", Cz=eeg)
    result = run_scenario("neonatal", eeg=[file], epochs=1, out=tmp_path / "run").to_dict()
    assert (result["verdict"], result["lost_samples"]) == ("pass", 0)
    assert result["clock_ppm"] == pytest.approx(2188, abs=2)
