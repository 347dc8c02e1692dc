import numpy as np
import pytest

from bench.base.errors import BenchError, InputError
from bench.jobs.impedance.study import Study, expected_models, load_study
from bench.jobs.impedance.sweeper import Sweeper
from bench.setup.rig import Rig
from instruments.errors import InstrumentError
from instruments.roles import Impedances

STUDY = Study(subjects=["A", "B"], electrodes=["wet"], repeats=2, points=6)


class Recorder:
    """The meter and the operator in one, so that the order of all they are asked is kept."""

    def __init__(self, worst_case_a=99e-6, failures=0):
        self.asked, self.worst_case_a, self.failures = [], worst_case_a, failures

    def open(self):
        self.asked.append("open")

    def close(self):
        self.asked.append("close")

    def limit_current(self, limit_a):
        self.asked.append("limit")
        return self.worst_case_a

    def correct(self, standard):
        self.asked.append(f"correct {standard}")

    def attach(self, load):
        self.asked.append(f"connect {load.label or load.kind}")

    def sweep(self, frequency_hz):
        self.asked.append("sweep")
        self.failures -= 1
        if self.failures >= 0:
            raise InstrumentError("no reply")
        return Impedances(np.array(frequency_hz), np.ones(6, complex), np.zeros(6, int))

    def run(self):
        sweeper = Sweeper(Rig(None, self, {"lcr": self}), STUDY, self.asked.append)
        sweeper.prepare()
        return [step.name for step, _ in sweeper.sweeps(STUDY.steps, {})]


def test_the_limit_is_read_back_before_each_prompt_and_repeats_need_none():
    bench = Recorder()
    assert bench.run() == ["A wet r1", "A wet r2", "B wet r1", "B wet r2"]
    prompts = [at for at, asked in enumerate(bench.asked) if asked.startswith("connect")]
    assert [bench.asked[at - 1 : at + 2] for at in prompts] == [
        ["limit", "connect open", "correct open"],
        ["limit", "connect short", "correct short"],
        ["limit", "connect wet on subject A", "sweep"],
        ["limit", "connect wet on subject B", "sweep"],
    ]


@pytest.mark.parametrize("worst_case_a", [101e-6, float("nan")])
def test_nothing_is_connected_to_a_meter_above_the_limit(worst_case_a):
    bench = Recorder(worst_case_a)
    with pytest.raises(BenchError, match="Connect nothing"):
        bench.run()
    assert bench.asked == ["open", "limit"]


def test_a_broken_link_is_limited_again_before_the_sweep_is_repeated():
    bench = Recorder(failures=1)
    assert len(bench.run()) == 4
    first = bench.asked.index("sweep")
    assert bench.asked[first + 1 : first + 6] == ["no reply", "close", "open", "limit", "sweep"]
    with pytest.raises(BenchError, match="tried 3 times"):
        Recorder(failures=3).run()


def test_the_papers_study_has_300_sweeps_of_the_six_library_electrodes():
    study, folder = load_study("paper")
    assert len(study.steps) == 300
    assert len(expected_models(study, folder, required=True)) == 6


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('current_limit_a = "1 mA"', "above the ceiling"),
        ('subjects = ["a", "A"]', "comes twice"),
        ("stop_hz = 10", "stop above"),
        ("repeats = 20000", "Split the study"),
        ("repeat = 2", "Did you mean repeats"),
        ('expected = {dry = "wet-frontal"}', "none of the groups"),
        ("format = 2", "newer"),
    ],
)
def test_a_bad_study_is_refused(tmp_path, line, message):
    (tmp_path / "study.toml").write_text(f'electrodes = ["foam"]\n{line}\n')
    with pytest.raises(InputError, match=message):
        load_study(str(tmp_path / "study.toml"))
