"""The pairs of quantities that give an impedance, which are the functions of an E4980A."""

from collections.abc import Callable, Mapping

import numpy as np

from bench.electrodes.sweep import Complexes, Floats


def _loss(element: Floats, d: Floats) -> Floats:
    """R over X, or G over B. Meters differ on D's sign when the C or L beside it is negative."""
    return np.where(element < 0, -np.abs(d), d)


# In order of preference. Each takes its two columns, in SI units, and the angular frequency.
PAIRS: dict[tuple[str, str], Callable[[Floats, Floats, Floats], object]] = {
    ("R", "X"): lambda r, x, _: r + 1j * x,
    ("Z", "phase"): lambda z, phase, _: z * np.exp(1j * phase),
    ("Cp", "Rp"): lambda c, r, omega: 1 / (1 / r + 1j * omega * c),
    ("Cs", "R"): lambda c, r, omega: r + 1 / (1j * omega * c),
    ("Cp", "G"): lambda c, g, omega: 1 / (g + 1j * omega * c),
    ("Cp", "D"): lambda c, d, omega: 1 / (omega * c * (_loss(c, d) + 1j)),
    ("Cs", "D"): lambda c, d, omega: (_loss(c, d) - 1j) / (omega * c),
    ("G", "B"): lambda g, b, _: 1 / (g + 1j * b),
    ("Ls", "R"): lambda henry, r, omega: r + 1j * omega * henry,
    ("Lp", "Rp"): lambda henry, r, omega: 1 / (1 / r + 1 / (1j * omega * henry)),
    ("Lp", "G"): lambda henry, g, omega: 1 / (g + 1 / (1j * omega * henry)),
    ("Cp", "Q"): lambda c, q, omega: 1 / (omega * c * (_loss(c, 1 / q) + 1j)),
    ("Cs", "Q"): lambda c, q, omega: (_loss(c, 1 / q) - 1j) / (omega * c),
    ("Ls", "D"): lambda henry, d, omega: omega * henry * (_loss(henry, d) + 1j),
    ("Ls", "Q"): lambda henry, q, omega: omega * henry * (_loss(henry, 1 / q) + 1j),
    ("Lp", "D"): lambda henry, d, omega: omega * henry / (_loss(henry, d) - 1j),
    ("Lp", "Q"): lambda henry, q, omega: omega * henry / (_loss(henry, 1 / q) - 1j),
    ("Y", "phase"): lambda y, phase, _: np.exp(-1j * phase) / y,  # the admittance's own angle
}


def impedance_from(values: Mapping[str, Floats]) -> Complexes:
    """`values` are by kind, in SI units."""
    first, second = next(pair for pair in PAIRS if set(pair) <= values.keys())
    with np.errstate(all="ignore"):  # a zero gives no finite impedance, and is left out later
        omega = 2 * np.pi * values["f"]
        return np.asarray(PAIRS[first, second](values[first], values[second], omega), complex)
