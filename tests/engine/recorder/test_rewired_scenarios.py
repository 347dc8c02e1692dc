"""regression and conformance on other code's amplifier, with pauses for rewiring."""

import numpy as np
import pytest

from tests.stand_ins.amplifier import Amplifier

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("without_plots")]


def with_pauses(amp, run):
    """Hands on the leads make a loud noise in each pause."""
    rows, chance = amp.play(run.path, run.steps), np.random.default_rng(2)
    rewirings = run.document["programme"]["rewirings"]
    parts = np.split(rows, [amp.place(rewiring["from_s"] + 4) for rewiring in rewirings], axis=1)
    pauses = [amp.silence(chance.uniform(5, 60)) for _ in parts]
    for pause in pauses:
        pause[:, 200:600] = chance.normal(0, 300, (len(pause), 400))
    return [piece for pair in zip(pauses, parts, strict=True) for piece in pair]


@pytest.fixture(scope="module")
def regression(prepare):
    return prepare("regression", "--epochs", 1)


@pytest.fixture(scope="module")
def conformance(prepare):
    return prepare("conformance")


@pytest.mark.parametrize(
    ("gains", "findings"), [((1, 1), []), ((1, 0), [("dead", [2])]), ((1.02, 1), [("gain", [1])])]
)
def test_regression(regression, take_in, tmp_path, gains, findings):
    run, amp = regression.copy(tmp_path), Amplifier(500, 3000, gains, noise_uv=0.1)
    result = take_in(run, amp.save(tmp_path / "r.edf", *with_pauses(amp, run))).json
    assert [(finding["code"], finding["channels"]) for finding in result["findings"]] == findings
    assert result["verdict"] == ("fail" if findings else "pass")
    assert result["lost_samples"] == 0
    assert any(note.startswith("Left out: the board's own test") for note in result["notes"])


def test_a_silent_solo_of_a_live_channel_is_missing(regression, take_in, tmp_path):
    run, amp = regression.copy(tmp_path), Amplifier()
    rows, solo = amp.play(run.path, run.steps), run.steps[-1]
    rows[:, amp.place(solo["start_s"]) : amp.place(solo["stop_s"])] = 0
    outcome = take_in(run, amp.save(tmp_path / "r.edf", rows))
    assert outcome.status == 2
    assert "(a tone on channel 2 alone) is missing" in outcome.stderr


@pytest.mark.parametrize("pauses", [False, True])
@pytest.mark.parametrize("leak", [1e-5, 0.0])
def test_conformance(conformance, take_in, tmp_path, leak, pauses):
    """With no leak, nothing of the balanced common-mode step is in the file."""
    run, amp = conformance.copy(tmp_path), Amplifier(256, -2000, common_mode_leak=leak)
    parts = with_pauses(amp, run) if pauses else [amp.play(run.path, run.steps)]
    result = take_in(run, amp.save(tmp_path / "r.csv", *parts)).json
    figures = result["conformance"]
    assert result["lost_samples"] == 0
    assert figures["clock_ppm"] == pytest.approx(-2000, abs=2)
    assert figures["input_resistance_ohm"] == pytest.approx(1e9, rel=0.03)
    assert figures["input_capacitance_f"] == pytest.approx(5e-12, rel=0.03)
    assert figures["noise_rms_uv"] == pytest.approx(0.15 * np.sqrt(99.5 / 128), rel=0.1)
    assert any("No channel heard" in note for note in result["notes"]) == (not leak)
    failed = {check["metric"] for check in result["checks"] if check["verdict"] == "fail"}
    if leak:
        assert figures["cmrr_db"] == pytest.approx(100, abs=0.1)
        assert failed == {"cmrr_db"}
    else:
        assert figures["cmrr_db"] > 140
        assert not failed


def test_an_unheard_step_that_there_was_no_time_for_is_missing(conformance, take_in, tmp_path):
    run, amp = conformance.copy(tmp_path), Amplifier(common_mode_leak=0.0)
    rows = amp.play(run.path, run.steps)
    step = next(step for step in run.steps if step["kind"] == "balanced")
    parts = rows[:, : amp.place(step["start_s"])], rows[:, amp.place(step["stop_s"]) :]
    outcome = take_in(run, amp.save(tmp_path / "r.csv", *parts))
    assert outcome.status == 2
    assert "(a common-mode tone) is missing" in outcome.stderr
