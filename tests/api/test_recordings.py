import mne
import numpy as np
import pandas as pd
import pytest

import eegbench
from bench.api.recordings import recording_of

RATE_HZ = 250


def raw_of(head, types="eeg", first_samp=0):
    info = mne.create_info(list(head), RATE_HZ, types)
    return mne.io.RawArray(np.array(list(head.values())) * 1e-6, info, first_samp, verbose="error")


def table_of(head):
    return pd.DataFrame({"time": np.arange(len(head["F4"])) / RATE_HZ, **head})


@pytest.mark.parametrize(
    "form",
    [
        lambda head: (head, {"rate_hz": np.int64(RATE_HZ)}),
        lambda head: (np.array(list(head.values())) / 1e3, {"rate_hz": RATE_HZ, "unit": "mV"}),
        lambda head: ([row.tolist() for row in head.values()], {"rate_hz": RATE_HZ}),
        lambda head: (table_of(head), {}),
        lambda head: (
            table_of({**head, "O2": head["O2"] / 1e6}).rename(columns={"O2": "O2 (V)"}),
            {},
        ),
        lambda head: (raw_of(head), {}),
    ],
    ids=["dict", "array in mV", "lists", "table", "table with a unit", "Raw"],
)
def test_every_form_of_a_recording_shows_the_planted_mains(head, form):
    source, keywords = form(head)
    result = eegbench.judge_contact(source, **keywords)
    assert list(result.statuses.values()) == ["good"] * 4 + ["poor"]
    assert result.table()["line_rms_uv"].iloc[-1] == pytest.approx(200 / np.sqrt(2), 0.01)


@pytest.mark.parametrize("meas_date", [None, 1_600_000_000])
def test_a_raws_bad_spans_are_lost_exactly_where_mne_rejects_them(head, meas_date):
    raw = raw_of(head, first_samp=700).set_meas_date(meas_date)
    raw.set_annotations(
        mne.Annotations([2.0, 2.5, 6.013, 9.0], [1, 1, 0.4, 1], ["BAD_a", "bad b", "BAD", "blink"])
    )
    raw.crop(1.0)
    expected = raw.get_data(reject_by_annotation="NaN", verbose="error") * 1e6
    recording = recording_of(raw, "raw")
    np.testing.assert_allclose([channel.read_all() for channel in recording.channels], expected)
    np.testing.assert_allclose(recording.channels[1].read(300, 900), expected[1, 300:900])
    assert recording.lost_samples == 1.9 * RATE_HZ


def test_a_raws_channel_types_and_names_say_what_is_eeg(head):
    named = dict(zip(["F4", "left", "pulses", "Acc X", "ECG EKG"], head.values(), strict=True))
    raw = raw_of(named, ["eeg", "eog", "stim", "misc", "eeg"])
    raw.info["bads"] = ["F4"]
    recording = recording_of(raw, "raw")
    assert [(channel.kind, channel.unit) for channel in recording.channels] == [
        *[("eeg", "µV"), ("other", "µV"), ("other", "")],
        *[("motion", ""), ("other", "µV")],
    ]
    assert "Marked as bad" in recording.notes[0]


def test_masked_samples_are_lost_and_the_callers_array_is_not_shared(brain):
    masked = np.ma.masked_array(brain(), np.arange(3000) < 7)
    recording = recording_of(masked, "it", RATE_HZ)
    masked[100] = 1e9
    assert (recording.lost_samples, recording.channels[0].read(100, 101)) == (7, brain()[100])


def test_an_index_of_times_gives_the_rate():
    table = table_of({"F4": np.arange(500.0) % 17}).set_index("time")
    [channel] = recording_of(table, "recording").channels
    assert (channel.name, channel.rate_hz) == ("F4", pytest.approx(RATE_HZ))


def test_agreement_takes_a_channel_by_its_number():
    first, second = np.random.default_rng(1).normal(0, 20, (2, 2500))
    result = eegbench.judge_agreement([first, second, first], 1, channels=[3], rate_hz=RATE_HZ)
    assert result.value("correlation", "ch3") == pytest.approx(1)
