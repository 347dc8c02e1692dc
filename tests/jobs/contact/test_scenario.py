import numpy as np
import pytest

from bench.base.errors import InputError
from bench.engine.run_folder import RunFolder
from bench.jobs.contact.procedure import CONTACT
from bench.setup.scenario import load_scenario
from bench.setup.station import load_station


@pytest.fixture(scope="module")
def run(cli, tmp_path_factory):
    folder = tmp_path_factory.mktemp("contact")
    return cli("run", "contact", "--json", "--out", folder), RunFolder.open(folder)


def assess_altered(folder, monkeypatch, alter):
    captures = list(folder.captures())
    for _, capture in captures:
        alter(capture.received.microvolts)
    monkeypatch.setattr(RunFolder, "captures", lambda self: captures)
    return CONTACT.assess(folder)


def test_the_experiments_come_out_as_the_circuit_predicts(run):
    outcome, _ = run
    assert (outcome.status, outcome.json["verdict"]) == (0, "pass")
    found = {(m["stage"], m["metric"]): m["mean"] for m in outcome.json["measurements"]}
    divider_ohm, cloth_ohm = 8 * 20, 7 * 20  # each is loaded by every input behind it
    for stage, ohm in ("little-gel", 4e3), ("unprepared", 40e3):
        expected = 2 * np.log10((ohm + divider_ohm + cloth_ohm) / (1e3 + divider_ohm))
        assert found[stage, "relative_mains_log10"] == pytest.approx(expected, abs=0.02)
    assert found["little-gel", "detection_s"] == 6  # three windows
    assert found["lead-off", "detection_s"] == 2
    assert 0 < found["movement", "shift_log10"] < 0.3


def test_a_dead_channel_is_an_alarm_and_is_named(run, monkeypatch):
    assessment = assess_altered(run[1], monkeypatch, lambda microvolts: microvolts[2].fill(0))
    assert {m.name: m.values for m in assessment.measurements}["untreated.alarms"] == [1]
    assert [(f.code, f.channels) for f in assessment.diagnose(["any"])] == [("dead", (3,))]


def test_too_little_mains_is_an_error_of_the_bench(run, monkeypatch):
    assessment = assess_altered(run[1], monkeypatch, lambda uv: np.divide(uv, 20, out=uv))
    assert "Lay a mains cable" in assessment.errors[0]


@pytest.mark.parametrize(
    ("settings", "stages", "words"),
    [
        ({"little_gel_ohm": "90k"}, 8, "must rise in turn"),
        ({"drying_ohm": ["3k", "2k"]}, 8, "drying_ohm must rise"),
        ({}, 2, "takes 3"),
    ],
)
def test_a_plan_that_could_show_nothing_is_refused(settings, stages, words):
    scenario = load_scenario("contact").model_copy(update={"settings": settings})
    station = load_station(scenario.station)
    with pytest.raises(InputError, match=words):
        CONTACT.plan(scenario, station.model_copy(update={"stages": station.stages[:stages]}))
