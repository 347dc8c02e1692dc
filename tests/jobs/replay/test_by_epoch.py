"""Results by kind of EEG and a detector's, as a user gets them."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import eegbench
from tests.stand_ins.marked_eeg import edf_bytes

pytestmark = pytest.mark.usefixtures("without_plots")

STORED = Path(__file__).parents[2] / "stored" / "format-1"
LOST = {"metric": "detector_lost_s", "max": 0}
# The wave fills seconds 0 to 6. Its mark is 2 s longer, so a perfect detector finds 6 of 8.
EEG = edf_bytes(12, [(0, 6)], [(0, 8, "Seizure, Baby Virtanen"), (9, 3, "Fed by Aino")])


def large(signal_uv, rate_hz):
    return signal_uv.reshape(-1, rate_hz).std(axis=1) > 30


def broken(signal_uv, rate_hz):
    raise RuntimeError("no weights")


def scenario(*limits, **keys):
    stimulus = {"epoch_s": 4, "scale": "original"}
    return {"epochs": 3, "stimulus": stimulus, "limits": list(limits), **keys}


def totals(result):
    return {stage.pop("name"): stage for stage in result.to_dict()["detector"]["stages"]}


@pytest.fixture(scope="module")
def play(tmp_path_factory, quick_station):
    def play(scenario, **options):
        folder = tmp_path_factory.mktemp("marked")
        (folder / "baby.edf").write_bytes(EEG)
        options = {"station": quick_station(), "eeg": folder / "baby.edf"} | options
        return eegbench.run_scenario(scenario, out=folder / "run", **options)

    return play


@pytest.fixture(scope="module")
def judged(play, without_plots):
    """Channel 3 halves the seizure to 28 µV rms, and channel 4 has 60 µV of noise."""
    faults = ["gain:channel=3,percent=-50", "noise:channel=4,uv=60"]
    result = play(scenario(LOST), detector=large, faults=faults)
    (result.run_dir.parent / "baby.edf").unlink()
    return result


@pytest.fixture
def copy(judged, tmp_path):
    return shutil.copytree(judged.run_dir, tmp_path / "run")


def test_annotations_give_the_kinds_and_their_text_is_kept_nowhere(judged):
    steps = json.loads((judged.run_dir / "run.json").read_bytes())["steps"]
    starts = [step["description"].split("from ")[1] for step in steps]
    kinds = dict(zip(starts, judged.to_dict()["epoch_kinds"], strict=True))
    assert kinds == {"0 s": "seizure", "4 s": "seizure", "8 s": "unmarked"}
    kept = b"".join(path.read_bytes() for path in judged.run_dir.glob("*.*")).lower()
    assert b"virtanen" not in kept
    assert b"aino" not in kept
    assert b"by kind of eeg" in kept


def test_each_kind_has_the_mean_of_its_own_epochs(judged):
    table = judged.table_by_kind().query("stage == 'divider' and metric == 'snr_corrected_db'")
    means = table.groupby("kind").value.mean()
    for kind in judged.to_dict()["kinds"]:
        [stage] = [stage for stage in kind["stages"] if stage["name"] == "divider"]
        assert stage["snr_corrected_db"]["mean"] == pytest.approx(means[kind["kind"]])
    # 57 and 40 µV rms against 4.5, over the same noise.
    assert means["seizure"] - means["unmarked"] == pytest.approx(20.5, abs=2.5)


def test_planted_faults_lose_and_gain_the_seconds_that_they_should(judged):
    found = totals(judged)
    keys = "detected_s", "agreement_percent", "gained_s", "lost_s", "sensitivity_percent"
    for stage, wanted in {
        "divider": (6, 100, 0, 0, 75),
        "wet-frontal": (0, 50, 0, 6, 0),
        "wet-occipital": (12, 50, 6, 0, 100),
    }.items():
        assert [found[stage][key] for key in keys] == pytest.approx(wanted)
    assert {c.name for c in judged.checks if c.verdict == "fail"} == {"wet-frontal.detector_lost_s"}
    assert [f.channels for f in judged.findings if f.code == "detector"] == [(3,)]


def test_it_evaluates_the_same_with_no_detector_and_no_eeg_file(judged, copy):
    again = eegbench.evaluate_run(copy).to_dict()
    for key in "verdict", "detector", "epoch_kinds", "checks":
        assert again[key] == judged.to_dict()[key]


@pytest.mark.slow
def test_a_failing_detector_keeps_the_earlier_scores_and_a_new_one_replaces_them(judged, copy):
    with pytest.raises(eegbench.InputError, match="no weights"):
        eegbench.evaluate_run(copy, detector=broken)
    assert totals(eegbench.evaluate_run(copy)) == totals(judged)
    blind = eegbench.evaluate_run(copy, detector=large, threshold=2)
    assert blind.verdict == "pass"
    assert "detects nothing in the played EEG" in (copy / "report.html").read_text("utf-8")


@pytest.mark.slow
def test_a_detector_that_fails_after_playing_loses_no_capture(cli, quick_station, tmp_path):
    code = "def bad(x, r): return [0]\ndef good(x, r): print('hello'); return [0] * 4"
    (tmp_path / "lab.py").write_text(code)
    limit = '[[limits]]\nmetric = "detector_lost_s"\nmax = 0'
    (tmp_path / "s.toml").write_text(f"epochs = 2\n[stimulus]\nepoch_s = 4\n{limit}")
    run, lab = tmp_path / "run", tmp_path / "lab.py"
    flags = [tmp_path / "s.toml", "--station", quick_station(), "--out", run]
    result = cli("run", *flags, "--detector", f"{lab}:bad")
    assert result.status == 2
    assert f"eegbench evaluate {run} --detector" in result.stderr
    assert (run / "report.html").exists()
    assert cli("evaluate", run, "--json").json["verdict"] == "error"
    assert cli("evaluate", run, "--detector", f"{lab}:good", "--json").json["verdict"] == "pass"


@pytest.mark.slow
def test_scores_of_an_epoch_that_was_recorded_again_do_not_count(play):
    first = play(scenario(LOST), detector=large)
    shutil.copy(first.run_dir / "epochs/0001.npz", first.run_dir / "epochs/0002.npz")
    assert "recorded since" in eegbench.evaluate_run(first).errors[0]
    (first.run_dir / "epochs/0002.npz").unlink()
    assert totals(eegbench.resume_run(first, detector=large)) == totals(first)


@pytest.mark.slow
def test_a_baseline_judges_the_detector_or_says_that_it_did_not(play):
    before = play(scenario(), detector=large)
    worse = play(scenario(), detector=large, baseline=before, faults="gain:channel=3,percent=-50")
    failed = {check.name for check in worse.checks if check.verdict == "fail"}
    assert "wet-frontal.detector_sensitivity_percent.change" in failed
    assert "not compared" in " ".join(play(scenario(), baseline=before).to_dict()["notes"])


@pytest.mark.slow
def test_a_limit_on_sensitivity_needs_marks(play):
    limited = scenario({"metric": "detector_sensitivity_percent", "min": 0}, epochs=1)
    assert "no second that was played is marked" in play(limited, eeg=(), detector=large).errors[0]


@pytest.mark.slow
def test_clinical_gives_the_detector_whole_epochs_and_takes_a_marks_file(play, tmp_path):
    (tmp_path / "long.edf").write_bytes(edf_bytes(70, [(25, 45)]))
    (tmp_path / "marks.csv").write_text("start_s,end_s,kind\n30,55,seizure")
    clinical = scenario(procedure="clinical", epochs=1)
    clinical["stimulus"]["epoch_s"] = 70
    result = play(clinical, eeg=tmp_path / "long.edf", marks=tmp_path / "marks.csv", detector=large)
    assert result.to_dict()["epoch_kinds"] == ["partly seizure"]
    assert result.value("detector_sensitivity_percent", "cloth") == pytest.approx(100 * 15 / 25)
    [scores] = json.loads((result.run_dir / "run.json").read_bytes())["detections"]["epochs"]
    assert list(np.flatnonzero(scores["stages"]["cloth"])) == list(range(25, 45))


@pytest.mark.parametrize(
    ("given", "options", "cause"),
    [
        (scenario(LOST), {}, "need a seizure detector"),
        (scenario(detector="lab.py:f"), {}, "detector"),
        (scenario(settings={"detector": "lab.py:f"}), {}, "detector"),
        ("conformance", {"detector": large}, "no use for `detector`"),
        (scenario(), {"threshold": 1}, "Give `detector` too"),
        (scenario(), {"marks": "marks.csv"}, "Give `eeg` too"),
    ],
)
def test_what_cannot_work_is_refused_before_playing(tmp_path, given, options, cause):
    with pytest.raises(eegbench.InputError, match=cause):
        eegbench.run_scenario(given, out=tmp_path / "run", **options)
    assert not (tmp_path / "run").exists()


@pytest.mark.slow
def test_a_run_of_the_first_release_gets_its_patterns(tmp_path):
    run = shutil.copytree(STORED / "procedures" / "regression", tmp_path / "run")
    steps = json.loads((run / "run.json").read_bytes())["steps"]
    described = [step["description"] for step in steps if step["kind"] == "eeg"]
    result = eegbench.evaluate_run(run, detector=large)
    assert [f"synthetic EEG, {kind}" for kind in result.to_dict()["epoch_kinds"]] == described
    assert "direct_gain" not in set(result.table_by_kind().metric)


@pytest.mark.slow
def test_a_recorders_run_gets_marks_and_scores_even_after_a_failure(play):
    with pytest.raises(eegbench.InputError, match="no weights") as failure:
        play(scenario(LOST), station="sim-recorder", detector=broken)
    run = re.search(r"eegbench evaluate (.*) --detector", str(failure.value))[1]
    result = eegbench.evaluate_run(run, detector=large)
    assert result.verdict == "pass"
    assert {stage["sensitivity_percent"] for stage in totals(result).values()} == {75}


@pytest.mark.slow
def test_the_pytest_fixture_takes_a_detector(pytester, quick_station):
    pytester.makepyfile(
        f"""
        def test_it(eegbench):
            run = eegbench.run({scenario(LOST, epochs=1)}, detector=lambda x, rate: [1] * 4)
            run.assert_passed()
            assert run.value("detector_agreement_percent", "cloth") == 100
        """
    )
    result = pytester.runpytest_subprocess("--station", str(quick_station()))
    result.assert_outcomes(passed=1)
