import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from bench.setup.rig import open_rig
from bench.setup.station import load_station
from instruments import roles
from instruments.clock import WallClock
from instruments.errors import SettingError
from instruments.registry import driver_for
from instruments.wiring import Wiring

BUILT_IN = [
    ("generator", roles.Generator, ["33220a", "33500b", "dg1000z", "sdg2000x"]),
    ("scope", roles.Oscilloscope, ["mso3032"]),
    ("lcr", roles.LcrMeter, ["e4980a"]),
    ("board", roles.Board, ["cyton", "cyton-daisy", "cyton-serial", "cyton-daisy-serial"]),
    ("fixture", roles.Fixture, ["operator"]),
]


@pytest.mark.parametrize(("role", "protocol", "names"), BUILT_IN)
def test_built_in_drivers_fit_their_role_and_check_their_options(role, protocol, names):
    for name in names:
        driver = driver_for(role, name)
        assert isinstance(driver(roles.Link("nowhere", WallClock())), protocol)
        with pytest.raises(SettingError, match="unknown option 'colour'"):
            driver(roles.Link("nowhere", WallClock(), options={"colour": "red"}))


def test_unknown_names_suggest_the_near_one():
    with pytest.raises(SettingError, match="Did you mean '33220a'"):
        driver_for("generator", "33220A")
    with pytest.raises(SettingError, match="Choose from: e4980a"):
        driver_for("lcr", "zzz")
    with pytest.raises(SettingError, match="Did you mean 'scope'"):
        driver_for("scop", "mso3032")


def test_listing_imports_no_driver():
    code = (
        "import sys; from instruments.registry import driver_for as d; d('fixture', 'operator');"
        "sys.exit(bool({'brainflow', 'pyvisa', 'serial'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Makes tmp_path an installed package with these entry points."""

    def with_entry_points(text):
        info = tmp_path / "acme_bench-1.0.dist-info"
        info.mkdir()
        (info / "METADATA").write_text("Metadata-Version: 2.1\nName: acme-bench\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text(text)
        monkeypatch.syspath_prepend(tmp_path)

    return with_entry_points


def test_the_documented_driver_serves_a_station(tmp_path, install):
    page = (Path(__file__).parents[2] / "docs/reference/drivers.md").read_text("utf-8")
    for name, text in re.findall(r"# file: (\S+)\n(.*?)```", page, re.S):
        (tmp_path / name).write_text(text, "utf-8")
    project = tomllib.loads((tmp_path / "pyproject.toml").read_text())["project"]
    [(group, points)] = project["entry-points"].items()
    install(f"[{group}]\n" + "".join(f"{name} = {target}\n" for name, target in points.items()))
    log = []
    with open_rig(load_station(tmp_path / "relay-bench.toml"), [], log=log.append) as rig:
        rig.fixture.rewire(Wiring(route="direct"))
    assert log[-1].endswith("< ROUTE direct")


def test_another_package_adds_drivers_and_replaces_none(tmp_path, install):
    (tmp_path / "acme_bench.py").write_text("class Wavemaker: pass\n")
    install(
        "[eegbench.drivers]\ngenerator.acme = acme_bench:Wavemaker\n"
        "generator.33220a = acme_bench:Wavemaker\nscope.broken = acme_bench:Missing\n"
    )
    assert driver_for("generator", "acme").__name__ == "Wavemaker"
    assert driver_for("generator", "33220a").__name__ == "Agilent33220A"
    with pytest.raises(SettingError, match="no board driver 'acme'"):
        driver_for("board", "acme")
    with pytest.raises(SettingError, match=r"acme_bench:Missing.*cannot be loaded"):
        driver_for("scope", "broken")
