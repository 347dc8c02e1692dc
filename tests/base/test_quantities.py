import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import TypeAdapter, ValidationError

from bench.base.errors import InputError
from bench.base.quantities import Farads, Microvolts, Ohms, format_quantity, parse_quantity


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("47 nF", "F", 47e-9),
        ("47NF", "F", 47e-9),
        ("2n2", "F", 2.2e-9),
        ("8.2k", "Ω", 8200),
        ("8,2 kOhm", "Ω", 8200),
        ("4k7", "ohm", 4700),
        ("4R7", "Ω", 4.7),
        ("1 M\u2126", "Ω", 1e6),
        ("1 mΩ", "Ω", 1e-3),
        ("1meg", "Ω", 1e6),
        ("1 000 000", "Ω", 1e6),
        ("100 µV", "V", 1e-4),
        ("100\u00a0μV", "µV", 100),
        ("100", "µV", 100),
        ("−0.5 mV", "uV", -500),
        ("0,500", "V", 0.5),
        ("1e3 Hz", "Hz", 1000),
        ("2 min", "s", 120),
        ("40 ms", "s", 0.04),
        ("100 uA", "A", 1e-4),
        ("5k", "", 5000),
    ],
)
def test_reads_what_engineers_type(text, unit, value):
    assert parse_quantity(text, unit) == value


@pytest.mark.parametrize(
    ("text", "unit", "cause"),
    [
        ("47 nF", "Ω", "not in Ω"),
        ("5 V", "", "without a unit"),
        ("4,700", "Ω", "4.700 or 4700"),
        ("1 mohm", "Ω", "milli or mega"),
        ("500 MV", "V", "milli or mega"),
        ("5m", "s", "minutes"),
        ("1k", "µV", "needs its unit"),
        ("1.2.3", "V", "not a number"),
        ("nan", "V", "not a number"),
        ("1e999", "V", "too large"),
    ],
)
def test_refuses_the_wrong_and_the_ambiguous(text, unit, cause):
    with pytest.raises(InputError, match=cause):
        parse_quantity(text, unit)


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        (4.7e-8, "F", "47 nF"),
        (999.9, "Ω", "1 kΩ"),
        (1500, "µV", "1.5 mV"),
        (0, "µV", "0 µV"),
        (3600, "s", "3600 s"),
    ],
)
def test_formats_with_a_prefix(value, unit, text):
    assert format_quantity(value, unit) == text


def test_fields_take_numbers_and_text_and_dump_floats():
    assert TypeAdapter(Microvolts).validate_python(100) == 100.0
    farads = TypeAdapter(Farads)
    assert farads.dump_python(farads.validate_python("47 nF")) == 47e-9
    for wrong in (True, float("nan"), [1], "3 V"):
        with pytest.raises(ValidationError):
            TypeAdapter(Ohms).validate_python(wrong)


@given(st.floats(1e-12, 1e11))
def test_formatted_values_read_back(value):
    assert parse_quantity(format_quantity(value, "Ω"), "Ω") == pytest.approx(value, rel=0.006)


@given(st.text("0123456789.,eE-+ kMµΩ_'²٣", max_size=12))
def test_any_text_gives_a_number_or_a_message(text):
    try:
        outcome = parse_quantity(text, "Ω")
    except InputError as error:
        outcome = str(error)
    assert isinstance(outcome, float) or repr(text) in outcome
