import pickle
import subprocess
import sys

import numpy as np
import pytest

import bench
import eegbench
from eegbench import InputError

TONE = np.sin(np.arange(3000) / 5) * 20
HZ = np.geomspace(20, 1000, 20)


def test_importing_it_and_the_plugin_and_the_help_loads_no_heavy_library():
    heavy = "{'numpy', 'pandas', 'matplotlib', 'mne', 'pydantic'}"
    code = "import sys, eegbench, bench.pytest_plugin, bench.cli.app\n"
    code += f"print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


@pytest.mark.parametrize("name", eegbench.__all__)
def test_a_public_name_is_documented_and_can_go_to_another_process(name, request):
    thing = getattr(eegbench, name)
    assert thing.__doc__
    assert pickle.loads(pickle.dumps(thing)) is thing
    manual = request.config.rootpath / "docs" / "reference" / "python.md"
    assert f"`{name}" in manual.read_text(encoding="utf-8")


def test_the_first_releases_names_are_the_same_objects():
    assert all(getattr(bench, name) is getattr(eegbench, name) for name in bench.__all__)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: eegbench.run_scenario(epochs=1.5), "epochs must be a whole number, but is 1.5"),
        (lambda: eegbench.run_scenario(epochs=True), "epochs must be a whole number"),
        (lambda: eegbench.run_scenario(epoch=1), "Did you mean 'epochs'"),
        (lambda: eegbench.run_scenario(station=3), "station must be text, a path or a dict"),
        (lambda: eegbench.run_scenario(station="x" * 5000), "too long|no such station"),
        (lambda: eegbench.run_scenario(station={}), "station: mains_hz: is missing"),
        (lambda: eegbench.run_scenario({"epoks": 1}), "scenario: epoks: unknown key"),
        (lambda: eegbench.run_scenario(faults=[3]), "holds a value that is 3"),
        (lambda: eegbench.run_scenario(eeg=TONE), "eeg: it has no sample rate.*`rate_hz`"),
        (lambda: eegbench.run_scenario(eeg=TONE, rate_hz=250), "^eeg: 15 epochs of 30 s"),
        (lambda: eegbench.run_scenario(eeg=["a.edf", TONE], rate_hz=250), "mixes paths"),
        (lambda: eegbench.run_scenario(eeg=7), "eeg must be a path, an array"),
        (lambda: eegbench.score_recording(TONE), "missing a required argument: 'recording'"),
        (lambda: eegbench.score_recording(TONE, TONE, rate_hz=np.nan), "no sample rate"),
        (lambda: eegbench.score_recording(TONE, TONE + 0j, rate_hz=250), "real numbers"),
        (lambda: eegbench.score_recording(TONE, {}, rate_hz=250), "has 0 channels"),
        (lambda: eegbench.score_recording(TONE, [], rate_hz=250), "holds no samples"),
        (lambda: eegbench.judge_contact(np.ones((3000, 4)), rate_hz=250), "Transpose it"),
        (lambda: eegbench.judge_contact(np.ones((2, 2, 900)), rate_hz=250), "one recording"),
        (lambda: eegbench.judge_contact([[1, 2], [3]], rate_hz=250), "of one length"),
        (lambda: eegbench.judge_contact({"a": TONE, "b": TONE[1:]}, rate_hz=250), "2999 and of"),
        (lambda: eegbench.judge_contact({"a": ["x"]}, rate_hz=250), "real numbers"),
        (lambda: eegbench.judge_contact(TONE + np.inf, rate_hz=250), "infinite"),
        (lambda: eegbench.judge_contact(TONE * 1e-6, rate_hz=250), "If it is in volts"),
        (lambda: eegbench.judge_contact({"time": TONE, "a": TONE}), "does not rise evenly"),
        (lambda: eegbench.judge_agreement([], "a"), "empty list"),
        (lambda: eegbench.fit_sweep(frequency_hz=HZ), "both frequency_hz and impedance_ohm"),
        (lambda: eegbench.fit_sweep(frequency_hz=HZ, impedance_ohm=HZ), "needs the phase"),
        (lambda: eegbench.fit_sweep(frequency_hz=HZ, impedance_ohm=HZ[1:] * 1j), r"\(19,\)"),
        (lambda: eegbench.sweep_electrodes(seed=-1), "`seed` is -1"),
    ],
)
def test_a_wrong_argument_is_explained_and_leaves_nothing(call, message, tmp_path):
    with pytest.raises(InputError, match=message):
        call()
    assert not list(tmp_path.iterdir())
