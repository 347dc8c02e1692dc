"""Planted faults are caught and named. Several share a run, which also shows them told apart."""

import pytest

from bench import BenchError, InputError, evaluate_run, run_scenario

pytestmark = pytest.mark.usefixtures("without_plots")

ALL = tuple(range(1, 9))


@pytest.fixture(scope="module")
def regression(quick_station, tmp_path_factory, without_plots):
    def run(*faults, station=None, epochs=1, **options):
        station, out = station or quick_station(), tmp_path_factory.mktemp("run")
        return run_scenario(
            "regression", station=station, faults=faults, epochs=epochs, out=out, **options
        )

    return run


@pytest.fixture(scope="module")
def baseline(regression):
    return regression()


def named(result):
    return sorted((finding.code, finding.channels) for finding in result.findings)


@pytest.mark.parametrize(
    "faults",
    [
        {
            "gain:channel=1,percent=-2": (1,),
            "noise:channel=2,uv=1": (2,),
            "contact:channel=3,factor=3": (3,),
            "lowpass:channel=4,hz=30": (4,),
            "resolution:channel=5,bits=6": (5,),
            "distortion:channel=6,percent=1": (6,),
            "crosstalk:channel=8,into=7,db=-40": (8, 7),
            "clock:ppm=5000": (),
        },
        {
            "dead:channel=1": (1,),
            "swap:channel=3,with=8": (3, 8),
            "railed:channel=4": (4,),
            "polarity:channel=5": (5,),
            "gain:channel=6,percent=2": (6,),
            "packet-loss:percent=1": (),
        },
        {"divider:percent=5": ALL, "packet-loss:burst=256": ()},
        {"swap:channel=1,with=5": (1, 5), "packet-loss:burst=1000": ()},
        {"gain:channel=all,percent=2": ALL},
        {"dead:channel=all": ALL},
    ],
    ids=lambda faults: "+".join(fault.partition(":")[0] for fault in faults),
)
@pytest.mark.slow
def test_each_fault_is_named_with_its_channels(regression, faults):
    result = regression(*faults, seed=len(faults))
    assert result.verdict == "fail"
    assert named(result) == sorted((text.partition(":")[0], c) for text, c in faults.items())
    assert all((f.side == "bench") == (f.code == "divider") for f in result.findings)


def test_with_electrodes_on_every_lead_the_bad_contact_is_still_named(regression, quick_station):
    station = quick_station(lambda s: s.update(stages=[s["stages"][4], s["stages"][7]]))
    result = regression("contact:channel=8,factor=3", station=station)
    assert named(result) == [("contact", (8,))]
    assert "sahara-frontal is not judged" in result.to_dict()["notes"][0]
    with pytest.raises(InputError, match="no stage on that channel"):
        regression("dead:channel=1", station=station)


def test_a_healthy_board_passes_its_limits_and_its_baseline(regression, baseline):
    baseline.assert_passed()
    assert baseline.value("response_30hz_db", "cloth") == pytest.approx(-0.61, abs=0.02)  # sinc³
    result = regression(seed=8, baseline=baseline.run_dir)
    assert (result.verdict, result.findings) == ("pass", [])
    assert evaluate_run(result.run_dir).to_dict() == result.to_dict()


def test_a_baseline_catches_what_the_limits_let_through(cli, regression, baseline):
    run = regression("gain:channel=3,percent=0.5", seed=9)
    assert run.verdict == "pass"
    result = cli("diff", baseline.run_dir, run.run_dir, "--json")
    assert result.status == 1
    assert [finding["message"] for finding in result.json["findings"]] == [
        "Channel 3 (wet-frontal) gain is 0.5 % higher than in the baseline."
    ]
    assert cli("diff", baseline.run_dir, baseline.run_dir).status == 0


def test_runs_that_cannot_be_compared_are_refused(regression, baseline, quick_station):
    with pytest.raises(InputError, match="`epochs` 1, not 2"):
        regression(epochs=2, baseline=baseline.run_dir)
    with pytest.raises(InputError, match=r"stages differ \(microtip-occipital\)"):
        regression(station=quick_station(lambda s: s["stages"].pop()), baseline=baseline.run_dir)
    with pytest.raises(InputError, match="different stimulus"):
        regression(
            station=quick_station(lambda s: s.update(mains_hz=60)), baseline=baseline.run_dir
        )


def test_the_api_raises_only_its_own_errors(regression, baseline):
    with pytest.raises(InputError, match="no fault"):
        regression("gian")
    with pytest.raises(BenchError, match="Cyton"):
        regression("board-off")
    with pytest.raises(InputError, match=r"Did you mean 'cloth\.gain'"):
        baseline.value("gain", "clth")
