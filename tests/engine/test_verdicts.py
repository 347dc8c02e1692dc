"""Whole simulated runs: a healthy bench unlike ours passes, and a worse one never does better."""

import json

import numpy as np
import pytest

from bench import InputError, run_scenario

pytestmark = pytest.mark.usefixtures("without_plots")


@pytest.fixture(scope="module")
def run(quick_station, short_scenario, tmp_path_factory, without_plots):
    def start(*faults, station=lambda s: None, scenario=None, **options):
        def without_scope(table):
            del table["scope"]
            station(table)

        return run_scenario(
            scenario or short_scenario(),
            station=quick_station(without_scope),
            faults=faults,
            out=tmp_path_factory.mktemp("run"),
            **options,
        )

    return start


def named(findings):
    return sorted((f["code"], *f["channels"], tuple(f["epochs"])) for f in findings)


def rename(station):
    for stage in station["stages"]:
        stage["name"] = f"input {stage['channel']}"


def test_faults_in_some_epochs_are_named_by_limits_and_by_diff(cli, run):
    healthy = run(station=rename)
    faulty = run(
        "noise:channel=1,uv=2,epochs=2",
        "dead:channel=3,epochs=1-2",
        "noise:channel=5,uv=2,epochs=1+3",
        "railed:channel=8,epochs=3",
        station=rename,
    )
    wanted = [("dead", 3, (1, 2)), ("noise", 1, (2,)), ("noise", 5, (1, 3)), ("railed", 8, (3,))]
    assert (healthy.verdict, faulty.verdict) == ("pass", "fail")
    difference = cli("diff", healthy.run_dir, faulty.run_dir, "--json")
    assert difference.status == 1
    for findings in faulty.to_dict()["findings"], difference.json["findings"]:
        assert named(findings) == wanted
        assert all("intermittent" in finding["message"] for finding in findings)


@pytest.mark.slow
def test_without_limits_nothing_says_pass_and_a_dead_channel_fails(
    cli, short_scenario, quick_station, tmp_path
):
    scenario = short_scenario(lambda s: s.update(limits=[], epochs=1))
    command = ("run", scenario, "--station", quick_station(lambda s: s.pop("scope")), "--json")
    result = cli(*command, "--out", tmp_path / "a", "--junit", tmp_path / "j.xml")
    assert (result.status, result.json["checks"]) == (0, [])
    for text in result.stderr, (tmp_path / "a" / "report.html").read_text(encoding="utf-8"):
        assert "NOT CHECKED" in text
        assert "PASS" not in text
    assert "<skipped" in (tmp_path / "j.xml").read_text(encoding="utf-8")
    faults = ("--fault", "dead:channel=2", "--fault", "railed:channel=4")
    result = cli(*command, *faults, "--out", tmp_path / "b")
    assert result.status == 1
    assert named(result.json["findings"]) == [("dead", 2, ()), ("railed", 4, ())]


@pytest.mark.parametrize("chosen", [{"stages": ["divider", "wet-*"]}, {"kind": "generator"}])
def test_limits_that_all_match_no_stage_are_bad_input(run, short_scenario, chosen):
    scenario = short_scenario(lambda s: s.update(limits=[{"metric": "gain", "min": 0.9, **chosen}]))
    with pytest.raises(InputError, match="none of its limits applies"):
        run(station=rename, scenario=scenario)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("dead:channel=1,epochs=0", "counting from 1"),
        ("dead:channel=1,epochs=3-2", "counting from 1"),
        ("clock:epochs=1", "takes no epochs"),
        ("dead:channel=1,epochs=4", "plays only 3"),
    ],
)
def test_epochs_that_cannot_have_the_fault_are_refused(run, fault, message):
    with pytest.raises(InputError, match=message):
        run(fault)


@pytest.mark.slow
@pytest.mark.parametrize("board", [{"driver": "cyton-daisy-serial"}, {"gain": 1}], ids=json.dumps)
def test_another_healthy_board_passes_and_still_shows_faults(run, board):
    def change(station):
        station["board"].update(board)

    run(station=change).assert_passed()
    options = {"station": change, "scenario": "regression", "epochs": 1}
    baseline = run(**options)
    baseline.assert_passed()
    run(seed=2, baseline=baseline.run_dir, **options).assert_passed()
    faults = ("gain:channel=1,percent=2", "noise:channel=2,uv=3", "lowpass:channel=4,hz=30")
    findings = run(*faults, **options).to_dict()["findings"]
    assert named(findings) == [("gain", 1, ()), ("lowpass", 4, ()), ("noise", 2, ())]


@pytest.mark.slow
def test_regression_names_what_comes_and_goes_beside_what_is_steady(run):
    faults = (
        "resolution:channel=6,bits=2,epochs=2",
        "noise:channel=5,uv=2,epochs=1",
        "gain:channel=5,percent=2",
    )
    findings = run(*faults, scenario="regression", epochs=2).to_dict()["findings"]
    assert named(findings) == [("gain", 5, ()), ("noise", 5, (1,)), ("resolution", 6, (2,))]


@pytest.mark.slow
def test_real_eeg_that_is_mostly_interference_is_no_fault_of_the_board(run, samples):
    run(scenario="neonatal", eeg=samples / "neonatal", channel="Cz").assert_passed()


@pytest.mark.slow
def test_conformance_tells_a_boards_settings_from_a_fault(run):
    def daisy_at_gain_1(station):
        station["board"].update(driver="cyton-daisy-serial", gain=1)

    result = run("noise:channel=2,uv=5", station=daisy_at_gain_1, scenario="conformance")
    excused = {(f.code, f.channels) for f in result.findings if "nothing is broken" in f.message}
    assert {code for code, _ in excused} == {"sample-rate", "lowpass", "resolution", "noise"}
    assert ("noise", (1, 3, 4, 5, 6, 7, 8)) in excused
    assert ("noise", (2,)) in {(f.code, f.channels) for f in result.findings} - excused


# Each fault on its own channel, from too small to see to huge.
SIZES = {
    "gain:channel=1,percent={}": (0.1, 2, 10, 1000),
    "noise:channel=2,uv={}": (0.01, 0.3, 3, 1e5),
    "lowpass:channel=3,hz={}": (1e4, 60, 10, 1),
    "highpass:channel=4,hz={}": (0.01, 0.1, 2, 100),
    "contact:channel=5,factor={}": (1.01, 3, 30, 1e6),
    "distortion:channel=6,percent={}": (0.01, 1, 20, 100),
    "resolution:channel=7,bits={}": (1, 4, 9, 23),
    "gain:channel=8,percent=-{}": (0.1, 2, 50, 100),
}


@pytest.mark.slow
def test_a_larger_or_more_frequent_fault_never_gets_a_better_verdict(run):
    baseline = run(seed=5)
    shares = ("2", "1-2", "1-3")
    failed = np.zeros((4, len(shares), 2, len(SIZES)), bool)
    for size, share in np.ndindex(failed.shape[:2]):
        faults = [f"{f.format(sizes[size])},epochs={shares[share]}" for f, sizes in SIZES.items()]
        result = run(*faults, seed=6, baseline=baseline.run_dir)
        stages = [stage["name"] for stage in result.to_dict()["stages"]]
        for check in result.checks:
            if check.verdict == "fail" and check.stage:
                failed[size, share, int(check.against_baseline), stages.index(check.stage)] = True
        assert result.verdict == "fail" or size == 0
    assert not np.any(failed[0, :, 0])
    assert np.all(failed[-1])
    for axis in 0, 1:
        assert np.all(np.diff(failed.astype(int), axis=axis) >= 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    "fault",
    [
        "polarity:channel=1,epochs=2",
        "divider:percent=1000,epochs=2",
        "divider:percent=-90",
        "crosstalk:channel=1,into=2,db=0,epochs=3",
        "railed:channel=all,epochs=1",
        "noise:channel=all,uv=2",
        "clock:ppm=20000",
        "packet-loss:percent=30",
    ],
)
def test_a_huge_fault_of_the_whole_board_fails(run, fault):
    assert run(fault, station=rename).verdict == "fail"


@pytest.mark.slow
@pytest.mark.parametrize(("corner_hz", "order"), [(0.5, 1), (2, 2)])
def test_a_declared_high_pass_is_no_fault(short_scenario, tmp_path, corner_hz, order):
    station = tmp_path / "design.toml"
    board = f'driver = "design"\nhighpass_hz = {corner_hz}\nhighpass_order = {order}'
    station.write_text(f"mains_hz = 50\n[board]\n{board}\n", encoding="utf-8")
    faults = ["gain:channel=2,percent=20,epochs=3", "polarity:channel=4"]
    result = run_scenario(short_scenario(), station=station, faults=faults, out=tmp_path / "run")
    assert [(f.channels, f.epochs) for f in result.findings] == [((2,), (3,)), ((4,), ())]


@pytest.mark.slow
def test_a_boards_own_filters_are_not_taken_for_poor_contacts(tmp_path):
    station = tmp_path / "design.toml"
    board = 'driver = "design"\nhighpass_hz = 2\nhighpass_order = 2\nlowpass_hz = 35\nnotch_hz = 50'
    station.write_text(f"mains_hz = 50\n[board]\n{board}\n", encoding="utf-8")
    fault = "contact:channel=5,factor=3"
    result = run_scenario("regression", station=station, faults=fault, epochs=1, out=tmp_path / "r")
    assert [(f.code, f.channels) for f in result.findings] == [("contact", (5,))]


@pytest.mark.slow
def test_a_generator_that_stops_early_is_not_called_a_noisy_device(run):
    result = run("generator-stops:seconds=25", scenario="neonatal", epochs=1)
    assert [(finding.code, finding.side) for finding in result.findings] == [("generator", "bench")]


@pytest.mark.slow
def test_steps_that_flatten_quiet_eeg_are_not_called_a_stopped_generator(run):
    result = run("resolution:channel=all,bits=12", scenario="neonatal", epochs=1)
    assert [finding.code for finding in result.findings] == ["resolution"]
