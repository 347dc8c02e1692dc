import re
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import pytest

from bench.jobs.doctor.template import CHOICES
from bench.setup.station import load_station


@pytest.fixture(autouse=True)
def desk(tmp_path, monkeypatch):
    """Stands in for VISA and the serial ports, so that nothing is ever really searched."""
    monkeypatch.chdir(tmp_path)
    desk = SimpleNamespace(identities={}, ports=[], sent=[], searches=0)

    def list_resources(_manager):
        desk.searches += 1
        return list(desk.identities)

    def open_resource(_manager, address, **_):
        def query(text):
            desk.sent.append((address, text))
            if desk.identities[address] is None:
                raise TimeoutError("timed out")
            return desk.identities[address]

        return nullcontext(SimpleNamespace(query=query))

    monkeypatch.setattr("pyvisa.ResourceManager.list_resources", list_resources)
    monkeypatch.setattr("pyvisa.ResourceManager.open_resource", open_resource)
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: desk.ports)
    return desk


def test_the_file_loads_and_the_doctor_explains_its_placeholders(cli, desk):
    assert cli("init", "--json").json["placeholders"] == ["generator", "scope", "lcr", "board"]
    station = load_station("station.toml")
    assert not station.simulated
    assert station.stages == load_station("sim").stages
    assert station.divider.ratio == (50 + 100e3 + 20) / 20

    result = cli("doctor", "--json")
    assert (result.status, result.json["simulated"]) == (3, False)
    failed = [check for check in result.json["checks"] if check["verdict"] == "fail"]
    assert [check["name"] for check in failed] == ["generator", "scope", "lcr", "board"]
    assert all("placeholder" in check["message"] for check in failed)
    assert (desk.searches, desk.sent) == (0, [])


@pytest.mark.parametrize("flags", [[], ["--simulated"]])
def test_the_commented_examples_load_too(cli, flags):
    cli("init", "--mains", 60, *flags)
    text = Path("station.toml").read_text("utf-8")
    for start in ("options", "front_end", "room", "accuracy", "clock_ppm", "tolerance"):
        text = text.replace(f"# {start}", start)
    Path("station.toml").write_text(text, "utf-8")
    station = load_station("station.toml")
    assert (station.mains_hz, station.simulated) == (60, bool(flags))
    assert (station.generator.accuracy_vpp, station.divider.tolerance_percent) == (0.002, 2)


@pytest.mark.parametrize(("role", "driver"), [(r, d) for r in CHOICES for d in CHOICES[r]])
def test_every_choice_gives_a_station_that_loads_and_stands_alone(cli, role, driver):
    result = cli("init", f"--{role}", driver, "--json")
    station = load_station("station.toml")
    assert getattr(station, role).driver == driver
    roles = [r for r in ("generator", "scope", "lcr", "board", "fixture") if getattr(station, r)]
    unfilled = [r for r in roles if getattr(station, r).address == "FILL-IN"]
    assert result.json["placeholders"] == unfilled
    assert not re.search(r"docs/|\.md\b|\"\.\[", Path("station.toml").read_text("utf-8"))


def test_the_doctor_lists_an_unfilled_fixture_with_the_rest(cli):
    cli("init", "--fixture", "numato")
    result = cli("doctor", "--json")
    failed = {check["name"] for check in result.json["checks"] if check["verdict"] == "fail"}
    assert (result.status, failed) == (3, {"generator", "scope", "lcr", "board", "fixture"})


def test_a_chosen_driver_picks_its_instrument_from_the_scan(cli, desk):
    desk.identities = {
        "USB0::1::INSTR": "Rigol Technologies,DG1062Z,DG1ZA1,03.01.12",
        "USB0::2::INSTR": "Siglent Technologies,SDG2042X,SDG2X1,2.01.01.23R7",
    }
    desk.ports = [SimpleNamespace(device="/dev/ttyACM0", description="Relay", vid=0x2A19, pid=1)]
    choices = ["--generator", "sdg2000x", "--board", "recorder", "--fixture", "numato"]
    result = cli("init", "--scan", *choices, "--json")
    assert load_station("station.toml").fixture.address == "/dev/ttyACM0"
    assert [found["driver"] for found in result.json["found"]] == ["dg1000z", "sdg2000x", "numato"]
    assert load_station("station.toml").generator.address == "USB0::2::INSTR"


def test_a_file_is_replaced_only_by_force(cli):
    Path("mine.toml").write_text("mine")
    refused = cli("init", "mine.toml")
    assert (refused.status, Path("mine.toml").read_text()) == (2, "mine")
    assert "--force" in refused.stderr
    library = r'C:\VISA "64"\visa.dll'
    assert cli("init", "mine.toml", "--force", "--visa-library", library).status == 0
    assert load_station("mine.toml").visa_library == library


@pytest.mark.parametrize(
    "arguments",
    [
        ["."],
        ["absent/station.toml"],
        ["--mains", 55],
        ["--scan", "--simulated"],
        ["--generator", "rigol"],
        ["--generator", "file", "--board", "cyton"],
        ["--board", "lsl", "--simulated"],
        ["--design", "dc", "--generator", "dg1000z"],
    ],
)
def test_bad_arguments_write_nothing(cli, arguments):
    assert cli("init", *arguments).status == 2
    assert not list(Path().iterdir())


def test_a_scan_fills_in_only_what_is_unambiguous(cli, desk):
    desk.identities = {
        "USB0::1::INSTR": "Agilent Technologies,33522B,MY1,3.05\n",
        "USB0::2::INSTR": "TEKTRONIX,MSO3032,C01,FV:v2",
        "USB0::3::INSTR": "TEKTRONIX,DPO3054,C02,FV:v2",
        "USB0::4::INSTR": "Acme,33220A-like\n[simulation]\x00",
        "USB0::5::INSTR": None,
        "ASRL/dev/ttyUSB1::INSTR": "",
    }
    desk.ports = [
        SimpleNamespace(device="/dev/ttyUSB0", description="CP2102", vid=0x10C4, pid=0xEA60),
        SimpleNamespace(device="/dev/ttyUSB1", description="FT231X", vid=0x0403, pid=0x6015),
    ]
    assert cli("init", "--scan", "--json").json["placeholders"] == ["scope", "lcr"]
    station = load_station("station.toml")
    assert (station.generator.driver, station.generator.address) == ("33500b", "USB0::1::INSTR")
    assert (station.board.address, station.simulated) == ("/dev/ttyUSB1", False)
    assert "#   USB0::3::INSTR: TEKTRONIX,DPO3054" in Path("station.toml").read_text("utf-8")
    assert desk.sent == [(f"USB0::{number}::INSTR", "*IDN?") for number in range(1, 6)]


def test_a_scan_that_fails_says_why_and_still_writes_the_file(cli, tmp_path):
    result = cli("init", "--scan", "--visa-library", tmp_path / "absent.so")
    assert result.status == 0
    assert "could not search" in result.stdout
    assert load_station("station.toml").generator.address == "FILL-IN"
