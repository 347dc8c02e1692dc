"""Real PyUSB and PyVISA-py, as released and as mended, on a strict stand-in for a USB device."""

import inspect
import sys
import textwrap
import time
from contextlib import closing
from dataclasses import replace

import pytest
import pyvisa

from instruments.errors import InstrumentError
from instruments.links.scpi import Connection
from tests.stand_ins.transports import benches_behind, port_of, usb_bus

OK = '+0,"No error"'


@pytest.fixture(params=["as installed", "mended"])
def library(request, monkeypatch):
    """The mended one cuts a message rightly, limits its writes and has a device clear."""
    if request.param == "mended":
        with usb_bus():
            usbtmc = sys.modules["pyvisa_py.protocols.usbtmc"]
        source = textwrap.dedent(inspect.getsource(usbtmc.USBTMC.write))
        namespace = dict(vars(usbtmc))
        exec(source.replace("end, begin + self.", "end, end + self."), namespace)
        monkeypatch.setattr(usbtmc.USBTMC, "write", namespace["write"])
        monkeypatch.setattr(
            usbtmc.USBRaw, "write", lambda self, data: self.usb_send_ep.write(data, self.timeout)
        )
        monkeypatch.setattr("pyvisa_py.usb.USBInstrSession.clear", lambda self: 0)
    return request.param


@pytest.fixture(params=[64, 512])
def device(request, scripted):
    with usb_bus() as bus:
        yield bus.plug(port_of(scripted.address), packet_bytes=request.param)


@pytest.fixture
def connection(library, scripted, device):
    link = replace(scripted.link(timeout_s=3.0), address=device.address)
    scripted.expect("*CLS;*IDN?", "MAKER")
    with closing(Connection(link, "instrument", "MAKER")) as opened:
        opened.open()
        yield opened
    assert device.breaches == []


def assert_recovers(scripted, connection):
    scripted.expect("*CLS;*IDN?", "MAKER")
    scripted.expect("A?", "1")
    assert connection.ask("A?") == "1"


def test_the_stand_in_tells_the_defect_from_the_mend(library, scripted, device):
    source = inspect.getsource(sys.modules["pyvisa_py.protocols.usbtmc"])
    query = "A" * 2000 + "?"
    manager = pyvisa.ResourceManager("@py")
    with manager.open_resource(device.address, write_termination="\n") as plain:
        if library == "as installed" and "end, begin + self." in source:
            with pytest.raises(ValueError, match="Pipe error"):
                plain.query(query)
            assert device.breaches == ["TransferSize is 0"]
        else:
            scripted.expect(query, "1")
            assert plain.query(query) == "1\n"


def test_messages_and_blocks_of_any_length_arrive_whole(scripted, connection):
    for size in (1, 25, 26, 27, 28, 46, 47, 474, 475, 476, 493, 494, 495, 16_377, 131_072):
        data = (bytes(range(256)) * 512)[:size]
        head = f"#{len(str(size))}{size}"
        scripted.expect(f"DATA {head}<data>;:SYST:ERR?", OK)
        scripted.expect("DATA?", head.encode() + data + b"\n")
        connection.upload("DATA ", data)
        assert scripted.blocks[-1] == data
        assert connection.download("DATA?", size) == data


def test_a_busy_instrument_is_given_the_stated_time_and_no_more(scripted, device, connection):
    device.busy_ms = 2500  # Above PyUSB's own 1 s.
    scripted.expect("A?", "1")
    assert connection.ask("A?") == "1"
    device.busy_ms = 3500
    scripted.expect("A?", "1")
    assert connection.ask("A?", extra_s=1.0) == "1"
    with pytest.raises(InstrumentError, match="no reply within 3 s"):
        connection.ask("A?")


@pytest.mark.parametrize("endpoint", [0x02, 0x86], ids=["out", "in"])
def test_a_halted_endpoint_is_cleared(scripted, device, connection, endpoint):
    device.halted.add(endpoint)
    if endpoint == 0x86:
        scripted.expect("A?", "stale")
    with pytest.raises(InstrumentError, match="Pipe error"):
        connection.ask("A?")
    while scripted.script:  # The server's thread has yet to take it.
        time.sleep(0.001)
    assert_recovers(scripted, connection)


def test_half_a_waveform_does_not_swallow_the_next_command(scripted, device, connection):
    device.room_bytes = 1024
    with pytest.raises(InstrumentError, match="no reply within"):
        connection.upload("DATA ", bytes(5000))
    assert_recovers(scripted, connection)


@pytest.mark.slow
def test_a_whole_run_and_the_default_sweep_pass(library, cli, quick_station, tmp_path):
    with benches_behind("usb") as devices:
        station = quick_station()
        run = cli("run", "--station", station, "--epochs", 2, "--out", tmp_path / "run", "--json")
        sweep = cli("sweep", "--out", tmp_path / "sweep", "--json")
    assert (run.status, run.json["verdict"], run.json["retries"]) == (0, "pass", [])
    assert (sweep.status, sweep.json["sweeps_left"]) == (0, 0)
    assert "failed" not in (tmp_path / "sweep" / "transcript.log").read_text(encoding="utf-8")
    assert not any(device.breaches for device in devices)
    generator, *_, meter = devices
    assert generator.longest_message > 131_072
    assert meter.longest_message > 1000
