import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from bench.electrodes.library import load_electrode
from bench.jobs.impedance import plots as impedance_plots
from bench.jobs.impedance.study_folder import SweepRecord
from bench.report.blocks import Plot

STORED = Path(__file__).parents[1] / "stored" / "format-1"
QUICK = ("--electrode", "wet-occipital", "--points", 20, "--repeats", 2)
STUDY = """
subjects = [1, 2]
sites = ["frontal"]
electrodes = ["wet", "<b>foam"]
repeats = 2
points = 12
expected = {"<b>foam-frontal" = "sahara-frontal"}
"""
STATION = """
mains_hz = 50
generator = {driver = "33220a", ceiling_v = 3}
board = {driver = "cyton-serial", polarity = "inverted"}
divider = {ratio = 5000}
stages = [
    {name = "divider", channel = 1, tap = "divider"},
    {name = "cloth", channel = 2},
    {name = "foam", channel = 3, electrode = "foam.toml"},
]
[simulation]
"""


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def no_plots(monkeypatch):
    """Drawing takes ten times as long as all the rest."""
    monkeypatch.setattr(impedance_plots, "plot", lambda _, caption, height_in: Plot("", caption))


def save_sweep(name, re_ohm=2e5, ce_f=1e-8):
    hz = np.geomspace(20, 1000, 30)
    ohm = 100 + 1 / (1 / re_ohm + 2j * np.pi * hz * ce_f)
    Path(name).parent.mkdir(exist_ok=True)
    np.savetxt(name, np.column_stack([hz, ohm.real, ohm.imag]), delimiter=",")


def values(fit):
    return [fit["parameters"][name]["value"] for name in ("rm_ohm", "re_ohm", "ce_f")]


def test_a_sweep_leaves_tables_a_page_and_files_that_fit_reads(cli):
    swept = cli("sweep", *QUICK, "--out", "out", "--json")
    assert (swept.status, swept.json["simulated"], len(swept.json["fits"])) == (0, True, 2)
    assert 90e-6 < swept.json["worst_case_current_a"] <= 100e-6
    with Path("out/summary.csv").open() as file:
        (row,) = csv.DictReader(file)
    assert (float(row["impedance_ohm"]), row["origin"]) == (pytest.approx(19900, 0.02), "simulated")
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert (page.count("<img"), "Simulated" in page, "22.6 kΩ" in page) == (2, True, True)
    fitted = cli("fit", *sorted(Path("out/sweeps").iterdir()), "--json").json
    assert fitted["simulated"]
    assert list(map(values, fitted["fits"])) == list(map(values, swept.json["fits"]))
    assert "simulated" in load_electrode("out/models/wet-occipital.toml", Path()).source


def test_an_interrupted_study_keeps_its_sweeps_and_resumes(cli, monkeypatch, no_plots):
    Path("pilot.toml").write_text(STUDY)
    store = SweepRecord.store

    def store_three(record, step, readings):
        if step.number == 4:
            raise KeyboardInterrupt
        store(record, step, readings)

    with monkeypatch.context() as patch:
        patch.setattr(SweepRecord, "store", store_three)
        stopped = cli("sweep", "--study", "pilot.toml", "--out", "out")
    assert stopped.status == 130
    assert "3 of 8 sweeps are stored. Go on with: eegbench sweep --resume out" in stopped.stderr
    kept = {path: path.read_bytes() for path in Path("out/sweeps").iterdir()}
    assert cli("sweep", "--report", "out", "--json").json["sweeps_left"] == 5

    Path("pilot.toml").unlink()
    groups = cli("sweep", "--resume", "out", "--json").json["groups"]
    assert [(group["sweeps"], group["subjects"]) for group in groups] == [(4, 2), (4, 2)]
    moduli = [group["at_31hz"]["impedance_ohm"]["mean"] for group in groups]
    assert moduli == pytest.approx([8200, 226500], 0.02)
    assert all(path.read_bytes() == content for path, content in kept.items())
    assert "<b>" not in Path("out/report.html").read_text(encoding="utf-8")


def test_overloads_are_left_out_and_a_sweep_of_them_is_not_stored(cli, no_plots):
    first = cli("sweep", *QUICK, "--fault", "meter-overload:count=3", "--json").json["fits"][0]
    assert (first["points"], first["impedance_31hz_ohm"]) == (17, pytest.approx(19900, 0.02))
    failed = cli("sweep", *QUICK, "--fault", "meter-overload:count=15", "--out", "out")
    assert (failed.status, "0 of 2 sweeps are stored" in failed.stderr) == (3, True)
    assert cli("sweep", "--report", "out").status == 2


def test_a_dropped_connection_costs_no_sweep_and_is_reported(cli, no_plots):
    outcome = cli("sweep", *QUICK, "--fault", "dropped-connection:instrument=lcr,at=62")
    assert outcome.status == 0
    assert "2 of 2 sweeps" in outcome.stdout
    assert "Tried again after" in outcome.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("sweep", "--limit", "101uA"), "above the ceiling"),
        (("sweep", "--limit", "5uA"), "lowest limit"),
        (("sweep", "--start", "5"), "20 Hz"),
        (("sweep", "--electrode", "wet-frontl"), "Did you mean wet-frontal"),
        (("sweep", "--resume", "."), "Give a folder"),
        (("sweep", "--resume", ".", "--repeats", "2"), "folder's own settings"),
        (("sweep", "--on-board", "--points", "9"), "none of the meter's options"),
        (("fit", "absent.csv"), "no such file"),
        (("fit", "a.csv", "--model", "randles"), "rc, cole or rc2"),
        (("fit", "a.csv", "b.csv", "--save", "m.toml"), "--together"),
    ],
)
def test_bad_input_is_refused_and_leaves_nothing(cli, arguments, message):
    outcome = cli(*arguments)
    assert (outcome.status, message in outcome.stderr) == (2, True)
    assert not list(Path().glob("runs/*"))


@pytest.mark.parametrize(
    ("name", "published"),
    [("Circuit1_EIS_1.z", [29.1, 46.7, 1.04e-5]), ("Circuit2_EIS_1.z", [150, 502, 3.12e-8])],
)
def test_the_published_fits_come_back(cli, samples, name, published):
    (fit,) = cli("fit", samples / "impedance" / name, "--json").json["fits"]
    assert (values(fit), fit["warnings"]) == (pytest.approx(published, rel=0.02), [])


def test_a_battery_is_not_passed_off_as_an_electrode(cli, samples, no_plots):
    outcome = cli("fit", samples / "impedance" / "exampleData.csv", "--model", "rc", "--out", "out")
    assert "RC model does not fit" in outcome.stdout
    assert "Parts for" not in Path("out/report.html").read_text(encoding="utf-8")


def test_a_plain_resistor_gets_a_page_and_a_warning(cli):
    Path("r.csv").write_text("f,R,X\n" + "".join(f"{hz},4700,0\n" for hz in range(20, 100, 10)))
    outcome = cli("fit", "r.csv", "--out", "out")
    assert (outcome.status, "almost a resistor" in outcome.stdout) == (0, True)


def test_files_are_fitted_apart_or_together_and_a_model_is_never_overwritten(cli):
    files = ("a/s.csv", "b/s.csv")
    save_sweep(files[0], 1.8e4, 1e-7 / 0.9)
    save_sweep(files[1], 2.2e4, 1e-7 / 1.1)
    assert len({fit["name"] for fit in cli("fit", *files, "--json").json["fits"]}) == 2
    assert "20.00 ± 0.01 kΩ" in cli("fit", *files, "--together", "--save", "m.toml").stdout
    assert cli("fit", files[0], "--save", "m.toml").status == 2
    assert load_electrode("m.toml", Path()).re_ohm == pytest.approx(2e4)


@pytest.fixture
def station_with_a_fitted_model(cli):
    save_sweep("foam.csv")
    assert cli("fit", "foam.csv", "--save", "foam.toml").status == 0
    Path("station.toml").write_text(STATION)
    return "station.toml"


def test_a_run_replays_through_a_saved_fit(cli, station_with_a_fitted_model):
    run = cli("run", "--epochs", 1, "--station", station_with_a_fitted_model, "--json").json
    mains_uv = {stage["name"]: stage["mains_uv"]["mean"] for stage in run["stages"]}
    assert run["verdict"] == "pass"
    assert mains_uv["foam"] > 5 * mains_uv["cloth"]  # only the model sets the two apart
    assert "200 kΩ" in (Path(run["run_dir"]) / "report.html").read_text(encoding="utf-8")
    stored = json.loads((Path(run["run_dir"]) / "run.json").read_bytes())
    assert stored["station"]["electrodes"]["foam.toml"]["re_ohm"] == pytest.approx(2e5)


def test_the_board_measures_a_saved_fit_and_tells_a_wrong_part(cli, station_with_a_fitted_model):
    on_board = ("sweep", "--on-board", "--station", station_with_a_fitted_model, "--json")
    sound = cli(*on_board, "--out", "out")
    expected_ohm = 2e5 / np.hypot(1, 2 * np.pi * 31.25 * 2e5 * 1e-8)
    assert sound.status == 0
    assert sound.json["stages"][2]["impedance_ohm"] == pytest.approx(expected_ohm, rel=0.01)
    assert "simulated" in Path("out/impedances.csv").read_text()
    wrong = cli(*on_board, "--fault", "contact:channel=3,factor=0.5")
    assert wrong.status == 1
    assert [stage["verdict"] for stage in wrong.json["stages"]] == ["pass", "pass", "fail"]


@pytest.mark.slow
def test_two_arcs_are_saved_and_both_reach_the_simulated_meter_and_board(cli, no_plots):
    def two_arcs(hz):
        return 150 + 1 / (1 / 1e5 + 2j * np.pi * hz * 2e-7) + 1 / (1 / 4e4 + 2j * np.pi * hz * 1e-8)

    hz = np.geomspace(1, 1e4, 30)
    np.savetxt("foam.csv", np.c_[hz, two_arcs(hz).real, two_arcs(hz).imag], delimiter=",")
    (fit,) = cli("fit", "foam.csv", "--save", "foam.toml", "--json").json["fits"]
    found = {name: estimate["value"] for name, estimate in fit["parameters"].items()}
    planted = {"rm_ohm": 150, "re_ohm": 1e5, "ce_f": 2e-7, "re2_ohm": 4e4, "ce2_f": 1e-8}
    assert (fit["model"], found) == ("rc2", pytest.approx(planted, rel=1e-3))
    (again,) = cli("sweep", "--electrode", "foam.toml", "--repeats", 1, "--json").json["fits"]
    assert again["model"] == "rc2"
    assert again["impedance_31hz_ohm"] == pytest.approx(abs(two_arcs(31)), rel=0.01)
    Path("station.toml").write_text(STATION)
    stages = cli("sweep", "--on-board", "--station", "station.toml", "--json").json["stages"]
    assert stages[2]["impedance_ohm"] == pytest.approx(abs(two_arcs(31.25)), rel=0.02)


@pytest.mark.parametrize(("ohm", "load"), [(0, "short"), (1e13, "open")])
def test_a_swept_short_or_open_is_named_and_passes_no_guideline(cli, no_plots, ohm, load):
    Path("load.toml").write_text(f'name = "load"\nre_ohm = {ohm}')
    outcome = cli("sweep", "--electrode", "load.toml", "--repeats", 1, "--points", 20, "--json")
    assert outcome.json["fits"][0]["load"] == load
    assert load in load_electrode(outcome.json["models"][0], Path()).warnings[0]
    assert "within" not in (Path(outcome.json["out_dir"]) / "report.html").read_text("utf-8")


@pytest.mark.usefixtures("without_plots")
def test_a_stored_models_warnings_follow_it_into_a_run(cli, short_scenario):
    shutil.copy(STORED.parent / "format-2" / "electrode.toml", "foam.toml")
    Path("station.toml").write_text(STATION)
    run = cli("run", short_scenario(), "--epochs", 1, "--station", "station.toml", "--out", "out")
    notes = json.loads(Path("out/run.json").read_bytes())["results"]["notes"]
    for said in run.stdout, Path("out/report.html").read_text("utf-8"), " ".join(notes):
        assert "model foam.toml: The sweep does not span 31 Hz" in " ".join(said.split())
    assert load_electrode("foam.toml", Path()).re2_ohm == pytest.approx(4e4, rel=1e-3)


def test_warnings_that_format_1_kept_in_the_source_are_found():
    source = "rc fit. The values are for all that was between the terminals. It does not fit."
    Path("old.toml").write_text(f'format = 1\nname = "old"\nre_ohm = 1\nsource = "{source}"')
    assert load_electrode("old.toml", Path()).all_warnings == ("It does not fit.",)
    assert load_electrode("electrode.toml", STORED).all_warnings == ()


def test_what_format_1_stored_still_opens(cli, no_plots):
    assert load_electrode("electrode.toml", STORED).re_ohm == pytest.approx(19900**2 / 17600, 0.02)
    (fit,) = cli("fit", STORED / "sweep.csv", "--json").json["fits"]
    assert (fit["impedance_31hz_ohm"], fit["simulated"]) == (pytest.approx(19900, 0.02), True)
    shutil.copytree(STORED / "study", "study")
    assert cli("sweep", "--report", "study", "--json").json["sweeps_left"] == 1
    assert len(cli("sweep", "--resume", "study", "--json").json["fits"]) == 3


@pytest.mark.parametrize(
    ("old", "new", "message"), [('"format": 1', '"format": 2', "newer"), ("{", "", "damaged")]
)
def test_a_newer_or_damaged_folder_is_refused(cli, old, new, message):
    stored = (STORED / "study" / "study.json").read_text(encoding="utf-8")
    Path("study.json").write_text(stored.replace(old, new, 1), encoding="utf-8")
    outcome = cli("sweep", "--resume", ".")
    assert (outcome.status, message in outcome.stderr) == (2, True)
