"""Telling a short or an open fixture from a pair of electrodes."""

from typing import Literal

import numpy as np

from bench.base.quantities import format_quantity
from bench.electrodes.sweep import Sweep

Load = Literal["electrodes", "short", "open"]

_LEADS_OHM = 5.0
_CORRECTED_OHM = 0.005
_LEAST_ARC_RAD, _MOSTLY_NOISE = 0.05, 0.1
_STRAY_F, _LEAKAGE_S = 50e-12, 1e-8
_STRAY_LOSS, _METER_NOISE_F = 0.2, 1e-12


def load_between_terminals(sweep: Sweep, scatter: float) -> Load:
    """`scatter` is the relative noise of the points."""
    if _is_short(sweep, scatter):
        return "short"
    return "open" if _is_open(sweep) else "electrodes"


def fixture_warning(sweep: Sweep, load: Load) -> str:
    size = format_quantity(float(np.median(np.abs(sweep.impedance_ohm))), "Ω", 2)
    if load == "short":
        return (
            f"This is a short circuit, not a pair of electrodes: |Z| is about {size}, as of bare "
            "leads. Remove the shorting link, and check that the clips do not touch."
        )
    return (
        f"This is an open fixture, not a pair of electrodes: |Z| is about {size}, as of stray "
        "capacitance and leakage alone. Check that both leads are connected."
    )


def _is_short(sweep: Sweep, scatter: float) -> bool:
    """Leads are a little resistance and inductance. A cell of few ohms has a capacitive arc."""
    impedance = sweep.impedance_ohm
    if np.median(np.abs(impedance)) < _CORRECTED_OHM:
        return True
    is_capacitive = np.quantile(np.angle(impedance), 0.25) < -(_LEAST_ARC_RAD + 3 * scatter)
    has_arc = is_capacitive and scatter < _MOSTLY_NOISE
    is_small = max(np.median(np.abs(impedance.real)), np.median(-impedance.imag)) < _LEADS_OHM
    return bool(is_small and not has_arc)


def _is_open(sweep: Sweep) -> bool:
    """Judged at the low end, where a real load's conduction stands out most from the strays."""
    low = slice(max(3, len(sweep.frequency_hz) // 3))
    omega, admittance = 2 * np.pi * sweep.frequency_hz[low], 1 / sweep.impedance_ohm[low]
    susceptance = np.abs(admittance.imag)
    most_conductance = _LEAKAGE_S + _STRAY_LOSS * susceptance + omega * _METER_NOISE_F
    is_stray = (susceptance < omega * _STRAY_F) & (np.abs(admittance.real) < most_conductance)
    return bool(np.mean(is_stray | (np.abs(admittance) < _LEAKAGE_S / 10)) > 0.5)
