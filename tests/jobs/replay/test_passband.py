"""A declared passband: amplifiers made of SciPy's filters, and designs, against shipped limits."""

import re
import tomllib
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from bench import run_scenario
from bench.engine.baseline import compare
from bench.engine.record import Baseline, StoredMeasurement
from bench.jobs.replay.procedure import METRICS
from bench.report.plotting import undrawn
from tests.stand_ins.amplifiers import Amplifier, judge, named

slow = pytest.mark.slow
DECLARED = {"highpass_hz": 0.5, "lowpass_hz": 70, "notch_hz": 50}
USUAL = Amplifier((0.5, 1), (70, 2), (50, 20))
SOUND = [
    Amplifier((0.5, 1), (70, 1), (50, 30)),
    Amplifier((0.5, 2), (70, 4), (50, 5)),
    Amplifier((0.5, 1), (70, 2), (50, 30), zero_phase=True),
    Amplifier((0.5, 2), (70, 4), (50, 10), zero_phase=True),
    Amplifier((0.55, 2), (65, 4), (50, 3), "bessel"),
    Amplifier((0.5, 4), (70, 8), (50, 35), sinc_order=3, noise_uv=0.3),
]
FAULTY = [
    ("noise", {"noise_uv": 2.5}),
    ("gain", {"gain": 0.95}),
    ("distortion", {"second_percent": 2}),
    ("distortion", {"second_percent": 2, "bends_last": True}),
    ("highpass", {"highpass": (2, 1)}),
    ("highpass", {"highpass": None}),
    ("lowpass", {"lowpass": (35, 2)}),
    ("lowpass", {"lowpass": None}),
    ("notch", {"notch": None}),
    ("notch", {"notch": (60, 20)}),
]
OF_THE_PASSBAND = {"highpass", "lowpass", "notch", "gain", "distortion"}


def values(outcome, metric):
    return [m.estimate.mean for m in outcome.measurements if m.metric == metric]


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return judge(tmp_path_factory.mktemp("run"), SOUND, DECLARED)


def test_any_ordinary_filter_passes_with_only_its_corner_declared(sound):
    assert (sound.verdict, named(sound)) == ("pass", [])
    # Run both ways, a filter of order n takes 3 dB where each pass takes 1.5.
    twice = [0.5 / (np.sqrt(2) - 1) ** (0.5 / order) for order in (1, 2)]
    assert values(sound, "highpass_hz")[:4] == pytest.approx([0.5, 0.5, *twice], rel=0.02)
    assert values(sound, "lowpass_hz")[1] == pytest.approx(70, rel=0.05)
    assert values(sound, "notch_hz")[1] == pytest.approx(50, abs=0.2)
    assert values(sound, "snr_db")[0] < 12  # the paper's definition still counts the filter


def test_the_plot_lays_the_measured_curve_on_the_declared_one(sound):
    with undrawn():
        sections = {section.title: section for section in sound.assessment.sections()}
    gain, phase = sections["Frequency response"].blocks[0].figure().axes
    for axes, at_corner, margin in (gain, -3.01, 0.1), (phase, 45, 1.5):
        declared, measured = (np.interp(0.5, *line.get_data()) for line in axes.lines[:2])
        assert (declared, measured) == pytest.approx((at_corner, at_corner), abs=margin)


def test_a_baseline_from_before_the_corners_still_compares(sound):
    stored = [
        StoredMeasurement(metric=m.metric, stage=m.stage, values=list(m.values))
        for m in sound.assessment.measurements
        if not m.metric.endswith("_hz")
    ]
    baseline = Baseline(run_dir="", measurements=stored)
    changes = compare(baseline, sound.assessment.measurements, METRICS, {})
    assert {change.verdict for change in changes} == {"same"}


@slow
@pytest.mark.parametrize("scenario", ["neonatal", "regression"])
@pytest.mark.parametrize("rate_hz", [200, 500, 2048])
def test_sound_amplifiers_pass_at_any_rate(tmp_path, scenario, rate_hz):
    outcome = judge(tmp_path, SOUND, DECLARED, rate_hz, scenario, seed=rate_hz)
    assert (outcome.verdict, named(outcome)) == ("pass", [])


@slow
@pytest.mark.parametrize("rate_hz", [200, 16384])
def test_an_unknown_converter_may_be_flat_or_not_but_not_noisy(tmp_path, rate_hz):
    amplifiers = [Amplifier(), Amplifier(sinc_order=3, noise_uv=0.5), Amplifier(noise_uv=2.5)]
    assert named(judge(tmp_path, amplifiers, {}, rate_hz, "regression")) == [("noise", 3)]


@slow
def test_real_eeg_shows_the_same(tmp_path, samples):
    amplifiers = [*SOUND, replace(USUAL, highpass=(2, 1)), replace(USUAL, gain=1.05)]
    outcome = judge(tmp_path, amplifiers, DECLARED, eeg=[samples / "neonatal"], epochs=5)
    assert named(outcome) == [("gain", 8), ("highpass", 7)]
    assert values(outcome, "highpass_hz")[6] == pytest.approx(2, rel=0.02)


@pytest.mark.parametrize(
    ("scenario", "epochs"), [("neonatal", 1), pytest.param("regression", 5, marks=slow)]
)
def test_each_fault_behind_the_filters_is_named(tmp_path, scenario, epochs):
    amplifiers = [replace(USUAL, **fault) for _, fault in FAULTY]
    outcome = judge(tmp_path, amplifiers, DECLARED, scenario=scenario, epochs=epochs)
    assert named(outcome) == sorted((code, n) for n, (code, _) in enumerate(FAULTY, 1))


def test_the_lines_that_a_finding_gives_make_the_run_pass(tmp_path):
    amplifiers = [Amplifier((1, 2), (35, 4), (50, 10))] * 2
    outcome = judge(tmp_path / "a", amplifiers, {})
    assert named(outcome) == [("highpass", 1, 2), ("lowpass", 1, 2), ("notch", 1, 2)]
    lines = [re.search(r"\[board\]: (.*)", finding.message)[1] for finding in outcome.findings]
    declared = tomllib.loads("\n".join(lines))
    assert declared == {"highpass_hz": 1, "lowpass_hz": 35, "notch_hz": 50}
    assert judge(tmp_path / "b", amplifiers, declared).verdict == "pass"


def test_a_filter_beyond_the_stimulus_is_said_not_to_be_measured(tmp_path):
    outcome = judge(tmp_path, [Amplifier(lowpass=(200, 4))], {"lowpass_hz": 200}, 512)
    assert outcome.verdict == "pass"
    assert any(note.startswith("Not measured: the low-pass") for note in outcome.notes)
    assert np.isnan(outcome.document()["stages"][0]["lowpass_hz"]["mean"])


@slow
def test_a_wrong_gain_is_named_beside_a_moved_corner(tmp_path):
    amplifiers = [Amplifier((2, 1), gain=0.9), Amplifier((0.5, 1))]
    assert named(judge(tmp_path, amplifiers, {"highpass_hz": 0.5})) == [
        ("gain", 1),
        ("highpass", 1),
    ]


@slow
def test_a_corner_that_moves_in_one_epoch_is_intermittent(tmp_path):
    def amplifiers(epoch):
        return [Amplifier((0.5, 1)), Amplifier((2 if epoch == 2 else 0.5, 1))]

    (finding,) = judge(tmp_path, amplifiers, {"highpass_hz": 0.5}, epochs=3).findings
    assert (finding.code, finding.channels, finding.epochs) == ("highpass", (2,), (2,))
    assert finding.intermittent


@slow
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(
    ("kind", "corners_hz"),
    [
        ("highpass", (0.5, 0.55, 0.7, 1, 2, 5, 12, 40)),
        ("highpass", (0.5, 0.45, 0.35, 0.2, 0.1, 0.03, 0.01, 0.001)),
        ("lowpass", (35, 32, 25, 15, 8, 4, 2, 1)),
        ("lowpass", (35, 38, 50, 60, 70, 90, 110, 125)),
    ],
)
def test_a_corner_farther_off_never_gets_a_better_verdict(tmp_path, kind, corners_hz, order):
    amplifiers = [Amplifier(**{kind: (corner_hz, order)}) for corner_hz in corners_hz]
    outcome = judge(tmp_path, amplifiers, {f"{kind}_hz": corners_hz[0]}, seed=order)
    failed = {check.stage for check in outcome.failed}
    verdicts = [f"input {channel}" in failed for channel in range(1, len(amplifiers) + 1)]
    assert verdicts == sorted(verdicts)
    assert (verdicts[1], verdicts[3]) == (False, True)


@slow
def test_conformance_follows_the_declared_filters(tmp_path):
    faulty = [(code, fault) for code, fault in FAULTY if code in OF_THE_PASSBAND - {"notch"}]
    amplifiers = [*(replace(USUAL, **fault) for _, fault in faulty), *SOUND]
    outcome = judge(tmp_path, amplifiers, DECLARED, scenario="conformance", epochs=None)
    found = {(f.code, c) for f in outcome.findings for c in f.channels if f.code in OF_THE_PASSBAND}
    assert found == {(code, channel) for channel, (code, _) in enumerate(faulty, 1)}


@slow
@pytest.mark.usefixtures("without_plots")
@pytest.mark.parametrize("scenario", ["neonatal", "regression"])
def test_the_planted_fault_is_named_on_a_cyton(quick_station, tmp_path, scenario):
    station = quick_station(lambda table: table.pop("scope"))
    faults = ["highpass:channel=2", "highpass:channel=5,hz=0.3"]
    result = run_scenario(scenario, station=station, faults=faults, epochs=1, out=tmp_path)
    assert [(f.code, f.channels) for f in result.findings] == [
        ("highpass", (2,)),
        ("highpass", (5,)),
    ]
    assert result.value("highpass_hz", "cloth") == pytest.approx(2, rel=0.02)


@slow
@pytest.mark.usefixtures("without_plots")
@pytest.mark.parametrize(("built_hz", "codes"), [(0.5, []), (2, ["highpass"]), (0, ["highpass"])])
def test_a_design_is_held_to_its_declared_corner(tmp_path, built_hz, codes):
    station = {
        "mains_hz": 50,
        "board": {"driver": "design", **DECLARED},
        "simulation": {"front_end": {"highpass_hz": built_hz}},
    }
    result = run_scenario(station=station, epochs=1, out=tmp_path)
    assert [finding.code for finding in result.findings] == codes


def test_two_files_rank_a_quiet_high_pass_above_ten_times_the_noise(cli, tmp_path):
    random = np.random.default_rng(0)
    slow_waves = signal.butter(1, [0.5, 2], "bandpass", fs=256, output="sos")
    played = signal.sosfilt(slow_waves, random.normal(0, 200, 256 * 30))
    quiet = signal.lfilter(*signal.butter(1, 0.5, "highpass", fs=256), played)
    rows = [quiet + random.normal(0, 0.25, len(played)), random.normal(played, 2.5)]
    np.savetxt(tmp_path / "a.csv", played, header="played", comments="")
    np.savetxt(
        tmp_path / "b.csv", np.transpose(rows), "%.3f", ",", header="quiet,noisy", comments=""
    )
    files = "--reference", tmp_path / "a.csv", "--recording", tmp_path / "b.csv"
    result = cli("evaluate", *files, "--rate", 256, "--json")
    corners_hz = [stage["highpass_hz"]["mean"] for stage in result.json["stages"]]
    assert corners_hz == [pytest.approx(0.5, rel=0.02), None]
    first_db = [float(re.search(rf"{n}\W+([\d.]+)", result.stderr)[1]) for n in ("quiet", "noisy")]
    assert first_db[0] - first_db[1] == pytest.approx(19, abs=1.5)


@slow
def test_the_settling_of_an_undeclared_high_pass_is_no_distortion(tmp_path):
    amplifiers = [Amplifier((0.5, 2)), Amplifier((0.5, 4)), Amplifier((0.5, 2), second_percent=1)]
    outcome = judge(tmp_path, amplifiers, {}, scenario="regression")
    assert named(outcome) == [("distortion", 3), ("highpass", 1, 2, 3)]
