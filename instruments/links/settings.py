"""A setting: how it is spelled, and whether what is read back agrees with it."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass

from instruments.options import Value


@dataclass(frozen=True)
class Near:
    """A number that the instrument may round by up to `within`."""

    value: float
    within: float


@dataclass(frozen=True)
class Alias:
    """A setting that is sent as one word and may be read back as another."""

    value: str
    reads: str | float


Setting = Value | Near | Alias


def spell(setting: Setting) -> str:
    value = setting.value if isinstance(setting, Near | Alias) else setting
    if isinstance(value, bool):
        return "ON" if value else "OFF"
    return value if isinstance(value, str) else f"{value:.10G}"


def parse(reply: str) -> Value:
    with suppress(ValueError):
        if math.isfinite(number := float(reply)):
            return number
    return reply.strip('"')


def agrees(wanted: Setting, got: Value) -> bool:
    if isinstance(wanted, Alias):
        return agrees(wanted.value, got) or agrees(wanted.reads, got)
    if isinstance(wanted, str):
        # A keyword's capitals are its short form, and either form may come back.
        short = re.sub("[a-z]", "", wanted)
        word = re.sub(r"[+ ]", "", str(got).upper())
        return word.startswith(short) and wanted.upper().startswith(word)
    if isinstance(got, str):
        return isinstance(wanted, bool) and got.upper() == spell(wanted)
    if isinstance(wanted, Near):
        return abs(got - wanted.value) <= wanted.within
    return math.isclose(got, wanted, rel_tol=1e-6)
