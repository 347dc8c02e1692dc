"""Runs on the generators whose single-shot playback no source confirms."""

import pytest

slow = pytest.mark.slow


@pytest.fixture
def run(cli, quick_station, short_scenario, without_plots, tmp_path):
    def play(driver, *faults, scope=False, epochs=1):
        def change(station):
            station["generator"]["driver"] = driver
            if not scope:
                del station["scope"]

        def without_the_scope(scenario):
            limits = scenario["limits"]
            scenario["limits"] = [limit for limit in limits if limit.get("kind") != "generator"]

        scenario = short_scenario() if scope else short_scenario(without_the_scope)
        flags = [f"--fault={fault}" for fault in faults]
        station = ["--station", quick_station(change), "--epochs", epochs]
        return cli("run", scenario, *station, "--out", tmp_path / "run", "--json", *flags)

    return play


@pytest.mark.parametrize(
    ("driver", "fault", "said"),
    [
        ("sdg2000x", "generator-loops", "without waiting for its trigger"),
        pytest.param("dg1000z", "generator-loops", "without waiting", marks=slow),
        pytest.param("sdg2000x", "generator-repeats", "after the waveform's end", marks=slow),
        pytest.param("sdg2000x", "generator-waits", "a trigger does not start it", marks=slow),
        pytest.param("dg1000z", "generator-stops:seconds=4", "only a part", marks=slow),
    ],
)
def test_wrong_playback_is_the_benchs_error_even_on_a_faulty_device(run, driver, fault, said):
    result = run(driver, fault, "dead:channel=1", "noise:channel=2,uv=300", "packet-loss")
    assert (result.status, result.json["verdict"]) == (3, "error")
    assert said in result.json["error"]
    assert not result.json.get("findings")


@slow
@pytest.mark.parametrize("driver", ["dg1000z", "sdg2000x"])
def test_a_sound_generator_passes_and_loses_little(run, driver):
    result = run(driver, scope=True)
    assert (result.status, result.json["stages"][0]["name"]) == (0, "generator")
    assert result.json["stages"][0]["snr_db"]["mean"] > 50
    assert "could not test" not in " ".join(result.json["notes"])


@slow
@pytest.mark.parametrize(
    ("fault", "code"),
    [
        ("noise:channel=all,uv=10", "noise"),
        ("railed:channel=all", "railed"),
        ("packet-loss:percent=30", "packet-loss"),
        ("packet-loss:burst=100,at=3", "packet-loss"),  # during the test itself
    ],
)
def test_a_faulty_device_is_not_taken_for_the_generator(run, fault, code):
    result = run("dg1000z", fault)
    assert result.status == 1
    assert code in [finding["code"] for finding in result.json["findings"]]


@slow
def test_a_run_that_could_not_test_says_so(run):
    result = run("sdg2000x", "dead:channel=all", scope=True)
    assert "This run could not test that" in " ".join(result.json["notes"])


@slow
def test_the_tests_waveform_is_no_epoch(run):
    result = run("dg1000z", "gain:channel=1,percent=20,epochs=2", epochs=3)
    assert [finding["epochs"] for finding in result.json["findings"]] == [[2]]
