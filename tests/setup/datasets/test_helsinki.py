import errno
import re
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

import eegbench
from bench.engine.request import Request
from bench.setup.stimulus import draw_epochs
from tests.stand_ins.marked_eeg import edf_bytes, expert_grid
from tests.stand_ins.zenodo import serving

DURATIONS_S = {3: 40, 4: 20, 5: 40, 10: 36, 13: 40}
SEIZURES_S = {5: [(8, 20)], 13: [(0, 8)]}
MARKS = [f"annotations_2017_{expert}.csv" for expert in ("A_fixed", "B", "C")]
FILES = {
    **{f"eeg{b}.edf": edf_bytes(s, SEIZURES_S.get(b, ()), seed=b) for b, s in DURATIONS_S.items()},
    MARKS[0]: expert_grid(DURATIONS_S, SEIZURES_S | {10: [(0, 4)]}),  # this expert stands alone
    MARKS[1]: expert_grid(DURATIONS_S, SEIZURES_S),
    MARKS[2]: expert_grid(DURATIONS_S, SEIZURES_S),
}


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("EEGBENCH_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache" / "helsinki"


@pytest.fixture(autouse=True)
def site(monkeypatch):
    with serving(FILES) as site:
        monkeypatch.setenv("EEGBENCH_ZENODO_URL", site.url)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield site


def held(cache):
    return {path.name: path.read_bytes() for path in cache.iterdir()}


def drawn(count, scenario=None, eeg=("helsinki",)):
    scenario = scenario or {"stimulus": {"epoch_s": 4}}
    return draw_epochs(Request(scenario, eeg=eeg).wanted_scenario().stimulus, count, 1, 50)


def test_it_fetches_a_few_babies_and_the_marks_with_their_credit(cli, cache):
    result = cli("fetch", "helsinki", "--json")
    assert result.status == 0
    assert held(cache) == {name: data for name, data in FILES.items() if name != "eeg4.edf"}
    assert result.json["babies"] == [3, 5, 10, 13]
    assert "Stevenson" in result.stderr
    assert "4940267" in result.json["credit"]


def test_only_what_is_missing_or_damaged_is_fetched_again(cache):
    eegbench.fetch_eeg(babies=[3, 5])
    (cache / "eeg3.edf").write_bytes(FILES["eeg3.edf"][:-1])
    told = []
    table = eegbench.fetch_eeg(babies="3-5", progress=lambda *counts: told.append(counts)).table()
    assert list(table.name[table.downloaded]) == ["eeg3.edf", "eeg4.edf"]
    assert (cache / "eeg3.edf").read_bytes() == FILES["eeg3.edf"]
    assert told[-1] == (len(FILES["eeg3.edf"] + FILES["eeg4.edf"]),) * 2


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda data: (data[:999], len(data)), "connection failed|ended after"),
        (lambda data: (data[:999], 999), "ended after 999 of"),
        (lambda data: (data[::-1], len(data)), "checksum is wrong"),
        (lambda data: (data * 2, 2 * len(data)), "longer than"),
    ],
)
def test_a_bad_download_is_not_kept_and_the_next_try_goes_on(cli, site, cache, spoil, cause):
    site.spoil["eeg5.edf"] = spoil
    result = cli("fetch", "helsinki", 3, 5)
    assert result.status == 3
    assert re.search(f"eeg5.edf.*({cause})", result.stderr)
    assert set(held(cache)) == {*MARKS, "eeg3.edf"}
    site.spoil.clear()
    site.requests.clear()
    assert cli("fetch", "helsinki", 3, 5).status == 0
    assert site.requests[1:] == ["/records/4940267/files/eeg5.edf?download=1"]


def test_one_bad_try_is_made_good(site, cache):
    tries = iter([b"x" * len(FILES["eeg3.edf"]), FILES["eeg3.edf"]])
    site.spoil["eeg3.edf"] = lambda data: (next(tries), len(data))
    eegbench.fetch_eeg(babies=3)
    assert held(cache)["eeg3.edf"] == FILES["eeg3.edf"]


def test_a_file_that_the_site_lacks_is_named(cli, site):
    del site.files["eeg3.edf"]
    assert re.search("eeg3.edf.*404", cli("fetch", "helsinki", 3).stderr)
    assert "does not list eeg79.edf" in cli("fetch", "helsinki", 79).stderr


def test_odd_names_and_links_in_the_listing_lead_nowhere(site, cache, tmp_path):
    entries = site.listing["files"]
    for entry in entries:
        entry["links"] = {"self": f"{site.url}/elsewhere"}
    odd = ["../eeg3.edf", str(tmp_path / "eeg3.edf"), "a\\eeg3.edf", "eeg3.edf\0", "", None, [1]]
    entries[:0] = [*({**entries[0], "key": key} for key in odd), 7, None]
    eegbench.fetch_eeg(babies=3)
    written = {path for path in tmp_path.rglob("*") if path.is_file()}
    assert written == {cache / name for name in [*MARKS, "eeg3.edf"]}
    assert "/elsewhere" not in site.requests


@pytest.mark.parametrize("listing", [b"<html>Log in", b"[]", b'{"files": 3}', b"[" * 100_000])
def test_a_listing_that_is_none_is_refused(site, cache, listing):
    site.listing = listing
    with pytest.raises(eegbench.BenchError, match="no list of files"):
        eegbench.fetch_eeg()
    assert not cache.exists()


@pytest.mark.parametrize("change", [{"checksum": None}, {"checksum": "md5:"}, {"size": 10**13}])
def test_nothing_is_fetched_without_a_checksum_and_a_size(site, change):
    site.listing["files"][0] |= change
    with pytest.raises(eegbench.BenchError, match="no usable size and checksum"):
        eegbench.fetch_eeg(babies=3)
    assert len(site.requests) == 1


def test_a_full_cache_is_refused_before_any_download(site, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: SimpleNamespace(free=1000))
    with pytest.raises(eegbench.BenchError, match="Free some space"):
        eegbench.fetch_eeg()
    assert len(site.requests) == 1


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS, errno.EACCES])
def test_a_cache_that_takes_no_more_keeps_what_it_has(cli, cache, monkeypatch, code):
    eegbench.fetch_eeg(babies=3)
    before, real_open = held(cache), Path.open

    def refusing_open(path, mode="r", *more, **options):
        if "w" in mode:
            raise OSError(code, "refused")
        return real_open(path, mode, *more, **options)

    monkeypatch.setattr(Path, "open", refusing_open)
    result = cli("fetch", "helsinki", 5)
    assert result.status == 3
    assert re.search("cannot write: refused.*EEGBENCH_CACHE", result.stderr)
    assert held(cache) == before
    assert cli("fetch", "helsinki", 3).status == 0


@pytest.mark.parametrize(
    "words", [["cork"], *(["helsinki", b] for b in ("0", "80", "5-3", "x")), ["helsinki", "--url="]]
)
def test_bad_arguments_reach_no_site(cli, site, words):
    assert cli("fetch", *words).status == 2
    assert not site.requests


def test_a_run_never_downloads_and_says_what_to_do(cli, site):
    result = cli("run", "--eeg", "helsinki")
    assert result.status == 2
    assert "eegbench fetch helsinki" in result.stderr
    assert not site.requests
    assert not Path("runs").exists()


def test_epochs_are_seizure_and_seizure_free_in_turn_by_the_experts_consensus():
    eegbench.fetch_eeg()
    epochs, notes = drawn(39)
    assert [epoch.kind for epoch in epochs[:10]] == ["seizure", "seizure-free"] * 5
    assert {epoch.source for epoch in epochs if epoch.kind == "seizure"} == {
        f"eeg{baby}.edf, F4-C4, from {start_s} s"
        for baby, start_s in [(5, 8), (5, 12), (5, 16), (13, 0), (13, 4)]
    }
    assert (epochs[-1].source, epochs[-1].kind) == (
        "eeg10.edf, F4-C4, from 0 s",
        "possible seizure",
    )
    assert any("Stevenson" in note for note in notes)


def test_a_scenario_can_name_it_and_babies_without_seizures_get_a_note():
    eegbench.fetch_eeg(babies=3)
    _, notes = drawn(2, {"stimulus": {"epoch_s": 4, "eeg": "helsinki"}}, eeg=())
    assert "every epoch is seizure-free" in notes[0]


def test_a_folder_of_that_name_is_played_as_any_other():
    eegbench.fetch_eeg()
    Path("helsinki").mkdir()
    Path("helsinki/own.edf").write_bytes(edf_bytes(8))
    epochs, notes = drawn(2)
    assert {(epoch.source[:7], epoch.kind) for epoch in epochs} == {("own.edf", "unmarked")}
    assert not notes


@pytest.mark.slow
@pytest.mark.usefixtures("without_plots")
def test_a_run_resumes_after_more_is_fetched_and_evaluates_with_no_cache(
    cli, cache, quick_station, short_scenario
):
    eegbench.fetch_eeg()
    flags = ["--station", quick_station(), "--eeg", "helsinki", "--out", "run", "--json"]
    kinds = ["seizure", "seizure-free", "seizure"]
    assert cli("run", short_scenario(), *flags).json["epoch_kinds"] == kinds
    eegbench.fetch_eeg(babies=4)
    Path("run/epochs/0003.npz").unlink()
    assert cli("run", "--resume", "run", "--json").json["epoch_kinds"] == kinds
    shutil.rmtree(cache)
    assert cli("evaluate", "run", "--json").json["epoch_kinds"] == kinds
