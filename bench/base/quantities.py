"""Quantities as engineers type them: 47 nF, 8.2k, 4k7, 100 µV."""

import math
import re
import unicodedata
from decimal import Decimal
from functools import partial
from typing import Annotated

from pydantic import BeforeValidator

from bench.base.errors import InputError


class QuantityError(InputError, ValueError):
    """Also a ValueError, so that pydantic reports it under the key that held the text."""


_POWERS = {"p": -12, "n": -9, "u": -6, "m": -3, "": 0, "k": 3, "M": 6, "meg": 6, "g": 9}
_PREFIXES = {-12: "p", -9: "n", -6: "µ", -3: "m", 0: "", 3: "k", 6: "M", 9: "G"}
_SPELLINGS = {
    "Ω": ("ohms", "ohm", "ω", "r"),
    "F": ("farads", "farad", "f"),
    "Hz": ("hertz", "hz"),
    "s": ("seconds", "second", "secs", "sec", "s"),
    "V": ("volts", "volt", "v"),
    "A": ("amperes", "ampere", "amps", "amp", "a"),
    "": (),
}
_LONG_TIMES_S = {"min": 60, "minute": 60, "minutes": 60, "h": 3600, "hour": 3600, "hours": 3600}
_EXAMPLES = {
    "Ω": "8.2 kΩ",
    "F": "47 nF",
    "Hz": "50 Hz",
    "s": "30 s",
    "V": "100 mV",
    "A": "100 µA",
    "": "8.2k",
}
_NUMBER_THEN_UNIT = re.compile(r"([+-]?(?:\d[\d.,_' ]*|[.,]\d+)(?:[eE][+-]?\d{1,3})?)\s*(\D*)")
_PREFIX_AS_POINT = re.compile(r"(\d+)([pnumkKMGRV])(\d+)\s*(\D*)")


def parse_quantity(text: str, unit: str) -> float:
    """The value of `text` in `unit` (Ω, F, Hz, s, V, µV, A or ""), which a bare number is in."""
    base, unit_power = _base_of(unit)
    typed = _plain(text).replace("−", "-").replace("–", "-")
    if parts := _PREFIX_AS_POINT.fullmatch(typed):
        digits, suffix = f"{parts[1]}.{parts[3]}", parts[2] + parts[4]
    elif parts := _NUMBER_THEN_UNIT.fullmatch(typed):
        digits, suffix = parts[1].strip(), parts[2].replace(" ", "")
    else:
        raise QuantityError(f"{text!r} is not a number. Write it like {_EXAMPLES[base]}.")
    number = _decimal(digits, text)
    if base == "s" and suffix.lower() in _LONG_TIMES_S:
        number *= _LONG_TIMES_S[suffix.lower()]
    elif suffix:
        number = number.scaleb(_power_of(suffix, base, text) - unit_power)
    if not math.isfinite(value := float(number)):
        raise QuantityError(f"{text!r} is too large. Write it like {_EXAMPLES[base]}.")
    return value


def format_quantity(value: float, unit: str, digits: int = 3) -> str:
    """`value`, which is in `unit`, with an SI prefix: 4.7e-08 F is "47 nF"."""
    if not math.isfinite(value):
        return "–"
    base, unit_power = _base_of(unit)
    rounded = Decimal(f"{value:.{digits}g}").scaleb(unit_power)
    power = rounded.adjusted() // 3 * 3 if value else unit_power
    power = min(max(power, -12), 0 if base == "s" else 9)
    return f"{float(rounded.scaleb(-power)):g} {_PREFIXES[power]}{base}".rstrip()


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).replace("μ", "u").strip()


def _base_of(unit: str) -> tuple[str, int]:
    spelled = _plain(unit).lower()
    if spelled == "uv":
        return "V", -6
    return {name: base for base, names in _SPELLINGS.items() for name in names or [""]}[spelled], 0


def _decimal(digits: str, text: str) -> Decimal:
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", digits):
        raise QuantityError(
            f"the comma in {text!r} could mark decimals or thousands. "
            f"Write {digits.replace(',', '.')} or {digits.replace(',', '')}."
        )
    if grouped := re.fullmatch(r"[+-]?[1-9]\d{0,2}([,_' ])\d{3}(\1\d{3})*([.,]\d+)?", digits):
        digits = digits.replace(grouped[1], "")
    digits = digits.replace(",", ".")
    if not re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", digits):
        raise QuantityError(f"{text!r} is not a number. Use one decimal point and no separators.")
    return Decimal(digits)


def _power_of(suffix: str, base: str, text: str) -> int:
    """The power of ten that a prefix stands for, with or without the unit after it."""
    spelling = next((name for name in _SPELLINGS[base] if suffix.lower().endswith(name)), "")
    prefix = suffix[: len(suffix) - len(spelling)]
    power = _POWERS.get(prefix, _POWERS.get(prefix.lower()))
    if power is None:
        wanted = f"is not in {base}" if base else "should be a number without a unit"
        raise QuantityError(f"{text!r} {wanted}. Write it like {_EXAMPLES[base]}.")
    if suffix in ("mohm", "mohms", "mhz") or (prefix == "M" and base in ("F", "s", "V", "A")):
        raise QuantityError(
            f"{text!r} could mean milli or mega. Write m{base} for milli, or a plain number."
        )
    if base == "s" and suffix == "m":
        raise QuantityError(f"{text!r} could mean minutes or milliseconds. Write min or ms.")
    if base == "V" and power > 0 and not spelling:
        raise QuantityError(f"{text!r} needs its unit. Write it like {_EXAMPLES[base]}.")
    return power


def _to_float(value: object, unit: str) -> float:
    if isinstance(value, bool | list | dict | None):
        example = _EXAMPLES[_base_of(unit)[0]]
        raise QuantityError(f'needs a number, or text such as "{example}".')
    return parse_quantity(str(value), unit)


Ohms = Annotated[float, BeforeValidator(partial(_to_float, unit="Ω"))]
Farads = Annotated[float, BeforeValidator(partial(_to_float, unit="F"))]
Hertz = Annotated[float, BeforeValidator(partial(_to_float, unit="Hz"))]
Seconds = Annotated[float, BeforeValidator(partial(_to_float, unit="s"))]
Volts = Annotated[float, BeforeValidator(partial(_to_float, unit="V"))]
Microvolts = Annotated[float, BeforeValidator(partial(_to_float, unit="µV"))]
Amperes = Annotated[float, BeforeValidator(partial(_to_float, unit="A"))]
Number = Annotated[float, BeforeValidator(partial(_to_float, unit=""))]
