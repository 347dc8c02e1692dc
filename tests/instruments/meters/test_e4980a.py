import numpy as np
import pytest

from instruments.errors import InstrumentError, SettingError
from instruments.meters.e4980a import E4980A

OK = '+0,"No error"'


def expect_level(scripted, level="0.0081", reply=None, first=""):
    reply = reply or f"{float(level):+.5E}"
    scripted.expect_settings(
        f"AMPL:ALC OFF -> 0\nBIAS:STAT OFF -> 0\nVOLT {level} -> {reply}", first
    )


def expect_silence(scripted):
    expect_level(scripted, "0", first="ABOR;:DISP:PAGE MEAS;:LIST:CLE:ALL")


def expect_open(
    scripted,
    aperture="MED,1 -> MED,+1",
    cable=0,
    corrected="OFF -> 0",
    form="ASC",
    options="102,0,0,0,0",
    spots_on=(),
):
    scripted.expect("*CLS;*IDN?", "Keysight Technologies,E4980AL,MY54000001,B.07.01")
    expect_silence(scripted)
    scripted.expect_settings(
        f"""FUNC:IMP RX -> RX
            FUNC:IMP:RANG:AUTO ON -> 1
            FUNC:DEV1:MODE OFF -> OFF
            FUNC:DEV2:MODE OFF -> OFF
            CORR:LOAD:STAT OFF -> 0
            APER {aperture}
            FORM ASC -> {form}
            FORM:ASC:LONG ON -> 1
            CORR:LENG {cable} -> +{cable}
            CORR:OPEN:STAT {corrected}
            CORR:SHOR:STAT OFF -> 0
            TRIG:SOUR BUS -> BUS
            TRIG:TDEL 0 -> +0.00000E+00
            TRIG:DEL 0 -> +0.00000E+00
            LIST:MODE SEQ -> SEQ
            INIT:CONT ON -> 1"""
    )
    for first in range(1, 202, 25):
        spots = range(first, min(first + 25, 202))
        scripted.expect(
            "".join(f"CORR:SPOT{spot}:STAT?;:" for spot in spots) + "SYST:ERR?",
            "".join(f"{spot in spots_on:d};" for spot in spots) + OK,
        )
        if left_on := [f"CORR:SPOT{spot}:STAT OFF -> 0" for spot in spots if spot in spots_on]:
            scripted.expect_settings("\n".join(left_on))
    scripted.expect("*OPT?;:SYST:ERR?", f"{options};{OK}")


def test_spot_corrections_and_bias_isolation_are_switched_off(scripted):
    expect_open(scripted, options="001,0,0,201,0", spots_on=(1, 25, 26, 201))
    scripted.expect_settings("OUTP:DC:ISOL OFF -> 0")
    meter = E4980A(scripted.link())
    meter.open()
    assert meter.describe()["OUTP:DC:ISOL"] == meter.describe()["CORR:SPOT201:STAT"] == 0


def expect_list(scripted, sent, read):
    expect_level(scripted)
    scripted.expect(
        f"FUNC:IMP RX;:DISP:PAGE LIST;:LIST:FREQ {sent};:LIST:FREQ?;:SYST:ERR?", f"{read};{OK}"
    )


def expect_run(scripted, command):
    scripted.expect(f"*CLS;:{command};*OPC;:SYST:ERR?", OK)
    scripted.expect("*ESR?;:SYST:ERR?", f"+0;{OK}")
    scripted.expect("*ESR?;:SYST:ERR?", f"+1;{OK}")


def expect_sweep(scripted, sent, read, readings):
    expect_list(scripted, sent, read)
    expect_run(scripted, "TRIG:IMM")
    scripted.expect("FETC?;:SYST:ERR?", f"{readings};{OK}")


@pytest.fixture
def meter(scripted):
    expect_open(scripted)
    opened = E4980A(scripted.link())
    opened.open()
    return opened


@pytest.fixture
def limited(scripted, meter):
    expect_level(scripted)
    # 8.1 mV, 10 % and 1 mV too high, into a short behind 100 Ω.
    assert meter.limit_current(100e-6) == pytest.approx(99.1e-6)
    return meter


def test_sweep_transcript(scripted, limited):
    readings = "+1.5E+03,-2.5E+04,+0,+0,+1.0E+03,-2.0E+04,+0,+0"
    expect_sweep(scripted, "20,31.256", "+2.00000E+01,+3.12600E+01", readings)
    expect_silence(scripted)
    swept = limited.sweep([20, 31.256])
    limited.close()
    assert swept.frequency_hz.tolist() == [20, 31.26]
    assert swept.impedance_ohm.tolist() == [1500 - 25_000j, 1000 - 20_000j]
    assert swept.status.tolist() == [0, 0]


@pytest.mark.parametrize(
    ("reading", "status"),
    [
        ("+9.9E+37,+9.9E+37,-1", -1),
        ("+9.9E+37,+9.9E+37,+1", 1),
        ("+1.0E+03,-1.0E+03,+3", 3),
        ("+1.0E+03,-1.0E+03,+4", 4),
        ("+9.9E+37,+9.9E+37,+0", 1),
    ],
)
def test_a_bad_reading_is_never_data(scripted, limited, reading, status):
    expect_sweep(scripted, "20", "+2.0E+01", f"{reading},+0")
    swept = limited.sweep([20])
    assert swept.status.tolist() == [status]
    assert np.isnan([swept.impedance_ohm.real, swept.impedance_ohm.imag]).all()


def test_a_long_list_is_split(scripted, limited):
    for part in (range(20, 221), range(221, 270)):
        listed = ",".join(map(str, part))
        expect_sweep(scripted, listed, listed, ",".join(f"{hz},0,0,0" for hz in part))
    assert limited.sweep(range(20, 270)).impedance_ohm.tolist() == list(range(20, 270))


def test_a_frequency_beyond_the_model_is_noticed(scripted, limited):
    expect_list(scripted, "1000000", "+3.00000E+05")
    with pytest.raises(InstrumentError, match="300 kHz"):
        limited.sweep([1e6])


def test_a_single_reading_is_not_taken_for_a_list(scripted, limited):
    expect_sweep(scripted, "20,30", "20,30", "+1.0E+03,-1.0E+03,+0")
    with pytest.raises(InstrumentError, match="3 numbers for 2 points"):
        limited.sweep([20, 30])


def test_our_own_correction_outlasts_a_reconnection(scripted, limited):
    expect_level(scripted)
    expect_run(scripted, "CORR:OPEN")
    scripted.expect_settings("CORR:OPEN:STAT ON -> 1")
    expect_silence(scripted)
    expect_open(scripted, corrected="ON -> 1")
    limited.correct("open")
    limited.close()
    limited.open()
    with pytest.raises(SettingError, match="limit_current"):
        limited.sweep([20])


@pytest.mark.parametrize("limit_a", [100.1e-6, 1.0, 0.0, -1e-6, 10e-6, float("nan")])
def test_a_limit_that_cannot_be_kept_is_refused(meter, limit_a):
    with pytest.raises(SettingError, match="µA"):
        meter.limit_current(limit_a)


def test_a_level_that_reads_back_high_allows_no_sweep(scripted, meter):
    expect_level(scripted, reply="+1.00000E+00")
    with pytest.raises(InstrumentError, match="VOLT reads back"):
        meter.limit_current(100e-6)
    with pytest.raises(SettingError, match="limit_current"):
        meter.sweep([20])


@pytest.mark.parametrize("frequency_hz", [[], [19.9], [3e6], [float("nan")]])
def test_frequencies_out_of_range_are_refused(limited, frequency_hz):
    with pytest.raises(SettingError, match="20 Hz to 2 MHz"):
        limited.sweep(frequency_hz)


def test_the_format_may_read_back_with_its_length(scripted):
    expect_open(scripted, form="ASC,+64")
    E4980A(scripted.link()).open()


def test_options(scripted):
    expect_open(scripted, "LONG,4 -> LONG,+4", cable=2)
    E4980A(scripted.link(cable_m=2.0, aperture="long", averages=4)).open()
    for options in ({"cable_m": 3}, {"aperture": "slow"}, {"averages": 257}, {"average": 2}):
        with pytest.raises(SettingError, match=next(iter(options))):
            E4980A(scripted.link(**options))
