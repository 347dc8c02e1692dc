import os
import signal
import socket
import threading
from dataclasses import replace

import pytest
import pyvisa

from instruments.errors import InstrumentError, SettingError
from instruments.links.scpi import Connection

HELLO = ("*CLS;*IDN?", "Maker,Model,1,1.0")
OK = '+0,"No error"'


def connection(link):
    return Connection(link, "Meter", "Maker,Model,")


@pytest.fixture
def scpi(scripted):
    scripted.expect(*HELLO)
    opened = connection(scripted.link())
    opened.open()
    yield opened
    opened.close()


def impatient(scpi):
    scpi.link = replace(scpi.link, timeout_s=0.1)


def test_commands_and_error_query_share_a_message_and_are_logged(scripted, scpi):
    scripted.expect("A 1;*TRG;:B?;:C?;:SYST:ERR?", f'"x;y";2;{OK}')
    assert scpi.send("A 1", "*TRG", "B?", "C?") == ['"x;y"', "2"]
    assert scripted.log[-2:] == ["> A 1;*TRG;:B?;:C?;:SYST:ERR?", f'< "x;y";2;{OK}']


def test_every_queued_error_is_reported(scripted, scpi):
    scripted.expect("A 1;:SYST:ERR?", '-221,"Settings conflict; offset changed"')
    scripted.expect("SYST:ERR?", '-222,"Data out of range"')
    scripted.expect("SYST:ERR?", OK)
    with pytest.raises(InstrumentError, match=r"Meter at TCPIP.*-221.*offset changed.*-222.*A 1"):
        scpi.send("A 1")


@pytest.mark.parametrize(
    ("setting", "sent", "reply"),
    [(True, "ON", "0"), (2.0, "2", "+2.1E+00"), ("NORMal", "NORMal", "AUTO"), (1, "1", "NAN")],
)
def test_a_setting_that_reads_back_otherwise_is_an_error(scripted, scpi, setting, sent, reply):
    scripted.expect_settings(f"A {sent} -> {reply}")
    with pytest.raises(InstrumentError, match="A reads back"):
        scpi.apply({"A": setting})


def test_a_late_reply_is_never_the_next_answer(scripted, scpi):
    gave_up = threading.Event()
    scripted.expect("A?;:SYST:ERR?", lambda peer: (gave_up.wait(), peer.send(f"1;{OK}\n".encode())))
    scripted.expect(*HELLO)
    scripted.expect("B?;:SYST:ERR?", f"2;{OK}")
    impatient(scpi)
    with pytest.raises(InstrumentError, match=r"no reply within 0\.1 s"):
        scpi.numbers("A?")
    gave_up.set()
    scpi.link = scripted.link()
    assert scpi.numbers("B?") == [2]
    assert scripted.connections == 2


def test_a_dropped_connection_is_named_and_another_unit_is_refused(scripted, scpi):
    scripted.expect("A;:SYST:ERR?", lambda peer: peer.shutdown(socket.SHUT_RDWR))
    scripted.expect("*CLS;*IDN?", "Maker,Model,2,1.0")
    with pytest.raises(InstrumentError, match="dropped"):
        scpi.send("A")
    with pytest.raises(InstrumentError, match="another unit"):
        scpi.send("A")


@pytest.mark.parametrize("reply", ["", "1", f"1;2;{OK}", f"one;{OK}", OK, "\xff\x00"])
def test_nonsense_is_an_error(scripted, scpi, reply):
    scripted.expect("A?;:SYST:ERR?", reply)
    with pytest.raises(InstrumentError, match="is no answer"):
        scpi.numbers("A?")


def test_a_block_may_hold_line_feeds(scripted, scpi):
    scripted.expect("CURV?", b"#14\n\n;\n\n")
    assert scpi.download("CURV?", 4) == b"\n\n;\n"
    assert scripted.log[-1] == "< <4 bytes>"


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (b"#14ab\n", "cut short"),
        (b"#14ab", "no reply"),
        (b"#12ab\n", "2 bytes in place of 4"),
        (b"#14abcdef\n", "ran past"),
        (b"oops\n", "in place of data"),
        (b"#0abcd\n", "block|in place of"),
    ],
)
def test_a_bad_block_is_an_error(scripted, scpi, reply, cause):
    scripted.expect("CURV?", reply)
    impatient(scpi)
    with pytest.raises(InstrumentError, match=cause):
        scpi.download("CURV?", 4)


def test_a_peer_that_stops_reading_cannot_hang_a_write(scripted, scpi):
    scripted.expect("A", lambda peer: (peer.send(b"1\n"), threading.Event().wait()))
    scpi.ask("A")
    impatient(scpi)
    with pytest.raises(InstrumentError, match="Meter at"):
        scpi.ask("x" * 20_000_000)


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_an_interrupt_waits_for_the_reply(scripted, scpi):
    scripted.expect("A?", lambda peer: (os.kill(os.getpid(), signal.SIGINT), peer.send(b"1\n")))
    scripted.expect("B?", "2")
    with pytest.raises(KeyboardInterrupt):
        scpi.ask("A?")
    assert scripted.log[-1] == "< 1"
    assert scpi.ask("B?") == "2"


def test_closing_one_instrument_leaves_another_open(scripted, scpi):
    scripted.expect(*HELLO)
    scripted.expect("A?", "1")
    other = connection(scripted.link())
    other.open()
    other.close()
    assert scpi.ask("A?") == "1"
    with pytest.raises(SettingError, match="not open"):
        other.ask("A?")


def test_the_wrong_instrument_is_named(scripted):
    scripted.expect("*CLS;*IDN?", "Other,Thing,1,1")
    with pytest.raises(InstrumentError, match="calls itself 'Other,Thing"):
        connection(scripted.link()).open()


def test_a_closed_port_is_explained(scripted):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        address = f"TCPIP::127.0.0.1::{unheard.getsockname()[1]}::SOCKET"
        with pytest.raises(InstrumentError, match=r"refused.*switched on"):
            connection(replace(scripted.link(), address=address)).open()


def test_a_bad_address_and_a_bad_library_are_explained(scripted, tmp_path):
    with pytest.raises(InstrumentError, match="not a VISA address"):
        connection(replace(scripted.link(), address="generator")).open()
    with pytest.raises(InstrumentError, match=r"libvisa.so' cannot be loaded.*@py"):
        connection(replace(scripted.link(), visa_library=str(tmp_path / "libvisa.so"))).open()


@pytest.mark.parametrize(
    ("address", "complaint", "extra"),
    [
        ("USB0::0x0957::0x0407::MY1::INSTR", "Please install PyUSB to use this", "usb-full"),
        ("USB0::0x0957::0x0407::MY1::INSTR", "No backend available", "usb-full"),
        ("GPIB0::10::INSTR", "Please install linux-gpib (Linux) or gpib-ctypes", "gpib-ctypes"),
    ],
)
def test_a_missing_backend_names_the_extra(scripted, monkeypatch, address, complaint, extra):
    def refuse(*_arguments, **_keywords):
        raise ValueError(complaint)

    monkeypatch.setattr(pyvisa.ResourceManager, "open_resource", refuse)
    with pytest.raises(InstrumentError, match=rf'pip install "pyvisa-py\[{extra}\]"'):
        connection(replace(scripted.link(), address=address)).open()
