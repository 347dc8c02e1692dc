"""Designs as a user meets them: sound ones pass, and faulty ones fail under the right name."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
import tomli_w

from bench.setup.declared import declared_board
from bench.setup.station import load_station

DOCS = Path(__file__).parents[3] / "docs"
AC_COUPLED = {"gain": 1000, "highpass_hz": 0.5, "lowpass_hz": 70, "notch_hz": 50}
SMALL = {"rate_hz": 512, "bits": 12, "range_v": 2.5}

pytestmark = pytest.mark.usefixtures("without_plots")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_design(board=None, built=None, **more):
    station = {"mains_hz": 50, "board": {"driver": "design", **(board or {})}, **more}
    if built:
        station["simulation"] = {"front_end": built}
    Path("design.toml").write_text(tomli_w.dumps(station), encoding="utf-8")
    return "design.toml"


@pytest.fixture
def run(cli):
    def on(station, scenario, *flags):
        shutil.rmtree("run", ignore_errors=True)
        common = ["--station", station, "--epochs", 1, "--out", "run", "--json"]
        return cli("run", scenario, *common, *flags)

    return on


def findings(result):
    return [(finding["code"], finding["channels"]) for finding in result.json["findings"]]


def edit(file, old, new):
    text = Path(file).read_text(encoding="utf-8")
    assert old in text
    Path(file).write_text(text.replace(old, new), encoding="utf-8")


def test_a_station_of_one_table_passes(run, short_scenario):
    result = run(write_design({"gain": 12.5}), short_scenario())
    assert (result.status, result.json["simulated"], len(result.json["stages"])) == (0, True, 8)


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ["neonatal", "regression"])
@pytest.mark.parametrize(
    ("board", "built"),
    [
        (AC_COUPLED, SMALL),
        (
            {"gain": 100, "highpass_hz": 0.05, "polarity": "inverted"},
            {"bits": 16, "rate_hz": 2000, "filter": "flat", "noise_uv": 1, "noise_corner_hz": 5}
            | {"channels": 3, "input_f": 20e-12, "cable_f": 1e-10},
        ),
    ],
)
def test_a_sound_design_passes_with_nothing_copied(run, scenario, board, built):
    assert run(write_design(board, built), scenario).status == 0


@pytest.mark.slow
@pytest.mark.parametrize(("highpass_hz", "order"), [(0.16, 1), (1, 2)])
def test_a_high_pass_that_settles_is_neither_noise_nor_distortion(run, highpass_hz, order):
    board = {"highpass_hz": highpass_hz, "highpass_order": order}
    station = write_design(board, stages=[{"name": "only", "channel": 1}])
    assert run(station, "regression").status == 0


@pytest.mark.slow
def test_a_stage_can_be_on_any_channel(run):
    stages = [{"name": "bare", "channel": 1}, {"name": "far", "channel": 40}]
    result = run(write_design(stages=stages), "neonatal", "--fault", "dead:channel=40")
    assert findings(result) == [("dead", [40])]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("faults", "expected"),
    [
        (
            "gain:channel=1 lowpass:channel=2 polarity:channel=3 dead:channel=4 contact:channel=5",
            [("gain", [1]), ("lowpass", [2]), ("polarity", [3]), ("dead", [4]), ("contact", [5])],
        ),
        (
            "noise:channel=2,uv=2 distortion:channel=3 railed:channel=4 swap:channel=5,with=6",
            [("noise", [2]), ("distortion", [3]), ("railed", [4]), ("swap", [5, 6])],
        ),
        (
            "crosstalk:channel=3,into=4 resolution:channel=7,bits=4 clock:ppm=6000 packet-loss",
            [("crosstalk", [3, 4]), ("resolution", [7]), ("clock", []), ("packet-loss", [])],
        ),
    ],
)
def test_planted_faults_are_named(run, faults, expected):
    flags = [word for fault in faults.split() for word in ("--fault", fault)]
    result = run(write_design(AC_COUPLED, SMALL), "regression", *flags)
    assert (result.status, sorted(findings(result))) == (1, sorted(expected))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "board", "built", "code"),
    [
        ("neonatal", {}, {"bits": 12}, "resolution"),
        ("regression", {}, {"bits": 12}, "resolution"),
        ("neonatal", {}, {"bits": 8}, "resolution"),
        ("neonatal", {"gain": 5000}, {}, "railed"),
        ("regression", AC_COUPLED, {"input_range_v": 1e-3}, "railed"),
        ("regression", AC_COUPLED, {"lowpass_hz": 30}, "lowpass"),
    ],
)
def test_a_faulty_design_fails_under_the_right_name(run, scenario, board, built, code):
    result = run(write_design(board, built), scenario)
    assert (result.status, {code for code, _ in findings(result)}) == (1, {code})


@pytest.mark.parametrize(
    ("board", "built", "followed_f"),
    [
        ({}, {"input_f": 100e-12, "cable_f": 50e-12}, 150e-12),
        ({}, {"input_f": 10e-9}, 1e-9),
        ({"input_f": 10e-9}, {}, 10e-9),
    ],
)
def test_limits_follow_the_input_capacitance_only_so_far(board, built, followed_f):
    declared = declared_board(load_station(write_design(board, built)), 250)
    assert declared.input_f == pytest.approx(followed_f, abs=0)


@pytest.mark.slow
def test_the_contact_scenario_and_conformance_work_on_a_design(cli):
    built = {"input_f": 47e-12, "input_ohm": 300e6, "cable_f": 100e-12, "cmrr_db": 95}
    station = write_design({"gain": 50}, built)
    assert cli("run", "contact", "--station", station, "--out", "contact").status == 0
    checks = cli("run", "conformance", "--station", station, "--json").json["measurements"]
    found = {m["metric"]: m["values"][0] for m in checks if m["stage"] == "cloth"}
    assert found["input_capacitance_f"] == pytest.approx(147e-12, rel=0.03)
    assert found["input_resistance_ohm"] == pytest.approx(300e6, rel=0.05)
    assert found["cmrr_db"] == pytest.approx(95, abs=0.5)


@pytest.fixture
def recipe(cli):
    """Records a baseline as the manual says, and gives what runs the manual's line for CI."""
    page = (DOCS / "regression.md").read_text(encoding="utf-8")
    record = re.search(r"`eegbench (run regression --station prototype.toml .*?)`", page)[1]
    check = re.search(r"- run: eegbench (.*)", page)[1]

    def prepare():
        assert cli(*shlex.split(record)).status == 0
        kept = Path("baseline/run.json").read_bytes()
        shutil.rmtree("baseline")
        Path("baseline").mkdir()
        Path("baseline/run.json").write_bytes(kept)

        def in_ci():
            shutil.rmtree("run", ignore_errors=True)
            return cli(*shlex.split(check), "--json")

        return in_ci

    return prepare


@pytest.mark.slow
@pytest.mark.usefixtures("ngspice")
@pytest.mark.parametrize(
    ("kind", "changes"),
    [
        ("ac", {"clow=15n": ("clow=22n", "lowpass"), "chigh=1.5u": ("chigh=150n", "highpass")}),
        (
            "dc",
            {"cfilter=10n": ("cfilter=1u", "lowpass"), "cin=100p": ("cin=1n", "input-capacitance")},
        ),
    ],
)
def test_the_ci_recipe_is_green_until_a_capacitor_changes(cli, recipe, kind, changes):
    assert cli("init", "prototype.toml", "--design", kind).status == 0
    in_ci = recipe()
    green = in_ci()
    assert (green.status, "netlist" in green.stderr) == (0, False)
    for old, (new, cause) in changes.items():
        edit("prototype.cir", old, new)
        result = in_ci()
        assert (result.status, {code for code, _ in findings(result)}) == (1, {cause})
        assert "<failure" in Path("results.xml").read_text(encoding="utf-8")
        assert "The netlist's circuit differs from the baseline's." in result.stderr
        edit("prototype.cir", new, old)


@pytest.mark.slow
@pytest.mark.usefixtures("ngspice")
@pytest.mark.parametrize("declared", [24, 475])
def test_a_netlists_other_gain_is_not_laid_on_the_divider_or_on_noise(cli, run, declared):
    cli("init", "design.toml", "--design", "ac")
    edit("design.toml", "gain = 500", f"gain = {declared}")
    (finding,) = run("design.toml", "regression").json["findings"]
    assert (finding["code"], finding["side"]) == ("gain", "device")
    assert float(finding["message"].rpartition("gain = ")[2]) == pytest.approx(500, rel=0.01)


@pytest.mark.slow
def test_a_designs_divider_is_still_named(run):
    result = run(write_design(), "neonatal", "--fault", "divider:percent=5")
    assert [code for code, _ in findings(result)] == ["divider"]


def test_a_netlist_given_as_the_station_is_said_to_be_one(cli):
    Path("amp.cir").write_text("* amp\n.SUBCKT amp p n out ref\n.ends\n", encoding="utf-8")
    result = cli("run", "--station", "amp.cir")
    assert (result.status, "is a SPICE netlist" in result.stderr) == (2, True)


@pytest.mark.slow
def test_a_corner_beyond_the_stimulus_gets_no_figure(cli):
    station = write_design({"lowpass_hz": 130}, stages=[{"name": "only", "channel": 1}])
    Path(station).rename("station.toml")
    result = cli("run", "--station", "station.toml", "--epochs", 1)
    assert re.search(r"only +not seen +over 100 ", result.stdout)
    assert "on your station" in result.stdout + result.stderr


@pytest.mark.slow
@pytest.mark.usefixtures("ngspice")
def test_a_changed_input_is_named_in_place_of_the_contacts(cli, run):
    cli("init", "design.toml", "--design", "dc")
    run("design.toml", "neonatal")
    Path("run").rename("baseline")
    edit("design.cir", "cin=100p", "cin=2.2n")
    result = run("design.toml", "neonatal", "--baseline", "baseline")
    assert result.status == 1
    assert "input capacitance went from 100 pF to 2.2 nF" in " ".join(result.stderr.split())
    assert {code for code, _ in findings(result)} == {"input-capacitance"}


@pytest.mark.slow
def test_a_bad_contact_is_still_named_beside_too_much_input_capacitance(run):
    Path("heavy.toml").write_text(
        'mains_hz = 50\n[board]\ndriver = "design"\n[simulation.front_end]\ninput_f = "5 nF"\n'
    )
    named = findings(run("heavy.toml", "regression", "--fault", "contact:channel=4,factor=4"))
    assert {code for code, _ in named} == {"input-capacitance", "contact"}
    assert ("contact", [4]) in named


@pytest.mark.slow
def test_the_manuals_cyton_prototype_passes_the_recipe_but_not_with_12_bits(recipe, run):
    page = (DOCS / "reference" / "simulator.md").read_text(encoding="utf-8")
    text = re.search(r"# file: prototype.toml\n(.*?)```", page, re.DOTALL)[1]
    Path("prototype.toml").write_text(text, encoding="utf-8")
    assert recipe()().status == 0
    edit("prototype.toml", "bits = 22", "bits = 12")
    for scenario in "neonatal", "regression":
        assert findings(run("prototype.toml", scenario)) == [("resolution", [1])]


@pytest.mark.slow
@pytest.mark.usefixtures("ngspice")
def test_a_noisy_netlist_fails_without_a_baseline(cli, run):
    cli("init", "design.toml", "--design", "dc")
    edit("design.cir", "rprotect=4.7k cin=100p", "rprotect=2Meg cin=10p")
    assert {code for code, _ in findings(run("design.toml", "regression"))} == {"noise"}


@pytest.mark.slow
@pytest.mark.usefixtures("ngspice")
def test_a_run_evaluates_without_its_netlist_and_resumes_only_with_the_same(
    cli, run, short_scenario, monkeypatch
):
    cli("init", "design.toml", "--design", "dc")
    first = run("design.toml", short_scenario()).json
    with monkeypatch.context() as patch:
        patch.setenv("PATH", "")
        Path("design.cir").rename("away.cir")
        assert cli("evaluate", "run", "--json").json["checks"] == first["checks"]
        assert cli("list").status == 0
        Path("away.cir").rename("design.cir")
        assert "apt install ngspice" in cli("run", "--station", "design.toml").stderr

    assert run("design.toml", short_scenario(), "--fault", "board-unplugged:at=2").status == 3
    edit("design-parts.lib", "Rnoise noise ref 6k", "Rnoise noise ref 7k")
    for _ in "with its station file", "without":
        refused = cli("run", "--resume", "run")
        assert (refused.status, "has changed since" in refused.stderr) == (2, True)
        Path("design.toml").unlink(missing_ok=True)
    edit("design-parts.lib", "Rnoise noise ref 7k", "* as before\nRnoise noise ref 6k")
    assert cli("run", "--resume", "run", "--json").json["epochs"] == 1


@pytest.mark.parametrize(
    ("board", "built", "words"),
    [
        ({"gain": 0}, {}, "board.gain"),
        ({"highpass_hz": 70, "lowpass_hz": 1}, {}, "must be below lowpass_hz"),
        ({}, {"filter": "sinc9"}, "front_end.filter"),
        ({}, {"parameters": {"c": 1}}, "parameters needs a netlist"),
        ({}, {"netlist": "absent.cir"}, "no such netlist file"),
        ({}, {"netlist": "a.cir", "input_f": 1e-9}, "input_f is set by the netlist"),
        ({"driver": "cyton", "polarity": "normal"}, {"rate_hz": 500}, 'driver = "design"'),
    ],
)
def test_a_wrong_key_is_bad_input(cli, board, built, words):
    result = cli("run", "--station", write_design(board, built))
    assert (result.status, words in result.stderr) == (2, True), result.stderr


def test_init_keeps_a_netlist_that_is_there(cli):
    Path("station.cir").write_text("mine")
    assert cli("init", "--design", "ac").status == 2
    assert [path.name for path in Path().iterdir()] == ["station.cir"]
    assert "ac or dc" in cli("init", "--design", "xy").stderr


@pytest.mark.slow
@pytest.mark.parametrize(("lowpass_hz", "order"), [(3, 1), (10, 4)])
def test_a_slow_low_pass_is_neither_a_gain_error_nor_a_clock_error(run, lowpass_hz, order):
    board = {"lowpass_hz": lowpass_hz, "lowpass_order": order}
    result = run(write_design(board, stages=[{"name": "only", "channel": 1}]), "regression")
    assert (result.status, findings(result)) == (0, [])


@pytest.mark.slow
def test_the_tones_are_found_behind_a_long_delay(run):
    """A flat filter delays by 32 samples, which is a fifth of a second at this rate."""
    stages = [{"name": "only", "channel": 1}]
    station = write_design({}, {"filter": "flat", "rate_hz": 160}, stages=stages)
    result = run(station, "regression")
    assert (result.status, findings(result)) == (0, [])


@pytest.mark.slow
@pytest.mark.usefixtures("ngspice")
def test_a_smaller_coupling_capacitor_is_a_steady_fault(cli):
    cli("init", "design.toml", "--design", "ac")
    edit("design.cir", "chigh=1.5u", "chigh=680n")
    result = cli("run", "regression", "--station", "design.toml", "--json")
    assert (result.status, {code for code, _ in findings(result)}) == (1, {"highpass"})
    assert not any(check["intermittent"] for check in result.json["checks"])
