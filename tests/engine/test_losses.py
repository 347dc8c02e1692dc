"""What a device loses counts, whenever it happens; what the user stored is never lost."""

import shutil
from pathlib import Path

import pytest

from bench.base.shipped import SCENARIOS
from bench.setup.scenario import load_scenario
from instruments.boards.cyton import Cyton
from instruments.roles import Samples

STORED = Path(__file__).parents[1] / "stored" / "format-1" / "run"

pytestmark = pytest.mark.usefixtures("without_plots")


@pytest.fixture
def run(cli, short_scenario, quick_station, tmp_path):
    def play(*faults, scenario=None):
        flags = [word for fault in faults for word in ("--fault", fault)]
        station = quick_station(lambda s: s["scope"].update(timeout_s=1))
        return cli(
            "run",
            scenario or short_scenario(),
            "--station",
            station,
            "--out",
            tmp_path,
            "--json",
            *flags,
        )

    return play


def codes(result):
    return [finding["code"] for finding in result.json["findings"]]


@pytest.mark.slow
@pytest.mark.parametrize(("burst", "at_s"), [(2250, 0), (2250, 7.2), (1400, 11), (3500, 19)])
def test_a_dropout_fails_though_its_step_is_tried_again(cli, run, tmp_path, burst, at_s):
    result = run(f"packet-loss:burst={burst},at={at_s}")
    assert (result.status, codes(result)) == (1, ["packet-loss"])
    assert result.json["retries"]
    assert 1250 <= result.json["lost_samples"] <= burst + 25
    assert cli("evaluate", tmp_path, "--json").json["lost_samples"] == result.json["lost_samples"]


@pytest.mark.slow
def test_no_allowance_of_lost_samples_excuses_a_dropout(run, short_scenario):
    lenient = short_scenario(lambda s: s.update(limits=[{"metric": "lost_percent", "max": 90}]))
    result = run("packet-loss:burst=2250,at=11", scenario=lenient)
    assert [c["name"] for c in result.json["checks"] if c["verdict"] == "fail"] == ["dropouts"]


@pytest.mark.slow
def test_a_board_that_stays_away_is_an_error_and_still_fails_when_resumed(cli, run, tmp_path):
    assert run("board-unplugged:at=12").status == 3
    resumed = cli("run", "--resume", tmp_path, "--json")
    assert (resumed.status, codes(resumed)) == (1, ["packet-loss"])


@pytest.mark.slow
def test_a_loss_counts_in_an_attempt_that_the_bench_spoiled(run):
    result = run("packet-loss:burst=40,at=3", "truncated-block:instrument=scope")
    assert (result.status, result.json["lost_samples"], len(result.json["retries"])) == (1, 40, 1)


@pytest.mark.slow
@pytest.mark.parametrize(("waits_s", "lost"), [((0, 3), 750), ((3, 3), 0)])
def test_a_late_restart_is_a_loss_unless_the_board_always_starts_slowly(
    cli, quick_station, monkeypatch, tmp_path, waits_s, lost
):
    start, waits = Cyton.start, iter(waits_s)

    def start_late(board):
        start(board)
        deaf_until[0] = board._link.clock.now_s() + next(waits)

    def read_late(board):
        samples = read(board)
        if board._link.clock.now_s() < deaf_until[0] + 0.01:
            return Samples(samples.microvolts[:, :0], samples.counter[:0])
        return samples

    read, deaf_until = Cyton.read, [0.0]
    monkeypatch.setattr(Cyton, "start", start_late)
    monkeypatch.setattr(Cyton, "read", read_late)
    station = quick_station(lambda s: s.update(stages=s["stages"][:2]))
    result = cli(
        "run", "regression", "--station", station, "--epochs", 1, "--out", tmp_path, "--json"
    )
    assert result.json["lost_samples"] == pytest.approx(lost, abs=15)


@pytest.mark.slow
def test_contact_judges_loss(run):
    result = run("packet-loss:percent=5", scenario="contact")
    assert result.status == 1
    assert "packet-loss" in codes(result)


@pytest.mark.parametrize("file", sorted(SCENARIOS.glob("*.toml")), ids=lambda file: file.stem)
def test_every_shipped_scenario_limits_loss(file):
    assert "lost_percent" in {limit.metric for limit in load_scenario(file).limits}


@pytest.mark.parametrize("command", [["evaluate"], ["run", "--resume"]])
def test_a_baselines_record_alone_is_never_overwritten(cli, tmp_path, command):
    shutil.copy(STORED / "run.json", tmp_path)
    result = cli(*command, tmp_path)
    assert (result.status, "lacks 1 of its 1 captures" in result.stderr) == (2, True)
    assert [path.name for path in tmp_path.iterdir()] == ["run.json"]
    assert (tmp_path / "run.json").read_bytes() == (STORED / "run.json").read_bytes()


@pytest.mark.slow
def test_an_unfinished_runs_results_outlive_their_captures(cli, run, tmp_path):
    run("board-unplugged:at=18")
    assert cli("evaluate", tmp_path, "--json").json["epochs"] == 2
    (tmp_path / "epochs/0001.npz").unlink()
    record = (tmp_path / "run.json").read_bytes()
    assert cli("evaluate", tmp_path).status == 2
    assert (tmp_path / "run.json").read_bytes() == record


def test_too_many_steps_are_refused_before_any_eeg_is_drawn(cli, monkeypatch, tmp_path):
    monkeypatch.setattr("bench.jobs.contact.plan.draw_epochs", None)
    result = cli("run", "contact", "--epochs", 5000, "--out", tmp_path / "run")
    assert (result.status, "Use --epochs 769 or fewer" in result.stderr) == (2, True)
