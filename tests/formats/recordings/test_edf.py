import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from bench.base.errors import InputError
from bench.formats.recordings.folders import recording_files
from bench.formats.recordings.reading import open_recording

CODES = np.random.default_rng(1).integers(-30_000, 30_000, (4, 50))
MICROVOLTS = CODES.ravel() / 10


@pytest.mark.parametrize("bdf", [False, True])
@pytest.mark.parametrize("physical", [(-500, 800), (500, -500)])
def test_values_agree_with_mne(edf_bytes, saved, bdf, physical):
    signals = [("F4", "uV", CODES * (200 if bdf else 1)), ("C4", "mV", -CODES)]
    path = saved(edf_bytes(signals, bdf, physical=physical), "x.bdf" if bdf else "x.edf")
    expected = mne.io.read_raw(path, verbose="error").get_data() * 1e6
    assert_allclose([c.read_all() for c in open_recording(path).channels], expected, atol=1e-6)


def test_each_signal_keeps_its_rate_unit_and_kind(edf_bytes, read):
    signals = [("F4", "µV", CODES), ("F4", "V", CODES[:, :8]), ("ECG", "mV", CODES)]
    first, second, ecg = read(edf_bytes(signals, record_s=0.5)).channels
    assert (first.rate_hz, second.rate_hz, first.kind, ecg.kind) == (100, 16, "eeg", "other")
    assert_allclose(first.read(47, 153), MICROVOLTS[47:153], atol=1e-9)
    assert_allclose(second.read_all(), CODES[:, :8].ravel() * 1e5, atol=1e-3)


def with_onsets(edf_bytes, onsets):
    times = [f"+{onset}\x14\x14".encode() for onset in onsets]
    return edf_bytes([("F4", "uV", CODES), ("EDF Annotations", "", times)], reserved="EDF+D")


def test_a_gap_between_records_is_left_open(edf_bytes, read):
    recording = read(with_onsets(edf_bytes, [0.5, 1.5, 4.7, 5.7]))
    expected = np.r_[MICROVOLTS[:100], np.full(110, np.nan), MICROVOLTS[100:]]
    assert_allclose(recording.channels[0].read_all(), expected, atol=1e-9)
    assert recording.lost_samples == 110


@pytest.mark.parametrize(
    ("onsets", "cause"), [([0, 2, 1, 3], "out of order"), ([0, 1, 2, 10**10], "damaged time")]
)
def test_impossible_onsets_are_refused(edf_bytes, read, onsets, cause):
    with pytest.raises(InputError, match=cause):
        read(with_onsets(edf_bytes, onsets))


def test_a_cut_off_record_is_dropped_with_a_note(edf_bytes, read):
    recording = read(edf_bytes([("F4", "uV", CODES)])[:-7])
    assert_allclose(recording.channels[0].read_all(), MICROVOLTS[:150], atol=1e-9)
    assert "cut off" in recording.notes[0]


def test_a_sloppy_header_is_read(edf_bytes, read):
    content = edf_bytes([("EEG F4-Ref", "uV", CODES), ("POL E", "uV", CODES)], reserved="EDF+C")
    header = content[:236] + b"-1      " + content[244:768].replace(b".", b",")
    f4, other = read(header.replace(b"  ", b"\0\0") + content[768:]).channels
    assert_allclose(f4.read_all(), MICROVOLTS, atol=1e-9)
    assert (f4.kind, other.kind) == ("eeg", "other")


@pytest.mark.parametrize("unit", ["", "counts"])
def test_an_unknown_unit_is_asked_for(edf_bytes, read, unit):
    content = edf_bytes([("F4", unit, CODES)])
    with pytest.raises(InputError, match="--unit"):
        read(content)
    assert_allclose(read(content, unit="mV").channels[0].read_all(), MICROVOLTS * 1e3, atol=1e-6)


def test_a_folder_gives_its_recordings_alone(edf_bytes, tmp_path):
    (tmp_path / "night").mkdir()
    (tmp_path / "night" / "a.rec").write_bytes(edf_bytes([("F4", "uV", CODES)]))
    (tmp_path / "marks.edf").write_bytes(edf_bytes([("EDF Annotations", "", [b"+0\x14\x14"])]))
    (tmp_path / "._a.edf").write_bytes(b"\0\5")
    (tmp_path / "notes.txt").write_text("Recorded on ward 3")
    assert recording_files([tmp_path]) == [tmp_path / "night" / "a.rec"]
