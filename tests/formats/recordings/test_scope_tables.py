import numpy as np
import pytest
from numpy.testing import assert_allclose

from bench.base.errors import InputError

VOLTS = np.random.default_rng(4).normal(0, 0.3, (120, 2)).round(4)


def rows(form):
    return "".join(form(n, f"{n / 1000 - 0.05:.6f}", *row) + "\n" for n, row in enumerate(VOLTS))


def side(n, source):
    settings = {0: "Record Length,1.2e+02", 1: "Sample Interval,1.0e-03", 7: "Vertical Units,V"}
    return (settings | {6: f"Source,{source}", 8: "Vertical Scale,2.0e-01"}).get(n, ",")


TIMED = rows(lambda n, t, a, b: f"{t},{a},{b}")
SIGLENT = "Record Length,Analog:120\nSample Interval,CH1:0.001 CH2:0.001\n"
TEKTRONIX = "Model,MSO3012\nSample Interval,1e-03\nVertical Units,V\nTIME,CH1,CH2\n"
FILES = {
    "Tektronix": TEKTRONIX + TIMED,
    "Tektronix, settings beside": rows(
        lambda n, t, a, b: f"{side(n, 'CH1')},,  {t},  {a},,{side(n, 'CH2')},,{t},{b},"
    ),
    "Siglent": f"{SIGLENT}Vertical Units,CH1:V,CH2:V,,\nSource,CH1,CH2\nSecond,Volt,Volt\n{TIMED}",
    "Siglent, newer": f"{SIGLENT}Vertical Units,CH1:V CH2:V\nSource,CH1,CH2\n"
    f"Second,Value,Value\n{TIMED}",
    "Rigol": "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-5.0e-02,1.0e-03\n"
    + rows(lambda n, t, a, b: f"{n},{a:e},{b:e},"),
    "Rigol, no count": "CH1,CH2,Start,Increment,\nVolt,Volt,0.0e+00,1.0e-03\n"
    + rows(lambda n, t, a, b: f"{a:e},{b:e},"),
    "Rigol, with times": f"X,CH1,CH2,\nSecond,Volt,Volt,\n{TIMED}",
}


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("marks", [",.", ";,"])
def test_each_oscilloscopes_table_gives_its_volts_and_rate(read, name, marks):
    recording = read(FILES[name].translate(str.maketrans(",.", marks)))
    assert [(c.name, c.rate_hz) for c in recording.channels] == [("CH1", 1000), ("CH2", 1000)]
    assert_allclose([c.read_all() for c in recording.channels], VOLTS.T * 1e6)
    assert not recording.notes


@pytest.mark.parametrize("name", ["Tektronix", "Siglent"])
def test_a_table_with_its_columns_reversed_keeps_its_volts(read, name):
    lines = (",".join(reversed(line.split(","))) for line in FILES[name].splitlines())
    channels = {channel.name: channel.read_all() for channel in read("\n".join(lines)).channels}
    assert_allclose([channels["CH1"], channels["CH2"]], VOLTS.T * 1e6)


def test_headers_that_are_units_are_read_as_such(read):
    (channel,) = read("Second,Volt\n" + rows(lambda n, t, a, b: f"{t},{a}")).channels
    assert channel.rate_hz == 1000
    assert_allclose(channel.read_all(), VOLTS[:, 0] * 1e6)


def test_an_oscilloscopes_unit_is_never_assumed(read):
    with pytest.raises(InputError, match="--unit"):
        read(FILES["Tektronix"].replace("Vertical Units,V\n", ""))


def test_the_times_must_bear_out_the_stated_interval(read):
    with pytest.raises(InputError, match="does not rise"):
        read(TEKTRONIX + "".join(reversed(TIMED.splitlines(keepends=True))))
    recording = read(FILES["Tektronix"].replace("1e-03", "1e-04"))
    assert recording.channels[0].rate_hz == 1000
    assert "10000 Hz" in recording.notes[0]
    lines = TIMED.splitlines(keepends=True)
    assert read(TEKTRONIX + "".join(lines[:50] + lines[53:])).lost_samples == 3
