"""A Daisy's channels are sampled 4 ms before the board's, and must not score worse for it."""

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
