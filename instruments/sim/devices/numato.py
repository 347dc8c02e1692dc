"""A Numato USB relay board, as its maker's client and its users' transcripts show it.

It echoes what is typed. CR ends a command, and is answered by LF CR, any answer and LF CR again,
and the prompt `>`. What it does not understand gets only the prompt.
"""

import re
from collections.abc import Callable, Collection

_DIGITS = "0123456789ABCDEFGHIJKLMNOPQRSTUV"
_SIZES = (8, 16, 32, 64)
_LONGEST_LINE = 64


class Numato:
    def __init__(self, highest: int, on_switch: Callable[[Collection[int]], None]) -> None:
        """It is the smallest model that has the relay `highest`."""
        self._count = next(size for size in _SIZES if size > highest)
        self._on_switch = on_switch
        self._coils = 0
        self._id = "SIM00000"
        self._line = ""

    def receive(self, data: bytes) -> bytes:
        said = ""
        for character in data.decode("latin-1"):
            if character == "\r":
                answer, self._line = self._obey(self._line.strip("\n")), ""
                said += f"\n\r{answer}\n\r>" if answer else "\n\r>"
            else:
                said += character
                self._line = (self._line + character)[:_LONGEST_LINE]
        return said.encode("latin-1")

    def _obey(self, line: str) -> str:
        width = self._count // 4
        match line.split(" "):
            case ["ver"]:
                return "00000008"
            case ["id", "get"]:
                return self._id
            case ["id", "set", name] if len(name) == len(self._id):
                self._id = name
            case ["reset"]:
                self._switch(0)
            case ["relay", "readall"]:
                return f"{self._coils:0{width}X}"
            case ["relay", "writeall", mask] if re.fullmatch(f"[0-9a-f]{{{width}}}", mask):
                self._switch(int(mask, 16))
            case ["relay", "read", name] if bit := self._bit(name):
                return "on" if self._coils & bit else "off"
            case ["relay", "on", name] if bit := self._bit(name):
                self._switch(self._coils | bit)
            case ["relay", "off", name] if bit := self._bit(name):
                self._switch(self._coils & ~bit)
        return ""

    def _bit(self, name: str) -> int:
        """The largest board names its relays by two digits, and the others by one character."""
        names = [f"{n:02d}" for n in range(64)] if self._count == 64 else [*_DIGITS[: self._count]]
        return 1 << names.index(name) if name in names else 0

    def _switch(self, coils: int) -> None:
        self._coils = coils
        self._on_switch([number for number in range(self._count) if coils >> number & 1])
