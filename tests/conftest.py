import json
import os
import shutil
import tomllib
from dataclasses import dataclass
from pathlib import Path

import pytest
import tomli_w
from hypothesis import settings
from typer.testing import CliRunner

from bench.base.shipped import SCENARIOS, STATIONS
from bench.cli.app import app

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does
settings.register_profile("quick", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    """Tests leave the user's cache alone, and reach no site."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("EEGBENCH_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("EEGBENCH_ZENODO_URL", "none")  # refused, unless a test names its own server
        yield


@pytest.fixture(scope="session")
def ngspice():
    if not shutil.which("ngspice"):
        pytest.skip("ngspice is not installed")


@pytest.fixture(scope="session")
def samples():
    """The folder of other people's public sample files, which the project does not carry."""
    folder = os.environ.get("EEGBENCH_SAMPLES")
    if not folder:
        pytest.skip("EEGBENCH_SAMPLES is not set")
    return Path(folder).resolve()


@dataclass
class Outcome:
    status: int
    stdout: str
    stderr: str

    @property
    def json(self):
        return json.loads(self.stdout)


@pytest.fixture(scope="session")
def cli():
    """Runs the command in this process: cli("inspect", path, "--json")."""

    def invoke(*arguments, stdin=None):
        result = CliRunner().invoke(app, list(map(str, arguments)), stdin, catch_exceptions=False)
        return Outcome(result.exit_code, result.stdout, result.stderr)

    return invoke


@pytest.fixture(scope="session")
def quick_station(tmp_path_factory):
    """Writes `sim` with the pyserial driver, which has none of BrainFlow's waits.

    `change` may edit the parsed file first.
    """

    def write(change=lambda station: None, name="sim"):
        station = tomllib.loads((STATIONS / f"{name}.toml").read_text(encoding="utf-8"))
        station["board"]["driver"] = "cyton-serial"
        change(station)
        path = tmp_path_factory.mktemp("station") / f"{name}.toml"
        path.write_text(tomli_w.dumps(station), encoding="utf-8")
        return path

    return write


@pytest.fixture(scope="session")
def short_scenario(tmp_path_factory):
    """Writes `neonatal` with three epochs of 4 s. `change` may edit the parsed file first."""

    def write(change=lambda scenario: None):
        scenario = tomllib.loads((SCENARIOS / "neonatal.toml").read_text(encoding="utf-8"))
        scenario["epochs"], scenario["stimulus"]["epoch_s"] = 3, 4
        change(scenario)
        path = tmp_path_factory.mktemp("scenario") / "short.toml"
        path.write_text(tomli_w.dumps(scenario), encoding="utf-8")
        return path

    return write


@pytest.fixture(scope="module")
def without_plots():
    """Drawing takes longer than a short run."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            "bench.jobs.replay.stage_plots.plot", lambda draw, caption, height_in: caption
        )
        yield
