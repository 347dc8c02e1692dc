import gzip
import io
from datetime import time

import edfio
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat, wavfile

from bench.base.errors import InputError
from bench.formats.recordings.names import kind_of, select

UV = np.random.default_rng(12).normal(0, 20, (200, 2)).round(2)


def table(header, *extra):
    rows = (",".join(map(str, [n / 250, *UV[n], *(c[n] for c in extra)])) for n in range(200))
    return "\n".join([f"time,{header}", *rows]) + "\n"


@pytest.mark.parametrize(
    ("header", "names", "scale"),
    [
        ("F4 (wet),F4 (dry)", ["F4 (wet)", "F4 (dry)"], 1),
        ("F4 [A],F4 [B]", ["F4 [A]", "F4 [B]"], 1),
        ("left (Ag/AgCl),left (gel 2)", ["left (Ag/AgCl)", "left (gel 2)"], 1),
        ("F4 (wet) [mV],F4 (mV) (dry)", ["F4 (wet)", "F4 (dry)"], 1000),
        ('"F4 (wet, mV)","F4 (dry, mV)"', ["F4 (wet)", "F4 (dry)"], 1000),
    ],
)
def test_a_bracket_that_is_no_unit_stays_in_the_name(read, header, names, scale):
    recording = read(table(header))
    assert [channel.name for channel in recording.of_kind("eeg")] == names
    assert_allclose(select(recording, "-".join(names)).read_all(), (UV[:, 0] - UV[:, 1]) * scale)


@pytest.mark.parametrize("unit", ["kV", "Vpp", "?V", "0.1 uV", "raw", "ADC", "a.u.", "мВ", "LSB"])
def test_a_bracket_that_may_be_a_unit_is_never_passed_over(read, unit):
    with pytest.raises(InputError, match="unknown unit"):
        read(table(f"F4 ({unit}),C4"))


def test_triggers_eye_channels_and_grades_are_not_eeg():
    others = "DIG DTRIG,Ergo-Left,TRG,Erg1,EOGleft,VEOGL,E1-M2,LO1,QF3,Q_Cz,F3 CQ,F3 (quality)"
    assert {kind_of(name) for name in others.split(",")} == {"other"}
    eeg = "E1,E12-Cz,M1,O1,Oz,PO3,Iz,F4 (chin ref),electrode A,dry 2"
    assert {kind_of(name) for name in eeg.split(",")} == {"eeg"}


def test_unnamed_axes_and_codes_beside_eeg_are_not_eeg(read):
    codes, flat = np.arange(200) // 50 % 2 * 255, np.zeros(200)
    recording = read(table("F3,F4,X,Y,Port,dead", UV[:, 0], UV[:, 1], codes, flat))
    assert [c.kind for c in recording.channels] == [
        "eeg",
        "eeg",
        "motion",
        "motion",
        "other",
        "eeg",
    ]


def test_a_rate_line_that_the_times_contradict_is_reported(read):
    recording = read("Sample rate: 500 Hz\n" + table("F3 (uV),F4 (uV)"))
    assert (recording.channels[0].rate_hz, "500 Hz" in recording.notes[0]) == (250, True)


def written(write):
    content = io.BytesIO()
    write(content)
    return content.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.set", written(lambda file: savemat(file, {"EEG": UV})), "EEGLAB.*read_raw_eeglab"),
        ("a.mat", written(lambda file: savemat(file, {"x": UV})), "MATLAB.*CSV"),
        ("a.wav", written(lambda file: wavfile.write(file, 250, UV)), "WAV.*CSV"),
        ("a.bin", written(lambda file: np.save(file, UV)), "NumPy.*savetxt"),
        ("a.csv.gz", gzip.compress(b"time,F4\n"), "compressed.*Unpack"),
        ("a.EEG", b"EEG-1100A V01.00" + bytes(200), "Nihon Kohden.*read_raw_nihon"),
        ("a.edf", b"version https://git-lfs.example/spec/v1\nsize 5\n", "Git LFS"),
    ],
    ids=range(7),
)
def test_a_known_format_that_is_not_read_is_named(cli, saved, name, content, words):
    outcome = cli("inspect", saved(content, name))
    assert outcome.status == 2
    assert all(word in " ".join(outcome.stderr.split()) for word in words.split(".*"))


@pytest.mark.slow
def test_the_advice_for_a_fif_file_works(cli, tmp_path):
    raw = mne.io.RawArray(UV.T * 1e-6, mne.create_info(["F3", "F4"], 100, "eeg"), verbose="error")
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    assert "read_raw_fif(FILE" in cli("inspect", tmp_path / "a_raw.fif").stderr
    mne.io.read_raw_fif(tmp_path / "a_raw.fif", preload=True).export(tmp_path / "new.edf")
    channels = cli("inspect", tmp_path / "new.edf", "--json").json["channels"]
    assert_allclose([channel["std"] for channel in channels], UV.std(axis=0), rtol=1e-3)


@pytest.mark.parametrize(
    ("file", "signal"), [(edfio.Edf, edfio.EdfSignal), (edfio.Bdf, edfio.BdfSignal)]
)
def test_annotations_are_those_that_edfio_wrote(read, file, signal):
    marks = [(0.25, None, "Augen geöffnet"), (0.25, 1.5, "seizure"), (1.75, 0.125, "burst")]
    content = file(
        [signal(UV[:, 0], 100, label="F4", physical_dimension="uV")],
        starttime=time(10, 0, 0, 500_000),
        annotations=[edfio.EdfAnnotation(*mark) for mark in marks],
    ).to_bytes()
    found = sorted((a.onset_s, a.duration_s, a.text) for a in read(content).annotations())
    assert found == [(onset_s, duration_s or 0, text) for onset_s, duration_s, text in marks]
