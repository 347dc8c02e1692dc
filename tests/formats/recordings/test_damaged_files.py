import io
import warnings

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench.base.errors import InputError
from bench.formats.recordings.summary import summarise

CODES = np.random.default_rng(6).integers(-9000, 9000, (30, 8))
KINDS = ("table", "german", "clock", "gui", "brainflow", "sd", "enobio")
KINDS += ("tektronix", "isf", "edf", "bdf", "xlsx")
KINDS += tuple(
    pytest.param(kind, marks=pytest.mark.slow) for kind in ("converted", "rigol", "side", "xdf")
)
INSERTS = [b"", b"\n", b",", b'"', b"-", b".", b"0", b"\0", b"nan", b"1e99", b"9" * 12, b"\xff\xfe"]


def lines(form):
    return "".join(form(n, row) + "\n" for n, row in enumerate(CODES))


def joined(delimiter, *cells):
    return delimiter.join(map(str, cells))


@pytest.fixture(scope="module")
def sound(edf_bytes, xdf_bytes):
    book, workbook = openpyxl.Workbook(), io.BytesIO()
    for row in [["time", "F4"], *([n / 250, int(row[0])] for n, row in enumerate(CODES))]:
        book.active.append(row)
    book.save(workbook)
    table = "time,F4 (mV),C4\n" + lines(lambda n, row: joined(",", n / 250, *row[:2] / 8))
    onsets = [f"+{2 * n}\x14\x14".encode() for n in range(30)]
    texts = {
        "table": table,
        "german": table.replace(",", ";").replace(".", ","),
        "clock": "time,F4\n" + lines(lambda n, row: f"10:00:00.{4 * n:03},{row[0]}"),
        "gui": "%OpenBCI Raw EEG Data\n%Sample Rate = 250 Hz\n"
        + lines(lambda n, row: joined(", ", n, *row / 8, 0, 0, 1, 1.7e12 + 4 * n)),
        "brainflow": lines(lambda n, row: joined("\t", n, *row, *[0] * 13, 1.7e9 + n / 250, 0)),
        "sd": lines(lambda n, row: f"{n:02X}" + "".join(f",{c % 2**24:06X}" for c in row)),
        "enobio": lines(lambda n, row: joined("\t", *row, 0, 1724760000000 + 2 * n)),
        "tektronix": "Sample Interval,4e-03\nVertical Units,V\nTIME,CH1\n"
        + lines(lambda n, row: joined(",", n / 250, row[0] / 8)),
        "converted": "%OBCI SD Convert\n"
        + lines(lambda n, row: joined(",", n, *row / 8, *([] if n % 10 else [0, 0, 1]))),
        "rigol": "X,CH1,Start,Increment,\nSequence,Volt,0,4e-03\n"
        + lines(lambda n, row: joined(",", n, row[0] / 8, "")),
        "side": "Record Length,32,,-0.008,1,\nVertical Units,V,,-0.004,2,\n"
        + lines(lambda n, row: joined(",", ",,", n / 250, row[0] / 8, "")),
        "isf": ':WFMP:BYT_N 1;BN_F RI;BYT_O MSB;XIN 1E-3;YUN "V";YMU 1;YOF 0;YZE 0;:CURV #14abcd',
    }
    return {kind: text.encode() for kind, text in texts.items()} | {
        "edf": edf_bytes([("F4", "uV", CODES), ("EDF Annotations", "", onsets)], reserved="EDF+D"),
        "bdf": edf_bytes([("F4", "uV", CODES), ("C4", "mV", CODES[:, :3])], bdf=True),
        "xdf": xdf_bytes([("EEG", 250, [("F4", "uV")], np.arange(30) / 250, CODES[:, :1])]),
        "xlsx": workbook.getvalue(),
    }


edits = st.tuples(st.integers(0, 5000), st.integers(0, 12), st.sampled_from(INSERTS), st.booleans())


def damaged(content, edits):
    for at, cut, inserted, keeps_size in edits:
        at %= len(content) + 1
        content = content[:at] + inserted + content[at + (len(inserted) if keeps_size else cut) :]
    return content


@pytest.mark.parametrize("kind", KINDS)
@given(edits=st.lists(edits, max_size=4), end=st.none() | st.integers(0, 5000))
def test_damage_gives_a_recording_or_a_message(read, sound, kind, edits, end):
    content = damaged(sound[kind], edits)
    content = content if end is None else content[: end % (len(content) + 1)]
    try:
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            outcome = [summarise(channel) for channel in read(content, rate_hz=250).channels]
    except InputError as error:
        outcome = str(error)
    if isinstance(outcome, str):
        assert content != sound[kind]
        assert "recording.dat" in outcome
        assert "\n" not in outcome
    else:
        assert any(summary.samples for summary in outcome)


@pytest.mark.parametrize("kind", KINDS)
def test_a_file_cut_off_before_its_samples_exits_2(cli, saved, sound, kind):
    outcome = cli("inspect", saved(sound[kind][:12]), "--json")
    assert (outcome.status, outcome.json["verdict"]) == (2, "error")


@pytest.mark.parametrize(
    ("content", "cause"),
    [("1.5," * 3000 + "\n", "over 2048 columns"), ("1" * 3_000_000, "line of over 1 MB")],
    ids=["columns", "line"],
)
def test_oversized_tables_are_refused(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize(
    ("kind", "module"), [("table", "base.files"), ("edf", "formats.recordings.edf")]
)
def test_oversized_files_are_refused(read, sound, monkeypatch, kind, module):
    monkeypatch.setattr(f"bench.{module}.MAX_FILE_BYTES", 100)
    with pytest.raises(InputError, match="may have"):
        read(sound[kind])


def test_a_folder_or_a_missing_file_exits_2(cli, tmp_path):
    assert [cli("inspect", path).status for path in (tmp_path, tmp_path / "none.edf")] == [2, 2]
