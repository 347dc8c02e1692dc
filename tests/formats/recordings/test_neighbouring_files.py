"""Further layouts of oscilloscopes, files that stop in their last number, and derived columns."""

import numpy as np
import pytest

from bench.base.errors import InputError
from bench.formats.recordings.names import kind_of
from bench.formats.recordings.reading import open_recording
from bench.formats.recordings.stamps import missing_before

TIME_S = np.arange(200) / 1000
VOLTS = np.round(0.3 + 0.1 * np.sin(70 * TIME_S), 3)
LAYOUTS = {
    "unit in the name": ("Time(s),CH1V,CH2V", "{t:.3e},{v:.2e},{w:.2e}"),
    "interval in the header": ("CH1V,CH2V,t0 =-2.0e-01, tInc = 1.0e-03,", "{v:.2e},{w:.2e},,"),
    "interval and times": (
        "Time(s),CH1(V),CH2(V),t0 = 0s, tInc = 0.001s,",
        "{t:.3e},{v:+.2E},{w:+.2E},,",
    ),
    "header beside settings": (
        "Record Length,200,,Source,CH1,CH2\nSample Interval,CH1:0.001 CH2:0.001,,Second,Volt,Volt",
        ",,,{t:.5f},{v:.3f},{w:.3f}",
    ),
}


def text_of(header, row):
    rows = [row.format(t=t, v=v, w=-v) for t, v in zip(TIME_S, VOLTS, strict=True)]
    return "\n".join([header, *rows])


def opened(tmp_path, text, **given):
    (tmp_path / "trace.csv").write_text(text)
    return open_recording(tmp_path / "trace.csv", **given)


@pytest.mark.parametrize("european", [False, True])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_scope_file_gives_its_volts_and_rate(tmp_path, layout, european):
    text = text_of(*LAYOUTS[layout])
    if european:
        text = text.replace(",", ";").replace(".", ",")
    first, second = opened(tmp_path, text).channels
    assert (first.name, second.name) == ("CH1", "CH2")
    assert first.rate_hz == pytest.approx(1000)
    assert first.read_all() == pytest.approx(VOLTS * 1e6)
    assert second.read_all() == pytest.approx(-VOLTS * 1e6)


def test_a_lecroy_file_is_not_taken_for_microvolts(tmp_path):
    text = text_of("LECROYWS3024,7,Waveform\nSegments,1,SegmentSize,200\nTime,Ampl", "{t},{v}")
    with pytest.raises(InputError, match="--unit"):
        opened(tmp_path, text)
    assert opened(tmp_path, text, unit="V").channels[0].read_all() == pytest.approx(VOLTS * 1e6)


@pytest.mark.parametrize(
    "layout",
    [
        ("CH1,Start,Increment,\nVolt,0,1e-3", "{v:.2e},"),
        ("time,CH1 (V)", "{t:.3f},{v:.2E}"),
        ("time,CH1 (V)", "{t:.3f},{v:.4f},"),
    ],
)
def test_a_cut_at_any_character_gives_no_wrong_value(tmp_path, layout):
    text = text_of(*layout)
    for cut in range(12):
        recording = opened(tmp_path, text[: len(text) - cut])
        read_uv = recording.channels[0].read_all()
        assert read_uv == pytest.approx(VOLTS[: len(read_uv)] * 1e6), cut
        assert len(read_uv) >= len(VOLTS) - (2 if cut else 0)


@pytest.mark.parametrize(("skipped", "is_doubted"), [(512, True), (500, False)])
def test_a_gap_that_only_the_stamps_show_is_said_to_be_so(tmp_path, skipped, is_doubted):
    places = np.r_[1:600, 600 + skipped : 1800]
    lines = [
        "%OpenBCI Raw EXG Data\n%Number of channels = 1\n%Sample Rate = 250 Hz",
        "Sample Index, EXG Channel 0, Timestamp",
        *(f"{n % 256}, {n % 7 + 0.5}, {1.6e9 + n / 250:.3f}" for n in places),
    ]
    recording = opened(tmp_path, "\n".join(lines) + "\n")
    assert recording.lost_samples == skipped
    assert any("counter runs on" in note for note in recording.notes) == is_doubted


@pytest.mark.parametrize("seed", range(5))
def test_a_gap_among_jittered_stamps_of_a_short_stream_has_its_length(seed):
    places = np.r_[0:400, 450:1050]
    stamps_s = places / 250 + np.random.default_rng(seed).uniform(0, 0.003, len(places))
    missing, _ = missing_before(stamps_s, 250)
    assert (missing[400], missing.sum()) == (50, 50)


def test_what_a_headset_derives_is_not_eeg():
    derived = ["Delta_TP9", "Alpha_AF7", "PM.Focus.Raw", "HeadBandOn", "Validation Indicator"]
    assert {kind_of(name) for name in derived} == {"other"}
    assert {kind_of(name) for name in ["RAW_TP9", "alpha", "beta electrode"]} == {"eeg"}
