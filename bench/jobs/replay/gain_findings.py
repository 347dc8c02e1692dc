"""Gain errors in words, with what a design or a recorder's file says of their cause."""

import numpy as np

from bench.engine.result import Check
from bench.setup.board import RECORDER
from bench.setup.station import Station

_AS_A_FACTOR = 2.0
_LIKE_A_UNIT = 0.05  # of a step of 1000, on a log scale


def gain_error(check: Check) -> float:
    return check.value if check.against_baseline else check.value / (check.expected or 1) - 1


def high_or_low(check: Check, error: float) -> str:
    word = "high" if error > 0 else "low"
    if check.against_baseline:
        word += "er than in the baseline"
    elif error > -1 and (times := max(1 + error, 1 / (1 + error))) > _AS_A_FACTOR:
        return f"{float(f'{times:.3g}'):,.12g} times too {word}"
    return f"{abs(error) * 100:.1f} % {word}"


def unit_advice(station: Station, error: float) -> str:
    """A sentence to append, if a recorder's file is off by a power of 1000."""
    if station.required_board.driver != RECORDER or not error > -1:
        return ""
    steps = np.log10(1 + error) / 3
    if round(steps) == 0 or abs(steps - round(steps)) > _LIKE_A_UNIT:
        return ""
    return " That looks like a wrong unit: check the file's, and --unit."


def design_gain_error(station: Station) -> float:
    """How far a design's circuit is from the gain that it declares; NaN for any other board."""
    if not station.design or station.required_board.driver == RECORDER:
        return np.nan
    built = station.required_simulation.front_end
    ratio = 1 + station.design.front_end.gain_error_percent / 100
    if built.solved and built.solved.gain:
        ratio *= built.solved.gain / station.required_board.gain
    return ratio - 1


def design_advice(station: Station, check: Check, error: float) -> str:
    if check.against_baseline:
        return "The design's gain has changed."
    declared = station.required_board.gain
    gain = f"{float(f'{declared * (1 + error):.3g}'):g}"
    advice = f"The design's gain is about {gain}, but board.gain is {declared:g}."
    if station.required_simulation.front_end.netlist:
        advice += f" If that is meant, write under [board]: gain = {gain}"
    return advice
