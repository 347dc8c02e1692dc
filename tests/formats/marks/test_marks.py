from pathlib import Path

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench.base.errors import InputError
from bench.formats.marks.annotations import annotation_marks, known_kind
from bench.formats.marks.files import read_marks
from bench.formats.marks.mark import Mark
from bench.formats.recordings.recording import Annotation
from bench.setup.epoch_marks import marks_within

ONE = Path("ward/eeg1.edf")


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("marks")

    def read(*texts, recordings=(ONE,)):
        files = [folder / f"{number}.csv" for number in range(len(texts))]
        for file, text in zip(files, texts, strict=True):
            file.write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_marks(files, dict.fromkeys(recordings, 100.0))

    return read


@pytest.mark.parametrize(
    "text",
    [
        "file,start_s,end_s,kind\neeg1.edf,1.5,30,seizure\nother.edf,0,9999,seizure\n",
        "Ward 3\r\n\r\nFile;Start (s);End (s);Label\r\nEEG1;1,5;30;Focal Seizure\r\n;;;\r\n",
        "onset\tduration\ttrial_type\n1.5\t28.5\tsz\n".encode("utf-16"),
        'recording,start_ms,end [min],kind,note\nD:\\x\\eeg1.edf,1500,0.5,seizure,"a, b"\n',
        "onset,duration,description\n1.5,0,Seizure onset\n9,5,Fed by Anna\n30,0,seizure end\n",
    ],
)
def test_one_mark_in_the_ways_that_people_write_it(read, text):
    assert read(text) == {ONE: [Mark(1.5, 30, "seizure")]}


def test_a_workbook_and_a_kind_for_a_whole_file(tmp_path):
    book = openpyxl.Workbook()
    for row in ["file", "start", "end", "kind"], ["eeg1", 2, 4.5, "emg"], ["eeg1", None, None, "B"]:
        book.active.append(row)
    book.save(tmp_path / "marks.xlsx")
    marks = read_marks([tmp_path / "marks.xlsx"], {ONE: 100.0})
    assert marks == {ONE: [Mark(2, 4.5, "emg"), Mark(0, 100, "b")]}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no table of marks"),
        ("file,t0,t1,kind\neeg1,0,5,seizure", "no table of marks"),
        ("start,end,kind\n5,3,seizure", "line 2: the mark ends"),
        ("start,end,kind\n-5,3,seizure", "line 2: '-5'"),
        ("start,end,kind\n0:00:05,9,seizure", "line 2: '0:00:05'"),
        ("start,end,kind\n5000,9000,seizure", "past the end of eeg1.edf"),
        ("start,end,kind\n5,,seizure", "an end or a duration"),
        ("start,end,kind\n5,9,", "give a kind"),
        ("start,end,kind\n1,5,9,5,seizure", "more cells than headings"),
        ('start,end,kind\n1,5,"a\n6,9,seizure', "quote is left open"),
        ("start,onset,end,kind\n1,2,5,seizure", "two columns"),
        ("file,kind\neeg2.edf,seizure", "no mark is for any of the recordings"),
        ("1,2\n0,0\n,0\n1,0", "line 3: baby 1"),
        pytest.param("start,end,kind" + "\n" * 200_001, "too long", id="long"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_a_mark_must_tell_its_recording_from_the_others(read):
    both = ONE, Path("home/eeg1.edf")
    assert list(read("file,kind\nward/eeg1.edf,seizure", recordings=both)) == [ONE]
    with pytest.raises(InputError, match="Name its folder"):
        read("file,kind\neeg1.edf,seizure", recordings=both)
    with pytest.raises(InputError, match="marks one eeg1"):
        read("1,2\n0,1", recordings=both)
    with pytest.raises(InputError, match="Add a column `file`"):
        read("start,end,kind\n0,9,seizure", recordings=both)


def test_experts_must_agree_on_a_second(read):
    assert read("2,1\n1,0\n1,1\n1,1\n1,", "1,2\n0,0\n0,0\n1,0\n,0")[ONE] == [
        Mark(0, 1, "seizure-free"),
        Mark(1, 2, "possible seizure"),
        Mark(2, 3, "seizure"),
    ]


@pytest.mark.parametrize(
    ("counts", "kind", "seizure_s"),
    [
        ("100,100", "seizure", ((0, 30),)),
        ("100,99", "partly seizure", ()),
        ("100,0", "possible seizure", ()),
        ("0,0", "seizure-free", ()),
    ],
)
def test_counted_seconds_are_placed_only_if_they_fill_the_file(read, counts, kind, seizure_s):
    marks = marks_within(read(f"file,seizure_s_A,seizure_s_B\neeg1.edf,{counts}")[ONE], 30, 30)
    assert (marks.kind, marks.seizure_s) == (kind, seizure_s)


@given(
    st.sampled_from(
        ["file,start,end,kind\n", "onset;duration;text\n", "1,2\n", "file,seizure_s\n"]
    ),
    st.lists(
        st.sampled_from([*',;\n"01 \0', "eeg1", "seizure", "1e999", "nan", "2.5"]), max_size=20
    ),
)
def test_any_text_gives_sound_marks_or_a_message(read, header, parts):
    try:
        marks = read(header + "".join(parts))[ONE]
    except InputError:
        return
    assert all(0 <= mark.start_s <= mark.stop_s <= 111 for mark in marks)


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("SEIZURE - Baby Virtanen, 12.3.2020", "seizure"),
        ("no seizures", "seizure-free"),
        ("no electrographic seizure", "seizure-free"),
        ("no clinical seizure", "possible seizure"),  # the EEG may still show one
        ("non_seizure", "seizure-free"),
        ("seizure?", "possible seizure"),
        ("Seizure-like movement", "possible seizure"),
        ("post-ictal", "postictal"),
        ("Burst-Suppression", "burst suppression"),
        ("no artefact", None),
        ("continuous infusion", None),
        ("Szabo", None),
    ],
)
def test_free_text_gives_a_kind_from_the_list(text, kind):
    assert known_kind(text) == kind


def test_a_seizure_that_never_ends_is_only_a_possible_one():
    texts = {5: "seizure", 40: "seizure?", 70: "seizure stopped", 90: "seizure end"}
    assert set(annotation_marks(Annotation(s, 0.004, text) for s, text in texts.items())) == {
        Mark(5, 70, "seizure"),
        Mark(40, 90, "possible seizure"),
    }
    assert annotation_marks([Annotation(5, 0, "sz")]) == [Mark(5, 15, "possible seizure")]


@pytest.mark.parametrize(
    ("marks", "kind"),
    [
        ([(0, 45, "seizure"), (0, 99, "artefact")], "seizure"),
        ([(30, 40, "seizure"), (31, 41, "seizure")], "partly seizure"),
        ([(0, 30, "seizure"), (30, 60, "seizure-free"), (60, 90, "seizure")], "seizure-free"),
        ([(0, 59, "seizure-free")], "unmarked"),
        ([(0, 99, "seizure-free"), (59, 70, "possible seizure")], "possible seizure"),
        ([(30, 33, "emg"), (33, 37, "ecg")], "partly ecg"),
    ],
)
def test_the_kind_of_an_epoch(marks, kind):
    assert marks_within([Mark(*mark) for mark in marks], 30, 30).kind == kind
