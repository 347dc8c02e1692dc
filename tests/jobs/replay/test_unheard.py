"""A fault that hides the stimulus on every channel is the device's, and a loose lead is not."""

import shutil

import numpy as np
import pytest

from bench.engine.run_folder import RunFolder


@pytest.fixture(scope="module")
def run(cli, quick_station, short_scenario, without_plots, tmp_path_factory):
    def two_stages(station):
        del station["scope"]
        station["mains_hz"] = 60
        station["stages"] = [
            {"name": "lead", "channel": 5},
            {"name": "dry", "channel": 2, "electrode": "sahara-frontal"},
        ]

    files = short_scenario(lambda s: s.update(epochs=2)), "--station", quick_station(two_stages)

    def with_faults(*faults):
        planted = [word for fault in faults for word in ("--fault", fault)]
        return cli("run", *files, *planted, "--out", tmp_path_factory.mktemp("run"), "--json")

    return with_faults


def named(result):
    return [(f["code"], f["channels"], f["epochs"]) for f in result.json["findings"]]


def test_noise_that_drowns_every_channel_fails_with_its_size(run):
    result = run("noise:channel=all,uv=5000")
    assert (result.status, named(result)) == (1, [("noise", [2, 5], [])])
    noises = [m["mean"] for m in result.json["measurements"] if m["metric"] == "noise_uv"]
    assert noises == pytest.approx([5000, 5000], rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "finding"),
    [
        ("dead:channel=all,epochs=2", ("dead", [2, 5], [2])),
        ("noise:channel=all,uv=3000,epochs=1", ("noise", [2, 5], [1])),
        ("noise:channel=5,uv=3000", ("noise", [5], [])),
        ("noise:channel=2,uv=200,epochs=2", ("noise", [2], [2])),
        ("clock:ppm=60000", ("clock", [], [])),
        ("clock:ppm=-45000", ("clock", [], [])),
    ],
)
def test_other_huge_faults_fail_by_name(run, fault, finding):
    result = run(fault)
    assert (result.status, named(result)) == (1, [finding])


@pytest.mark.slow
def test_a_gain_error_beyond_the_channels_noise_is_still_named(run):
    result = run("noise:channel=5,uv=3", "gain:channel=5,percent=20")
    assert sorted(named(result)) == [("gain", [5], []), ("noise", [5], [])]


@pytest.mark.slow
@pytest.mark.parametrize("mains_uv", [2.5, 20_000])
def test_a_lead_off_the_generator_is_not_put_down_to_the_device(cli, run, tmp_path, mains_uv):
    folder = RunFolder.open(shutil.copytree(run().json["run_dir"], tmp_path / "copy"))
    capture = folder.capture(1)
    heard = capture.received.microvolts
    random = np.random.default_rng(1)
    heard[:] = random.normal(0, 0.3, heard.shape) + random.normal(0, 1, heard.shape).cumsum(axis=1)
    heard += mains_uv * np.sin(2 * np.pi * 59.9 * np.arange(heard.shape[1]) / 250)
    folder.save_capture(1, capture)
    result = cli("evaluate", folder.path, "--json")
    assert (result.status, result.json["findings"]) == (3, [])
    assert "not found on any board channel in epoch 2" in result.json["error"]
