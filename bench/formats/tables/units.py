"""Units as file headers spell them."""

import re
import unicodedata

_MICROVOLTS = {"v": 1e6, "mv": 1e3, "uv": 1.0, "nv": 1e-3}
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}
_WORDS = (
    *(("micro", "u"), ("milli", "m"), ("nano", "n")),
    *(("volts?", "v"), ("sec(ond)?s?", "s"), ("minutes?", "min"), ("hours?", "h")),
)
# The micro sign itself, and what UTF-8, Shift JIS and DOS make of it when read as Western text.
_MICRO = re.compile("âμ|î1\u20444|\x83ê|ƒê|æ|μ")
_MOTION = re.compile(r"m?g|m?m/s(\^?2|/s)|(deg|°|rad)/s|dps")
_OTHER = re.compile(
    r"[km]?(ohms?|ω|hz)|[munp]?[af]|%|bpm|(deg|°) ?[cf]?|degrees?|rad|mmhg|cmh2o|l/min|db"
)
_SUFFIXED = re.compile(r"(.*?\S)(?:\s+in\s+|\s*[_/,-]\s*|\s+)([^\s_/,()\[\]-]+)")
_JOINED = re.compile(r"(?i)(CH\d{1,2})(m?V)")  # as Rigol writes them
_BRACKETED = re.compile(r"(.*?)[\s_]*[(\[{]\s*([^()\[\]]*?)\s*[)\]}]")
# What may be a unit of voltage, though none that is known: kV, Vpp, a garbled µV, raw counts.
_UNIT_LIKE = re.compile(
    r"volt|(?<![a-z])[a-z]?v(pp|rms|p)?(?![a-z])|count|\braw\b|lsb|\bad[cu]|code|\bbits?\b"
    r"|\ba\.? ?u\b|\barb|unit|digit|\bsteps?\b|int\d|\de-?\d|\^|^(?=.*[^ -~]).{1,4}$"
)


def microvolts_per(unit: str) -> float | None:
    return _MICROVOLTS.get(_symbol(unit))


def seconds_per(unit: str) -> float | None:
    return _SECONDS.get(_symbol(unit))


def is_motion_unit(unit: str) -> bool:
    return bool(_MOTION.fullmatch(_symbol(unit)))


def is_known_unit(unit: str) -> bool:
    symbol = _symbol(unit)
    return (
        symbol in _MICROVOLTS | _SECONDS or is_motion_unit(unit) or bool(_OTHER.fullmatch(symbol))
    )


def may_be_unit(text: str) -> bool:
    """False for what only describes a channel, such as "wet" in "F4 (wet)"."""
    return is_known_unit(text) or bool(_UNIT_LIKE.search(text.casefold()))


def split_unit(header: str) -> tuple[str, str]:
    """The name and the unit in "F4 (mV)", "F4_mV", "F4 in mV", "CH1V" or "freq/Hz"."""
    header = header.translate(str.maketrans("\uff08\uff09\uff3b\uff3d", "()[]")).strip()[:200]
    if parts := _BRACKETED.fullmatch(header):
        return parts[1] or header, parts[2]
    parts = _JOINED.fullmatch(header) or _SUFFIXED.fullmatch(header)
    # A lone letter more often tells channels apart, as in "electrode A", than it is a unit.
    if parts and is_known_unit(parts[2]) and (len(parts[2]) > 1 or parts[2] in "sSvVΩ"):
        return parts[1], parts[2]
    return header, ""


def _symbol(unit: str) -> str:
    symbol = _MICRO.sub("u", unicodedata.normalize("NFKC", unit).casefold().strip())
    for word, letter in _WORDS:
        symbol = re.sub(word, letter, symbol)
    return re.sub(r"^([mun])[ _](?=[vs]$)", r"\1", symbol)
