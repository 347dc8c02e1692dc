"""Where a file says one thing twice, the spare columns check those that give the impedance."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bench.electrodes.sweep import Complexes, Floats
from bench.formats.sweeps.columns import Column

_TOLERANCE = 0.03  # of |Z|, or in radians: room for a phase in whole degrees

# How far a column's values are from an impedance, at an angular frequency, as a share of |Z|.
_MISSES: dict[str, Callable[[Floats, Complexes, Floats], object]] = {
    "R": lambda r, z, _: (r - z.real) / abs(z),
    "X": lambda x, z, _: (x - z.imag) / abs(z),
    "Z": lambda modulus, z, _: modulus / abs(z) - 1,
    "Y": lambda modulus, z, _: modulus * abs(z) - 1,
    "phase": lambda phase, z, _: np.angle(np.exp(1j * phase) / z),
    "G": lambda g, z, _: (g - (1 / z).real) * abs(z),
    "B": lambda b, z, _: (b - (1 / z).imag) * abs(z),
    "Rp": lambda r, z, _: (1 / r - (1 / z).real) * abs(z),
    "Cs": lambda c, z, omega: (-1 / (omega * c) - z.imag) / abs(z),
    "Ls": lambda henry, z, omega: (omega * henry - z.imag) / abs(z),
    "Cp": lambda c, z, omega: (omega * c - (1 / z).imag) * abs(z),
    "Lp": lambda henry, z, omega: (-1 / (omega * henry) - (1 / z).imag) * abs(z),
    "D": lambda d, z, _: np.arctan(abs(d)) - np.arctan2(abs(z.real), abs(z.imag)),
    "Q": lambda q, z, _: np.arctan(abs(q)) - np.arctan2(abs(z.imag), abs(z.real)),
}
# Some programs give these as sizes, so their sign says nothing.
_MAY_BE_UNSIGNED = ("Cs", "Cp", "Ls", "Lp")


@dataclass(frozen=True)
class Spare:
    column: Column
    readings: Sequence[Floats]
    """In SI units: one array for each unit that the column could be in."""

    def misses(self, impedance: Complexes, frequency_hz: Floats) -> Floats:
        """In the unit that fits best, and 0 in rows where either side has no value."""
        miss = _MISSES[self.column.kind]
        with np.errstate(all="ignore"):
            options = [miss(v, impedance, 2 * np.pi * frequency_hz) for v in self.readings]
        sizes = np.nan_to_num(np.abs(np.array(options, float)), nan=0.0, posinf=0.0)
        return np.asarray(sizes[np.argmin(sizes.sum(axis=1))])


@dataclass(frozen=True)
class Checked:
    impedance_ohm: Complexes
    notes: list[str]
    warnings: list[str]


def cross_check(
    impedance: Complexes, frequency_hz: Floats, used: Sequence[Column], spares: Sequence[Spare]
) -> Checked:
    source = " and ".join(_quoted(column) for column in used)
    opposed = [spare for spare in spares if _is_opposed(spare, impedance, frequency_hz)]
    witnesses = [spare.column for spare in opposed if spare.column.kind not in _MAY_BE_UNSIGNED]
    notes, warnings = [], []
    is_capacitive = np.nansum(np.sin(np.angle(impedance))) < 0
    if witnesses and _are_right(witnesses, used, is_capacitive):
        impedance = impedance.conj()
        notes.append(
            f"{_quoted(witnesses[0])} shows that {source} hold the reactance with its sign "
            "reversed. The sign was corrected."
        )
        opposed = [spare for spare in spares if _is_opposed(spare, impedance, frequency_hz)]
    elif witnesses:
        notes.append(
            f"{_quoted(witnesses[0])} gives the reactance the opposite sign to {source}, "
            "and was taken to be the reversed one."
        )
    for spare in spares:
        misses = spare.misses(impedance, frequency_hz)
        if spare.column.kind in _MAY_BE_UNSIGNED or any(spare is other for other in opposed):
            misses = np.minimum(misses, spare.misses(impedance.conj(), frequency_hz))
        if count := int(np.sum(misses > _TOLERANCE)):
            warnings.append(
                f"The file disagrees with itself: {_quoted(spare.column)} does not match {source} "
                f"in {count} of {len(misses)} rows, most at {frequency_hz[misses.argmax()]:.4g} "
                "Hz. Those two were used; --columns chooses others."
            )
    return Checked(impedance, notes, warnings)


def _is_opposed(spare: Spare, impedance: Complexes, frequency_hz: Floats) -> bool:
    """Whether the column describes this impedance with the sign of its reactance reversed."""
    as_read, flipped = (spare.misses(z, frequency_hz) for z in (impedance, impedance.conj()))
    is_clear = as_read.max() > _TOLERANCE / 3 and flipped.mean() < as_read.mean() / 3
    return bool(is_clear and np.median(flipped) < _TOLERANCE)


def _are_right(witnesses: Sequence[Column], used: Sequence[Column], is_capacitive: bool) -> bool:
    """A header that states a minus sign means it. Failing that, electrodes are capacitive."""
    is_stated, is_gainsaid = (any(c.sign < 0 for c in side) for side in (used, witnesses))
    return is_gainsaid if is_stated != is_gainsaid else not is_capacitive


def _quoted(column: Column) -> str:
    return f"“{column.header.strip():.60}”"
