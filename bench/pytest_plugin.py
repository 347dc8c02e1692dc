"""The `--station` option and the `eegbench` fixture, for users' own test suites."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

from bench.base import shipped

if TYPE_CHECKING:
    from bench.api.run_result import Result

__all__ = ["Bench"]

_WAIT_FOR_STATION_S = 3600.0  # under pytest-xdist, tests queue for the one real bench


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("eegbench")
    group.addoption(
        "--station",
        metavar="NAME|FILE",
        help="The station that eegbench runs on. Default: each scenario's simulated one.",
    )
    group.addoption(
        "--eegbench-out", metavar="DIR", help="Keep the runs here. Default: a temporary folder."
    )


@dataclass(frozen=True)
class Bench:
    """Runs scenarios on the station that pytest was given."""

    station: str | None
    _new_folder: Callable[[], Path]

    def run(
        self, scenario: str | Path | Mapping[str, Any] = "regression", **options: Any
    ) -> Result:
        """Takes the options of `run_scenario`. With faults it skips where none can be planted."""
        from bench.api import run_scenario
        from bench.setup.station import load_station

        options = {"station": self.station, "wait_for_station_s": _WAIT_FOR_STATION_S} | options
        station = options["station"]
        if options.get("faults") and station and not load_station(station).simulation:
            pytest.skip("faults can be planted only in a simulated station")
        out = options.pop("out", None) or self._new_folder()
        result: Result = run_scenario(scenario, out=out, **options)
        return result


@pytest.fixture(scope="session")
def eegbench(pytestconfig: pytest.Config, tmp_path_factory: pytest.TempPathFactory) -> Bench:
    """The bench: `eegbench.run("regression").assert_passed()`."""
    from bench.base.storage import claim_folder

    # Tests may change the working folder.
    started_in = pytestconfig.invocation_params.dir
    station, kept = pytestconfig.getoption("--station"), pytestconfig.getoption("--eegbench-out")
    if station and not shipped.is_shipped(station, shipped.STATIONS):
        station = str(started_in / station)
    parent = started_in / kept if kept else tmp_path_factory.mktemp("eegbench")

    def new_folder() -> Path:
        test = re.sub(r".*::| \(\w+\)$", "", os.environ.get("PYTEST_CURRENT_TEST", "run"))
        return claim_folder(None, parent, test)

    return Bench(station, new_folder)
