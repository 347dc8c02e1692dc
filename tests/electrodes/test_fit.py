from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench.base.errors import InputError
from bench.electrodes.fit import fit_sweep
from bench.electrodes.sweep import usable_sweep

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def said(fit):
    return " ".join(fit.warnings)


@pytest.mark.parametrize("noise", [0.003, np.geomspace(0.01, 0.001, 200)], ids=["even", "uneven"])
def test_parameters_come_back_and_intervals_cover_them(spectrum, noise):
    random = np.random.default_rng(1)
    recovered, covered = [], []
    for seed in range(100):
        re, corner_hz = np.exp(random.uniform(np.log([5e3, 20]), np.log([2e6, 300])))
        truth = {"rm_ohm": 0.02 * re, "re_ohm": re, "ce_f": 1 / (2 * np.pi * corner_hz * re)}
        fit = fit_sweep(spectrum(*truth.values(), noise=noise, seed=seed))
        assert (fit.model, fit.warnings) == ("rc", [])
        found = fit.parameters
        recovered.append(all(abs(found[k].value / truth[k] - 1) < 0.02 for k in ("re_ohm", "ce_f")))
        covered += [found[k].ci95[0] <= truth[k] <= found[k].ci95[1] for k in truth]
    assert sum(recovered) >= 99
    assert 0.92 <= np.mean(covered) <= 0.98


@given(st.floats(0, 9), st.floats(1.4, 2.6), st.floats(0, 0.5), st.floats(0.5, 0.95))
def test_exact_cole_spectra_come_back_across_decades(spectrum, log_re, log_corner, share, alpha):
    re = 10**log_re
    ce = (2 * np.pi * 10**log_corner) ** -alpha / re
    fit = fit_sweep(spectrum(share * re, re, ce, alpha, noise=0))
    assert fit.model == "cole"
    found = fit.network
    assert (found.re_ohm / re, found.ce_f / ce, found.alpha) == pytest.approx((1, 1, alpha), 1e-4)
    assert fit.consistent


def test_a_gigaohm_and_a_picofarad(spectrum):
    network = fit_sweep(spectrum(0, 1e9, 1e-12)).network
    assert (network.re_ohm / 1e9, network.ce_f / 1e-12) == pytest.approx((1, 1), 0.01)


def test_a_forced_model_is_kept_and_its_misfit_is_told(spectrum):
    fit = fit_sweep(spectrum(ce=4e-7, alpha=0.7), "rc")
    assert fit.model == "rc"
    assert "does not fit" in said(fit)
    assert fit.consistent


def test_bounds_hold_when_the_truth_lies_on_them(spectrum):
    networks = [fit_sweep(spectrum(rm=0, seed=seed), "cole").network for seed in range(10)]
    assert min(network.rm_ohm for network in networks) == 0
    assert max(network.alpha for network in networks) == 1


@pytest.mark.parametrize(
    ("planted", "warning"),
    [
        ({"ce": 1e-13}, "almost a resistor"),
        ({"ce": 0, "noise": 0}, "almost a resistor"),
        ({"re": 1e12}, "cannot determine Re"),
        ({"times": np.linspace(1, 1.15, 200)}, "Kramers-Kronig"),
        ({"times": np.where(np.arange(200) > 90, 1.05, 1)}, "Kramers-Kronig"),
        ({"times": np.where(np.arange(200) == 47, 1.3, 1)}, "reading at 50.38 Hz"),
        ({"noise": 0.1}, "scatter"),
        ({"hz": np.geomspace(100, 1000, 50)}, "extrapolated"),
    ],
)
def test_planted_troubles_are_named(spectrum, planted, warning):
    assert warning in said(fit_sweep(spectrum(**planted)))


def test_a_flipped_reactance_is_named(spectrum):
    sweep = spectrum()
    assert "−X" in said(fit_sweep(replace(sweep, impedance_ohm=sweep.impedance_ohm.conj())))


@pytest.mark.parametrize("points", [25, 200])
def test_the_figure_at_31_hz_is_measured_even_when_the_model_is_wrong(spectrum, points):
    circuit = {"ce": 4e-7, "alpha": 0.6, "noise": 0}
    truth = spectrum(**circuit, hz=[31, 32, 33, 34, 35]).impedance_ohm[0]
    fit = fit_sweep(spectrum(**circuit, hz=np.geomspace(20, 1000, points)), "rc")
    assert fit.quoted_ohm == pytest.approx(truth, rel=0.002)


@given(st.integers(0, 10**6), st.integers(5, 30), st.floats(0, 10))
def test_any_numbers_give_a_fit_that_can_be_told(seed, points, decades):
    random = np.random.default_rng(seed)
    size = 10 ** random.uniform(-decades, decades, points)
    impedance = size * np.exp(2j * np.pi * random.random(points))
    fit = fit_sweep(usable_sweep("noise", 10 ** random.uniform(-3, 7, points), impedance))
    assert np.isfinite(list(vars(fit.network).values())).all()
    assert fit.warnings


def test_overloads_are_left_out_and_too_few_points_refused():
    hz, ohm = np.arange(6.0, 0, -1), np.array([1, 2, 9.9e37, 4, 5, 6], complex)
    sweep = usable_sweep("s", hz, ohm)
    assert sweep.impedance_ohm.tolist() == [6, 5, 4, 2, 1]
    assert "1 of 6" in sweep.notes[0]
    with pytest.raises(InputError, match="4 frequencies"):
        usable_sweep("s", hz[1:], ohm[1:])
