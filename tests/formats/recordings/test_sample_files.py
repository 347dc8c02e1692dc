"""The public samples give the values that were measured in them with other tools."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from bench.formats.recordings.folders import recording_files
from bench.formats.recordings.names import select
from bench.formats.recordings.reading import open_recording


@pytest.fixture
def inspected(cli, samples):
    def inspect(name, *options):
        document = cli("inspect", samples / name, "--json", *options).json
        return document, [channel for channel in document["channels"] if channel["kind"] == "eeg"]

    return inspect


def test_every_edf_and_bdf_agrees_with_mne(samples):
    paths = [path for path in sorted(samples.glob("*/*.[eb]df")) if "Hypnogram" not in path.name]
    assert len(paths) >= 32
    for path in paths:
        channels = open_recording(path).channels
        for rate_hz in {channel.rate_hz for channel in channels}:
            # MNE resamples to the fastest signal it reads, so it gets one rate at a time.
            others = [channel.name for channel in channels if channel.rate_hz != rate_hz]
            raw = mne.io.read_raw(path, exclude=others, stim_channel=None, verbose="error")
            assert raw.info["sfreq"] == pytest.approx(rate_hz)
            same_rate = (channel for channel in channels if channel.rate_hz == rate_hz)
            for channel, theirs in zip(same_rate, raw.get_data(), strict=True):
                scale = 1e6 if channel.unit == "µV" else 1
                assert np.abs(channel.read_all() - theirs * scale).max() < 1e-6, (path, channel)


def test_neonatal_files_have_19_eeg_channels_and_f4_c4(samples):
    paths = recording_files([samples / "neonatal"])
    assert len(paths) == 25
    for recording in map(open_recording, paths):
        assert len(recording.of_kind("eeg")) == 19, recording.path
        assert select(recording, "f4-c4").rate_hz == 256


@pytest.mark.parametrize(
    ("name", "count", "jumps", "channel", "first_uv"),
    [
        ("gui_v3_blinks_alpha.txt", 22_490, 0, 1, 61379.36),
        ("gui_v6_blinks_alpha.txt", 22_490, 0, 1, 61379.36),
        ("gui_2016_railed_drops.txt", 30_646, 6, 1, 4215.74),
        ("gui_v5_railed_50hz.txt", 2840, 0, 1, 149529.415),
        ("sd_hex_OBCI-01.TXT", 3282, 0, 3, -6850.07),
        ("brainflow_raw_cyton.csv", 6426, 1, 1, 58197.482907),
    ],
)
def test_openbci_files(samples, name, count, jumps, channel, first_uv):
    recording = open_recording(samples / "openbci" / name, rate_hz=250 if "sd" in name else None)
    assert [c.rate_hz for c in recording.of_kind("eeg")] == [250] * 8
    assert len(recording.of_kind("motion")) == 3
    values = select(recording, str(channel)).read_all()
    assert values[0] == pytest.approx(first_uv, abs=0.005)
    assert (np.isfinite(values).sum(), np.isnan(values).sum()) == (count, recording.lost_samples)
    assert np.diff(np.isnan(values)).sum() == 2 * jumps


@pytest.mark.parametrize(
    ("name", "percent", "note"),
    [
        ("gui_2016_railed_drops.txt", [6, 6, 12, 0, 11, 10, 0, 11], "cut off"),
        ("gui_v5_railed_50hz.txt", [2, 0, 2, 30, 27, 7, 100, 99], "all zero"),
    ],
)
def test_rails_are_recognised(inspected, name, percent, note):
    document, eeg = inspected(f"openbci/{name}")
    assert [round(channel["railed_percent"]) for channel in eeg] == percent
    assert note in document["notes"][0]


def test_emotiv_has_14_eeg_channels_among_39(inspected):
    document, eeg = inspected("emotiv/testbench_NETRAL.edf")
    assert (len(document["channels"]), len(eeg), document["duration_s"]) == (39, 14, 62)
    assert np.median([channel["mean"] for channel in eeg]) == pytest.approx(4190, rel=0.05)
    assert [c["name"] for c in document["channels"] if c["kind"] == "motion"] == ["GYROX", "GYROY"]


def test_enobio_is_in_nanovolts(samples):
    path = samples / "enobio/SYNTHETIC_vendor_demo.easy"
    recording = open_recording(path)
    eeg = recording.of_kind("eeg")
    assert_allclose([c.read_all() for c in eeg], np.loadtxt(path).T[:8] / 1000)
    assert (eeg[0].rate_hz, eeg[0].duration_s, len(recording.of_kind("motion"))) == (500, 10, 3)


@pytest.mark.parametrize(
    ("name", "index", "count", "interval_s", "span_v"),
    [
        ("mso3012_tek0000.csv", 0, 10_000, 40e-9, (-0.05277, 0.05025)),
        ("mso3012_tek0000.csv", 1, 10_000, 40e-9, (-1.08438, 1.07297)),
        ("short_keys_8bit.isf", 0, 1_250_000, 8e-9, (0.3, 4.9)),
        ("envelope.isf", 0, 10_000, 1e-6, (-2.56, 2.56)),
    ],
)
def test_tektronix_files(inspected, name, index, count, interval_s, span_v):
    channel = inspected(f"tektronix/{name}")[0]["channels"][index]
    assert (channel["samples"], 1 / channel["rate_hz"]) == (count, pytest.approx(interval_s))
    assert_allclose([channel["min"] / 1e6, channel["max"] / 1e6], span_v, rtol=1e-4)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("edf/SC4001EC-Hypnogram.edf", "no signal"), ("openbci/sd_hex_OBCI-01.TXT", "--rate")],
)
def test_what_a_file_lacks_is_named(cli, samples, name, cause):
    outcome = cli("inspect", samples / name)
    assert outcome.status == 2
    assert cause in outcome.stderr
