"""Properties of the SCPI grammar."""

from contextlib import ExitStack
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from instruments.sim.wire import grammar
from instruments.sim.wire.grammar import ScpiError, Splitter, Unit

HEADERS = st.sampled_from(["FREQ", ":DATA:DAC", "CH1:SCA?", "*IDN?", "WFMO:BYT_N"])
AWKWARD = st.lists(st.sampled_from(b"\n\r;,#\"'019 \x00\xff"), max_size=30).map(bytes)
STRINGS = st.lists(st.sampled_from(";,# a1'"), max_size=8).map("".join).map('"{}"'.format)
COMMANDS = st.tuples(
    HEADERS, st.lists(st.integers().map(str) | STRINGS, max_size=3), st.none() | AWKWARD
)
VOCABULARY = (
    *("*RST", "*TRG", "*ESR?", "FREQ", "VOLT", "VOLT?", "VOLT:UNIT", "OUTP:LOAD", "APPL:USER"),
    *("BURS:STAT", "BURS:NCYC", "DATA", "FUNC", "HOR:SCA", "CH1:SCA", "DAT:STAR", "WFMO?"),
    *("CURV?", "LIST:FREQ", "APER", "FETC?", "TRIG", "FORM", "\xb5", ""),
)
VALUES = st.sampled_from(["0", "-1", "1e-99", "1e98", "1e999", "MAX", "INF", "DBM", "ON", "'", ""])


def written(header, arguments, block):
    fields = [argument.encode() for argument in arguments]
    if block is not None:
        fields.append(b"#3%03d" % len(block) + block)
    return header.encode() + b" " + b", ".join(fields)


def fed_in_pieces(data, cuts):
    splitter, ends = Splitter(), sorted(cut % (len(data) + 1) for cut in cuts)
    pieces = (data[start:end] for start, end in pairwise([0, *ends, len(data)]))
    return [message for piece in pieces for message in splitter.feed(piece)]


@given(st.lists(COMMANDS, min_size=1, max_size=3), st.sampled_from([b"\n", b"\r\n", b";\n"]))
def test_what_was_written_is_read_back_byte_by_byte(commands, ending):
    data = b";".join(written(*command) for command in commands) + ending
    (message,) = fed_in_pieces(data, range(len(data)))
    assert [(unit.header(), unit.arguments()) for unit in message] == [
        (header, arguments + [block] * (block is not None)) for header, arguments, block in commands
    ]


@given(AWKWARD, st.lists(st.integers(0, 40), max_size=6))
def test_any_bytes_split_alike_however_they_arrive(data, cuts):
    assert fed_in_pieces(data + b"\n", cuts) == Splitter().feed(data + b"\n")


@given(st.floats(-1e30, 1e30), st.sampled_from(["{!r}", "{:+.17E}", "{:.17g}"]))
def test_numbers_in_any_form(value, form):
    assert grammar.number(form.format(value)) == value


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [("2 kHz", "HZ", 2e3), ("2MHZ", "HZ", 2e6), ("2 mV", "V", 2e-3), (".5us", "S", 5e-7)],
)
def test_suffixes(text, unit, value):
    assert grammar.number(text, unit) == pytest.approx(value)


@pytest.mark.parametrize("text", ["nan", "1_000", "0x10", "1e", "--1", "1e999", "\u0661"])
def test_what_is_no_scpi_number_is_refused(text):
    with pytest.raises(ScpiError):
        grammar.number(text)


@pytest.mark.parametrize("length", range(1, 10))
def test_keywords_are_short_or_long_unless_loose(length):
    word = Unit("frequency"[:length]).header()
    assert grammar.matches(word, "FREQuency", loose=False) == (length in (4, 9))
    assert grammar.matches(word, "FREQuency", loose=True) == (length >= 4)


@pytest.fixture(scope="module")
def shared_desk(desk_in):
    with ExitStack() as stack:
        yield desk_in(stack)


@given(st.lists(st.tuples(st.sampled_from(VOCABULARY), st.lists(VALUES, max_size=3)), max_size=8))
def test_no_message_stops_an_instrument_answering(shared_desk, commands):
    message = ";:".join(f"{header} {','.join(values)}" for header, values in commands)
    for port in (shared_desk.generator, shared_desk.scope, shared_desk.lcr):
        port.raw(message)
        assert ",SIM" in port.ask("*IDN?")
