import numpy as np
import pytest
from numpy.testing import assert_allclose

from bench.base.errors import InputError
from bench.formats.recordings.reading import open_recording

COUNT = 1500
CODES = np.random.default_rng(5).integers(-(2**22), 2**22, (COUNT, 8))
CODES[:150, 2] = -(2**23)
MICROVOLTS = CODES * 4.5e6 / 24 / (2**23 - 1)
TITLE, RATE = "%OpenBCI Raw EEG Data\n", "%Sample Rate = 250.0 Hz\n"
NAMES = [*(f"EXG Channel {n}" for n in range(8)), *(f"Accel Channel {n}" for n in range(3))]
COLUMNS = f"Sample Index, {', '.join(NAMES)}, Timestamp\n"
ZEROS = "0.0, " * 12 + "1700000000.0\n"


def rows(kept, delimiter=", ", aux=(), marker=()):
    def cells(n):
        arrived_s = 1.7e9 + (n // 30 + 1) * 30 / 250
        return n % 256, *MICROVOLTS[n].round(2), 0.1, 0.2, 0.9, *aux, arrived_s, *marker

    return "".join(delimiter.join(map(str, cells(n))) + "\n" for n in kept)


def sd_log(kept):
    lines = (f"{n % 256:02X}" + "".join(f",{c % 2**24:06X}" for c in CODES[n]) for n in kept)
    return "%STOP AT\n00010C2B\n" + "\n".join(lines) + ",FFB0,0E60,03B0\n"


GENERATIONS = {
    "no column row": lambda kept: TITLE + RATE + rows(kept),
    "no rate line": lambda kept: TITLE + rows(kept),
    "zero row": lambda kept: TITLE + RATE + COLUMNS + ZEROS + rows(kept),
    "column row alone": lambda kept: COLUMNS + rows(kept),
    "decimal commas": lambda kept: TITLE + RATE + rows(kept).replace(".", ","),
    "BrainFlow": lambda kept: rows(kept, "\t", [0] * 10, [0]),
}


def assert_placed(recording, lost):
    expected = MICROVOLTS.copy()
    expected[lost] = np.nan
    eeg = recording.of_kind("eeg")
    assert_allclose([channel.read_all() for channel in eeg], expected.T, atol=0.006)
    assert (recording.lost_samples, eeg[0].rate_hz) == (len(lost), 250)
    assert [c.at_rail(c.read_all()).sum() for c in eeg] == [0, 0, 150, 0, 0, 0, 0, 0]
    assert len(recording.of_kind("motion")) == 3


@pytest.mark.parametrize("generation", GENERATIONS)
def test_openbci_gaps_are_placed_by_the_counter(read, generation):
    lost = [255, 256, *range(700, 740)]
    assert_placed(read(GENERATIONS[generation](np.delete(range(COUNT), lost))), lost)


@pytest.mark.parametrize("gap", [255, 256, 257])
def test_time_stamps_reveal_whole_wraps_of_the_counter(read, gap):
    lost = range(600, 600 + gap)
    assert_placed(read(GENERATIONS["zero row"](np.delete(range(COUNT), lost))), lost)


@pytest.mark.parametrize("delimiter", [",", ";", ", "])
def test_an_sd_card_log(read, delimiter):
    log = sd_log(np.delete(range(COUNT), [400])).replace(",", delimiter)
    assert_placed(read(log.encode() + b"\xff" * 512, rate_hz=250), [400])
    with pytest.raises(InputError, match="--rate"):
        read(log)


def test_enobio_takes_its_names_from_the_info_file(saved):
    lines = ("\t".join(map(str, [*CODES[n], 0, 1724760000000 + 2 * n])) for n in [0, *range(3, 99)])
    path = saved("\n".join(lines), "night.easy")
    saved("EEG sampling rate: 500 Samples/second\n\tChannel 1: P7\n\tChannel 2: ECG", "night.info")
    recording = open_recording(path)
    p7, ecg = recording.channels[:2]
    assert (p7.name, p7.rate_hz, ecg.kind, recording.lost_samples) == ("P7", 500, "other", 2)
    assert_allclose(p7.read(3, 99), CODES[3:99, 0] / 1000)


def test_a_tektronix_table_of_one_channel_is_in_volts(read):
    settings = "Model,MSO3032\nSample Interval,4e-03\nVertical Units,V\nVertical Scale,0.05\n,\n"
    points = "".join(f"{n * 4e-3 - 0.2:.4e},{n % 7 / 8}\n" for n in range(100))
    (channel,) = read(f"{settings}Label,\nTIME,CH1\n{points}").channels
    assert channel.rate_hz == 250
    assert_allclose(channel.read_all(), np.arange(100) % 7 / 8 * 1e6)


@pytest.mark.parametrize(("order", "code_type"), [("MSB", ">i2"), ("LSB", "<i2")])
def test_an_isf_curve_is_scaled_by_its_preamble(read, order, code_type):
    preamble = (
        f':WFMPRE:BYT_NR 2;BN_FMT RI;BYT_OR {order};XUNIT "s";XINCR 1.0E-3;YUNIT "V";'
        "YMULT 2.0E-3;YOFF 100;YZERO 0.5;:CURVE #16"
    )
    (channel,) = read(preamble.encode() + np.array([-400, 100, 600], code_type).tobytes()).channels
    assert channel.rate_hz == 1000
    assert_allclose(channel.read_all(), [-0.5e6, 0.5e6, 1.5e6])
