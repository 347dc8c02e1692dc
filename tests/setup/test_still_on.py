"""A signal that may still be on is the first thing said, and only while it is true."""

import json
import signal
from contextlib import suppress

import pytest

import bench
from bench.base.errors import BenchError, InputError
from bench.setup.rig import Rig
from instruments.errors import InstrumentError
from instruments.generators.agilent33220a import Agilent33220A
from instruments.interrupts import endings_as_interrupts
from instruments.roles import Link
from instruments.sim.bench import SimulatedBench
from instruments.sim.spec import BenchSpec, Fault

OUTPUT = "The generator's output may still be on: switch it off."
TEST_SIGNAL = "The meter's test signal may still be on: disconnect it."
GENERATOR_LOST = "dropped-connection:instrument=generator,at=3,count=999"
METER_LOST = "dropped-connection:instrument=lcr,at=72,count=999"

pytestmark = pytest.mark.usefixtures("without_plots")


class OutsideGenerator:
    """A driver written to the roles alone: after a failed close it is simply not open."""

    def __init__(self):
        self.is_open, self.reachable, self.is_on = True, False, True

    def open(self):
        self._switch_off()
        self.is_open = True

    def close(self):
        if self.is_open:
            self.is_open = False
            self._switch_off()

    def _switch_off(self):
        if not self.reachable:
            raise InstrumentError("no reply")
        self.is_on = False


def end_with(ending, generator, comes_back=False):
    rig = Rig(None, None, {"generator": generator})
    with rig.released():
        rig.close()  # as a retry does, heedless of the result
        with suppress(InstrumentError):
            rig.open()
        generator.reachable = comes_back
        if ending:
            raise ending


@pytest.mark.parametrize("ending", [None, InputError("typo"), OSError("full"), KeyboardInterrupt()])
def test_a_discarded_failure_comes_first_whatever_ends_the_block(ending):
    kind = KeyboardInterrupt if isinstance(ending, KeyboardInterrupt) else BenchError
    with pytest.raises(kind) as failure:
        end_with(ending, OutsideGenerator())
    assert str(failure.value).startswith(OUTPUT)
    assert str(ending or "") in str(failure.value)


def test_a_generator_that_has_come_back_is_switched_off_and_nothing_is_said():
    generator = OutsideGenerator()
    with pytest.raises(InputError, match=r"^typo$"):
        end_with(InputError("typo"), generator, comes_back=True)
    assert not generator.is_on
    assert not generator.is_open


def test_a_failure_that_the_rig_never_saw_is_still_told():
    lost = Fault("dropped-connection", {"instrument": "generator", "at": 5, "count": 999})
    with SimulatedBench(BenchSpec({}, faults=(lost,))) as simulated:
        generator = Agilent33220A(Link(simulated.addresses["generator"], simulated.clock))
        generator.open()
        simulated.clock.sleep(5)
        with suppress(InstrumentError):
            generator.open()
        rig = Rig(simulated.clock, simulated.fixture, {"generator": generator})
        with pytest.raises(BenchError, match=f"^{OUTPUT}"), rig.released():
            pass


def test_an_interrupt_during_the_release_does_not_hide_it():
    generator = OutsideGenerator()
    generator.open = lambda: (signal.raise_signal(signal.SIGINT), generator._switch_off())
    rig = Rig(None, None, {"generator": generator})
    with pytest.raises(KeyboardInterrupt, match=OUTPUT), rig.released():
        pass


@pytest.mark.skipif(not hasattr(signal, "SIGUSR1"), reason="needs a spare signal")
def test_ctrl_break_unwinds(monkeypatch):
    monkeypatch.setattr(signal, "SIGBREAK", signal.SIGUSR1, raising=False)
    with endings_as_interrupts():
        assert signal.getsignal(signal.SIGBREAK) is not signal.SIG_DFL
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGBREAK)


@pytest.fixture
def benches(monkeypatch):
    made, enter = [], SimulatedBench.__enter__
    monkeypatch.setattr(SimulatedBench, "__enter__", lambda self: made.append(self) or enter(self))
    return made


@pytest.fixture
def run(cli, quick_station, short_scenario, tmp_path):
    arguments = ["run", short_scenario(), "--station", quick_station(), "--out", tmp_path, "--json"]
    return lambda fault, *more: cli(*arguments, "--fault", fault, *more)


def stored(path):
    return json.loads(path.read_text(encoding="utf-8"))


def assert_said_first(result, warning, status=3):
    assert result.status == status
    assert f"error: {warning}\n" in result.stderr
    assert result.json["error"].startswith(warning)
    assert result.json["still_on"] == [warning]


def refuse(*arguments):
    raise InstrumentError("no reply")


@pytest.mark.slow
def test_a_run_says_it_until_a_resume_reaches_the_generator(run, cli, benches, tmp_path):
    assert_said_first(run(GENERATOR_LOST), OUTPUT)
    assert benches[0].truth().output_on
    assert stored(tmp_path / "run.json")["still_on"] == {"generator": OUTPUT}
    assert cli("evaluate", tmp_path).stdout.startswith(OUTPUT)
    assert_said_first(cli("run", "--resume", tmp_path, "--epochs", 9, "--json"), OUTPUT)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("instruments.links.scpi.Connection.open", lambda *_, **__: refuse())
        assert_said_first(cli("run", "--resume", tmp_path, "--json"), OUTPUT)
    resumed = cli("run", "--resume", tmp_path, "--json")
    assert (resumed.status, resumed.json["still_on"]) == (0, [])
    assert "still be on" not in resumed.stderr + (tmp_path / "run.json").read_text("utf-8")


@pytest.mark.slow
def test_a_run_that_lost_the_generator_only_at_its_end_is_finished_by_a_resume(run, cli, tmp_path):
    assert_said_first(run(GENERATOR_LOST, "--epochs", 1), OUTPUT)
    assert cli("evaluate", tmp_path, "--json").json["still_on"] == [OUTPUT]
    resumed = cli("run", "--resume", tmp_path, "--json")
    assert (resumed.status, resumed.json["still_on"]) == (0, [])


def test_an_interrupted_run_says_it(run, monkeypatch, tmp_path):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr("instruments.scopes.mso3032.Mso3032.fetch", interrupt)
    assert_said_first(run(GENERATOR_LOST), OUTPUT, status=130)
    record = stored(tmp_path / "run.json")
    assert (record["verdict"], record["still_on"]) == ("aborted", {"generator": OUTPUT})


@pytest.mark.slow
def test_python_and_doctor_say_it(cli, quick_station, short_scenario, tmp_path):
    with pytest.raises(BenchError, match=f"^{OUTPUT}"):
        bench.run_scenario(
            short_scenario(), station=quick_station(), faults=GENERATOR_LOST, out=tmp_path
        )
    station = quick_station(lambda station: station.update(stages=station["stages"][:1]))
    assert_said_first(
        cli("doctor", "--station", station, "--fault", GENERATOR_LOST, "--json"), OUTPUT
    )


def test_a_sweep_says_it_and_stores_it(cli, benches, tmp_path):
    assert_said_first(cli("sweep", "--fault", METER_LOST, "--out", tmp_path, "--json"), TEST_SIGNAL)
    assert benches[0].truth().meter_current_a > 0
    assert stored(tmp_path / "study.json")["still_on"] == {"lcr": TEST_SIGNAL}


@pytest.mark.slow
@pytest.mark.parametrize("count", [4, 7, 10, 13, 16, 19])
def test_it_is_said_exactly_when_the_output_is_on(run, benches, count):
    result = run(f"dropped-connection:instrument=generator,at=3,count={count}", "--epochs", 2)
    assert ("may still be on" in result.stderr) == benches[0].truth().output_on
