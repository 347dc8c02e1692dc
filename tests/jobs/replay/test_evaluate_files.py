"""`evaluate --reference --recording`, on recordings made by a windowed sinc of the tests' own."""

import numpy as np
import pytest

from bench.setup.scenario import Stimulus
from bench.setup.stimulus import draw_epochs


def resampled(samples, positions):
    """Kaiser-windowed sinc interpolation, with silence around the samples."""
    taps = np.floor(positions)[:, None].astype(int) + np.arange(-47, 49)
    distance = positions[:, None] - taps
    window = np.i0(12 * np.sqrt(np.clip(1 - (distance / 48) ** 2, 0, 1))) / np.i0(12)
    inside = (taps >= 0) & (taps < len(samples))
    return np.sum(inside * samples[taps % len(samples)] * np.sinc(distance) * window, axis=1)


def write(path, **columns):
    rows = np.column_stack(list(columns.values()))
    rows = np.column_stack([np.arange(len(rows)) / 250, rows])
    np.savetxt(path, rows, "%.10g", ",", header=",".join(["time", *columns]), comments="")
    return path


@pytest.fixture(params=["synthetic", "real"])
def played(request):
    eeg = (str(request.getfixturevalue("samples") / "neonatal"),) if request.param == "real" else ()
    return draw_epochs(Stimulus(eeg=eeg), 4, 1, 50)[0][3].microvolts


@pytest.mark.parametrize(("ppm", "mains_hz"), [(5000, 50.05), (-5000, 59.95)])
def test_the_evaluator_is_not_the_bottleneck(cli, played, tmp_path, ppm, mains_hz):
    true_time_s = np.arange(8500) / 250 / (1 + ppm * 1e-6)
    clean = resampled(played, (true_time_s - 1.2345) * 250)
    noisy = clean + np.random.default_rng(0).normal(0, 0.5, 8500)
    humming = noisy + 3 * np.sin(2 * np.pi * mains_hz * true_time_s)
    result = cli(
        *("evaluate", "--reference", write(tmp_path / "x.csv", Cz=played), "--json"),
        *("--recording", write(tmp_path / "y.csv", C3=clean, C4=noisy, Pz=humming, Oz=clean * 0)),
    ).json
    clean_stage, noisy_stage, humming_stage, flat_stage = result["stages"]
    assert result["clock_ppm"] == pytest.approx(ppm, abs=5)
    assert result["mains_hz"] == round(mains_hz)
    assert clean_stage["snr_db"]["mean"] > 70
    assert noisy_stage["snr_db"]["mean"] == pytest.approx(
        20 * np.log10(played.std() / 0.5), abs=0.3
    )
    assert humming_stage["mains_uv"]["mean"] == pytest.approx(3, rel=0.03)
    assert flat_stage["snr_db"] == {"mean": None, "ci95": None}


def test_a_delay_made_by_a_fourier_shift_is_as_good(cli, tmp_path):
    played = np.cumsum(np.random.default_rng(0).normal(0, 3, 2501))
    delayed = np.fft.irfft(
        np.fft.rfft(played) * np.exp(-2j * np.pi * np.fft.rfftfreq(2501) * 37.5), 2501
    )
    files = write(tmp_path / "x.csv", Cz=played), write(tmp_path / "y.csv", Cz=delayed)
    result = cli("evaluate", "--reference", files[0], "--recording", files[1], "--json").json
    assert result["delay_s"] == pytest.approx(0.15, abs=1e-5)
    assert result["stages"][0]["snr_db"]["mean"] > 70


def test_a_recording_of_something_else_gives_no_numbers(cli, tmp_path):
    one, other = (epoch.microvolts for epoch in draw_epochs(Stimulus(epoch_s=8), 2, 1, 50)[0])
    files = write(tmp_path / "x.csv", Cz=one), write(tmp_path / "y.csv", Cz=other)
    result = cli("evaluate", "--reference", files[0], "--recording", files[1])
    assert result.status == 3
    assert "not found" in result.stderr
    assert cli("evaluate", "--reference", files[0]).status == 2
