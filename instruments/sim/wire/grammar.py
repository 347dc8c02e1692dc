"""IEEE 488.2 message syntax: splitting, keywords and parameters."""

import itertools
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache

Argument = str | bytes

_SPECIAL = re.compile(rb"""[\n;"'#]""")
_BLOCK = re.compile(rb"#([1-9])(\d*)")
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d+)?)\s*([A-Z]*)", re.ASCII)
_HEADER = re.compile(r":?(\*[A-Z]+|[A-Z]\w*(:[A-Z]\w*)*)\??", re.ASCII)
_FIELD = re.compile(r"""(?:^|,)((?:"[^"]*"|'[^']*'|[^,])*)""")
_PREFIXES = {"": 1.0, "N": 1e-9, "U": 1e-6, "M": 1e-3, "K": 1e3, "MA": 1e6, "G": 1e9}


class ScpiError(Exception):
    """Goes to the instrument's error queue."""

    def __init__(self, code: int, detail: str = "") -> None:
        self.code = code
        self.detail = detail


@dataclass(frozen=True)
class Unit:
    """One command or query."""

    text: str
    block: bytes | None = None
    trailing: str = ""
    """Whatever stood between the block and the next separator."""

    def header(self) -> str:
        header = self.text.split(maxsplit=1)[0].upper() if self.text else ""
        if not _HEADER.fullmatch(header):
            raise ScpiError(-103 if "," in header else -102 if header.isascii() else -101)
        return header

    def arguments(self) -> list[Argument]:
        rest = "".join(self.text.split(maxsplit=1)[1:])
        fields = _FIELD.findall(rest) if '"' in rest or "'" in rest else rest.split(",")
        arguments: list[Argument] = [field.strip() for field in fields]
        if self.block is not None:
            if self.trailing:
                raise ScpiError(-161)
            if arguments.pop():
                raise ScpiError(-103)
            arguments.append(self.block)
        elif not rest:
            return []
        if "" in arguments:
            raise ScpiError(-102)
        return arguments


class Splitter:
    """Finds whole messages in bytes that arrive in any pieces. Blocks are counted, not searched."""

    def __init__(self) -> None:
        self._buffer = bytearray()
        self._scanned = 0
        self._units: list[Unit] = []
        self._with_block: tuple[str, bytes] | None = None

    def feed(self, data: bytes) -> list[list[Unit]]:
        self._buffer += data
        messages = []
        while found := _SPECIAL.search(self._buffer, self._scanned):
            mark, at = bytes(found[0]), found.start()
            self._scanned = at
            if mark in b"\n;":
                self._end_unit(at)
                if mark == b"\n":
                    messages.append(self._units)
                    self._units = []
            elif not (self._skip_block(at) if mark == b"#" else self._skip_string(at, mark)):
                return messages
        self._scanned = len(self._buffer)
        return messages

    def _take(self, end: int, skip: int) -> str:
        text = self._buffer[:end].decode("latin-1").strip()
        del self._buffer[:skip]
        self._scanned = 0
        return text

    def _end_unit(self, at: int) -> None:
        text = self._take(at, at + 1)
        if self._with_block:
            self._units.append(Unit(*self._with_block, text))
        elif text:
            self._units.append(Unit(text))
        self._with_block = None

    def _skip_string(self, at: int, quote: bytes) -> bool:
        end = re.compile(b"[\n" + quote + b"]").search(self._buffer, at + 1)
        if end:
            self._scanned = end.end() if end[0] == quote else end.start()
        return bool(end)

    def _skip_block(self, at: int) -> bool:
        head = bytes(self._buffer[at : at + 11])
        found = _BLOCK.match(head)
        if not found or len(found[2]) < int(found[1]):
            if (found.end() if found else 1) == len(head):
                return False
            self._scanned = at + 1
            return True
        start = at + 2 + int(found[1])
        end = start + int(found[2][: int(found[1])])
        if len(self._buffer) < end:
            return False
        block = bytes(self._buffer[start:end])
        self._with_block = (self._take(at, end), block)
        return True


@cache
def short_form(keyword: str) -> str:
    return "".join(itertools.takewhile(lambda letter: not letter.islower(), keyword)).rstrip("#")


def long_form(keyword: str) -> str:
    return keyword.upper().rstrip("#")


def matches(word: str, keyword: str, loose: bool) -> bool:
    """`loose` takes any length from short form to long. A keyword ending in # may carry a 1."""
    if keyword.endswith("#"):
        word = word.removesuffix("1")
    if loose:
        return word.startswith(short_form(keyword)) and long_form(keyword).startswith(word)
    return word in (short_form(keyword), long_form(keyword))


def spellings(pattern: str) -> Iterable[tuple[str, ...]]:
    """Every path that `[SOURce:]FREQuency[:CW]` stands for."""
    nodes = re.findall(r"(\[?):?([*\w#]+)", pattern)
    choices = [((keyword,), ()) if optional else ((keyword,),) for optional, keyword in nodes]
    return (sum(chosen, ()) for chosen in itertools.product(*choices))


def text(argument: Argument) -> str:
    if isinstance(argument, bytes):
        raise ScpiError(-168)
    return argument


def choice(argument: Argument, keywords: Iterable[str], loose: bool = False) -> str:
    word = text(argument).upper()
    for keyword in keywords:
        if matches(word, keyword, loose):
            return keyword
    raise ScpiError(-224)


def number(
    argument: Argument,
    unit: str = "",
    named: Mapping[str, float] | None = None,
    loose: bool = False,
) -> float:
    found = _NUMBER.fullmatch(text(argument).upper())
    if not found:
        return (named or {})[choice(argument, named or {}, loose)]
    suffix = found[2]
    prefix = "MA" if suffix in ("MHZ", "MOHM") else suffix.removesuffix(unit)
    if prefix not in _PREFIXES or (suffix and not suffix.endswith(unit)):
        raise ScpiError(-131)
    value = float(found[1]) * _PREFIXES[prefix]
    if not abs(value) < 1e99:
        raise ScpiError(-123)
    return value


def switch(argument: Argument) -> bool:
    return bool(round(number(argument, named={"ON": 1, "OFF": 0})))


def significant(value: float, digits: int) -> float:
    return float(f"{value:.{digits - 1}e}") if math.isfinite(value) else value


def block(data: bytes) -> bytes:
    count = str(len(data))
    return f"#{len(count)}{count}".encode() + data
