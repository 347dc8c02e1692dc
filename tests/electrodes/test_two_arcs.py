import numpy as np
import pytest

from bench.electrodes.fit import fit_sweep
from bench.electrodes.sweep import usable_sweep

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

METER_HZ, WIDE_HZ = np.geomspace(20, 1000, 200), np.geomspace(1, 1e5, 61)
FEW_AND_MANY = [5, pytest.param(100, marks=pytest.mark.slow)]


def swept(hz, impedance, random, noise=0.003):
    real, imaginary = random.normal(size=(2, len(hz))) * noise
    return usable_sweep("sweep", hz, impedance * (1 + real + 1j * imaginary))


@pytest.mark.parametrize("count", FEW_AND_MANY)
@pytest.mark.parametrize("hz", [METER_HZ, WIDE_HZ], ids=["meter", "wide"])
def test_two_arcs_are_chosen_and_come_back_with_the_slower_first(hz, count):
    random = np.random.default_rng(2)
    missed = 0
    for _ in range(count):
        rm, re, share = 10 ** random.uniform([1.7, 4.3, -1], [2.7, 6.3, 0.3])
        slow_hz = np.exp(random.uniform(np.log(hz[0]), np.log(hz[-1] / 10)))
        fast_hz = np.exp(random.uniform(np.log(6 * slow_hz), np.log(hz[-1])))
        impedance = rm + re / (1 + 1j * hz / slow_hz) + share * re / (1 + 1j * hz / fast_hz)
        fit = fit_sweep(swept(hz, impedance, random))
        found = fit.network
        ratios = [
            *(found.re_ohm / re, 2 * np.pi * slow_hz * re * found.ce_f),
            *(found.re2_ohm / (share * re), 2 * np.pi * fast_hz * share * re * found.ce2_f),
        ]
        missed += fit.model != "rc2" or ratios != pytest.approx([1] * 4, abs=0.05)
    assert missed <= count // 100


@pytest.mark.parametrize("count", FEW_AND_MANY)
@pytest.mark.parametrize("trouble", ["none", "cole", "drift", "step", "stray reading", "6 points"])
def test_one_arc_is_never_taken_for_two(trouble, count):
    random = np.random.default_rng(3)
    hz = METER_HZ[::39] if trouble == "6 points" else METER_HZ
    for _ in range(count):
        alpha = random.uniform(0.5, 0.98) if trouble == "cole" else 1
        impedance = 200 + 5e4 / (1 + (1j * hz / 10 ** random.uniform(1, 2.5)) ** alpha)
        if trouble == "drift":
            impedance *= np.linspace(1, random.uniform(0.85, 1.15), len(hz))
        if trouble == "step":
            impedance[random.integers(20, 180) :] *= random.uniform(0.9, 1.1)
        if trouble == "stray reading":
            impedance[random.choice([0, 47, -1])] *= 1.5
        noise = random.choice([0.001, 0.003, 0.02])
        assert fit_sweep(swept(hz, impedance, random, noise)).model != "rc2"


def test_two_arcs_forced_on_one_are_said_to_be_undetermined(spectrum):
    assert "cannot determine" in " ".join(fit_sweep(spectrum(), "rc2").warnings)


@pytest.mark.parametrize("hz", [METER_HZ, WIDE_HZ, np.geomspace(1e4, 2e6, 30)])
def test_a_short_and_an_open_fixture_are_said_to_be_so(hz):
    random, j_omega = np.random.default_rng(4), 2j * np.pi * hz
    noise = random.normal(size=len(hz)) + 1j * random.normal(size=len(hz))
    loads = {
        "short": [0.05 + j_omega * 1e-6, 1.5 + 0 * j_omega, 0.02 * noise, 1e-4 * noise - 1e-3j],
        "open": [1 / (1e-10 + j_omega * 5e-12), 1 / (j_omega * 30e-12), 1 / (1e-10 * noise)],
        "electrodes": [
            *(ohm + 0 * j_omega for ohm in (10, 1e4)),
            1 / (1 / 5e6 + j_omega * 200e-12),
            1 / (j_omega * 1e-9),
            0.02 + 1 / (0.5 + j_omega / np.abs(j_omega).mean()),  # a cell of few ohms
        ],
    }
    for load, impedances in loads.items():
        for impedance in impedances:
            fit = fit_sweep(swept(hz, impedance, random))
            assert fit.load == load
            assert load == "electrodes" or load in fit.warnings[0]
