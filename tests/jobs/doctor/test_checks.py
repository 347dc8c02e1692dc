import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bench.electrodes.library import shipped_electrodes
from bench.electrodes.parts_table import parts_table
from bench.jobs.doctor import host
from bench.jobs.doctor.levels import check_generator_level
from bench.jobs.doctor.tone import read_tone, tone_at
from instruments.roles import Trace


def test_the_tone_rests_at_zero_and_peaks_at_one():
    volts = tone_at(np.linspace(0, 4, 4001))
    assert volts[[0, -1]] == pytest.approx(0)
    assert (volts.max(), volts.min()) == pytest.approx((1, -0.5), abs=1e-3)


@settings(max_examples=15)
@given(st.floats(0, 1), st.floats(-25_000, 25_000), st.integers(0, 99))
def test_level_and_sign_are_read_at_any_delay_and_clock_error(delay_s, ppm, seed):
    rng = np.random.default_rng(seed)
    time_s = np.arange(750) / (250 * (1 + ppm * 1e-6)) + delay_s
    wave = (2 * np.cos(8 * np.pi * time_s) + np.cos(16 * np.pi * time_s)) / 3
    rows = np.outer([100, -40, 0], wave) + 2e4 + 30 * np.sin(100 * np.pi * time_s)
    rows += rng.normal(0, 0.5, rows.shape)
    rows[:, rng.random(750) < 0.05] = np.nan
    reading = read_tone(rows, 250, 50)
    assert reading.peak_uv == pytest.approx([100, -40, 0], abs=0.2)
    assert reading.mains_uv == pytest.approx(30, abs=1)
    assert reading.noise_uv == pytest.approx(0.5, rel=0.2)
    assert reading.clock_ppm == pytest.approx(ppm, abs=200)


def test_drift_and_flat_lines_are_not_taken_for_the_tone():
    walks = np.cumsum(np.random.default_rng(1).normal(0, 5, (20, 750)), axis=1)
    assert not read_tone(np.vstack([walks, np.full(750, 123.0)]), 250, 50).peak_uv.any()


@pytest.mark.parametrize(
    ("share", "clipped", "said"),
    [
        (0.5, False, "terminator"),
        (0.1, False, "probe_gain"),
        (-1, False, "inverted"),
        (0, False, "Connect the generator's output"),
        (1, True, "clips"),
    ],
)
def test_a_wrong_level_on_the_scope_comes_with_its_likely_cause(share, clipped, said):
    time_s = np.arange(10_000) / 2500
    volts = 0.5 * share * tone_at(time_s) + np.random.default_rng(0).normal(0, 1e-3, 10_000)
    check = check_generator_level(Trace(volts, 2500, 0.0, clipped), 0.5, 50)
    assert check.verdict == "fail"
    assert said in check.message


@pytest.mark.skipif(os.name == "nt", reason="ports are no files there")
@pytest.mark.parametrize(("timer", "verdict"), [("16\n", "warn"), ("1\n", "pass"), ("", "skip")])
def test_the_latency_timer_is_read_through_a_link(tmp_path, monkeypatch, timer, verdict):
    (tmp_path / "ttyUSB3").touch()
    (tmp_path / "by-id").symlink_to("ttyUSB3")
    folder = tmp_path / "devices" / "ttyUSB3"
    folder.mkdir(parents=True)
    (folder / "latency_timer").write_text(timer)
    monkeypatch.setattr(host, "USB_SERIAL_DEVICES", folder.parent)
    permission, latency = host.check_serial_port(str(tmp_path / "by-id"))
    assert (permission.verdict, latency.verdict) == ("pass", verdict)
    assert (f"echo 1 | sudo tee {folder}/latency_timer" in latency.message) == (verdict == "warn")


def test_the_documented_parts_are_the_nearest_standard_ones():
    page = (Path(__file__).parents[3] / "docs" / "bench.md").read_text("utf-8")
    for name, _, section, error, _ in parts_table(shipped_electrodes().values()).rows:
        resistor, capacitor = section.strip("()").split(" ∥ ")
        assert f"| {name} | {resistor} | {capacitor} | {error} |" in page
