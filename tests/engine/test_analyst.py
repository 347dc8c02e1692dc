"""Analysis during a run only saves time: the numbers are those of the stored captures."""

import os
import subprocess
import sys
from functools import partial

import pytest

from bench.base.second_process import SecondProcess, second_process, shared
from bench.engine.player import Player

pytestmark = pytest.mark.usefixtures("without_plots")


@pytest.fixture
def run(cli, short_scenario, quick_station, tmp_path):
    arguments = ["run", short_scenario(), "--station", quick_station(), "--out", tmp_path, "--json"]
    return lambda *flags: cli(*arguments, *flags)


@pytest.fixture
def processes(monkeypatch):
    """Makes even a short run start a second process, and lists those that it starts."""
    started, start = [], SecondProcess.__init__
    monkeypatch.setattr("bench.engine.head_start._WORTH_A_PROCESS_S", 0)
    monkeypatch.setattr("os.cpu_count", lambda: 2)
    monkeypatch.setattr(SecondProcess, "__init__", lambda p, m: started.append(p) or start(p, m))
    return started


def test_a_bad_lead_is_named_before_the_second_epoch(run, monkeypatch):
    def play(player, step):
        monkeypatch.setattr(Player, "play", interrupt)
        return first(player, step)

    def interrupt(player, step):
        raise KeyboardInterrupt

    first = Player.play
    monkeypatch.setattr(Player, "play", play)
    monkeypatch.setattr("bench.cli.output._FIRST_WORD_S", 0)
    result = run("--fault", "dead:channel=3")
    assert "Preparing the EEG: 1 of 3" in result.stderr
    assert "Step 1 of 3: NO SIGNAL on wet-frontal;" in result.stderr


@pytest.mark.slow
def test_a_second_process_gives_the_numbers_of_evaluate(cli, run, processes, tmp_path):
    result = run()
    assert sum(line.startswith("Step ") for line in result.stderr.splitlines()) == 3
    assert result.json["measurements"] == cli("evaluate", tmp_path, "--json").json["measurements"]
    assert processes[0]._process.poll() is not None


@pytest.mark.slow
def test_a_run_outlives_its_second_process(run, processes, monkeypatch):
    play = Player.play
    monkeypatch.setattr(Player, "play", lambda *step: processes[0].stop() or play(*step))
    result = run()
    assert (result.status, result.json["epochs"]) == (0, 3)
    assert result.stderr.count("lowest SNR") == 3


@pytest.mark.slow
def test_the_second_process_ends_when_nobody_is_left_to_ask():
    process = SecondProcess()
    process.close()
    assert process._process.wait(120) == 0


@pytest.mark.slow
def test_a_run_starts_without_waiting_for_matplotlib():
    code = "import sys, bench.jobs.table, bench.engine.runner; print('matplotlib' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


@pytest.mark.slow
def test_shared_work_keeps_its_order_and_its_errors(processes):
    with second_process([]):
        assert processes[0].call(os.getpid) != os.getpid()
        assert shared([partial(pow, n, 2) for n in range(5)]) == [0, 1, 4, 9, 16]
        with pytest.raises(ZeroDivisionError):
            shared([partial(divmod, 1, 0), partial(pow, 2, 2)])
