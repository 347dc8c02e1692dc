import numpy as np
import pytest

from instruments.ladder import Ladder, Section, rc_ladder
from instruments.sim.physics.circuit import Path
from instruments.wiring import Network

TWO_ARCS = Network(100, 1e5, 1 / (2 * np.pi * 1e5), re2_ohm=2e3, ce2_f=1 / (2 * np.pi * 2e3))


def test_at_its_corner_each_arc_gives_half_its_resistance_in_r_and_in_x():
    expected = 100 + (1e5 + 2e3) * (0.5 - 0.5j)
    assert TWO_ARCS.impedance_ohm(1.0) == pytest.approx(expected)
    assert Path("cloth", TWO_ARCS).impedance_ohm(np.array([1.0])) == pytest.approx([expected])
    assert TWO_ARCS.impedance_ohm(0.0) == pytest.approx(102_100)


def test_plain_capacitors_are_their_own_ladder():
    assert rc_ladder(Network(5, 6, 7, 1, 8, 9)) == Ladder(5, (Section(6, 7), Section(8, 9)))
    assert rc_ladder(Network(470)) == Ladder(470, ())


def test_a_constant_phase_element_is_followed_from_dc_to_100_khz():
    random = np.random.default_rng(0)
    hz = np.append(0, np.geomspace(1e-3, 1e5, 300))
    for _ in range(60):
        re_ohm, q = 10 ** random.uniform([2, -10], [12, -4])
        alpha = random.choice([random.uniform(0.3, 1), 0.999])
        wanted = 1 / (1 / re_ohm + q * (2 * np.pi * hz) ** alpha * np.exp(0.5j * np.pi * alpha))
        ladder = rc_ladder(Network(0, re_ohm, q, alpha))
        assert np.abs(ladder.impedance_ohm(hz) / wanted - 1).max() < 0.005, (re_ohm, q, alpha)
