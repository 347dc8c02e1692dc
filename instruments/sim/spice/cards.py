"""A netlist's files as one list of cards, of which none can run a command or name a file.

A card is one statement, its continuation lines joined. ngspice obeys `.control` blocks, `*#` lines
and a first line of `*ng_script`, so it never sees the files: only cards of known kinds, without
comments. This is a filter and no sandbox.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from instruments.errors import SettingError

MOST_BYTES = 4_000_000
MOST_FILES = 100
MOST_CARDS = 50_000
LONGEST_CARD = 20_000

_ELEMENTS = "bcdefghijklmqrsvwx"
_DIRECTIVES = (".subckt", ".ends", ".model", ".param", ".func")
_INCLUDES = (".include", ".inc", ".lib")
_IGNORED = (".title", ".end", ".backanno")  # schematic editors add them
_MODEL_TYPES = re.compile(r"r|res|c|cap|l|ind|d|npn|pnp|[np]jf|[np]mos|vdmos|c?sw|[vi]switch")
_COMMENT = re.compile(r";|//|\s\$(\s|$)")
_FORBIDDEN = re.compile(r"[^\w \t.,+\-*/^=(){}<>!?:&|%'\[\]#~]|\bfile\s*=", re.ASCII)


class NetlistError(SettingError):
    """The netlist is wrong. The message says where, if that is known."""


@dataclass(frozen=True)
class Card:
    text: str
    """In lower case."""
    file: Path
    line: int

    @property
    def words(self) -> list[str]:
        return re.findall(r"[^\s(),={}]+", self.text)

    @property
    def name(self) -> str:
        return self.text.split()[0]

    def error(self, problem: str) -> NetlistError:
        return NetlistError(f"{self.file}, line {self.line}: {problem}")


def read_cards(path: Path) -> list[Card]:
    return list(_Reader(path).cards(path.resolve(), ()))


class _Reader:
    def __init__(self, path: Path) -> None:
        self._folder = path.resolve().parent
        self._bytes_left = MOST_BYTES
        self._files_left = MOST_FILES
        self._cards_left = MOST_CARDS

    def cards(self, path: Path, including: tuple[Path, ...]) -> Iterator[Card]:
        for card in _joined(path, self._text(path), has_title=not including):
            name = card.name.lower()
            if name in _INCLUDES:
                within = (*including, path)
                yield from self.cards(self._included(card, within), within)
            elif name not in _IGNORED:
                self._cards_left -= 1
                if self._cards_left < 0:
                    raise card.error(f"the netlist has over {MOST_CARDS} cards. Shorten it.")
                yield _checked(card)

    def _text(self, path: Path) -> str:
        try:
            if not path.is_file():
                raise NetlistError(f"{path}: no such netlist file. Check its path.")
            with path.open("rb") as file:
                content = file.read(self._bytes_left + 1)
        except OSError as error:
            raise NetlistError(f"{path} cannot be read: {error.strerror}.") from error
        self._bytes_left -= len(content)
        if self._bytes_left < 0:
            raise NetlistError(
                f"{path}: the netlist and what it includes are over {MOST_BYTES // 10**6} MB. "
                "Include only the models that it uses."
            )
        return _decoded(content)

    def _included(self, card: Card, including: tuple[Path, ...]) -> Path:
        target = card.text[len(card.name) :].strip()
        if quoted := re.fullmatch(r"\"(.+)\"|'(.+)'", target):
            target = quoted[1] or quoted[2]
        try:
            path = (card.file.parent / target.replace("\\", "/")).resolve()
            is_inside = path.is_relative_to(self._folder)
            exists = is_inside and path.is_file()
        except (OSError, ValueError, RuntimeError) as error:
            raise card.error(f"{target[:80]!r} is not a file's name.") from error
        if not is_inside:
            raise card.error(f"{target!r} is outside the netlist's folder. Copy it in there.")
        if not exists:
            raise card.error(f"there is no file {target!r}. Name one whole file, with no section.")
        if path in including:
            raise card.error(f"{target!r} includes itself. Remove this line.")
        self._files_left -= 1
        if self._files_left < 0:
            raise card.error(f"the netlist includes over {MOST_FILES} files. Join them.")
        return path


def _decoded(content: bytes) -> str:
    """LTspice writes UTF-16, and vendors' files are often Latin-1."""
    if content[:2] == b"\xfe\xff":
        return content.decode("utf-16", "replace")
    if content[:2] == b"\xff\xfe" or content[1:2] == b"\0":
        return content.decode("utf-16-le", "replace").removeprefix("\ufeff")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("latin-1")


def _joined(path: Path, text: str, has_title: bool) -> Iterator[Card]:
    parts: list[str] = []
    first = 0
    for number, typed in enumerate(re.split(r"\r\n|\r|\n", text.rstrip("\x1a\r\n")), 1):
        line = _COMMENT.split(typed, maxsplit=1)[0].strip()
        is_title = has_title and number == 1 and not line.startswith(".")
        if not line or line.startswith("*") or is_title:
            continue
        if line.startswith("+") and parts:
            parts.append(line[1:].strip())
            continue
        if parts:
            yield Card(" ".join(parts), path, first)
        parts, first = [line], number
    if parts:
        yield Card(" ".join(parts), path, first)


def _checked(typed: Card) -> Card:
    # PSpice puts dollars in the names of nodes; to ngspice they begin a variable or a comment.
    text = re.sub("[µμ]", "u", typed.text).replace("$", "_").replace("\xa0", " ").lower()
    text = re.sub(r"[ \t]+", " ", text).strip()
    # PSpice allows commas between assignments, on which ngspice hangs.
    card = Card(re.sub(r" ?, ?(?=\w+ ?=(?!=))", " ", text), typed.file, typed.line)
    if len(text) > LONGEST_CARD:
        raise card.error(f"the card has over {LONGEST_CARD} characters. Shorten it.")
    if card.name not in _DIRECTIVES and card.name[0] not in _ELEMENTS:
        raise card.error(
            f"{card.name[:40]!r} is not allowed. A netlist may hold {', '.join(_DIRECTIVES)}, "
            f".include, .lib and the elements {' '.join(_ELEMENTS.upper())}. Remove it."
        )
    if found := _FORBIDDEN.search(card.text):
        raise card.error(f"{found[0]!r} is not allowed outside a comment. Remove it.")
    if card.text.count("{") != card.text.count("}") or card.text.count("'") % 2:
        raise card.error("a brace or a quote is not closed. Close it.")
    if card.name == ".model" and not _MODEL_TYPES.fullmatch("".join(card.words[2:3])):
        raise card.error(
            "this is no model of a resistor, capacitor, inductor, diode, transistor or switch. "
            "Write .model NAME TYPE(...) with one of those."
        )
    return card
