import shutil
from dataclasses import dataclass
from pathlib import Path

import pytest

STATION = """
mains_hz = 50
[generator]
driver = "file"
[board]
driver = "recorder"
{board}
[divider]
ratio = 5000
[[stages]]
name = "a"
channel = {0}
[[stages]]
name = "b"
channel = {1}
"""


@dataclass
class Prepared:
    path: Path
    document: dict

    @property
    def steps(self):
        return self.document["programme"]["steps"]

    def copy(self, parent):
        return Prepared(shutil.copytree(self.path, parent / "run"), self.document)


@pytest.fixture(scope="session")
def recorder_station(tmp_path_factory):
    """Writes the least that a station needs."""

    def write(channels=(1, 2), board=""):
        path = tmp_path_factory.mktemp("station") / "monitor.toml"
        path.write_text(STATION.format(*channels, board=board))
        return path

    return write


@pytest.fixture(scope="session")
def prepare(cli, recorder_station, tmp_path_factory):
    def run(scenario, *flags, station=None, token="steady"):
        """With one token, tests meet the same markers every time. None draws one."""
        out = tmp_path_factory.mktemp("prepared") / "run"
        station = station or recorder_station()
        with pytest.MonkeyPatch.context() as patch:
            if token:
                patch.setattr("secrets.token_hex", lambda length: token)
            outcome = cli("prepare", scenario, "--station", station, "--out", out, "--json", *flags)
        assert outcome.status == 0, outcome.stderr
        return Prepared(out, outcome.json)

    return run


@pytest.fixture(scope="session")
def original(prepare, short_scenario):
    return prepare(short_scenario())


@pytest.fixture
def waiting(original, tmp_path):
    """A run of three short epochs that a test may change."""
    return original.copy(tmp_path)


@pytest.fixture(scope="session")
def take_in(cli):
    def run(prepared, *files):
        flags = [word for file in files for word in ("--recording", file)]
        return cli("evaluate", prepared.path, *flags, "--json")

    return run
