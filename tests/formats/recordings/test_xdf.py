import numpy as np
import pytest
import pyxdf
from numpy.testing import assert_allclose, assert_array_equal

from bench.base.errors import InputError
from bench.formats.recordings.folders import recording_files
from bench.formats.recordings.given import Given
from bench.formats.recordings.stamps import stamped_grid

UV = np.random.default_rng(9).normal(0, 30, (1500, 2)).astype(np.float32)
TIMES_S = 5000 + np.arange(1500) / 250
LABELS = [("C3", "microvolts"), ("C4", "-3")]


def test_values_are_pyxdfs_and_a_gap_stays_open(saved, read, xdf_bytes):
    lost = [100, *range(600, 850)]
    kept = np.delete(range(1500), lost)
    content = xdf_bytes([("EEG", 250, LABELS, TIMES_S[kept], UV[kept])])
    recording = read(content)
    assert (recording.lost_samples, recording.channels[0].rate_hz) == (251, 250)
    values = np.array([channel.read_all() for channel in recording.channels]).T
    assert_array_equal(np.flatnonzero(np.isnan(values[:, 0])), lost)
    (theirs,), _ = pyxdf.load_xdf(saved(content))
    assert_allclose(values[kept], theirs["time_series"] * [1, 1000])
    assert not recording.notes
    assert "Doe" not in repr(recording)


def test_a_unit_is_asked_for_and_never_guessed(read, xdf_bytes):
    content = xdf_bytes([("EEG", 250, [], TIMES_S, UV)])
    with pytest.raises(InputError, match="--unit"):
        read(content)
    assert_allclose(read(content, unit="mV").channels[1].read_all(), UV[:, 1] * 1e3, rtol=1e-6)


def test_other_streams_and_markers_are_placed_by_the_eeg(read, xdf_bytes):
    fast_s = 5000 + np.arange(1500) / 251  # the amplifier's clock runs 0.4 % fast
    streams = [
        ("Markers", 0, [], [fast_s[1250] - 4000], [["eyes shut"]]),  # on another computer
        ("Accelerometer", 50, [], 5001 + np.arange(100) / 50, UV[:100]),
        ("EEG", 250, LABELS, fast_s, UV),
    ]
    recording = read(xdf_bytes(streams, clock_offsets_s=[4000, 0, 0]))
    assert [c.kind for c in recording.channels] == ["eeg", "eeg", "motion", "motion"]
    assert_allclose(recording.channels[2].read(49, 52), [np.nan, *UV[:2, 0]])
    (marker,) = recording.annotations()
    assert (marker.onset_s, marker.text) == (pytest.approx(5, abs=1e-3), "eyes shut")
    assert recording.lost_samples == 0


def test_a_cut_off_file_gives_what_it_has_and_says_so(saved, read, xdf_bytes, capfd):
    content = xdf_bytes([("EEG", 250, LABELS, TIMES_S, UV)])
    recording = read(content[:-500])
    assert (recording.channels[0].length, capfd.readouterr().err) == (1400, "")
    assert "cut off" in recording.notes[0]
    path = saved(content, "night.xdf")
    assert path in recording_files([path.parent])


def test_a_rate_that_the_stamps_contradict_is_reported(read, xdf_bytes):
    recording = read(xdf_bytes([("EEG", 200, LABELS, TIMES_S, UV)]))
    assert any("disagree" in note for note in recording.notes)


@pytest.mark.parametrize("ppm", [-5000, 0, 5000])
@pytest.mark.parametrize(("chunk", "jitter_s"), [(1, 0), (1, 0.003), (10, 0.004), (120, 0.01)])
@pytest.mark.parametrize("gap", [0, 25, 3000])
def test_jitter_and_drift_neither_make_nor_hide_a_gap(tmp_path, ppm, chunk, jitter_s, gap):
    places = np.arange(12_000) + gap * (np.arange(12_000) >= 6000)
    late_s = np.random.default_rng(gap).uniform(0, jitter_s, 12_000 // chunk).repeat(chunk)
    grid = stamped_grid(places / 250 / (1 + ppm * 1e-6) + late_s, 250, Given(tmp_path))
    assert grid.rows.tolist() == ([0, 6000] if gap else [0])
    assert grid.lost == pytest.approx(gap, abs=2 if jitter_s else 0)
