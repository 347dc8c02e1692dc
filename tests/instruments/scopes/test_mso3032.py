import re

import numpy as np
import pytest

from instruments.errors import InstrumentError, SettingError
from instruments.scopes.mso3032 import Mso3032

ESR = ("*ESR?", "0")
FIELDS = ("NR_Pt", "XINcr", "XZEro", "PT_Off", "YMUlt", "YOFf", "YZEro")
PREAMBLE = ";:".join(f"WFMOutpre:{field}?" for field in FIELDS) + ";*ESR?"
AUX = """TRIGger:A:TYPe EDGe -> EDGE
         TRIGger:A:EDGE:SOUrce AUX -> EXT
         TRIGger:A:EDGE:SLOpe RISe -> RISE
         TRIGger:A:EDGE:COUPling DC -> DC
         TRIGger:A:LEVel:AUXin 1.4 -> 1.4000
         TRIGger:A:MODe NORMal -> NORMAL"""


def input_settings(channel, gain):
    return f"""SELect:{channel} ON -> 1
               {channel}:PRObe:GAIN {gain} -> {gain:.4f}
               {channel}:TERmination MEG -> 1.0000E+6
               {channel}:COUPling DC -> DC
               {channel}:POSition 0 -> 0.0E+0
               {channel}:OFFSet 0 -> 0.0E+0"""


def expect_open(scripted, channel="CH1", gain=1, trigger=AUX):
    scripted.expect("*CLS;*IDN?", "TEKTRONIX,MSO3032,C012345,CF:91.1CT FV:v2.38 ")
    scripted.expect("HEADer OFF;:VERBose ON;:DESE 255;*RST;*OPC?;*ESR?", b"1;0\n\r")
    scripted.expect_settings(
        f"""{input_settings(channel, gain)}
            {channel}:BANdwidth 20000000 -> 20.0000E+6
            ACQuire:MODe HIRes -> HIRES
            HORizontal:RECOrdlength 100000 -> 100000
            HORizontal:DELay:MODe OFF -> 0""",
        "ACQuire:STATE OFF",
        ESR,
    )
    scripted.expect_settings(trigger, status=ESR)
    scripted.expect_settings(
        f"""DATa:SOUrce {channel} -> {channel}
            DATa:ENCdg RIBinary -> RIBINARY
            DATa:WIDth 2 -> 2
            DATa:STARt 1 -> 1
            DATa:STOP 100000 -> 100000""",
        status=ESR,
    )


def expect_record(scripted, preamble, codes):
    scripted.expect("ACQuire:STATE?;*ESR?", "0;0")
    scripted.expect(PREAMBLE, f"100000;{preamble};0")
    scripted.expect(
        "CURVe?", b"#6200000" + np.resize(codes, 100_000).astype(">i2").tobytes() + b"\n"
    )
    scripted.expect(*ESR)


@pytest.fixture
def armed(scripted):
    expect_open(scripted)
    scripted.expect_settings(
        """CH1:SCAle 0.125 -> 125.0000E-3
           HORizontal:SCAle 4 -> 4.0000
           HORizontal:RECOrdlength 100000 -> 100000
           HORizontal:POSition 0 -> 0.0E+0
           ACQuire:STOPAfter SEQuence -> SEQUENCE""",
        "ACQuire:STATE OFF",
        ESR,
    )
    scripted.expect("ACQuire:STATE ON;*ESR?", "0")
    scripted.expect("TRIGger:STATE?;*ESR?", "ARMED;0")
    scripted.expect("TRIGger:STATE?;*ESR?", "READY;0")
    scope = Mso3032(scripted.link())
    scope.open()
    scope.arm(40.0, 0.5)
    yield scope
    scope.close()


def test_transcript_and_scaling(scripted, armed):
    assert scripted.clock.now_s() < 0.1
    scripted.expect("ACQuire:STATE?;*ESR?", "1;0")
    # 6400 codes a division; 2570 is two line feeds.
    expect_record(
        scripted, "400.0000E-6;-1.0E-3;5;19.53125E-6;6.4000E+3;0.25", [6400, -19200, 2570]
    )
    trace = armed.fetch(45.0)
    np.testing.assert_allclose(trace.volts[:3], [0.25, -0.25, 0.25 - 3830 * 0.125 / 6400])
    assert (trace.volts.size, trace.clipped) == (100_000, False)
    assert (trace.rate_hz, trace.start_s) == pytest.approx((2500, -0.003))
    assert 40 < scripted.clock.now_s() < 40.2


@pytest.mark.parametrize("code", [32767, -32768, 127 * 256, -127 * 256])
def test_codes_at_the_ends_are_clipped(scripted, armed, code):
    expect_record(scripted, "400.0000E-6;0;0;19.53125E-6;0;0", [0, code])
    assert armed.fetch(45.0).clipped


@pytest.mark.parametrize(
    ("name", "width", "low_v", "high_v", "rate_hz"),
    [("short_keys_8bit.isf", 1, 0.3, 4.9, 125e6), ("envelope.isf", 2, -2.56, 2.56, 1e6)],
)
def test_scaling_of_real_replies(scripted, armed, samples, name, width, low_v, high_v, rate_hz):
    reply = (samples / "tektronix" / name).read_bytes()
    block = re.search(rb":CURVE? #(\d)", reply)
    text, start = reply[: block.start()].decode(), block.end() + int(block[1])
    codes = np.frombuffer(reply[start : start + int(reply[block.end() : start])], f">i{width}")
    keys = ("XIN", "XZE", "PT_O", "YMU", "YOF", "YZE")
    preamble = ";".join(re.search(rf";{key}\w* ([^;]+)", text)[1] for key in keys)
    expect_record(scripted, preamble, np.unique(codes))
    trace = armed.fetch(45.0)
    assert (trace.volts.min(), trace.volts.max()) == pytest.approx((low_v, high_v), abs=0.005)
    assert trace.rate_hz == pytest.approx(rate_hz)


@pytest.mark.parametrize(
    ("state", "cause"), [("READY", "Sync output to AUX"), ("TRIGGER", "ended")]
)
def test_a_record_that_does_not_end_is_explained(scripted, armed, state, cause):
    scripted.expect("ACQuire:STATE?;*ESR?", "1;0")
    scripted.expect("TRIGger:STATE?;*ESR?", f"{state};0")
    with pytest.raises(InstrumentError, match=cause):
        armed.fetch(3.0)
    assert scripted.clock.now_s() < 3.1


def test_events_are_read_after_the_status_register(scripted, armed):
    scripted.expect("ACQuire:STATE?;*ESR?", "0;0")
    scripted.expect(PREAMBLE, "16")
    scripted.expect("ALLEv?", '2244,"Source waveform is not active; "')
    with pytest.raises(InstrumentError, match="2244"):
        armed.fetch(45.0)


def test_a_short_record_is_an_error(scripted, armed):
    scripted.expect("ACQuire:STATE?;*ESR?", "0;0")
    scripted.expect(PREAMBLE, "10000;4.0E-3;0;0;1.0E-5;0;0;0")
    with pytest.raises(InstrumentError, match="holds 10000 points"):
        armed.fetch(45.0)


def test_sync_on_a_channel_and_a_probe(scripted):
    edge = AUX.replace("AUX -> EXT", "CH1 -> CH1").replace("AUXin", "CH1")
    expect_open(scripted, "CH2", 0.1, f"{input_settings('CH1', 1)}\nCH1:SCAle 1 -> 1.0000\n{edge}")
    scope = Mso3032(scripted.link(channel=2, trigger="CH1", probe_gain=0.1))
    scope.open()
    assert scope.describe()["CH2:PRObe:GAIN"] == 0.1
    assert [s for s in scope.record_lengths_s() if 1 <= s <= 100] == [1, 2, 4, 10, 20, 40, 100]
    with pytest.raises(SettingError, match="no record of 50 s"):
        scope.arm(50.0, 0.5)
    with pytest.raises(SettingError, match="not armed"):
        scope.fetch(1.0)
    scope.close()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"chanel": 2}, "Did you mean 'channel'"),
        ({"channel": 3}, "one of 1, 2"),
        ({"channel": True}, "a whole number"),
        ({"trigger": "ch1"}, "both the signal and Sync"),
        ({"trigger": "aux;*RST"}, "one of aux"),
        ({"probe_gain": 0}, "above 0"),
    ],
)
def test_bad_options_are_refused(scripted, options, cause):
    with pytest.raises(SettingError, match=cause):
        Mso3032(scripted.link(**options))
