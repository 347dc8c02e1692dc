import os

import pytest

from bench.jobs.doctor import examination
from bench.setup import simulated_rig
from bench.setup.station import load_station
from instruments.sim.bench import SimulatedBench

STATION = """
mains_hz = 50
generator = { driver = "33220a", ceiling_v = 1.0 }
scope = { driver = "mso3032" }
board = { driver = "cyton-serial", polarity = "inverted" }
divider = { ratio = 5000 }
stages = [
    { name = "a", channel = 1, tap = "divider" },
    { name = "b", channel = 2, electrode = "wet-frontal" },
    { name = "c", channel = 3, electrode = "sahara-frontal" },
]
[simulation]
"""


@pytest.fixture(autouse=True)
def benches(tmp_path, monkeypatch):
    """Every simulated bench that the test starts, from an empty folder."""
    monkeypatch.chdir(tmp_path)
    started, enter = [], SimulatedBench.__enter__
    monkeypatch.setattr(SimulatedBench, "__enter__", lambda b: started.append(b) or enter(b))
    return started


@pytest.fixture
def doctor(cli, tmp_path, monkeypatch):
    """The bench is always STATION, whatever the edited file claims."""
    (tmp_path / "true.toml").write_text(STATION)
    true, spec = load_station(tmp_path / "true.toml"), simulated_rig.bench_spec
    monkeypatch.setattr(simulated_rig, "bench_spec", lambda _, *rest: spec(true, *rest))

    def run(*faults, claims=None):
        text = STATION
        for old, new in (claims or {}).items():
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "station.toml").write_text(text)
        result = cli("doctor", "--json", *(f"--fault={fault}" for fault in faults))
        result.checks = {check["name"]: check for check in result.json.get("checks", [])}
        result.failed = {k: v for k, v in result.checks.items() if v["verdict"] == "fail"}
        return result

    return run


def test_without_a_file_the_shipped_simulation_is_checked_and_healthy(cli, benches):
    result = cli("doctor", "--json")
    assert (result.status, result.json["verdict"], result.json["simulated"]) == (0, "pass", True)
    assert "station sim, as there is no station.toml" in result.stderr
    assert "Simulated" in result.stderr
    assert {check["verdict"] for check in result.json["checks"]} == {"pass"}
    values = {check["name"]: check["value"] for check in result.json["checks"]}
    assert values["divider ratio"] == pytest.approx(5000, rel=0.003)
    assert values["generator level"] == pytest.approx(0.5e6, rel=0.01)
    assert values["board clock"] == pytest.approx(2188, abs=100)
    assert values["impedance sahara-frontal"] == pytest.approx(226e3, rel=0.02)  # Table 2
    truth = benches[0].truth()
    assert (truth.bursts, truth.output_on, truth.streaming) == (1, False, False)


def test_one_pass_names_every_wrong_claim(doctor):
    claims = {
        "ratio = 5000": "ratio = 4000",
        '"inverted"': '"normal"',
        '"wet-frontal"': '"sahara-frontal"',
        'channel = 3, electrode = "sahara-frontal"': "channel = 3",
    }
    result = doctor(claims=claims)
    assert (result.status, result.json["verdict"]) == (3, "error")
    assert set(result.failed) == {"divider ratio", "polarity", "impedance b", "impedance c"}
    assert result.failed["divider ratio"]["value"] == pytest.approx(5000, rel=0.003)
    assert 'polarity = "inverted"' in result.failed["polarity"]["message"]
    assert result.failed["impedance b"]["value"] == pytest.approx(8.2e3, rel=0.1)


@pytest.mark.parametrize(
    ("faults", "expected"),
    [
        (
            ["dead:channel=1", "railed:channel=2", "divider:percent=-20"],
            {
                "silent channels": [1],
                "impedance a": [1],
                "railed channels": [2],
                "divider ratio": [],
            },
        ),
        (
            ["polarity:channel=1", "gain:channel=2,percent=2", "contact:channel=3,factor=2"],
            {"polarity": [1], "channel match": [2], "impedance c": [3]},
        ),
        (["swap:channel=2,with=3"], {"impedance b": [2], "impedance c": [3]}),
        (["packet-loss:percent=20", "clock:ppm=50000"], {"stream": [], "board clock": []}),
        (["packet-loss:percent=100"], {"stream": []}),
    ],
)
def test_planted_faults_are_found_on_their_channels(doctor, faults, expected):
    result = doctor(*faults)
    assert result.status == 3
    assert {name: check["channels"] for name, check in result.failed.items()} == expected


def test_what_a_run_survives_is_only_a_warning(doctor):
    result = doctor("stale-settings", "board-streaming", "packet-loss", "noise:channel=2,uv=10")
    assert result.status == 0
    warned = {name for name, check in result.checks.items() if check["verdict"] == "warn"}
    assert warned == {"stream", "noise"}
    assert result.checks["noise"]["value"] == pytest.approx(10, rel=0.1)


@pytest.mark.parametrize(
    ("fault", "failed", "still_checked"),
    [
        ("dropped-connection", "generator", "impedance c"),
        ("instrument-error:instrument=scope", "scope", "divider ratio"),
        ("board-off", "board", "generator level"),
        ("board-unplugged:at=4", "stream", "generator level"),
    ],
)
def test_it_goes_on_without_a_failed_instrument(doctor, benches, fault, failed, still_checked):
    result = doctor(fault)
    assert (result.status, set(result.failed)) == (3, {failed})
    assert result.checks[still_checked]["verdict"] == "pass"
    assert not benches[0].truth().output_on


def test_the_tone_stays_under_a_low_ceiling(doctor, benches):
    result = doctor(claims={"ceiling_v = 1.0": "ceiling_v = 0.1"})
    assert result.status == 0
    assert 0.05 < benches[0].truth().highest_v < 0.1


def test_an_interrupt_during_the_tone_switches_the_output_off(doctor, benches, monkeypatch):
    was_on = []

    def interrupt(*_):
        was_on.append(benches[0].truth().output_on)
        raise KeyboardInterrupt

    monkeypatch.setattr(examination.BoardStream, "wait", interrupt)
    result = doctor()
    assert (result.status, result.json["verdict"]) == (130, "aborted")
    assert result.checks["generator"]["verdict"] == "pass"
    truth = benches[0].truth()
    assert (was_on, truth.output_on, truth.streaming) == ([True], False, False)


@pytest.mark.parametrize(
    ("claims", "said"),
    [
        ({"ratio =": "ration ="}, "Did you mean ratio?"),
        ({'"mso3032"': '"mso3023"'}, "Did you mean 'mso3032'?"),
        ({"channel = 3": "channel = 9"}, "from 1 to 8"),
        ({"ceiling_v = 1.0": "ceiling_v = 0.01"}, "ceiling_v of 0.025 V or more"),
    ],
)
def test_a_bad_file_is_bad_input(doctor, claims, said):
    result = doctor(claims=claims)
    assert result.status == 2
    assert said in result.json["error"]


def test_a_missing_backend_names_its_extra(cli, tmp_path, monkeypatch):
    def no_backend(*_, **__):
        raise ValueError("Please install PyUSB to use this resource type.")

    monkeypatch.setattr("pyvisa.ResourceManager.open_resource", no_backend)
    text = 'mains_hz = 50\nlcr = { driver = "e4980a", address = "USB0::1::2::DOCTOR::INSTR" }'
    (tmp_path / "station.toml").write_text(text)
    result = cli("doctor")
    assert result.status == 3
    assert 'pip install "pyvisa-py[usb-full]"' in result.stdout


def test_a_fault_of_this_computer_is_told_once(cli, tmp_path, monkeypatch):
    (tmp_path / "port").touch()
    monkeypatch.setattr(os, "access", lambda *_: False)
    cli("init", "--visa-library", tmp_path / "visa.so")
    path = tmp_path / "station.toml"
    path.write_text(path.read_text("utf-8").replace("FILL-IN", "port"), "utf-8")
    checks = cli("doctor", "--json").json["checks"]
    failed = [check["name"] for check in checks if check["verdict"] == "fail"]
    assert failed == ["VISA library", "dongle permission"]
    assert {"generator", "board"} < {c["name"] for c in checks if c["verdict"] == "skip"}
