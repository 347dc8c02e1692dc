import json
import shutil
import tomllib

import numpy as np
import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

from bench.analysis.tones import fit_tones, square_hz
from bench.base.shipped import SCENARIOS, STATIONS
from bench.engine.plan import check_ceiling
from bench.engine.run_folder import RunFolder
from bench.jobs.conformance import front_end
from bench.jobs.conformance.front_end import Reading, Transfer
from bench.jobs.conformance.plan import plan_conformance
from bench.setup.scenario import load_scenario
from bench.setup.station import load_station

PARAMETERS = "input_ohm input_f noise_uv gain_error_percent cmrr_db crosstalk_db bits clock_ppm"
BUILT = {
    "cyton": (1e9, 1e-9, 0.14, 0.0, 120, -110, 24, 2188),
    "20 pF": (500e6, 20e-12, 0.3, 1.5, 105, -80, 22, -150),
    "16 bits": (47e6, 220e-12, 4.0, -4.0, 86, -55, 16, -8000),
}
BRIDGE_HZ = np.array([0.16, 2.0, 47.0])


def station_file(folder, driver="cyton-serial", channels=8, mains_hz=50, ceiling_v=3.0, **built):
    station = tomllib.loads((STATIONS / "sim.toml").read_text(encoding="utf-8"))
    del station["scope"]
    station["mains_hz"], station["generator"]["ceiling_v"] = mains_hz, ceiling_v
    station["board"]["driver"] = driver
    station["stages"] = [{"name": f"c{n}", "channel": n} for n in range(1, channels + 1)]
    station["simulation"]["front_end"] = built
    path = folder / "station.toml"
    path.write_text(tomli_w.dumps(station), encoding="utf-8")
    return path


def run(cli, folder, *faults, **station):
    flags = [part for fault in faults for part in ("--fault", fault)]
    station = station_file(folder, **station)
    return cli(
        "run", "conformance", "--station", station, "--out", folder / "run", "--json", *flags
    )


def findings(result):
    return {finding["code"]: finding["channels"] for finding in result.json["findings"]}


@pytest.fixture(scope="module")
def runs(cli, tmp_path_factory):
    return {
        name: run(
            cli,
            tmp_path_factory.mktemp("run"),
            **dict(zip(PARAMETERS.split(), values, strict=True)),
        )
        for name, values in BUILT.items()
    }


@pytest.mark.parametrize("name", BUILT)
@pytest.mark.slow
def test_the_front_end_is_recovered_on_every_channel(runs, name):
    ohm, farad, noise_uv, gain_percent, cmrr_db, crosstalk_db, bits, ppm = BUILT[name]
    figures = runs[name].json["conformance"]
    assert figures["clock_ppm"] == pytest.approx(ppm, abs=2)
    assert figures["sample_rate_hz"] == pytest.approx(250 * (1 + ppm / 1e6), abs=0.001)
    for got in [figures, *figures["channels"]]:
        assert got["bounds"] == {}
        assert got["input_resistance_ohm"] == pytest.approx(ohm, rel=0.05)
        assert got["input_capacitance_f"] == pytest.approx(farad, rel=0.05, abs=0)
        assert got["amplifier_noise_uv"] == pytest.approx(noise_uv, rel=0.05)
        assert got["gain_error_percent"] == pytest.approx(gain_percent, rel=0.05, abs=0.05)
        assert got["cmrr_db"] == pytest.approx(cmrr_db, abs=1)
        assert got["crosstalk_db"] == pytest.approx(crosstalk_db, abs=1)
        assert got["resolution_bits"] == bits
        assert got["step_uv"] == pytest.approx(375_000 / 2**bits, rel=0.001)


@pytest.mark.slow
def test_the_cyton_agrees_with_its_data_sheet_and_closed_forms(runs):
    got = runs["cyton"].json["conformance"]
    j_omega = 2j * np.pi * 47
    imbalance = j_omega * 1e-9 / (1 / 10e3 + j_omega * 47e-9)
    assert got["cmrr_imbalanced_db"] == pytest.approx(-20 * np.log10(abs(imbalance)), abs=0.2)
    assert got["input_impedance_10hz_ohm"] == pytest.approx(15.9e6, rel=0.01)
    assert got["input_impedance_50hz_ohm"] == pytest.approx(3.18e6, rel=0.01)
    assert got["response_50hz_percent"] == pytest.approx(82, abs=0.3)
    assert got["response_0p5hz_percent"] == pytest.approx(100.2, abs=0.2)
    # The chip's 0.14 µV, with two resistors of 2.2 kΩ over 65 Hz.
    assert got["noise_rms_uv"] == pytest.approx(np.hypot(0.14, 0.069), rel=0.06)
    assert 6 < got["noise_pp_uv"] / got["noise_rms_uv"] < 9
    assert abs(got["offset_change_percent"]) < 0.1
    assert got["test_signal_gain"] == pytest.approx(1, abs=0.001)
    assert got["test_signal_hz"] == pytest.approx(2.048e6 / 2**21 * 1.002188, rel=0.001)


@pytest.mark.slow
def test_the_cyton_misses_what_its_input_capacitors_spoil(runs):
    everywhere = list(range(1, 9))
    assert runs["cyton"].status == 1
    assert findings(runs["cyton"]) == {"input-impedance": everywhere, "cmrr-imbalance": everywhere}
    assert "input-impedance" not in findings(runs["20 pF"])


@pytest.mark.slow
def test_a_stored_run_is_judged_from_its_captures_alone(cli, runs, tmp_path):
    before = runs["20 pF"].json
    folder = shutil.copytree(before["run_dir"], tmp_path / "copy")
    record = json.loads((folder / "run.json").read_bytes())
    record["station"]["simulation"], record["results"] = {}, None
    (folder / "run.json").write_text(json.dumps(record))
    assert cli("evaluate", folder, "--json").json["conformance"] == before["conformance"]
    report = (folder / "report.html").read_text(encoding="utf-8")
    for text in ("Table 1", "1 GΩ", "(unverified)", "do not show conformity"):
        assert text in report


@pytest.mark.slow
def test_faults_are_named_among_sixteen_channels_in_a_60_hz_room(cli, tmp_path):
    faults = ["dead:channel=11", "railed:channel=2", "crosstalk:channel=3,into=14,db=-30"]
    faults += ["noise:channel=5", "gain:channel=7,percent=-25", "swap:channel=9,with=16"]
    result = run(cli, tmp_path, *faults, driver="cyton-daisy-serial", channels=16, mains_hz=60)
    found, got = findings(result), result.json["conformance"]
    named = {"dead": [11], "railed": [2], "noise": [5], "gain": [7], "test-signal": [7]}
    assert {code: found[code] for code in named} == named
    assert found["crosstalk"] == [9, 14, 16]
    assert found["unmeasured"] == [9, 16]  # their resistors ended up on the other input
    assert found["sample-rate"] == []
    assert got["channels"][13]["crosstalk_db"] == pytest.approx(-30, abs=1)
    assert got["channels"][10]["cmrr_db"] is None
    assert got["cmrr_db"] == pytest.approx(120, abs=1)
    assert got["response_hz"][-1] == 70
    assert got["channels"][0]["response_percent"][-1] is None  # above half of 125 Hz


@pytest.mark.slow
def test_one_gross_fault_is_one_finding(cli, tmp_path):
    faults = ["noise:channel=1,uv=500", "lowpass:channel=2,hz=3", "highpass:channel=3,hz=5"]
    result = run(cli, tmp_path, *faults, channels=4, input_f=5e-12)
    named = [(f["code"], *f["channels"]) for f in result.json["findings"]]
    assert sorted(named) == [("highpass", 3), ("lowpass", 2), ("noise", 1)]
    (noisy,) = (f["message"] for f in result.json["findings"] if f["code"] == "noise")
    assert "CMRR, balanced" in noisy
    assert "e+0" not in noisy
    assert sum("channel 1" in note for note in result.json["notes"]) == 1


@pytest.mark.slow
def test_a_wrong_divider_is_the_benchs_and_a_channels_own_gain_is_not(cli, tmp_path):
    faults = ["divider:percent=30", "gain:channel=3,percent=10"]
    result = run(cli, tmp_path, *faults, channels=3, input_f=5e-12)
    named = {(f["code"], f["side"], *f["channels"]) for f in result.json["findings"]}
    own = {("gain", "device", 3), ("test-signal", "device", 3)}
    assert named == {("divider", "bench", 1, 2), *own}


@pytest.mark.slow
def test_an_imbalance_that_the_probe_took_on_trust_does_not_pass_if_it_was_left_out(cli, tmp_path):
    path = station_file(tmp_path, channels=2, input_f=100e-12)  # 71 dB with the network in
    station = tomllib.loads(path.read_text(encoding="utf-8"))
    station["board"]["input_f"] = 2e-12
    path.write_text(tomli_w.dumps(station), encoding="utf-8")
    flags = "--fault", "not-rewired:change=5", "--out", tmp_path / "run", "--json"
    result = cli("run", "conformance", "--station", path, *flags)
    assert (result.status, findings(result)) == (1, {"unmeasured": [1, 2]})
    assert result.json["conformance"]["cmrr_imbalanced_db"] is None


@pytest.mark.slow
def test_what_a_quiet_coarse_converter_hides_is_a_true_bound(cli, tmp_path):
    result = run(cli, tmp_path, channels=2, ceiling_v=1.0, bits=16)
    got = result.json["conformance"]
    assert got["bounds"]["cmrr_db"] == "at least"
    assert 95 < got["cmrr_db"] < 120
    assert got["bounds"]["crosstalk_db"] == got["bounds"]["amplifier_noise_uv"] == "at most"
    assert -110 < got["crosstalk_db"] < -60
    assert got["noise_rms_uv"] >= 5.72 / np.sqrt(12)
    assert findings(result)["unmeasured"] == [1, 2]
    assert any("ceiling of 1 V" in note for note in result.json["notes"])


@pytest.mark.slow
def test_no_signal_anywhere_is_an_error_of_the_bench(cli, runs, tmp_path):
    folder = RunFolder.open(shutil.copytree(runs["cyton"].json["run_dir"], tmp_path / "copy"))
    for index, (entry, capture) in enumerate(folder.captures()):
        if entry.kind == "response":
            heard = capture.received.microvolts
            heard[:] = np.random.default_rng(1).normal(0, 0.14, heard.shape)
            folder.save_capture(index, capture)
    result = cli("evaluate", folder.path, "--json")
    assert (result.status, result.json["verdict"]) == (3, "error")
    assert "not found on any board channel" in result.stderr


def test_a_mistyped_setting_is_refused_before_the_run(cli, tmp_path):
    text = (SCENARIOS / "conformance.toml").read_text(encoding="utf-8")
    scenario = tmp_path / "mine.toml"
    scenario.write_text(text.replace("bridge_ohm", "bridge_ohms"), encoding="utf-8")
    result = cli("run", scenario, "--out", tmp_path / "run")
    assert result.status == 2
    assert "bridge_ohms" in result.stderr
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(("ceiling_v", "mains_hz"), [(3.0, 50), (3.0, 60), (0.05, 50)])
def test_the_plan_keeps_under_the_ceiling_and_off_the_mains(tmp_path, ceiling_v, mains_hz):
    station = load_station(station_file(tmp_path, ceiling_v=ceiling_v, mains_hz=mains_hz))
    plan = plan_conformance(load_scenario("conformance"), station)
    check_ceiling(plan.steps, station)
    assert bool(plan.notes) == (ceiling_v < 3)
    assert len({repr(step.wiring) for step in plan.steps}) == 9
    for signal in (step.signal_uv for step in plan.steps):
        spectrum = np.abs(np.fft.rfft(signal * np.hanning(len(signal))))
        near = np.abs(np.fft.rfftfreq(len(signal), 1 / 250) - mains_hz) < 2
        assert spectrum[near].max() <= 1e-3 * spectrum.max()


def bridge(ohm, farad):
    load = 10e6 * (1 / ohm + 2j * np.pi * BRIDGE_HZ * farad)
    return Transfer(load / (1 + load), np.full(3, 1e-6))


@given(st.floats(7, 9.3), st.floats(-10.7, -8.7))
def test_the_bridge_formula_inverts_the_circuit(log_ohm, log_farad):
    ohm, farad = 10**log_ohm, 10**log_farad
    resistance, capacitance = front_end.input_network(bridge(ohm, farad), BRIDGE_HZ, 10e6, 0.0)
    assert resistance == Reading(pytest.approx(ohm, rel=1e-6))
    assert capacitance.is_bound or capacitance.value == pytest.approx(farad, rel=1e-6, abs=0)
    assert capacitance.value > 0.999 * farad


def test_a_resistance_hidden_behind_the_capacitor_is_a_bound_but_the_impedance_is_not():
    resistance, capacitance = front_end.input_network(bridge(1e12, 1e-9), BRIDGE_HZ, 10e6, 0.0)
    assert resistance.is_bound
    assert 1e9 < resistance.value < 1e12
    assert front_end.input_impedance(resistance, capacitance, 10) == Reading(
        pytest.approx(15.915e6, 1e-3)
    )


@pytest.mark.parametrize("phase", np.linspace(0, 6, 7))
def test_crosstalk_is_told_from_a_larger_common_mode_leak_or_else_bounded(phase):
    starts = np.exp(1j * np.array([0.3, 2.0, 5.1]))
    leak, errors = 1e-4 * np.exp(1j * phase), np.full(3, 1e-8)

    def read(*shares):
        heard = Transfer((leak + 0.5 * np.array(shares)) * starts, errors)
        return front_end.crosstalk(front_end.carried_shares(heard, 0.5 * starts, 1e-4))

    assert read(1e-5, 0, 1e-5) == Reading(pytest.approx(1e-5, rel=0.01))
    everywhere = read(1e-5, 1e-5, 1e-5)
    assert everywhere.is_bound
    assert everywhere.value > 1e-5


def test_tones_are_fitted_through_gaps_hum_and_a_clock_that_has_drifted():
    rng = np.random.default_rng(1)
    time_s = np.arange(5000) / 250.1
    clean = 50 * np.cos(2 * np.pi * 47 * time_s + 1) + 8 * np.cos(2 * np.pi * 0.5 * time_s)
    rows = clean + 30 * np.sin(2 * np.pi * 50.05 * time_s) + time_s + rng.normal(size=(40, 5000))
    rows[:, 700:800] = np.nan
    tones = fit_tones(rows, 250.0, [0.5, 47.0], 50.0)
    assert tones.rate_hz == pytest.approx(250.1, abs=1e-4)
    assert np.mean(tones.phasors_uv, axis=0) == pytest.approx([8, 50 * np.exp(1j)], abs=0.03)
    assert np.mean(tones.errors_uv) == pytest.approx(np.sqrt(2 / 4900), rel=0.1)


def test_band_noise_leaves_out_drift_and_what_is_above_the_band():
    time_s = np.arange(3000) / 250
    row = np.sin(2 * np.pi * 11 * time_s) + 5 * np.hanning(3000) * np.sin(2 * np.pi * 80 * time_s)
    noise = [r.value for r in front_end.band_noise(row + 100 * time_s, 250, (0.5, 50))]
    assert noise == pytest.approx((np.sqrt(0.5), 2), rel=0.05)


def test_a_square_wave_needs_a_whole_period():
    wave = np.clip(50 * np.sin(2 * np.pi * 0.977 * np.arange(1500) / 250), -1, 1)
    assert square_hz(wave, 250) == pytest.approx(0.977, rel=1e-4)
    assert np.isnan(square_hz(wave[:200], 250))
