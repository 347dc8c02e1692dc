import numpy as np
import pytest

import eegbench as package

RATE_HZ = 250


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def brain():
    """Twelve seconds of synthetic EEG in µV: a sum of tones, so that it is known at any time."""
    random = np.random.default_rng(3)
    hz, phase = random.uniform(1, 30, (60, 1)), random.uniform(0, 2 * np.pi, (60, 1))

    def at(time_s=None):
        time_s = np.arange(12 * RATE_HZ) / RATE_HZ if time_s is None else time_s
        return np.sum(8 / np.sqrt(hz) * np.sin(2 * np.pi * hz * time_s + phase), axis=0)

    return at


@pytest.fixture(scope="session")
def head(brain):
    """Five channels, of which O2 picks up a hundred times the others' mains."""
    random, time_s = np.random.default_rng(4), np.arange(12 * RATE_HZ) / RATE_HZ
    mains = np.sin(2 * np.pi * 50 * time_s)
    return {
        name: brain() + random.normal(0, 1, len(time_s)) + mains * (200 if name == "O2" else 2)
        for name in ("F4", "C4", "C3", "O1", "O2")
    }


@pytest.fixture(scope="session")
def small():
    """Makes a scenario of one epoch of 4 s and a station of two stages, as keywords."""

    def make():
        scenario, station = package.read_scenario("neonatal"), package.read_station("sim")
        scenario["epochs"], scenario["stimulus"]["epoch_s"] = 1, np.float32(4)
        station["board"]["driver"], station["scope"] = "cyton-serial", None
        station["stages"] = [station["stages"][0], station["stages"][2]]
        return {"scenario": scenario, "station": station}

    return make
