"""What the columns of an impedance table hold, going by their headers."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bench.base.errors import InputError
from bench.electrodes.sweep import Floats
from bench.formats.sweeps.pairs import PAIRS

_NAMES = {
    "f": "f freq frequency frequencies testfrequency",
    "R": "r rs re real rez zre zr zreal realz z' z'a resistance esr realpart",
    "X": "x xs im imag imaginary imz zim zi zimag zimg imagz z'' z''b reactance imaginarypart",
    "Z": "z zmod modz zmag magz zabs absz mag magnitude modulus impedance impedancemagnitude",
    "phase": "phase phasez phaseofz zphase zphz th theta thetaz θ θz phi φ angle phaseangle "
    "impedancephase",
    "Cp": "cp parallelcapacitance",
    "Rp": "rp parallelresistance",
    "Cs": "cs seriescapacitance",
    "Ls": "ls seriesinductance",
    "Lp": "lp parallelinductance",
    "Y": "y ymod admittance",
    "Q": "q qualityfactor",
    "D": "d dissipation dissipationfactor",
    "G": "g conductance",
    "B": "b susceptance",
    "status": "status",
}
KINDS = tuple(_NAMES)
_KINDS = {name: kind for kind, names in _NAMES.items() for name in names.split()}

_SPELLINGS = {
    "Hz": ("hz",),
    "Ω": ("ohms", "ohm", "ω"),
    "F": ("farads", "farad", "f"),
    "S": ("siemens", "s"),
    "H": ("henries", "henry", "h"),
}
SI_UNITS = {
    "f": "Hz",
    **dict.fromkeys(("R", "X", "Z", "Rp"), "Ω"),
    **dict.fromkeys(("Cp", "Cs"), "F"),
    **dict.fromkeys(("G", "B", "Y"), "S"),
    **dict.fromkeys(("Ls", "Lp"), "H"),
}
_UNITS = {kind: _SPELLINGS[unit] for kind, unit in SI_UNITS.items()}
_PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "μ": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3}
_PREFIXES |= {"kilo": 1e3, "meg": 1e6, "mega": 1e6, "g": 1e9}
_ANGLES = {
    **dict.fromkeys(("°", "deg", "degree", "degrees"), math.pi / 180),
    **dict.fromkeys(("rad", "radian", "radians"), 1.0),
}
_MARKS = str.maketrans({"−": "-", "–": "-", "′": "'", "’": "'", "″": "''", '"': "''", "º": "°"})  # noqa: RUF001
# What Western Windows makes of Ω and µ: on saving them, and on reading UTF-8, Greek, GBK or JIS.
_LOST_OHM = re.compile(
    r"Î©|â„¦|Ù|¦\xb8|ƒ¶|(?<=[(\[/ _][kKMm])[?O](?![^)\]])|(?<=[(\[/])[?O](?![^)\]])"
)
_LOST_MICRO = re.compile("Âµ|Î¼|ì|¦Ì|ƒÊ")

_EXAMPLE = '--columns "f Hz, R kohm, X kohm"'


@dataclass(frozen=True)
class Column:
    index: int
    header: str
    kind: str
    unit: str
    sign: int


def needed_columns(headers: Sequence[str], text_headers: Sequence[str]) -> dict[str, Column]:
    """By kind: the pair that gives the impedance, and the frequency and status if present."""
    named = [column for at, header in enumerate(headers) if (column := column_named(at, header))]
    # Beside "Re(Z)/Ohm", the column "Re(Y)/Ohm-1" is no second resistance.
    settled = {column.kind for column in named if _prefix(column) is not None}
    columns = [c for c in named if c.kind not in settled or not c.unit or _prefix(c) is not None]
    kinds = [column.kind for column in columns]
    pair = next((pair for pair in PAIRS if set(pair) <= set(kinds)), None)
    for header in text_headers:
        column = column_named(0, header)
        is_missed = column and column.kind not in kinds and (not pair or column.kind == "f")
        if is_missed:
            raise InputError(
                f"the column {header!r:.60} holds text. Write plain numbers, "
                "and their unit in the header."
            )
    if pair is None:
        raise InputError(
            f"the columns {', '.join(filter(None, headers))!r:.120} are not R and X, |Z| and "
            f"phase, or an LCR meter's other pairs. Name them in order, as in {_EXAMPLE}."
        )
    for kind in ("f", *pair):
        if kinds.count(kind) > 1:
            raise InputError(
                f"{kinds.count(kind)} columns hold {kind}. Name those to use and leave the "
                'others blank, as in --columns "f,,,R,X".'
            )
    return {column.kind: column for column in columns if column.kind in ("f", "status", *pair)}


def spare_columns(headers: Sequence[str], needed: Mapping[str, Column]) -> list[Column]:
    """Those that say again what the needed ones say."""
    named = (column_named(at, header) for at, header in enumerate(headers))
    return [c for c in named if c and c not in needed.values() and c.kind not in ("f", "status")]


def possible_scales(column: Column) -> list[float]:
    """To SI, for each unit that the column could be in; none if its unit is not of its kind."""
    if column.kind == "phase":
        unit = column.unit.casefold()
        scales = [scale for name, scale in _ANGLES.items() if unit in ("", name)]
    elif not column.unit:
        scales = list(_PREFIXES.values()) if column.kind in _UNITS else [1.0]
    elif (prefix := _prefix(column)) is None:
        scales = []
    else:
        scales = [1e-3, 1e6] if prefix == "m" else [_PREFIXES[prefix]]
    return [column.sign * scale for scale in sorted(set(scales))]


def scale_to_si(column: Column, values: Floats, keeps_case: bool) -> float:
    """`keeps_case` is false if the headers are in one letter case, where m may have been M."""
    if column.unit:
        return column.sign * unit_scale(column, keeps_case)
    sizes = np.abs(values[np.isfinite(values)])
    if column.kind == "phase":
        if not np.any(sizes > math.pi):
            raise _ask(column, "could be in degrees or radians", "f, Z, phase deg")
        return column.sign * _ANGLES["deg"]
    if column.kind in ("Cp", "Cs") and np.any(sizes > 0.01):
        raise _ask(column, "has no unit, and is too large for farads", "f, Cp nF, Rp kohm")
    return column.sign


def has_unit_unsaid(column: Column) -> bool:
    return not column.unit and column.kind not in ("D", "Q", "status")


def column_named(index: int, header: str) -> Column | None:
    """None if the header names nothing that a sweep is made from."""
    text = _LOST_MICRO.sub("u", _LOST_OHM.sub("Ω", header)).replace("Â°", "°").translate(_MARKS)
    text = unicodedata.normalize("NFKC", text).strip().lstrip("'")
    sign = -1 if text.startswith("-") else 1
    words = [word for word in re.split(r"[\s()\[\]{}/_,:;|.\-]+", text) if word]
    if words and words[0].casefold() == "trace":  # Digilent WaveForms
        words = words[1:]
    if words and words[0].casefold() in ("neg", "minus"):
        words, sign = words[1:], -sign
    for count in range(min(len(words), 3), 0, -1):
        kind = _KINDS.get("".join(words[:count]).casefold())
        unit = "".join(word for word in words[count:] if word.casefold() != "in")
        # Further words that are no unit, as in "Z error (ohm)", make it some other column.
        if kind and len(words[count:]) > 1 and _ends_in_unit_after_other_words(kind, words[count:]):
            return None
        if kind:
            return Column(index, header, kind, unit, sign)
    return None


def _ends_in_unit_after_other_words(kind: str, words: list[str]) -> bool:
    spellings = tuple(_ANGLES) if kind == "phase" else _UNITS.get(kind, ())
    *before, last = (word.casefold() for word in words)
    return last.endswith(spellings) and any(word not in (*_PREFIXES, "in") for word in before)


def unit_scale(column: Column, keeps_case: bool) -> float:
    unit = column.unit.casefold()
    if column.kind == "phase" and unit in _ANGLES:
        return _ANGLES[unit]
    if column.kind == "f" and unit == "rads":
        return 1 / (2 * math.pi)
    if (prefix := _prefix(column)) is None:
        raise _ask(column, f"has the unknown unit {column.unit!r}", "f Hz, R kohm, X kohm")
    if prefix == "m" and SI_UNITS[column.kind] in ("Hz", "Ω"):
        if not keeps_case or column.unit.islower():
            raise _ask(column, "could be in milli or mega units", "f Hz, R MOhm, X MOhm")
        return 1e6 if column.unit.startswith("M") else 1e-3
    return _PREFIXES[prefix]


def _prefix(column: Column) -> str | None:
    """None unless the column's unit is the SI unit of its kind, with or without a prefix."""
    unit = column.unit.casefold()
    bases = (base for base in _UNITS.get(column.kind, ()) if unit.endswith(base))
    return next((p for base in bases if (p := unit.removesuffix(base)) in _PREFIXES), None)


def _ask(column: Column, trouble: str, example: str) -> InputError:
    return InputError(
        f'the column {column.header!r:.60} {trouble}. Say which, as in --columns "{example}".'
    )
