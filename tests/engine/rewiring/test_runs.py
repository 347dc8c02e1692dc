"""Runs whose wiring is changed by relays, by a careful operator and by a hurried one."""

import json
from itertools import groupby

import pytest

from bench.engine.runner import plan_run
from bench.jobs.table import procedure_for
from bench.setup.scenario import load_scenario
from bench.setup.station import load_station
from instruments.clock import WallClock
from instruments.fixtures import operator
from instruments.roles import Link
from instruments.sim.bench import SimulatedBench
from instruments.wiring import Wiring

pytestmark = pytest.mark.usefixtures("without_plots")
slow = pytest.mark.slow


def three_stages(station):
    station.pop("scope", None)
    station["stages"] = [s for s in station["stages"] if s["channel"] in (1, 2, 5)]


@pytest.fixture
def run(cli, quick_station, tmp_path):
    def scenario(*flags, name="regression", station=None):
        where = ["--station", station or quick_station(three_stages), "--out", tmp_path / "run"]
        return cli("run", name, "--epochs", 1, *where, "--json", *flags)

    return scenario


@pytest.fixture
def person(monkeypatch):
    """At a simulated bench. `hands(prompt, wiring)` gives the wiring that is made, or None."""

    def attend(hands, at_first=None):
        prompts, enter = [], SimulatedBench.__enter__

        def with_operator(bench):
            leads, asking = enter(bench).fixture, operator.OperatorFixture(Link("", WallClock()))
            leads.rewire(at_first or Wiring())
            rewire, wanted = asking.rewire, []

            def answer(question):
                prompts.append(question)
                if made := hands(len(prompts), wanted[-1]):
                    leads.rewire(made)
                return "\n"

            asking.rewire = lambda wiring: wanted.append(wiring) or rewire(wiring)
            monkeypatch.setattr(operator, "ask_operator", answer)
            bench.fixture = asking
            return bench

        monkeypatch.setattr(SimulatedBench, "__enter__", with_operator)
        return prompts

    return attend


def found(outcome):
    return [(finding["code"], finding["side"]) for finding in outcome.json["findings"]]


def test_a_hurried_operator_is_told_what_was_seen_and_the_device_is_not_blamed(run, person):
    prompts = person(lambda prompt, wiring: None)
    outcome = run()
    assert (outcome.status, found(outcome)) == (3, [("not-rewired", "bench")])
    assert ["just as before on channel 5" in prompt for prompt in prompts] == [False, True, True]
    assert "--resume" in outcome.json["error"]


@slow
def test_a_forgotten_change_is_asked_for_again_and_the_run_passes(run, person):
    prompts = person(lambda prompt, wiring: None if prompt == 3 else wiring)
    assert (run().status, len(prompts)) == (0, 6)
    assert "still on channel 1" in prompts[3]


@slow
def test_a_step_that_was_played_with_a_lead_left_on_is_played_again(run, person):
    left_on = Wiring("direct", (1, 5))
    stubborn = {2: left_on, 3: left_on, 4: Wiring("direct", (2, 5))}
    prompts = person(stubborn.get)
    assert run().status == 0
    assert "on channel 5, where it should not be" in prompts[2]
    assert "channel 1 only" in prompts[-2]


@slow
def test_a_bench_that_an_unfinished_run_left_on_one_channel_fails_no_device(run, person):
    prompts = person(lambda prompt, wiring: prompt > 1 and wiring, Wiring("direct", (2,)))
    outcome = run()
    assert (outcome.status, len(prompts)) == (0, 6)
    assert "does not come through on channels 1, 5" in prompts[0]
    assert any("played again" in note for note in outcome.json["notes"])


@slow
def test_an_operator_is_asked_about_a_device_fault_once_and_it_is_then_named(run, person):
    prompts = person(lambda prompt, wiring: wiring)
    outcome = run("--fault", "dead:channel=2")
    assert (outcome.status, found(outcome), len(prompts)) == (1, [("dead", "device")], 6)


@slow
@pytest.mark.parametrize("change", [3, 5], ids=["within the run", "going back"])
def test_unattended_it_is_the_benchs_error_until_the_run_is_resumed(run, cli, tmp_path, change):
    for outcome in (
        run("--fault", f"not-rewired:change={change}"),
        cli("evaluate", tmp_path / "run", "--json"),
    ):
        assert (outcome.status, outcome.json["verdict"]) == (3, "error")
        assert found(outcome) == [("not-rewired", "bench")]
    assert cli("run", "--resume", tmp_path / "run").status == 0


@slow
def test_relays_run_it_with_nobody_there_and_a_contact_that_sticks_once_is_noted(
    run, quick_station
):
    station = quick_station(three_stages, "sim-small")
    outcome = run("--fault", "not-rewired:times=1", station=station)
    assert outcome.status == 0
    assert "no prompts" in outcome.stderr
    assert any("asked for again before step 4" in note for note in outcome.json["notes"])


@slow
@pytest.mark.parametrize(("faults", "is_missed"), [([], False), (["not-rewired:change=3"], True)])
def test_a_recorders_wiring_is_judged_from_its_file(run, faults, is_missed):
    outcome = run(*(f"--fault={fault}" for fault in faults), station="sim-recorder")
    assert (outcome.status == 3, ("not-rewired", "bench") in found(outcome)) == (is_missed,) * 2


def test_a_wiring_that_no_relay_makes_is_refused_before_anything_plays(run, tmp_path):
    outcome = run(name="contact", station="sim-small")
    assert (outcome.status, (tmp_path / "run").exists()) == (2, False)
    assert "put 1 kΩ" in outcome.stderr


def test_a_run_with_no_change_of_the_wiring_plays_no_probe(run, short_scenario, tmp_path):
    assert "prompt" not in run(name=short_scenario()).stderr
    assert json.loads((tmp_path / "run" / "run.json").read_bytes())["wiring_checks"] == []


@pytest.mark.parametrize("name", ["regression", "conformance"])
def test_each_wiring_is_asked_for_only_once(name):
    scenario = load_scenario(name).model_copy(update={"epochs": 1})
    steps = plan_run(scenario, load_station("sim"), procedure_for(scenario)).steps
    visits = [repr(wiring) for wiring, _ in groupby(step.wiring for step in steps)]
    assert len(visits) == len(set(visits)) > 8
