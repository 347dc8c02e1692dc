"""pybv writes the files, and MNE reads them too."""

from datetime import UTC, datetime

import mne
import numpy as np
import pybv
import pytest
from numpy.testing import assert_allclose

from bench.base.errors import InputError
from bench.formats.recordings.folders import recording_files
from bench.formats.recordings.reading import open_recording
from bench.formats.recordings.recording import Annotation

pytestmark = pytest.mark.filterwarnings("ignore:Encountered unsupported")

UV = np.random.default_rng(8).normal(0, 200, (3, 1000))


def write(folder, **options):
    pybv.write_brainvision(
        data=UV * 1e-6,
        sfreq=512,
        ch_names=["C3", "C4, wet", "ECG"],
        fname_base="night",
        folder_out=folder,
        events=[{"onset": 256, "duration": 128, "description": "eyes shut", "type": "Comment"}],
        meas_date=datetime(2024, 3, 1, 10, tzinfo=UTC),
        **options,
    )
    return folder / "night.vhdr"


def rewrite(path, old, new):
    assert old in path.read_text("utf-8")
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")


def values(recording):
    return [channel.read_all() for channel in recording.channels]


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{}, {"fmt": "binary_int16"}, {"unit": ["mV", "nV", "V"], "resolution": 0.5}]
)
def test_values_and_markers_agree_with_mne(tmp_path, options):
    path = write(tmp_path, **options)
    recording, raw = open_recording(path), mne.io.read_raw_brainvision(path, verbose="error")
    assert [(c.name, c.kind, c.rate_hz) for c in recording.channels] == [
        ("C3", "eeg", 512),
        ("C4, wet", "eeg", 512),
        ("ECG", "other", 512),
    ]
    assert_allclose(values(recording), raw.get_data() * 1e6, rtol=1e-6)
    assert_allclose(values(recording), UV, atol=0.1)
    assert_allclose(recording.channels[1].read(400, 403), UV[1, 400:403], atol=0.1)
    assert recording.annotations() == (Annotation(0.5, 0.25, "eyes shut"),)
    assert (raw.annotations.onset[-1], raw.annotations.duration[-1]) == (0.5, 0.25)


@pytest.mark.slow
def test_channels_may_follow_each_other_as_32_bit_codes(tmp_path):
    path = write(tmp_path)
    rewrite(path, "=MULTIPLEXED", "=VECTORIZED")
    rewrite(path, "IEEE_FLOAT_32", "INT_32")
    np.rint(UV * 10).astype("<i4").tofile(tmp_path / "night.eeg")
    raw = mne.io.read_raw_brainvision(path, verbose="error")
    assert_allclose(values(open_recording(path)), raw.get_data() * 1e6, rtol=1e-6)


def test_a_pause_stays_open_and_later_markers_move_with_it(tmp_path):
    path = write(tmp_path)
    with (tmp_path / "night.vmrk").open("a") as markers:
        markers.write("\nMk3=New Segment,,513,1,0,20240301100003000000\nMk4=Stimulus,S 1,769,1,0\n")
    recording = open_recording(path)
    assert_allclose(values(recording)[0], np.insert(UV[0], 512, [np.nan] * 1024), atol=0.1)
    assert (recording.lost_samples, recording.annotations()[-1]) == (
        1024,
        Annotation(3.5, 0, "S 1"),
    )


def test_any_of_the_three_files_opens_it_and_a_folder_lists_it_once(tmp_path):
    write(tmp_path)
    for file in list(tmp_path.iterdir()):
        file.rename(file.with_stem("renamed"))
    assert recording_files([tmp_path]) == [tmp_path / "renamed.vhdr"]
    for file in tmp_path.iterdir():
        assert_allclose(values(open_recording(file)), UV, atol=0.1)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("=BINARY", "=ASCII", "DataFormat is ASCII"),
        ("NumberOfChannels=3", "NumberOfChannels=4", "the 3 channels it lists"),
        ("SamplingInterval=", "Interval=", "--rate"),
        ("C3,,0.1,", "C3,,0,1,", "Ch1"),
        ("C3,,0.1,µV", "C3,,0.1,ARU", "unknown unit 'ARU'"),
    ],
)
def test_a_header_that_leaves_doubt_is_refused(tmp_path, old, new, cause):
    path = write(tmp_path)
    rewrite(path, old, new)
    with pytest.raises(InputError, match=cause):
        open_recording(path)


def test_cut_off_and_missing_samples_are_reported(tmp_path):
    path, data = write(tmp_path), tmp_path / "night.eeg"
    data.write_bytes(data.read_bytes()[: 12 * 100 + 5])
    recording = open_recording(path)
    assert (recording.channels[0].length, len(recording.notes)) == (100, 2)
    data.unlink()
    with pytest.raises(InputError, match=r"night\.eeg', which is missing"):
        open_recording(path)
