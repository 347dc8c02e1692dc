import socket
from dataclasses import replace

import numpy as np
import pytest

from instruments.errors import InstrumentError, SettingError
from instruments.generators.agilent33220a import Agilent33220A
from instruments.generators.keysight33500b import Keysight33500B

IDENTITY = "Agilent Technologies,33220A,MY44000001,2.07-2.06-22-2"
OK = '+0,"No error"'
SWITCH_OFF = "OUTP OFF;:OUTP?"
RAMP_V = np.linspace(-0.3, 0.5, 65_536)
LEVELS = """VOLT 0.8 -> +8.0000000000000E-01
            VOLT:OFFS 0.1 -> +1.0000000000000E-01
            BURS:STAT ON -> 1"""


def expect_open(scripted, identity=IDENTITY, load="+9.9000000000000E+37"):
    scripted.expect("*CLS;*IDN?", identity)
    scripted.expect_settings(
        f"""OUTP OFF -> 0
            OUTP:LOAD INF -> {load}
            VOLT:UNIT VPP -> VPP
            OUTP:SYNC ON -> 1
            FORM:BORD NORM -> NORM
            TRIG:SOUR BUS -> BUS
            BURS:MODE TRIG -> TRIG
            BURS:NCYC 1 -> +1.0000000000000E+00
            BURS:PHAS 0 -> +0.0000000000000E+00""",
        first="*RST",
    )


def expect_idle(scripted):
    scripted.expect_settings("OUTP OFF -> 0\nBURS:STAT OFF -> 0")


def expect_load(scripted, levels=LEVELS, stored="+65536"):
    expect_idle(scripted)
    scripted.expect("DATA:DAC VOLATILE, #6131072<data>;:SYST:ERR?", OK)
    scripted.expect_settings(
        f"""FUNC:USER VOLATILE -> VOLATILE
            FUNC USER -> USER
            FREQ 0.03125 -> +3.1250000000000E-02
            {levels}""",
        first="VOLT:OFFS 0",
    )
    scripted.expect("DATA:ATTR:POIN?;:SYST:ERR?", f"{stored};{OK}")


def drop(peer):
    peer.shutdown(socket.SHUT_RDWR)


@pytest.fixture
def generator(scripted):
    expect_open(scripted)
    opened = Agilent33220A(scripted.link())
    opened.open()
    return opened


def test_33220a_transcript(scripted, generator):
    expect_load(scripted)
    scripted.expect_settings("OUTP ON -> 1")
    scripted.expect("*TRG;:OUTP?;:SYST:ERR?", f"1;{OK}")
    scripted.expect(SWITCH_OFF, "0")
    generator.load(RAMP_V, 32.0)
    generator.set_output(True)
    generator.fire()
    generator.close()
    generator.close()

    codes = np.frombuffer(scripted.blocks[0], ">i2")
    assert (codes[0], codes[-1]) == (-8191, 8191)
    np.testing.assert_allclose(0.1 + 0.4 * codes / 8191, RAMP_V, atol=0.2001 / 8191)
    assert "> DATA:DAC VOLATILE, #6131072<131072 bytes>;:SYST:ERR?" in scripted.log
    described = generator.describe()
    assert (described["identity"], described["VOLT"], described["OUTP"]) == (IDENTITY, 0.8, 0)


def test_33500b_transcript(scripted):
    expect_open(scripted, "Keysight Technologies,33522B,MY52000001,3.05-1.19-2.00-52-00")
    expect_idle(scripted)
    scripted.expect("DATA:VOL:CLE;:SYST:ERR?", OK)
    scripted.expect("DATA:ARB:DAC EEGBENCH, #6131072<data>;:SYST:ERR?", OK)
    scripted.expect_settings(
        f"""FUNC:ARB EEGBENCH -> "EEGBENCH"
            FUNC ARB -> ARB
            FUNC:ARB:FILT OFF -> OFF
            FUNC:ARB:SRAT 2048 -> +2.048000000000000E+03
            {LEVELS}""",
        first="VOLT:OFFS 0",
    )
    scripted.expect("DATA:ATTR:POIN?;:SYST:ERR?", f"+65536;{OK}")
    scripted.expect(SWITCH_OFF, "0")
    generator = Keysight33500B(scripted.link())
    generator.open()
    generator.load(RAMP_V, 32.0)
    generator.close()
    codes = np.frombuffer(scripted.blocks[0], ">i2")
    np.testing.assert_allclose(0.1 + 0.4 * codes / 32767, RAMP_V, atol=0.2001 / 32767)


@pytest.mark.parametrize(
    ("low_v", "high_v", "amplitude", "offset"),
    [(-3.336, 10, 13.34, 3.33), (-10, -8.9992, 1.001, -9.499), (10, 10, 0.02, 9.99)],
)
def test_offset_and_half_the_amplitude_stay_within_10_v(
    scripted, generator, low_v, high_v, amplitude, offset
):
    levels = f"VOLT {amplitude} -> {amplitude}\nVOLT:OFFS {offset} -> {offset}\nBURS:STAT ON -> 1"
    expect_load(scripted, levels)
    generator.load(np.linspace(low_v, high_v, 65_536), 32.0)
    assert generator.describe()["VOLT:OFFS"] == offset


def test_a_flat_waveform_is_an_offset(scripted, generator):
    expect_load(scripted, "VOLT 0.02 -> +2.0E-02\nVOLT:OFFS 0.25 -> +2.5E-01\nBURS:STAT ON -> 1")
    generator.load(np.full(65_536, 0.25), 32.0)
    assert scripted.blocks == [bytes(131_072)]


@pytest.mark.parametrize(
    ("volts", "duration_s", "cause"),
    [
        (RAMP_V[:100], 32, "65536 finite points"),
        (RAMP_V * np.nan, 32, "finite"),
        (RAMP_V * 30, 32, "15 V is beyond"),
        (RAMP_V / 100, 32, "8 mV peak to peak is below its 20 mV"),
        (RAMP_V, 0, "lasts"),
    ],
)
def test_an_unplayable_waveform_is_refused(scripted, generator, volts, duration_s, cause):
    expect_idle(scripted)
    with pytest.raises(SettingError, match=cause):
        generator.load(volts, duration_s)


def test_the_output_stays_off_after_a_short_upload(scripted, generator):
    expect_load(scripted, stored="+16384")
    with pytest.raises(InstrumentError, match="stored 16384 of 65536"):
        generator.load(RAMP_V, 32.0)
    with pytest.raises(SettingError, match="no waveform"):
        generator.set_output(True)


def test_an_overload_is_noticed(scripted, generator):
    expect_load(scripted)
    scripted.expect_settings("OUTP ON -> 1")
    scripted.expect("*TRG;:OUTP?;:SYST:ERR?", f"0;{OK}")
    generator.load(RAMP_V, 32.0)
    generator.set_output(True)
    with pytest.raises(InstrumentError, match="overload"):
        generator.fire()


def test_a_load_left_at_50_ohm_fails_the_opening_and_switches_off(scripted):
    expect_open(scripted, load="+5.0000000000000E+01")
    scripted.expect(SWITCH_OFF, "0")
    with pytest.raises(InstrumentError, match="OUTP:LOAD reads back"):
        Agilent33220A(scripted.link()).open()


def test_close_uses_a_fresh_connection_if_it_must(scripted, generator):
    scripted.expect(SWITCH_OFF, drop)
    scripted.expect("*CLS;*IDN?", IDENTITY)
    scripted.expect(SWITCH_OFF, "0")
    generator.close()
    assert scripted.connections == 2


def test_close_says_when_it_cannot_confirm_and_open_still_works(scripted, generator):
    scripted.expect(SWITCH_OFF, "1")
    scripted.expect(SWITCH_OFF, drop)
    scripted.expect("*CLS;*IDN?", drop)
    with pytest.raises(InstrumentError, match="output may still be on"):
        generator.close()
    expect_open(scripted)
    generator.open()


def test_a_full_disk_does_not_keep_the_output_on(scripted):
    def full_disk(_line):
        raise OSError(28, "No space left on device")

    expect_open(scripted)
    scripted.expect(SWITCH_OFF, "0")
    generator = Agilent33220A(replace(scripted.link(), log=full_disk))
    generator.open()
    generator.close()
    assert scripted.script == []
