"""A value with its unit, as reports show it."""

from math import isfinite

from bench.base.quantities import format_quantity
from bench.report.blocks import number

PREFIXED_UNITS = ("Ω", "F")


def with_unit(value: float | None, unit: str, digits: int = 5) -> str:
    """Ohms and farads take a prefix, because they span many decades."""
    if value is None or not isfinite(value):
        return number(None)
    if unit in PREFIXED_UNITS:
        return format_quantity(value, unit, digits)
    digits = max(digits, len(f"{abs(value):.0f}"))  # 2188, never 2.19e+03
    return f"{value:.{digits}g} {unit}".rstrip()
