from dataclasses import replace
from datetime import datetime

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bench.engine.capture import Capture
from bench.engine.received import Received
from bench.engine.record import RunRecord, StepEntry
from bench.engine.run_folder import RunFolder
from bench.formats.recordings.export import Export, Stretch, as_bdf, as_csv
from bench.formats.recordings.reading import open_recording
from bench.setup.scenario import Scenario
from bench.setup.station import load_station
from instruments.roles import Trace
from instruments.wiring import Wiring

COUNT_UV = 4.5e6 / 24 / (2**23 - 1)
LENGTH, LOST = 610, [100, 101, 102, 500]
CODES = np.random.default_rng(7).integers(-2000, 2000, (8, 2 * LENGTH))
CODES[2] += 8_000_000  # microvolts of signal on an electrode's offset
CODES[3], CODES[4], CODES[5] = -(2**23), 2**23 - 1, 0
ALL_LOST = [*LOST, *(LENGTH + place for place in LOST)]
# The simulated station's board is inverted.
EXPECTED_UV = np.where(np.isin(range(2 * LENGTH), ALL_LOST), np.nan, -CODES * COUNT_UV)


@pytest.fixture
def run(tmp_path):
    """Stopped after two of its three epochs."""
    step = StepEntry(
        kind="eeg", description="a.edf", sha256="", wiring=Wiring(), source="electrode"
    )
    record = RunRecord(
        simulated=True,
        started="2026-03-01T10:00:00+01:00",
        seed=1,
        faults=[],
        scenario=Scenario(),
        station=load_station("sim"),
        versions={},
        steps=[step] * 3,
        **dict.fromkeys(("scenario_file", "scenario_sha256", "station_file")),
    )
    folder = RunFolder(tmp_path, record)
    folder.save_record()
    kept = np.delete(range(LENGTH), LOST)
    for index in range(2):
        microvolts = CODES[:, index * LENGTH + kept] * COUNT_UV
        received = Received(microvolts, 250.0, kept % 256, 256)
        folder.save_capture(index, Capture(np.zeros(500), received, 0.0, 1.0, 187_500.0))
    return tmp_path


def test_mne_reads_the_bdf_to_half_a_count_with_its_marks(cli, run):
    document = cli("export", run, "--to", run / "x.bdf", "--json").json
    assert (document["epochs"], document["lost_samples"], document["simulated"]) == (2, 8, True)
    assert document["step_uv"] == pytest.approx(COUNT_UV, rel=1e-5)
    assert "lacks 1 of its 3" in document["notes"][-1]
    raw = mne.io.read_raw_bdf(run / "x.bdf", verbose="error")
    assert (raw.info["sfreq"], raw.ch_names[0], raw.n_times) == (250, "divider", 1250)
    error_uv = raw.get_data()[:, : 2 * LENGTH] * 1e6 - EXPECTED_UV
    assert np.nanmax(np.abs(error_uv)) < 0.501 * COUNT_UV
    assert np.nanmax(np.abs(np.delete(error_uv, 3, axis=0))) < 1e-6
    masked = raw.get_data(reject_by_annotation="NaN", verbose="error")[0]
    assert_array_equal(np.flatnonzero(np.isnan(masked)), [*ALL_LOST, *range(2 * LENGTH, 1250)])
    marks = {mark["description"]: (mark["onset"], mark["duration"]) for mark in raw.annotations}
    assert_allclose(marks["epoch 2: a.edf"], (2.44, 2.44))
    assert_allclose(marks["EDGE boundary"], (2.44, 0))


def test_numpy_reads_the_csv(cli, run):
    cli("export", run, "--to", run / "x.csv")
    time_s, *microvolts, epoch, simulated = np.loadtxt(run / "x.csv", delimiter=",", skiprows=1).T
    assert_allclose(microvolts, EXPECTED_UV, rtol=0, atol=1e-5)
    assert_allclose(time_s, np.arange(2 * LENGTH) / 250)
    assert_array_equal([epoch, simulated], [np.repeat([1, 2], LENGTH), np.ones(2 * LENGTH)])


@pytest.mark.parametrize("name", ["x.bdf", "x.CSV"])
def test_our_readers_read_both_back(cli, run, name):
    cli("export", run, "--to", run / name)
    recording = open_recording(run / name)
    eeg = recording.of_kind("eeg")
    assert [channel.name for channel in eeg] == [s.name for s in load_station("sim").stages]
    assert (eeg[0].rate_hz, recording.lost_samples) == (250, 8)
    assert_allclose([c.read_all() for c in eeg], EXPECTED_UV, rtol=0, atol=0.501 * COUNT_UV)


@pytest.mark.parametrize("encode", [as_bdf, as_csv])
def test_awkward_names_and_an_unknown_range_survive(read, encode):
    names = ["Süd, (links)", "a very long stage name 1", "a very long stage name 2", "F4 (mV)"]
    microvolts = CODES[[0, 1, 2, 5], :300] / 7
    stretches = [Stretch(1, "x\x14\ny", microvolts, follows_on=False)]
    content = encode(Export(names, 256, None, stretches, False, datetime(1970, 1, 1)))
    eeg = read(content).of_kind("eeg")
    assert [channel.name for channel in eeg] == names
    for channel, values in zip(eeg, microvolts, strict=True):
        assert_allclose(channel.read_all(), values, atol=np.abs(values).max() / 2**23)


def add_traces(run, *traces):
    folder = RunFolder.open(run)
    for index, ((_, capture), trace) in enumerate(
        zip(list(folder.captures()), traces, strict=True)
    ):
        folder.save_capture(index, replace(capture, trace=trace))


def test_the_oscilloscopes_traces_go_into_a_file_beside(cli, run):
    volts = np.sin(np.arange(2000) / 9).reshape(2, 1000) * [[2.5], [0.3]]
    add_traces(run, Trace(volts[0], 500.0, 0.0, False), Trace(volts[1], 500.0, -0.01, True))
    document = cli("export", run, "--to", run / "x.bdf", "--json").json
    assert [(t["epoch"], t["start_s"]) for t in document["scope_traces"]] == [(1, 0), (2, -0.01)]
    assert "clipped in epoch 2" in document["notes"][-1]
    raw = mne.io.read_raw_bdf(run / "x.scope.bdf", verbose="error")
    assert (raw.ch_names, raw.info["sfreq"]) == (["generator"], 500)
    assert_allclose(raw.get_data()[0], volts.ravel(), atol=1e-6)  # not turned with the board's sign
    (run / "x.bdf").unlink()
    assert "x.scope.bdf exists" in cli("export", run, "--to", run / "x.bdf").stderr
    assert not (run / "x.bdf").exists()


def test_traces_that_bdf_cannot_hold_go_into_tables_by_rate(cli, run):
    volts = np.sin(np.arange(100) / 9)
    add_traces(run, Trace(volts, 62.5, 0.0, False), Trace(volts * 12, 500.0, 0.0, False))
    cli("export", run, "--to", run / "x.bdf")
    for name, rate_hz, scale, number in ("scope", 62.5, 1, 1), ("scope-2", 500, 12, 2):
        time_s, uv, epoch, _ = np.loadtxt(run / f"x.{name}.csv", delimiter=",", skiprows=1).T
        assert_allclose([time_s * rate_hz, uv / 1e6], [range(100), volts * scale], atol=1e-9)
        assert set(epoch) == {number}


def test_nothing_is_overwritten_unasked(cli, run):
    (run / "x.csv").write_text("mine")
    assert cli("export", run, "--to", run / "x.csv").status == 2
    assert (run / "x.csv").read_text() == "mine"
    assert cli("export", run, "--to", run / "x.csv", "--force").status == 0
    assert (run / "x.csv").read_text().startswith("time,divider,")


def test_bad_requests_name_their_cause(cli, run):
    assert ".bdf or .csv" in cli("export", run, "--to", run / "x.edf").stderr
    for capture in (run / "epochs").iterdir():
        capture.unlink()
    outcome = cli("export", run, "--to", run / "x.bdf")
    assert (outcome.status, (run / "x.bdf").exists()) == (2, False)
    assert "no capture" in outcome.stderr
