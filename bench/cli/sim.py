"""eegbench sim"""

from __future__ import annotations

import json
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from bench.base.errors import InputError
from bench.cli import options
from bench.cli.output import command

if TYPE_CHECKING:
    from bench.setup.station import Station


def main(
    seed: options.Seed = None,
    fault: options.Faults = None,
    station: options.StationName = None,
    as_json: options.Json = False,
    debug: options.Debug = False,
) -> None:
    """Serve the simulated instruments in real time until Ctrl-C."""
    with command(as_json, debug) as output:
        from bench.setup.station import load_station

        with served(load_station(station or "sim"), seed or 0, fault or ()) as ready:
            hint = f"eegbench doctor --station {ready['station']}"
            print(f"Serving a simulated bench until Ctrl-C. Try: {hint}", file=sys.stderr)
            with suppress(KeyboardInterrupt):  # the usual end, so no failure
                output.document(ready)
                if not as_json:
                    print(json.dumps(ready), flush=True)
                while True:
                    time.sleep(3600)


@contextmanager
def served(station: Station, seed: int, faults: Sequence[str]) -> Iterator[dict[str, str]]:
    """Each role's address, and under `station` a file that lasts as long as they do."""
    from bench.base.toml_file import write_toml
    from bench.setup.simulated_rig import bench_spec
    from instruments.sim.bench import SimulatedBench
    from instruments.sim.wire.fixture_server import serve_fixture

    if station.design:
        raise InputError(
            f"station {station.name}: a design has no wire to serve. Give it to `eegbench run`."
        )
    station = station if station.simulation else _twin(station)
    with (
        SimulatedBench(bench_spec(station, seed, faults), real_time=True) as bench,
        serve_fixture(bench.fixture) as fixture,
        TemporaryDirectory(prefix="eegbench-sim-") as folder,
    ):
        path = Path(folder) / "station.toml"
        pointed = _pointed_at(station, bench.addresses, fixture)
        write_toml(path, pointed.model_dump())
        yield {**bench.addresses, "fixture": pointed.fixture.address, "station": str(path)}


def _twin(station: Station) -> Station:
    """A real station as simulated, where the scope's cables are in their default places."""
    from bench.setup.simulation import Simulation

    scope = station.scope and station.scope.model_copy(update={"options": {}})
    return station.model_copy(update={"simulation": Simulation(), "scope": scope})


def _pointed_at(station: Station, addresses: Mapping[str, str], fixture: str) -> Station:
    from bench.setup.fixture import FixtureDevice
    from bench.setup.simulated_rig import served_at

    devices = {
        role: served_at(device, address)
        for role, address in addresses.items()
        if role != "fixture" and (device := getattr(station, role))
    }
    # Nobody can reach a served bench's leads, so what is left to hands is done for them.
    switch = FixtureDevice(driver="remote", address=fixture)
    if "fixture" in addresses and station.fixture.otherwise == "refuse":
        switch = station.fixture.model_copy(update={"address": addresses["fixture"]})
    return station.model_copy(
        update={
            **devices,
            "name": f"{station.name}-served",
            "fixture": switch,
            "visa_library": "@py",
            "simulated": True,
            "simulation": None,
        }
    )
