import io
import re
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bench.base.errors import InputError
from bench.formats.recordings.names import canonical, kind_of, select

VALUES = np.random.default_rng(2).normal(0, 900, (120, 2)).round(2)
ROWS = "".join(f"{n / 250:.3f},{a:.2f},{b:.2f}\n" for n, (a, b) in enumerate(VALUES))
CLEAN = "time,F4 (µV),C4\n" + ROWS
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
MIDNIGHT = datetime(2024, 3, 1, 23, 59, 59, 800_000)


def with_times(form):
    return re.sub(r"(?m)^[\d.]+", lambda time: form(float(time[0])), CLEAN)


def workbook():
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes", 1])
    sheet = book.create_sheet("Data")
    for row in [["Trial 3"], [], [None, "time", "F4", "C4"]]:
        sheet.append(row)
    for n, row in enumerate(VALUES):
        sheet.append([None, n / 250, *row])
    book.save(content)
    return content.getvalue()


SAVINGS = {
    **{e: CLEAN.encode(e) for e in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "decimal commas": GERMAN,
    "sep line": "sep=;\n" + GERMAN,
    "tabs": GERMAN.replace(";", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "quotes": re.sub(r"[^,\n]+", r'"\g<0>"', GERMAN.replace(",", "_").replace(";", ",")).replace(
        "_", ","
    ),
    "title": "Trial 3, ward 2\nExported,2024-03-01\n\n" + CLEAN + "\n,,\n",
    "empty row": CLEAN.replace("\n0.040", "\n\n0.040"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "case": "TIME [S], EEG f4-REF [UV], c4_uv\n" + ROWS,
    "units row": "time,F4,C4\ns,uV,µV\n" + ROWS,
    "dashes row": "time,F4,C4\n-,-,-\n" + ROWS,
    "commented header": "# time,F4,C4\n" + ROWS,
    "other time name": "Relative time (s),F4,C4\n" + ROWS,
    "typographic minus": CLEAN.replace("-", "−"),
    "milliseconds": with_times(lambda s: f"{s * 1000:.0f}").replace("time", "time (ms)"),
    "unix milliseconds": with_times(lambda s: f"{1.7e12 + s * 1000:.0f}"),
    "clock past midnight": with_times(lambda s: str(MIDNIGHT + timedelta(seconds=s))),
    "xlsx": workbook(),
}


@pytest.mark.parametrize("saving", SAVINGS)
def test_every_saving_gives_the_same_recording(read, saving):
    channels = read(SAVINGS[saving]).channels
    assert [(canonical(c.name), c.rate_hz) for c in channels] == [("f4", 250), ("c4", 250)]
    assert_allclose([channel.read_all() for channel in channels], VALUES.T, rtol=1e-12)


@pytest.mark.parametrize(
    ("header", "unit", "scale"),
    [
        ("F4 (mV)", None, 1e3),
        ("F4-mV", None, 1e3),
        ("F4", "V", 1e6),
        ("ECG", "mV", 1e3),
        ("ECG", None, 1),
        ("F4 in nV", "V", 1e-3),
    ],
)
def test_the_header_or_else_the_option_gives_the_unit(read, header, unit, scale):
    channel = read(f"time,{header},C4\n{ROWS}", unit=unit).channels[0]
    assert_allclose(channel.read_all(), VALUES[:, 0] * scale)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("F4,C4\n1.5,2.5\n3.5,1.5\n", "--rate"),
        (with_times(lambda s: f"{s * 1000:.0f}"), "may not be seconds"),
        (CLEAN.replace("µV", "counts"), "unknown unit 'counts'"),
        (CLEAN.replace("0.040,", "0.040,x"), "line 12, column F4"),
        (CLEAN.replace("0.040,", "0.040,1,"), "line 12 has 4 cells"),
        (re.sub(r"-([\d.]+)", r"(\1)", CLEAN), "is not a number"),
        ("F4\n#DIV/0!\n1.5\n2.5\n", "line 2"),
        ("time\tF4\n0\t1,234\n1\t12\n2\t5,678\n", "decimals or thousands"),
        (GERMAN.replace(";", ","), "commas cannot part both"),
        ("time,F4\n", "no rows of numbers"),
        ("", "is empty"),
    ],
    ids=range(11),
)
def test_the_ambiguous_and_the_broken_get_their_cause(read, content, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        read(content)


def test_empty_cells_are_lost_samples(read):
    recording = read(re.sub(r"(?m)^0.040,.*", "0.040,,NaN", CLEAN))
    assert recording.lost_samples == 1
    assert np.flatnonzero(np.isnan(recording.channels[0].read_all())).tolist() == [10]


@pytest.mark.parametrize("cut", [2, 4, 9])
def test_a_row_cut_off_anywhere_is_dropped(read, cut):
    recording = read(CLEAN[:-cut])
    assert_array_equal(recording.channels[1].read_all(), VALUES[:-1, 1])
    assert "cut off" in recording.notes[0]


def test_channels_may_be_named_by_number(read):
    assert [channel.name for channel in read("time,3,7\n" + ROWS).channels] == ["3", "7"]


def test_a_table_longer_than_one_piece_reads_whole(read):
    values = np.arange(160_000) * 37 % 1009 / 4
    recording = read("F4\n" + "".join(f"{value:.4f}\n" for value in values), rate_hz=250)
    assert_array_equal(recording.channels[0].read(5, 159_990), values[5:159_990])


def test_volts_read_as_microvolts_are_questioned(cli, saved):
    path = saved("F4\n" + "".join(f"{value * 1e-8:.4e}\n" for value in VALUES[:, 0]))
    assert "too little for EEG" in cli("inspect", path, "--rate", 250).stdout
    assert "too little" not in cli("inspect", path, "--rate", 250, "--unit", "V").stdout


def test_only_eeg_is_taken_for_eeg(read):
    for name in ("EEG Fp1-REF", "T3", "EXG Channel 0", "ch 2", "wet-frontal", "POL T1"):
        assert kind_of(name) == "eeg", name
    for name in ("GYROX", "Accel Channel 0", "acc_y", "ax"):
        assert kind_of(name) == "motion", name
    for name in ("CQ_AF3", "ECG EKG-REF", "EEG Effort-Ref", "COUNTER", "Sample Index", "aVF"):
        assert kind_of(name) == "other", name
    rows = "".join(f"{n},{a},{b},{a},{b}\n" for n, (a, b) in enumerate(VALUES))
    kinds = [channel.kind for channel in read("k,x,y,z,F4\n" + rows, rate_hz=250).channels]
    assert kinds == ["other", "motion", "motion", "motion", "eeg"]


def test_channels_are_selected_loosely(read):
    recording = read("time,EEG T3-REF,EEG C4-Ref\n" + ROWS)
    assert select(recording, "t7").name == select(recording, "1").name == "EEG T3-REF"
    assert_allclose(select(recording, "T7 - c4").read_all(), VALUES[:, 0] - VALUES[:, 1])
    with pytest.raises(InputError, match="1 EEG T3-REF, 2 EEG C4-Ref"):
        select(recording, "F4")
    with pytest.raises(InputError, match="by its number"):
        select(read("time,F4,F4\n" + ROWS), "F4")
