"""A programme played on a generator: to the simulator's recorder, and to an operator's."""

import pyedflib
import pytest

from bench.engine.playing import Watcher
from bench.engine.request import Request
from bench.engine.runner import start_run
from bench.jobs.table import procedure_for
from instruments.generators.arbitrary import ArbitraryGenerator
from instruments.sim.bench import SimulatedBench
from instruments.sim.devices.recorder import SimulatedRecorder
from instruments.sim.spec import BenchSpec, Design, FrontEnd, Lead

pytestmark = pytest.mark.usefixtures("without_plots")
slow = pytest.mark.slow


@pytest.fixture
def run(cli, short_scenario, tmp_path):
    def simulated(*flags, scenario=None, station="sim-recorder"):
        where = ["--station", station, "--out", tmp_path / "run", "--json"]
        return cli("run", scenario or short_scenario(), *where, *flags)

    return simulated


def found(outcome):
    return [(finding["code"], finding["channels"]) for finding in outcome.json["findings"]]


def test_the_simulated_recorder_saves_edf_that_another_reader_opens(run, tmp_path):
    result = run("--epochs", 1).json
    assert (result["verdict"], result["simulated"]) == ("pass", True)
    with pyedflib.EdfReader(str(tmp_path / "run" / "recording.edf")) as edf:
        assert list(edf.getSampleFrequencies()) == [256] * 4
        assert 80 < max(abs(edf.readSignal(0))) < 120


@slow
@pytest.mark.parametrize(
    ("fault", "finding"),
    [
        ("dead:channel=2", ("dead", [2])),
        ("railed:channel=3", ("railed", [3])),
        ("polarity:channel=1", ("polarity", [1])),
        ("swap:channel=1,with=2", ("swap", [1, 2])),
        ("noise:channel=2,uv=5", ("noise", [2])),
        ("clock:ppm=15000", ("clock", [])),
        ("packet-loss:burst=100,at=12", ("packet-loss", [])),
        ("packet-loss:percent=0.5", ("packet-loss", [])),
    ],
)
def test_regression_names_a_planted_fault(run, fault, finding):
    outcome = run("--epochs", 1, "--fault", fault, scenario="regression")
    assert outcome.status == 1, outcome.stderr
    assert finding in found(outcome)


@slow
def test_a_recorder_that_hears_nothing_is_an_error(run):
    outcome = run("--fault", "dead:channel=all")
    assert (outcome.status, outcome.json["verdict"]) == (3, "error")
    assert "none of the markers" in outcome.json["error"]


@slow
def test_conformance_reads_the_simulated_front_end(run, tmp_path):
    station = tmp_path / "station.toml"
    station.write_text(
        'mains_hz = 60\n[board]\ndriver = "recorder"\n'
        "[simulation.front_end]\nchannels = 2\ninput_f = 1e-10\ncmrr_db = 112\n"
    )
    figures = run(scenario="conformance", station=station).json["conformance"]
    assert figures["input_capacitance_f"] == pytest.approx(1e-10, rel=0.02)
    assert figures["cmrr_db"] == pytest.approx(112, abs=1.5)


@slow
def test_the_oscilloscope_watches_and_an_interrupted_run_resumes(
    cli, run, quick_station, monkeypatch, tmp_path
):
    station = quick_station(lambda station: station.update(board={"driver": "recorder"}))
    calls = iter(range(100))

    with monkeypatch.context() as patch:
        fire = ArbitraryGenerator.fire

        def interrupted(generator):
            if next(calls) == 3:
                raise KeyboardInterrupt
            fire(generator)

        patch.setattr(ArbitraryGenerator, "fire", interrupted)
        assert run(station=station).status == 130
    assert cli("evaluate", tmp_path / "run", "--json").json["verdict"] != "waiting"
    result = cli("run", "--resume", tmp_path / "run", "--json").json
    assert (result["verdict"], result["epochs"], result["lost_samples"]) == ("pass", 3, 0)
    assert result["stages"][0]["name"] == "generator"
    assert result["stages"][0]["gain"]["mean"] == pytest.approx(1, abs=0.02)


@slow
@pytest.mark.parametrize("names_the_file", [True, False])
def test_an_operator_is_asked_to_record_and_for_the_file(
    recorder_station, short_scenario, monkeypatch, tmp_path, names_the_file
):
    """The station has addresses, as a real one does; the test plays the operator."""
    leads = {1: Lead("divider"), 2: Lead("divider")}
    spec = BenchSpec(leads, scope=False, front_end=FrontEnd(clock_ppm=-700), design=Design(2))
    with SimulatedBench(spec) as bench:
        monkeypatch.setattr("bench.setup.rig.WallClock", lambda: bench.clock)
        station = recorder_station()
        generator = f'"33220a"\nceiling_v = 1\naddress = "{bench.addresses["generator"]}"'
        station.write_text(station.read_text().replace('"file"', generator))
        recorder, file = SimulatedRecorder(bench.design_board, 24, {}), tmp_path / "my file.bdf"
        answers = iter([tmp_path / "typo.edf", file if names_the_file else ""])
        notes = []

        def ask(question):
            if "Start the recorder" in question:
                bench.design_board.open()
                recorder.start()
                return "\n"
            assert not bench.truth().output_on
            file.write_bytes(recorder.saved()[1])
            return f"{next(answers)}\n"

        def follow(done, total):
            if bench.design_board.streaming:
                recorder.follow()

        watcher = Watcher(on_progress=follow, on_note=notes.append, ask=ask)
        request = Request(short_scenario(), station, epochs=2)
        outcome = start_run(request, procedure_for, tmp_path / "run", watcher)
    assert "Stop the recorder" in notes[0]
    assert "typo.edf" in notes[1]
    assert outcome.verdict == ("pass" if names_the_file else "waiting")
