import math

import numpy as np
import pytest

from bench.electrodes.parts import E12, E24, E96, BuiltSection, nearest, standard_parts
from instruments.wiring import Network


def test_the_series_are_those_of_the_catalogues():
    assert E96[:5] + E96[-4:] == (1.0, 1.02, 1.05, 1.07, 1.1, 9.09, 9.31, 9.53, 9.76)
    assert {2.21, 3.32, 4.75, 4.99, 6.81} < set(E96)
    assert E12 == (1.0, 1.2, 1.5, 1.8, 2.2, 2.7, 3.3, 3.9, 4.7, 5.6, 6.8, 8.2)


def test_rounding_crosses_a_decade():
    assert nearest(9.95e3, E96) == 1e4


def test_the_error_is_that_of_the_built_circuit():
    parts = standard_parts(Network(re_ohm=8300))
    assert (parts.series_ohm, parts.sections) == (0, (BuiltSection(8250, ()),))
    assert parts.error_31hz_percent == pytest.approx(100 * (8250 / 8300 - 1))
    capacitive = standard_parts(Network(re_ohm=1e12, ce_f=11.2e-9))
    assert capacitive.sections[0].farads == (11e-9,)
    assert capacitive.worst_error_percent == pytest.approx(100 * (11.2 / 11 - 1), rel=1e-3)


def test_a_capacitance_between_two_standard_values_takes_two_capacitors():
    assert standard_parts(Network(re_ohm=1e12, ce_f=14.2e-9)).sections[0].farads == (12e-9, 2.2e-9)


def test_both_arcs_are_built():
    parts = standard_parts(Network(100, 1e6, 47e-9, re2_ohm=20e3, ce2_f=10e-9))
    assert parts.sections == (BuiltSection(1e6, (47e-9,)), BuiltSection(20e3, (10e-9,)))


def is_standard(value, series):
    return round(value / 10 ** math.floor(math.log10(value) + 1e-9), 6) in series


@pytest.mark.parametrize("count", [6, pytest.param(150, marks=pytest.mark.slow)])
def test_a_cole_model_becomes_standard_parts_within_5_percent(count):
    random = np.random.default_rng(count)
    j_omega = 2j * np.pi * np.geomspace(0.5, 100, 200)
    for _ in range(count):
        rm, re, corner_hz = 10 ** random.uniform([0, 3, -3], [3.5, 9, 4])
        alpha = random.uniform(0.3, 1)
        q = (2 * np.pi * corner_hz) ** -alpha / re
        parts = standard_parts(Network(rm, re, q, alpha))
        built = parts.series_ohm + sum(
            1 / (1 / section.ohm + j_omega * sum(section.farads)) for section in parts.sections
        )
        worst = np.abs(built / (rm + 1 / (1 / re + q * j_omega**alpha)) - 1).max()
        assert worst < 0.05
        assert parts.worst_error_percent == pytest.approx(100 * worst, abs=0.05)
        assert all(is_standard(section.ohm, E96) for section in parts.sections)
        assert all(is_standard(c, E24) for section in parts.sections for c in section.farads)
