"""What a user can say of a sweep file that does not say it itself."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bench.base.errors import InputError
from bench.base.quantities import parse_quantity
from bench.electrodes.sweep import MAX_POINTS, MIN_FREQUENCIES
from bench.formats.sweeps.columns import KINDS, column_named

# The two values that each function of an E4980A logs.
_FUNCTIONS = {
    "RX": ("R ohm", "X ohm"),
    "ZTD": ("Z ohm", "phase deg"),
    "ZTR": ("Z ohm", "phase rad"),
    "CPRP": ("Cp F", "Rp ohm"),
    "CPD": ("Cp F", "D"),
    "CPG": ("Cp F", "G S"),
    "CSRS": ("Cs F", "R ohm"),
    "CSD": ("Cs F", "D"),
    "CPQ": ("Cp F", "Q"),
    "CSQ": ("Cs F", "Q"),
    "LPD": ("Lp H", "D"),
    "LPQ": ("Lp H", "Q"),
    "LPG": ("Lp H", "G S"),
    "LPRP": ("Lp H", "Rp ohm"),
    "LSD": ("Ls H", "D"),
    "LSQ": ("Ls H", "Q"),
    "LSRS": ("Ls H", "R ohm"),
    "YTD": ("Y S", "phase deg"),
    "YTR": ("Y S", "phase rad"),
    "GB": ("G S", "B S"),
}


@dataclass(frozen=True)
class Hints:
    columns: tuple[str, ...] = ()
    """Headers in place of the file's, from its first column on. An empty one skips a column."""
    frequency_hz: tuple[float, ...] = ()

    @classmethod
    def from_options(
        cls, columns: str | None, function: str | None, frequencies: str | None
    ) -> Self:
        if columns and function:
            raise InputError("--columns and --function both name the columns. Give one of them.")
        names = _logged_by(function) if function else _named(columns) if columns else ()
        try:
            return cls(names, _frequencies(frequencies) if frequencies else ())
        except InputError as error:
            raise InputError(f"--frequencies: {error}") from error


def _logged_by(function: str) -> tuple[str, ...]:
    name = "".join(filter(str.isalnum, function)).upper()
    if name not in _FUNCTIONS:
        raise InputError(f"--function {function!r} is none of {', '.join(_FUNCTIONS)}.")
    return (*_FUNCTIONS[name], "status")


def _named(columns: str) -> tuple[str, ...]:
    names = tuple(name.strip() for name in columns.split(","))
    for name in filter(None, names):
        if not column_named(0, name):
            raise InputError(
                f"--columns: {name!r} is none of {', '.join(KINDS)}. "
                "Leave the place of an unused column empty."
            )
    return names


def _frequencies(text: str) -> tuple[float, ...]:
    if ":" not in text:
        return tuple(map(_hertz, text.split(",")))
    spacing, *parts = (part.strip() for part in text.split(":"))
    if spacing.lower() not in ("log", "lin", "linear") or len(parts) != 3:
        raise InputError(f"{text!r} is not log:START:STOP:POINTS or lin:START:STOP:POINTS.")
    points = parse_quantity(parts[2], "")
    if not (points.is_integer() and MIN_FREQUENCIES <= points <= MAX_POINTS):
        raise InputError(f"give {MIN_FREQUENCIES} to {MAX_POINTS} points, not {parts[2]}.")
    spread = np.geomspace if spacing.lower() == "log" else np.linspace
    return tuple(map(float, spread(_hertz(parts[0]), _hertz(parts[1]), int(points))))


def _hertz(text: str) -> float:
    if (frequency_hz := parse_quantity(text, "Hz")) <= 0:
        raise InputError(f"{text.strip()!r} is no frequency. Give one above 0 Hz.")
    return frequency_hz
