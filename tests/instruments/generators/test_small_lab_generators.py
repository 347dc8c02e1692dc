"""The Rigol and Siglent drivers against scripted exchanges, in the forms of their guides."""

import re
import socket
import threading
from contextlib import closing, suppress

import numpy as np
import pytest

from instruments.errors import InstrumentError, SettingError
from instruments.generators.agilent33220a import Agilent33220A
from instruments.registry import driver_for
from instruments.roles import Generator, Link, UnverifiedPlayback
from tests.stand_ins.transports import port_of, usb_bus
from tests.stand_ins.vxi11 import Gateway

OK = ':SYST:ERR? -> 0,"No error"'
RAMP_V = np.linspace(-0.3, 0.5, 65_536)


def checked(*commands):
    return "\n".join(f"{command}\n{OK}" for command in commands)


def blocks(*sizes):
    flags = ["CON"] * (len(sizes) - 1) + ["END"]
    return "\n".join(
        f":SOUR1:DATA:DAC16 VOLATILE,{flag},#{len(str(size))}{size}<data>\n*OPC? -> 1\n{OK}"
        for flag, size in zip(flags, sizes, strict=True)
    )


RIGOL = {
    "open": f"""*IDN? -> Rigol Technologies,DG1022Z,DG1ZA000000001,03.01.12
        :OUTP1 OFF
        :OUTP1? -> OFF
        *RST
        *CLS
        {checked(":OUTP1 OFF", ":OUTP1:LOAD INF")}
        :OUTP1? -> OFF
        :OUTP1:LOAD? -> 9.900000E+37""",
    "stop": f"""{checked(":OUTP1 OFF")}
        :OUTP1? -> OFF
        {checked(":SOUR1:BURS:STAT OFF")}
        :SOUR1:BURS:STAT? -> OFF""",
    "load": f"""{blocks(*[16384] * 8)}
        :SOUR1:VOLT:OFFS 0
        {checked(":SOUR1:FUNC:ARB:MODE SRATE", ":SOUR1:FUNC:ARB:SRAT 2048")}
        {checked(":SOUR1:VOLT 0.8", ":SOUR1:VOLT:OFFS 0.1")}
        {checked(":SOUR1:BURS:MODE TRIG", ":SOUR1:BURS:NCYC 1", ":SOUR1:BURS:TRIG:SOUR MAN")}
        {checked(":SOUR1:BURS:TRIG:TRIGO POS", ":SOUR1:BURS:STAT ON")}
        :SOUR1:FUNC:ARB:MODE? -> SRATE
        :SOUR1:FUNC:ARB:SRAT? -> 2.048000E+03
        :SOUR1:VOLT? -> 8.000000E-01
        :SOUR1:VOLT:OFFS? -> 1.000000E-01
        :SOUR1:BURS:MODE? -> TRIG
        :SOUR1:BURS:NCYC? -> 1.000000E+00
        :SOUR1:BURS:TRIG:SOUR? -> MAN
        :SOUR1:BURS:TRIG:TRIGO? -> POS
        :SOUR1:BURS:STAT? -> ON
        :SOUR1:FUNC? -> USER""",
    "on": f"{checked(':OUTP1 ON')}\n:OUTP1? -> ON",
    "fire": f"""{checked(":SOUR1:BURS:TRIG:SOUR MAN")}
        :SOUR1:BURS:TRIG:SOUR? -> MAN
        :OUTP1? -> ON
        {checked(":SOUR1:BURS:TRIG")}""",
    "off": ":OUTP1 OFF\n:OUTP1? -> OFF",
}
SIGLENT_OFF = "C1:OUTP OFF\nC1:OUTP? -> C1:OUTP OFF,LOAD,HZ,PLRT,NOR"
SIGLENT = {
    "open": """*IDN? -> Siglent Technologies,SDG2042X,SDG2X000000001,2.01.01.23R7
        *RST
        C1:OUTP OFF
        C1:OUTP LOAD,HZ
        C1:OUTP PLRT,NOR
        C1:OUTP? -> C1:OUTP OFF,LOAD,HZ,PLRT,NOR
        C1:SYNC ON
        C1:SYNC? -> C1:SYNC ON,TYPE,CH1""",
    "stop": f"""{SIGLENT_OFF}
        C1:SRATE MODE,DDS
        C1:SRATE? -> C1:SRATE MODE,DDS
        C1:BTWV STATE,OFF
        C1:BTWV? -> C1:BTWV STATE,OFF""",
    "load": """C1:WVDT WVNM,eegbench,LENGTH,131072B,FREQ,1,AMPL,2,OFST,0,PHASE,0,WAVEDATA,<data>
        WVDT? USER,eegbench -> WVDT POS, /Local, WVNM, eegbench, LENGTH, 131072B, TYPE, 6, \
WAVEDATA,<data>
        C1:ARWV NAME,eegbench
        C1:BSWV AMP,0.8
        C1:BSWV OFST,0.1
        C1:BTWV STATE,ON
        C1:BTWV GATE_NCYC,NCYC
        C1:BTWV TIME,1
        C1:BTWV TRSR,MAN
        C1:BTWV STPS,0
        C1:BTWV TRMD,RISE
        C1:SRATE MODE,TARB,VALUE,2048
        C1:SRATE? -> C1:SRATE MODE,TARB,VALUE,2048Sa/s
        C1:ARWV? -> C1:ARWV NAME,eegbench.bin
        C1:BSWV? -> C1:BSWV WVTP,ARB,FRQ,0.03125HZ,PERI,32S,AMP,0.8V,OFST,0.1V,HLEV,0.5V,\
LLEV,-0.3V,PHSE,0
        C1:BTWV? -> C1:BTWV STATE,ON,STPS,0,TRSR,MAN,TRMD,RISE,TIME,1,DLAY,5.4e-07S,\
GATE_NCYC,NCYC,CARR,WVTP,ARB,FRQ,0.03125HZ,AMP,0.8V,OFST,0.1V,PHSE,0""",
    "on": "C1:OUTP ON\nC1:OUTP? -> C1:OUTP ON,LOAD,HZ,PLRT,NOR",
    "fire": "C1:BTWV MTRIG\nC1:OUTP? -> C1:OUTP ON,LOAD,HZ,PLRT,NOR",
    "off": SIGLENT_OFF,
}
SCRIPTS = {"dg1000z": RIGOL, "sdg2000x": SIGLENT}
both = pytest.mark.parametrize("driver", SCRIPTS)


class Stage:
    """Plays the instrument's part of a script: lines of `message` or `query -> reply`."""

    def __init__(self):
        self.lines, self.heard, self.data, self.slept_s = [], [], [], 0.0
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"TCPIP::127.0.0.1::{self.listener.getsockname()[1]}::SOCKET"
        threading.Thread(target=self._serve, daemon=True).start()

    def driver(self, name, script, **options):
        self.lines = [line.strip().partition(" -> ")[::2] for line in script.splitlines()]
        return driver_for("generator", name)(Link(self.address, self, options=options))

    def sleep(self, duration_s):
        self.slept_s += duration_s

    def unplayed(self):
        return [message for message, _ in self.lines[len(self.heard) :]]

    def _serve(self):
        with suppress(OSError):
            while True:
                peer, _ = self.listener.accept()
                with suppress(OSError), peer, peer.makefile("rb") as stream:
                    while (line := stream.readline()) and self._answer(line, stream, peer):
                        pass

    def _answer(self, line, stream, peer):
        if head := re.match(rb".*?(?:#5(\d{5})|#4(\d{4})|LENGTH,(\d+)B.*?WAVEDATA,)", line):
            end = head.end() + int(head[head.lastindex])
            line += stream.read(end + 1 - len(line))
            self.data.append(line[head.end() : end])
            line = head[0] + b"<data>" + line[end:]
        if self.unplayed()[:1] != [line.decode("latin-1").removesuffix("\n")]:
            return False
        message, reply = self.lines[len(self.heard)]
        self.heard.append(message)
        if reply:
            peer.sendall(f"{reply}\n".encode().replace(b"<data>", b"".join(self.data[-1:])))
        return True


@pytest.fixture
def stage():
    made = Stage()
    yield made
    with suppress(OSError):
        made.listener.shutdown(socket.SHUT_RDWR)
    made.listener.close()


def script(driver, *parts):
    return "\n".join(SCRIPTS[driver][part] for part in parts or SCRIPTS[driver])


def play(generator, volts=RAMP_V):
    generator.open()
    generator.load(volts, 32.0)
    generator.set_output(True)
    generator.fire()
    generator.close()


@pytest.mark.parametrize("transport", ["socket", "usb", "vxi11"])
@pytest.mark.parametrize(
    ("driver", "form", "lowest", "highest"),
    [("dg1000z", "<u2", 0, 16383), ("sdg2000x", "<i2", -32767, 32767)],
)
def test_transcript(stage, transport, driver, form, lowest, highest):
    with usb_bus() as bus, closing(Gateway(port_of(stage.address))) as gateway:
        device = bus.plug(port_of(stage.address))
        stage.address = {"usb": device, "vxi11": gateway, "socket": stage}[transport].address
        play(stage.driver(driver, script(driver)))
    assert stage.unplayed() == device.breaches == []
    codes = np.frombuffer(b"".join(stage.data), form)
    assert np.abs(codes - np.linspace(lowest, highest, 65_536)).max() <= 0.501
    assert stage.slept_s == (2 if driver == "dg1000z" else 0)


@pytest.mark.parametrize(
    ("driver", "right", "wrong", "message"),
    [
        ("dg1000z", "DG1022Z,", "DG822,", "calls itself"),
        ("dg1000z", "9.900000E+37", "5.000000E+01", "LOAD reads back"),
        ("dg1000z", "*OPC? -> 1\n" + OK, '*OPC? -> 1\n:SYST:ERR? -> -161,"Bad"\n' + OK, "-161"),
        ("dg1000z", "-> SRATE", "-> FREQ", "MODE reads back"),
        ("dg1000z", "2.048000E+03", "2.047900E+03", "SRAT reads back"),
        ("dg1000z", "8.000000E-01", "7.900000E-01", "VOLT reads back"),
        ("dg1000z", "1.000000E-01", "0.000000E+00", "OFFS reads back"),
        ("dg1000z", "NCYC? -> 1.", "NCYC? -> 2.", "NCYC reads back"),
        ("dg1000z", "STAT? -> ON", "STAT? -> OFF", "STAT reads back"),
        ("dg1000z", "-> USER", "-> SIN", "FUNC reads back"),
        ("dg1000z", "MAN\n        :OUTP1? -> ON", "MAN\n:OUTP1? -> OFF", "switched itself off"),
        ("sdg2000x", "SDG2042X,", "SDG1032X,", "calls itself"),
        ("sdg2000x", "OFF,LOAD,HZ", "OFF,LOAD,50", "LOAD reads back"),
        ("sdg2000x", "6, WAVEDATA,<data>", "6, WAVEDATA," + "x" * 131_072, "not the one sent"),
        ("sdg2000x", "131072B, TYPE, 6, WAVEDATA,<data>", "2B, WAVEDATA,xx", "2 bytes in place"),
        ("sdg2000x", "2048Sa/s", "75000000Sa/s", "VALUE reads back"),
        ("sdg2000x", "MODE,TARB,VALUE,2048Sa/s", "MODE,DDS", "MODE reads back"),
        ("sdg2000x", "eegbench.bin", "eeg.bin", "NAME reads back"),
        ("sdg2000x", "eegbench.bin", "eegbench2.bin", "NAME reads back"),
        ("sdg2000x", "FRQ,0.03125HZ,PERI", "FRQ,0.125HZ,PERI", "FRQ reads back"),
        ("sdg2000x", "AMP,0.8V", "AMP,2V", "AMP reads back"),
        ("sdg2000x", "OFST,0.1V", "OFST,0V", "OFST reads back"),
        ("sdg2000x", "STATE,ON,STPS", "STATE,OFF,STPS", "STATE reads back"),
        ("sdg2000x", "TRSR,MAN,TRMD", "TRSR,INT,TRMD", "TRSR reads back"),
        ("sdg2000x", "TIME,1,DLAY", "TIME,INF,DLAY", "TIME reads back"),
        ("sdg2000x", "-> C1:ARWV NAME", "-> C1:BSWV NAME", "is no answer"),
        (
            "sdg2000x",
            "MTRIG\nC1:OUTP? -> C1:OUTP ON",
            "MTRIG\nC1:OUTP? -> C1:OUTP OFF",
            "itself off",
        ),
    ],
    ids=lambda value: value[:20],
)
def test_what_was_clamped_or_ignored_is_noticed(stage, driver, right, wrong, message):
    generator = stage.driver(driver, script(driver).replace(right, wrong, 1))
    with pytest.raises(InstrumentError, match=message):
        play(generator)
    if "itself off" not in message:
        assert not any(re.fullmatch(r"(C1)?:OUTP1? ON", heard) for heard in stage.heard)


@both
@pytest.mark.parametrize("volts", [RAMP_V * 21, RAMP_V / 1000, RAMP_V[1:], RAMP_V * np.nan])
def test_a_waveform_out_of_range_is_refused_with_the_output_off(stage, driver, volts):
    generator = stage.driver(driver, script(driver, "open", "stop", "off"))
    generator.open()
    for refused in (lambda: generator.load(volts, 32.0), lambda: generator.set_output(True)):
        with pytest.raises(SettingError):
            refused()
    generator.close()
    assert stage.unplayed() == []


@both
def test_an_output_that_stays_on_is_told_until_it_is_off(stage, driver):
    stuck = re.sub(r"(-> .*)OFF", r"\1ON", SCRIPTS[driver]["off"])
    greeting = SCRIPTS[driver]["open"].splitlines()[0]
    lines = [script(driver, "open"), stuck, stuck, stuck, greeting, script(driver, "off")]
    generator = stage.driver(driver, "\n".join(lines))
    generator.open()
    with pytest.raises(InstrumentError, match=r"^The generator's output may still be on"):
        generator.close()
    assert generator.may_be_on
    generator.close()
    assert not generator.may_be_on
    assert stage.unplayed() == []


def test_no_rigol_block_is_too_long_or_too_short(stage):
    lines = script("dg1000z").replace(blocks(*[16384] * 8), blocks(10926, 10924, 10924))
    lines = lines.replace("SRAT 2048", "SRAT 512.09375").replace("2.048000E+03", "5.120938E+02")
    play(stage.driver("dg1000z", lines, points=16_387), np.linspace(-0.3, 0.5, 16_387))
    assert stage.unplayed() == []


@both
def test_length_and_unverified_playback_are_stated(stage, driver):
    generator = stage.driver(driver, "", points=600_000)
    assert isinstance(generator, Generator)
    assert generator.points == 600_000
    assert isinstance(generator, UnverifiedPlayback)
    assert generator.describe()["unverified_playback"] == generator.unverified_playback
    assert not isinstance(Agilent33220A(Link("", stage)), UnverifiedPlayback)
    with pytest.raises(SettingError, match="option points must be 1,024 to"):
        stage.driver(driver, "", points=9_000_000)
