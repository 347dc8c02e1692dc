import pytest

import eegbench

ELECTRODE_OHM = 1e6


@pytest.fixture
def resistive_station():
    """A design behind one resistor, so that its gain is that of a divider at every frequency."""
    return {
        "mains_hz": 50,
        "board": {"driver": "design"},
        "stages": [{"name": "dry", "channel": 1, "electrode": "resistor"}],
        "electrodes": {"resistor": {"name": "resistor", "re_ohm": ELECTRODE_OHM}},
        "simulation": {
            "front_end": {"channels": 1, "input_f": 1e-12, "series_ohm": 0, "bias_current_a": 0},
            "room": {"pickup_uv_per_kohm": 0, "lead_mains_uv_per_kohm": 0},
        },
    }


@pytest.fixture
def gain_scenario():
    limit = {"metric": "gain", "min": 0.97, "max": 1.03, "follow_board": True}
    return {"epochs": 1, "stimulus": {"epoch_s": 5}, "limits": [limit]}


@pytest.fixture
def explore(gain_scenario, resistive_station, tmp_path, monkeypatch):
    """In this process alone, and with no plots."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("bench.jobs.explore.workers._cores", lambda: 1)
    monkeypatch.setattr("bench.jobs.explore.report.Report.sections", lambda self: [])

    def call(vary=(), **keywords):
        given = {"scenario": gain_scenario, "station": resistive_station, "vary": vary}
        return eegbench.explore(**given | keywords)

    return call
