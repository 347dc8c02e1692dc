import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from bench.cli.sim import served
from bench.setup.rig import open_rig
from bench.setup.station import load_station
from instruments.wiring import Wiring

SCENARIO = """
epochs = 1
stimulus = { epoch_s = 4 }
limits = [{ metric = "gain", min = 0.97, max = 1.03 }]
"""


@pytest.mark.skipif(os.name == "nt", reason="needs a pseudo-terminal and SIGTERM")
@pytest.mark.slow
def test_a_scenario_runs_against_the_served_bench_in_real_time(cli, tmp_path):
    command = [sys.executable, "-m", "bench", "sim", "--fault", "gain:channel=3,percent=10"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            ready = json.loads(server.stdout.readline())
            station = load_station(ready["station"])
            for role in ("generator", "scope", "lcr", "board"):
                assert getattr(station, role).address == ready[role]
            assert (station.simulation, station.board.driver) == (None, "cyton")
            with open_rig(station, []) as rig:  # as a killed run would leave it
                rig.fixture.rewire(Wiring("direct", driven=(2,)))
            (tmp_path / "short.toml").write_text(SCENARIO)
            text = Path(ready["station"]).read_text(encoding="utf-8")
            assert "simulated = true" in text  # without it, the serial numbers must tell
            (tmp_path / "own.toml").write_text(text.replace("simulated = true", ""), "utf-8")
            arguments = ["--station", tmp_path / "own.toml", "--out", tmp_path / "run", "--json"]
            result = cli("run", tmp_path / "short.toml", *arguments)
        finally:
            server.send_signal(signal.SIGTERM)
        assert (server.stdout.read(), server.wait(10)) == ("", 0)
    assert not Path(ready["station"]).parent.exists()

    assert (result.status, result.json["simulated"], result.json["lost_samples"]) == (1, True, 0)
    stages = {stage["name"]: stage for stage in result.json["stages"]}
    assert stages["divider"]["correlation"]["mean"] > 0.99
    assert stages["divider"]["gain"]["mean"] == pytest.approx(1.0, abs=0.01)
    assert stages["wet-frontal"]["gain"]["mean"] == pytest.approx(1.1, abs=0.01)


def test_a_real_station_is_served_as_its_twin_and_swept_unattended(cli, tmp_path):
    cli("init", tmp_path / "lab.toml", "--mains", 60, "--visa-library", "@ivi")
    with served(load_station(tmp_path / "lab.toml"), 0, []) as ready:
        station = load_station(ready["station"])
        assert (station.name, station.mains_hz, station.simulated) == ("lab-served", 60, True)
        where = ["--station", ready["station"], "--out", tmp_path / "sweeps", "--json"]
        quick = ["--points", 6, "--repeats", 1, "--no-correction"]
        result = cli("sweep", "--electrode", "wet-frontal", *where, *quick)
    assert result.json["fits"][0]["impedance_31hz_ohm"] == pytest.approx(8.2e3, rel=0.02)  # Table 2


@pytest.mark.parametrize("arguments", [["--fault", "gain:channel=9"], ["--station", "absent"]])
def test_bad_input_serves_nothing(cli, arguments):
    result = cli("sim", "--json", *arguments)
    assert (result.status, result.json["verdict"]) == (2, "error")
