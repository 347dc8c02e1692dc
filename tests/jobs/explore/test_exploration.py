import json
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import pytest
import tomli_w

import eegbench
from bench.jobs.explore.trial import Trial

INPUT_OHM = "simulation.front_end.input_ohm"


def verdicts(result):
    return [point["verdict"] for point in result.points]


def numbers(measurements):
    return {(m["stage"], m["metric"]): m["mean"] for m in measurements}


def test_the_crossing_is_where_a_divider_loses_three_percent(explore):
    result = explore(f"{INPUT_OHM}=1G,28M,36M,10M")
    assert verdicts(result) == ["pass", "fail", "pass", "fail"]
    assert result.pass_share == pytest.approx(0.5)
    assert result.pass_share_ci95 is None
    [crossing] = result.crossings
    least_gain = 0.97 - (1 - 1e9 / (1e9 + 1e6))  # the limit follows the nominal 1 GΩ
    assert crossing["value"] == pytest.approx(1e6 * least_gain / (1 - least_gain), rel=0.04)
    assert (crossing["passes_at"], crossing["fails_at"]) == pytest.approx((36e6, 28e6))
    assert "36 MΩ" in crossing["message"]
    assert "dry.gain" in crossing["message"]
    assert list(result.table()["verdict"]) == verdicts(result)


def test_a_point_has_a_runs_numbers_but_the_nominal_limits(
    explore, gain_scenario, resistive_station
):
    [point] = explore({INPUT_OHM: [10e6]}).points
    resistive_station["simulation"]["front_end"]["input_ohm"] = 10e6
    run = eegbench.run_scenario(gain_scenario, station=resistive_station).to_dict()
    assert (run["verdict"], point["verdict"]) == ("pass", "fail")
    assert numbers(point["measurements"]) == pytest.approx(numbers(run["measurements"]), rel=1e-9)


@pytest.mark.slow
def test_limits_follow_a_declared_filter_but_not_one_that_is_only_built(explore):
    assert verdicts(explore("board.lowpass_hz=8")) == ["pass"]
    assert verdicts(explore("simulation.front_end.lowpass_hz=8")) == ["fail"]


def test_a_point_that_cannot_be_judged_is_told_and_does_not_pass(explore):
    result = explore(["board.highpass_hz=0.01,200", "board.lowpass_hz=100"])
    assert verdicts(result) == ["pass", "error"]
    assert result.pass_share == pytest.approx(0.5)
    assert "must be below lowpass_hz" in result.errors[0]
    assert not result.crossings
    unheard = explore("simulation.front_end.noise_uv=5000")
    assert verdicts(unheard) == ["error"]
    assert "not found" in unheard.errors[0]


@pytest.mark.slow
def test_a_models_warnings_follow_it(explore, resistive_station):
    resistive_station["electrodes"]["resistor"]["warnings"] = ["It misses by 35 %."]
    result = explore("board.gain=24")
    assert "misses by 35 %" in str(result.blocks())
    assert "misses by 35 %" in str(result.to_dict()["notes"])


def test_it_resumes_with_the_same_points_unless_an_input_has_changed(
    explore, resistive_station, monkeypatch
):
    station = Path("station.toml")
    station.write_text(tomli_w.dumps(resistive_station))
    asked = {"vary": f"{INPUT_OHM}=30M~20%", "runs": 3, "station": station}
    whole = explore(**asked)

    def interrupt(done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        explore(**asked, out="cut", progress=interrupt)
    with Path("cut/readings.jsonl").open("a") as file:
        file.write('\npoint-3 {"verdict": "pass", "measurem')
    for changed in {"seed": 7}, {"runs": 4}, {"faults": "gain:channel=1"}:
        with pytest.raises(eegbench.InputError, match="another exploration"):
            explore(**asked | changed, out="cut")
    station.write_text(tomli_w.dumps(resistive_station | {"mains_hz": 60}))
    with pytest.raises(eegbench.InputError, match=r"station\.toml.*has changed"):
        eegbench.explore(resume="cut")
    station.write_text(tomli_w.dumps(resistive_station))

    done, call = [], Trial.__call__
    monkeypatch.setattr(Trial, "__call__", lambda trial: done.append(trial) or call(trial))
    assert eegbench.explore(resume="cut").points == whole.points
    assert len(done) == 1


@pytest.mark.slow
def test_half_of_the_gains_within_six_percent_are_within_three(explore):
    result = explore("board.gain=~6%", runs=60)
    for point in result.points:
        error = abs(point["values"]["board.gain"] / 24 - 1)
        if abs(error - 0.03) > 0.003:
            assert point["verdict"] == ("pass" if error < 0.03 else "fail")
    low, high = result.pass_share_ci95
    assert low < 0.5 < high < low + 0.3
    crossed = [crossing["value"] / 24 for crossing in result.crossings]
    assert crossed == pytest.approx([0.97, 1.03], abs=0.003)


@pytest.mark.slow
def test_a_grid_with_a_tolerance_gives_a_share_for_each_value(explore):
    result = explore([f"{INPUT_OHM}=1G,5M", "electrodes.resistor.re_ohm=~30%"], runs=4).to_dict()
    assert [share["pass_share"] for share in result["shares"]] == pytest.approx([1, 0])
    assert result["shares"][0]["pass_share_ci95"] == pytest.approx([0.025**0.25, 1])
    assert result["crossings"][0]["fails_at"] == pytest.approx(5e6)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["threads", "processes"])
def test_an_executor_gives_the_same_points(explore, kind):
    pool = ThreadPoolExecutor(2)
    if kind == "processes":
        pool = ProcessPoolExecutor(1, get_context("spawn"))
    with pool:
        vary = f"{INPUT_OHM}=1G,20M,10M"
        for point, own in zip(
            explore(vary, executor=pool).points, explore(vary).points, strict=True
        ):
            assert point["verdict"] == own["verdict"]
            assert numbers(point["measurements"]) == pytest.approx(numbers(own["measurements"]))


@pytest.mark.slow
def test_a_netlists_capacitor_is_varied_and_a_changed_netlist_is_refused(tmp_path, ngspice):
    shipped = Path(eegbench.read_station("design-dc")["simulation"]["front_end"]["netlist"])
    for name in ("design-dc.toml", "design-dc.cir", "design-parts.lib"):
        shutil.copy(shipped.with_name(name), tmp_path)
    station, out = tmp_path / "design-dc.toml", tmp_path / "out"
    result = eegbench.explore(station=station, vary="netlist.CIN=100pF,22n", epochs=1, out=out)
    assert verdicts(result) == ["pass", "fail"]
    assert "Metrics against netlist.CIN" in (out / "report.html").read_text()
    netlist = tmp_path / "design-dc.cir"
    netlist.write_text(netlist.read_text().replace("4.7k", "5.6k"))
    with pytest.raises(eegbench.InputError, match="has changed"):
        eegbench.explore(resume=out)


def living_members(group):
    listing = subprocess.run(["ps", "-A", "-o", "pgid=,stat="], capture_output=True, text=True)
    rows = map(str.split, listing.stdout.splitlines())
    return [state for own, state in rows if int(own) == group and not state.startswith("Z")]


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt" or not shutil.which("ps"), reason="needs process groups")
@pytest.mark.parametrize("ending", ["SIGINT", "SIGKILL"])
def test_the_command_leaves_no_process_and_resumes(
    tmp_path, gain_scenario, resistive_station, ending
):
    for name, content in ("scenario", gain_scenario), ("station", resistive_station):
        (tmp_path / f"{name}.toml").write_text(tomli_w.dumps(content))
    command, out = [sys.executable, "-m", "bench", "explore", "--json"], tmp_path / "out"
    flags = ["--station", tmp_path / "station.toml", "--vary", "board.gain=~1%", "--runs", "30"]
    with subprocess.Popen(
        [*command, tmp_path / "scenario.toml", *flags, "--out", out],
        start_new_session=True,
        stdout=subprocess.DEVNULL,
        env=os.environ | {"TMPDIR": str(tmp_path)},
    ) as process:
        readings = out / "readings.jsonl"
        while not (readings.exists() and b"point-" in readings.read_bytes()):
            assert process.poll() is None
            time.sleep(0.02)
        process.send_signal(getattr(signal, ending))
    assert process.returncode == {"SIGINT": 130, "SIGKILL": -9}[ending]
    deadline_s = time.monotonic() + (60 if ending == "SIGKILL" else 0)
    while living_members(process.pid):
        assert time.monotonic() < deadline_s
        time.sleep(0.1)
    resumed = subprocess.run([*command, "--resume", out], capture_output=True, check=True)
    assert [point["verdict"] for point in json.loads(resumed.stdout)["points"]] == ["pass"] * 30
    assert b"30 of 30" in resumed.stderr
