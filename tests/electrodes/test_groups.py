import numpy as np
import pytest

from bench.base.errors import InputError
from bench.electrodes.groups import group_sweeps


def test_the_band_is_students_interval_over_repeats(spectrum):
    group = group_sweeps("g", [spectrum(noise=0, times=k) for k in (0.9, 1.0, 1.1)], None)
    modulus = np.abs(spectrum(noise=0).impedance_ohm)
    band = group.band("impedance_ohm")
    assert band.mean == pytest.approx(modulus)
    assert band.ci95 == pytest.approx(4.303 * 0.1 / np.sqrt(3) * modulus, rel=1e-3)


def test_each_subject_counts_once_however_often_it_was_swept(spectrum):
    sweeps = [spectrum(noise=0, times=k) for k in (0.9, 0.9, 0.9, 1.1)]
    group = group_sweeps("g", sweeps, None, ["a", "a", "a", "b"])
    mean, ci95 = group.quoted("resistance_ohm")
    assert ci95 / mean == pytest.approx(12.706 * 0.1, rel=1e-3)
    assert group.electrode_model("g").re_ohm == pytest.approx(5e4)


def test_one_sweep_has_no_interval(spectrum):
    assert np.isnan(group_sweeps("g", [spectrum()], None).quoted("impedance_ohm")[1])


def test_the_mean_is_over_the_frequencies_that_all_sweeps_have(spectrum):
    hz = np.geomspace(20, 1000, 10)
    group = group_sweeps("g", [spectrum(hz=hz), spectrum(hz=np.delete(hz, 3))], None)
    assert group.frequency_hz.tolist() == np.delete(hz, 3).tolist()
    with pytest.raises(InputError, match="shares 0 frequencies"):
        group_sweeps("g", [spectrum(hz=hz), spectrum(hz=hz + 1)], None)
