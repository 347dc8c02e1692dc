"""The simulated Rigol and Siglent at the wire: their awkward parts, and others' evidence."""

import os
import re
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

WAVE = np.sin(2 * np.pi * np.arange(20_000) / 20_000 * 5)


def dac16(flag, levels):
    data = np.rint((levels + 1) / 2 * 16383).astype("<u2").tobytes()
    size = str(len(data))
    return f":SOUR1:DATA:DAC16 VOLATILE,{flag},#{len(size)}{size}".encode() + data + b"\n"


def wvdt(levels, header=""):
    data = np.rint(levels * 32767).astype("<i2").tobytes()
    return f"C1:WVDT WVNM,w,{header}WAVEDATA,".encode() + data + b"\n"


def send(desk, commands):
    for command in commands.split(" | "):
        desk.generator.send(command)


def assert_plays_once(desk, fire):
    """WAVE at 2 V peak to peak, in half a second."""
    desk.arm(":CH1:SCA 0.5")
    desk.sleep(0.3)
    fire()
    desk.sleep(1.1)
    time_s = np.arange(10_000) / 10_000
    expected_v = np.sin(2 * np.pi * 10 * time_s) * (time_s < 0.5)
    assert desk.trace() == pytest.approx(expected_v, abs=0.04)


def test_a_rigol_joins_the_pieces_and_ignores_a_trigger_while_off(desk_with):
    desk = desk_with(generator="dg1000z")
    for flag, piece in ("CON", WAVE[:8192]), ("CON", WAVE[8192:16384]), ("END", WAVE[16384:]):
        desk.generator.send(dac16(flag, piece))
    send(desk, ":OUTP1:LOAD INF | :SOUR1:APPL:ARB 40000,2,0 | :SOUR1:BURS:TRIG:SOUR MAN")
    send(desk, ":SOUR1:BURS:TRIG:TRIGO POS | :SOUR1:BURS:STAT ON | :SOUR1:BURS:TRIG")
    assert desk.sim.truth().bursts == 0
    send(desk, ":OUTP1 ON")
    assert_plays_once(desk, lambda: send(desk, ":SOUR1:BURS:TRIG"))
    assert desk.generator.ask(":SYST:ERR?") == '0,"No error"'


def test_a_rigol_refuses_odd_pieces_and_clamps_in_silence(desk_with):
    rigol = desk_with(generator="dg1000z").generator
    for piece in WAVE[:16384], WAVE[:7], WAVE[:100] + 1:
        rigol.send(dac16("END", piece))
    assert rigol.errors() == [-223, -222, -222]
    assert rigol.ask(":SOUR1:FUNC?") == "SIN"
    rigol.send(":SOUR1:VOLT 30;:SOUR1:FUNC:ARB:SRAT 1E9")
    assert rigol.ask(":SOUR1:VOLT?;:SOUR1:FUNC:ARB:SRAT?") == "1.000000E+01;6.000000E+07"
    assert rigol.errors() == []


def test_a_siglent_plays_what_is_selected(desk_with):
    desk = desk_with(generator="sdg2000x")
    desk.generator.send(wvdt(WAVE, "LENGTH,40000B,AMPL,2,"))
    send(desk, "C1:ARWV NAME,w | C1:BTWV STATE,ON,TRSR,MAN,TRMD,RISE | C1:OUTP ON")
    send(desk, "C1:SRATE MODE,TARB,VALUE,40000 | C1:BTWV TIME,3")  # too late for the burst
    desk.generator.send(wvdt(-WAVE, "LENGTH,40000B,"))  # stored, but not selected
    assert_plays_once(desk, lambda: send(desk, "C1:BTWV MTRIG"))


def test_a_siglent_cuts_an_upload_without_a_length_at_a_line_feed(desk_with):
    siglent = desk_with(generator="sdg2000x").generator
    siglent.send(b"C1:WVDT WVNM,w,WAVEDATA,abcdef\nghij\n")
    assert siglent.raw("WVDT? USER,w").endswith(b"LENGTH, 6B, TYPE, 6, WAVEDATA,abcdef\n")
    assert siglent.raw("WVDT? USER,other") == b""
    assert siglent.raw("NO:SUCH?") == b""


def comparable(reply):
    """Without the serial number, the built-in waves' names and the sub-microsecond burst delay."""
    return re.sub(r"(?<=SDG2042X),\w+|(?<=\d),NAME,.*|DLAY,[^,]*", "", reply)


@pytest.mark.slow
def test_a_siglent_answers_as_a_real_sdg2042x_did(desk_with):
    """The folder is tests/data of pjaako/siglent-sdg-openhtf."""
    folder = os.environ.get("EEGBENCH_SDG_TRANSCRIPTS") or pytest.skip("no transcripts")
    siglent, compared = desk_with(generator="sdg2000x").generator, 0
    for path in sorted(Path(folder).glob("hardware_arb_*.txt")):
        for line in path.read_text("utf-8").splitlines():
            if upload := re.match(r"#! -> (C.:WVDT .*WAVEDATA,)<(\d+) bytes", line):
                siglent.send(upload[1].encode() + bytes(int(upload[2])) + b"\n")
            elif line.startswith("-> "):
                reply = siglent.ask(line[3:])
            elif line.startswith("<- ") and not re.match(r"<- (STL M|C.:MDWV|C.:SWWV)", line):
                assert comparable(reply) == comparable(line[3:])
                compared += 1
    assert compared > 50


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_instro_uploads_to_a_rigol_and_fires_it(desk_with):
    rigol = pytest.importorskip("instro.awg.drivers.rigol_dg1022z")
    desk = desk_with(generator="dg1000z")
    with closing(rigol.RigolDG1022Z(desk.sim.addresses["generator"])) as client:
        client.open()
        client.set_output_load(1, None)
        wave = rigol.Arbitrary(samples=tuple(WAVE[::10].round(4).tolist()), sample_rate_sas=4000)
        client.set_waveform(1, wave)
        client.set_amplitude(1, 2, rigol.AmplitudeMeasurementUnit.VPP)
        client.set_burst(1, rigol.BurstType.NCYCLE)
        client.set_burst_ncycles(1, 1)
        client.set_burst_trigger(1, rigol.BurstTriggerSource.MANUAL)
        client.burst_enable(1, True)
        client.output_enable(1, True)
        assert (client.get_waveform(1), client.get_output_load(1)) == (wave, None)
        send(desk, ":OUTP1:SYNC ON")
        assert_plays_once(desk, lambda: client.fire_burst_trigger(1))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_awg_scpi_uploads_to_a_siglent(desk_with):
    siglent = pytest.importorskip("awg_scpi").Siglent
    desk = desk_with(generator="sdg2000x")
    with closing(siglent(desk.sim.addresses["generator"])) as client:
        client._read_termination = "\n"  # A raw socket has no other sign of a reply's end.
        client.open()
        codes = np.rint(WAVE * 32767).astype("<i2").view("<u2").tolist()
        client.setArbWaveData(codes, "w", freq=1, amp=1, offset=0, channel=1)
        client.setArbWaveByName("w", channel=1)
        client.setArbModeHold(20_000, channel=1)
        client.outputOn(1)
        assert client.queryArbWaveNamesUser() == ["w"]
        assert client.isOutputOn(1)
        assert client.isOutputHiZ(1)
    assert abs(desk.lines(desk.microvolts()[0], 5)) == pytest.approx(99.7, abs=0.2)


@pytest.mark.slow
def test_the_sdg1032x_package_fires_a_burst(desk_with):
    client_type = pytest.importorskip("sdg1032x.sdg1032x").SDG1032X
    desk = desk_with(generator="sdg2000x")
    # Its own link is a telnet prompt on a fixed port, so only its commands are used.
    client = client_type.__new__(client_type)
    client.hSocket = None
    client.internal_socketSend = lambda command: desk.generator.raw(command + b"\n")
    client.setWaveFrequency(10)
    client.setWaveAmplitude(2)
    client.setBurstModeEnable()
    client.setBurstTriggerSource(client.TRIGGERSOURCE_MANUAL)
    client.outputEnable()
    send(desk, "C1:BTWV TIME,5 | C1:SYNC ON")
    assert_plays_once(desk, client.triggerBurst)
