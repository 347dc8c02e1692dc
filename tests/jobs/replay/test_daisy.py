"""A Daisy's channels are sampled 4 ms before the board's, and must not score worse for it."""

import numpy as np
import pytest

from instruments.boards.cyton import Cyton


@pytest.fixture
def run_twins(cli, quick_station, short_scenario, without_plots, tmp_path):
    """Runs the same lead into a channel of the board and one of the Daisy."""

    def twins(station):
        del station["scope"]
        station["board"]["driver"] = "cyton-daisy-serial"
        station["stages"] = [
            {"name": name, "channel": channel, "tap": "divider"}
            for name, channel in (("board", 1), ("daisy", 9))
        ]

    def run():
        station, scenario = quick_station(twins), short_scenario(lambda s: s.update(epochs=2))
        result = cli("run", scenario, "--station", station, "--out", tmp_path / "run", "--json")
        return result, {stage["name"]: stage for stage in result.json["stages"]}

    return run


def test_a_daisys_channels_score_like_the_boards(run_twins):
    result, stages = run_twins()
    board, daisy = stages["board"], stages["daisy"]
    assert daisy["snr_db"]["mean"] == pytest.approx(board["snr_db"]["mean"], abs=1)
    assert daisy["gain"]["mean"] == pytest.approx(board["gain"]["mean"], abs=0.002)
    assert result.json["lost_samples"] == 0


@pytest.mark.slow
def test_a_skew_that_the_driver_does_not_declare_shows(run_twins, monkeypatch):
    monkeypatch.delattr(Cyton, "skew_s")
    _, stages = run_twins()
    assert abs(stages["board"]["snr_db"]["mean"] - stages["daisy"]["snr_db"]["mean"]) > 6


@pytest.mark.parametrize("board_gain", [1, 0])
def test_a_daisys_file_is_scored_with_its_skew(cli, tmp_path, board_gain):
    random = np.random.default_rng(0)
    hz, phases = np.arange(1, 31, 0.5)[:, None], random.uniform(0, 2 * np.pi, (60, 1))

    def eeg(time_s):
        return np.sum(3 * np.sin(2 * np.pi * hz * time_s + phases), axis=0)

    np.savetxt(tmp_path / "played.csv", eeg(np.arange(1000) / 125), header="eeg", comments="")
    time_s = np.arange(1250) / 125 - 1
    rows = np.repeat([board_gain * eeg(time_s), eeg(time_s - 0.004)], 8, axis=0)
    rows += random.normal(0, 0.1, rows.shape)
    header = "%OpenBCI Raw EEG Data\n%Number of channels = 16\n%Sample Rate = 125 Hz\n"
    header += ", ".join(["Sample Index", *(f"EXG Channel {n}" for n in range(16))])
    table = np.column_stack([2 * np.arange(1250) % 256, rows.T])
    np.savetxt(tmp_path / "gui.txt", table, "%.4f", ", ", header=header, comments="")
    files = ("--reference", tmp_path / "played.csv", "--recording", tmp_path / "gui.txt")
    result = cli("evaluate", *files, "--rate", 125, "--json")
    assert result.json["delay_s"] == pytest.approx(1, abs=1e-4)
    live = result.json["stages"][0 if board_gain else 8 :]
    snr_db = 20 * np.log10(np.std(eeg(time_s)) / 0.1)
    assert [stage["snr_db"]["mean"] for stage in live] == pytest.approx([snr_db] * len(live), abs=1)
