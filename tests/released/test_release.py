"""Programs, drivers and scripts that were written to release 0.1.0 run unchanged."""

import json
import runpy
import shutil
from pathlib import Path

import pytest

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "interface.json").read_text(encoding="utf-8"))
ADDED_NAMES = {
    "instruments.roles.AttendedFixture",
    "instruments.roles.UnverifiedPlayback",
    "instruments.wiring.Relay",
}
"""Each public name must be kept for good, so adding one is a decision that is made here too."""

STATION = """
mains_hz = 50
generator = { driver = "player", address = "{folder}-1", ceiling_v = 3.0 }
scope = { driver = "digitiser", address = "{folder}-2" }
lcr = { driver = "bridge", address = "{folder}-3" }
board = { driver = "amplifier", address = "{folder}-4", polarity = "normal" }
fixture = { driver = "relays" }
divider = { ratio = 5000 }
stages = [{ name = "whole", channel = 1, tap = "divider" }, { name = "half", channel = 2 }]
"""
SCENARIO = """
epochs = 1
stimulus = { epoch_s = 4 }
limits = [{ metric = "gain", min = 0.9, max = 1.1 }]
"""
ENTRY_POINTS = """[eegbench.drivers]
generator.player = lab_drivers:Player
scope.digitiser = lab_drivers:Digitiser
lcr.bridge = lab_drivers:Bridge
board.amplifier = lab_drivers:Amplifier
fixture.relays = lab_drivers:Relays
"""


@pytest.fixture(scope="module")
def survey():
    return runpy.run_path(str(HERE / "survey.py"))


def missing(released, now):
    lacking = {key: set(released[key].split()) - set(now.get(key, ())) for key in released}
    return {key: names for key, names in lacking.items() if names}


def test_every_flag_is_still_there(survey):
    # A flag that has become repeatable still takes one value.
    now = {
        command: [*flags, *(flag.removesuffix("...") for flag in flags)]
        for command, flags in survey["flags"]().items()
    }
    assert missing(RELEASED["flags"], now) == {}


def test_the_public_names_keep_their_members_and_have_grown_only_on_purpose(survey):
    now = survey["names"]()
    assert set(now) == set(RELEASED["names"]) | ADDED_NAMES
    assert missing(RELEASED["names"], now) == {}


@pytest.mark.parametrize("name", ["Link", "Trace", "Impedances", "ChannelSetting", "Samples"])
def test_a_driver_may_still_give_fields_by_position(survey, name):
    released = RELEASED["names"][f"instruments.roles.{name}"].split()
    assert survey["names"]()[f"instruments.roles.{name}"][: len(released)] == released


@pytest.mark.slow
@pytest.mark.usefixtures("without_plots")
def test_every_json_key_is_still_there_with_its_kind(survey, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    now = {
        command: [*keys, *(key.partition(":")[0] for key in keys)]
        for command, keys in survey["json_keys"]().items()
    }
    assert missing(RELEASED["json"], now) == {}


@pytest.mark.slow
def test_a_laboratorys_suite_and_drivers_run_unchanged(pytester):
    for name in ("lab_drivers.py", "lab_suite.py"):
        shutil.copy(HERE / name, pytester.path)
    pytester.makefile(".toml", lab=STATION.replace("{folder}", pytester.path.name), gain=SCENARIO)
    installed = pytester.mkdir("lab_drivers-1.0.dist-info")
    (installed / "METADATA").write_text("Metadata-Version: 2.1\nName: lab-drivers\nVersion: 1.0\n")
    (installed / "entry_points.txt").write_text(ENTRY_POINTS)
    result = pytester.runpytest_subprocess(
        "lab_suite.py", "--station=lab.toml", "--eegbench-out=kept"
    )
    result.assert_outcomes(passed=8, skipped=1)
