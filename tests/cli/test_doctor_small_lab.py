"""The doctor on other generators and boards, and the file that it saves."""

import json
from pathlib import Path

import pytest

from instruments.sim.bench import SimulatedBench
from instruments.sim.spec import BenchSpec

slow = pytest.mark.slow
PLAYBACK = "single-shot playback"
PARTS = {
    "scope": 'scope = { driver = "mso3032" }',
    "board": """board = { driver = "cyton-serial", polarity = "inverted" }
        stages = [{ name = "a", channel = 1 }]""",
}


@pytest.fixture
def doctor(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(text, *flags):
        Path("station.toml").write_text(f"mains_hz = 60\n{text}", "utf-8")
        result = cli("doctor", "--json", *flags)
        result.checks = {check["name"]: check for check in result.json.get("checks", [])}
        return result

    return run


def simulated(driver, *parts):
    generator = f'generator = {{ driver = "{driver}", ceiling_v = 1 }}'
    return "\n".join([generator, *map(PARTS.get, parts), "divider.ratio = 5000", "[simulation]"])


@slow
@pytest.mark.parametrize(
    ("driver", "parts", "faults", "verdict", "said"),
    [
        ("dg1000z", ["board"], [], "pass", "by the board"),
        ("sdg2000x", ["scope"], [], "pass", "by the oscilloscope"),
        ("sdg2000x", ["board", "scope"], ["dead:channel=1"], "pass", "by the oscilloscope"),
        ("dg1000z", [], [], "warn", "Not tested"),
        ("sdg2000x", ["board"], ["dead:channel=1"], "warn", "Not tested"),
        ("sdg2000x", ["board"], ["generator-loops"], "fail", "without waiting"),
        ("sdg2000x", ["board"], ["generator-waits"], "fail", "does not start it"),
        ("dg1000z", ["board"], ["generator-stops:seconds=30"], "fail", "only a part"),
        ("dg1000z", ["scope"], ["generator-stops:seconds=30"], "fail", "only a part"),
        ("sdg2000x", ["scope"], ["generator-loops"], "fail", "after the waveform's end"),
        ("sdg2000x", ["scope"], ["generator-waits"], "fail", "no trigger came"),
    ],
)
def test_playback_is_tested_by_whatever_can_see_it(doctor, driver, parts, faults, verdict, said):
    result = doctor(simulated(driver, *parts), *(f"--fault={fault}" for fault in faults))
    assert result.checks[PLAYBACK]["verdict"] == verdict
    assert said in result.checks[PLAYBACK]["message"]
    if "dead:channel=1" not in faults:
        failed = {name for name, check in result.checks.items() if check["verdict"] == "fail"}
        assert failed == ({PLAYBACK} if verdict == "fail" else set())


@pytest.mark.parametrize(
    ("model", "role", "driver", "said"),
    [
        ("dg1000z", "generator", "33220a", 'write driver = "dg1000z"'),
        ("sdg2000x", "generator", "33500b", 'write driver = "sdg2000x"'),
        ("33220a", "generator", "sdg2000x", 'write driver = "33220a"'),
        ("dg1000z", "lcr", "e4980a", 'to [generator], with driver = "dg1000z"'),
        ("SDG1032X", "generator", "sdg2000x", "no driver for it"),
    ],
)
def test_an_instrument_is_known_by_its_identity(doctor, monkeypatch, model, role, driver, said):
    if model == "SDG1032X":
        monkeypatch.setattr("instruments.sim.devices.sdg2000x._IDENTITY", f"Siglent,{model},1,1")
        model = "sdg2000x"
    with SimulatedBench(BenchSpec({}, generator=model, board_link="socket")) as bench:
        keys = f'driver = "{driver}"\naddress = "{bench.addresses["generator"]}"\ntimeout_s = 1'
        ceiling = "ceiling_v = 1" if role == "generator" else ""
        result = doctor(f"[{role}]\n{keys}\n{ceiling}")
    assert result.status == 3
    assert said in result.checks[role]["message"]


@slow
@pytest.mark.parametrize(
    ("board", "built", "failed"),
    [
        ("highpass_hz = 2\nhighpass_order = 4", "", set()),
        ("gain = 100.5\nlowpass_hz = 10\nlowpass_order = 6", "rate_hz = 2048\nbits = 12", set()),
        ("", "gain_error_percent = 10", {"divider ratio"}),
    ],
)
def test_a_design_is_checked_through_its_declared_filters(doctor, board, built, failed):
    result = doctor(f'[board]\ndriver = "design"\n{board}\n[simulation.front_end]\n{built}')
    assert {name for name, check in result.checks.items() if check["verdict"] == "fail"} == failed
    assert result.checks["polarity"]["verdict"] == "pass"


def test_a_station_with_nothing_to_control_is_not_called_healthy(doctor):
    result = doctor('generator.driver = "file"\nboard.driver = "recorder"')
    assert result.status == 0
    assert {check["verdict"] for check in result.checks.values()} == {"skip"}
    assert "no instrument to check" in result.stderr
    assert "eegbench run --station station.toml" in result.stderr


def test_the_saved_file_tells_the_story_and_keeps_the_secrets(doctor, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    result = doctor(
        f"""description = "Baby Jones, cot 4"
        generator = {{ driver = "33220a", ceiling_v = 1 }}
        fixture.driver = "operator"
        fixture.options = {{ password = "hunter2", to = "ws://ann:pw@host", log = '{tmp_path}/x' }}
        electrodes.e = {{ name = "e", re_ohm = 5, source = "Jones.csv" }}
        [simulation]""",
        "--fault=instrument-error",
    )
    text = Path(result.json["report"]).read_text("utf-8")
    saved = json.loads(text)
    assert (result.status, saved["checks"]) == (3, result.json["checks"])
    assert {"python", "eegbench", "pyvisa"} <= set(saved["versions"])
    assert saved["station"]["generator"]["driver"] == "33220a"
    assert any("-310" in line for line in saved["transcript"])
    assert not any(word in text for word in ("Jones", "hunter2", "ann:pw", str(tmp_path)))


def test_only_an_earlier_report_is_replaced_and_no_place_for_it_is_no_failure(doctor):
    station = 'board.driver = "recorder"'
    assert doctor(station).status == doctor(station).status == 0
    assert doctor(station, "--out", "station.toml").status == 2
    assert station in Path("station.toml").read_text("utf-8")
    result = doctor(station, "--out", "absent/report.json")
    assert (result.status, result.json["report"]) == (0, None)


@slow
def test_a_bare_run_says_first_and_last_that_it_passes_over_the_file(
    cli, tmp_path, monkeypatch, without_plots
):
    monkeypatch.chdir(tmp_path)
    cli("init", "--simulated", "--generator", "dg1000z", "--board", "design")
    bare, named = (cli("run", "--epochs", 1, *more) for more in ([], ["--station", "station.toml"]))
    lines = [line for line in bare.stdout.splitlines() if line]
    assert (bare.status, named.status) == (0, 0)
    assert all("NOT on your station.toml" in line for line in (lines[0], lines[-1]))
    assert "NOT on" not in named.stdout
