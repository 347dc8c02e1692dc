"""A netlist's structure: its subcircuits, the one that is the front end, and its parameters."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from instruments.sim.spice.cards import Card, NetlistError, read_cards

MOST_ELEMENTS = 20_000
DEEPEST = 30
_PINS = "input +, input −, output and reference"
_ASSIGNMENT = re.compile(r"(?<![\w.])([a-z_]\w*) ?=(?!=) ?")
_NUMBER = re.compile(r"([+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?)(meg|mil|[tgkmunpf]?)[a-z]*")
_SCALES = dict(zip("tgkmunpf", (1e12, 1e9, 1e3, 1e-3, 1e-6, 1e-9, 1e-12, 1e-15), strict=True))
_SCALES |= {"meg": 1e6, "mil": 25.4e-6, "": 1.0}
_ABSOLUTE_ZERO = re.compile(r"t_abs ?= ?\{?-273")


@dataclass(eq=False)
class Scope:
    """A subcircuit, or with no header the netlist's top level."""

    header: Card | None = None
    parent: "Scope | None" = None
    cards: list[Card] = field(default_factory=list)
    children: dict[str, "Scope"] = field(default_factory=dict)

    @property
    def pins(self) -> list[str]:
        return _before_parameters(self.header)[2:] if self.header else []

    def outwards(self) -> Iterator["Scope"]:
        scope: Scope | None = self
        while scope:
            yield scope
            scope = scope.parent

    def called_by(self, card: Card) -> "Scope":
        *nodes, name = _before_parameters(card)[1:] or [""]
        for scope in self.outwards():
            if called := scope.children.get(name):
                if len(nodes) != len(called.pins):
                    raise card.error(f"{name} has {len(called.pins)} pins, not {len(nodes)}.")
                return called
        raise card.error(f"there is no .subckt {name}. Define it, or .include its file.")

    @cached_property
    def noiseless_models(self) -> set[str]:
        """PSpice silences a resistor by a model at absolute zero, which ngspice may ignore."""
        models = [card for card in self.cards if card.name == ".model"]
        own = {card.words[1] for card in models if _ABSOLUTE_ZERO.search(card.text)}
        outer = self.parent.noiseless_models if self.parent else set()
        return own | (outer - {card.words[1] for card in models})


class Netlist:
    def __init__(
        self, path: Path, subcircuit: str | None = None, values: Mapping[str, float] | None = None
    ) -> None:
        """`values` replace those of the parameters at the top level and in the front end."""
        self.path = path
        cards = read_cards(path)
        self._top, scopes = _scopes(cards)
        self.name, self.front_end = self._front_end(subcircuit)
        _count_elements(self.front_end, (), {})
        _refuse_loose_ends(self.front_end)
        self.cards = list(map(_silenced, cards, scopes))
        self.sha256 = hashlib.sha256(self.text.encode()).hexdigest()
        """Of the circuit as its files have it, so that a new comment changes nothing."""
        self._settable = [
            index
            for index, (card, scope) in enumerate(zip(cards, scopes, strict=True))
            if card.name in (".param", ".subckt") and scope in (self._top, self.front_end)
        ]
        for name, value in (values or {}).items():
            self._set(name.lower(), value)

    @property
    def text(self) -> str:
        return "".join(f"{card.text}\n" for card in self.cards)

    @property
    def parameters(self) -> dict[str, float | None]:
        """Those that can be set. None stands for a formula."""
        return {
            name: _number(self.cards[index].text[span])
            for index in self._settable
            for name, span in _assignments(self.cards[index])
        }

    def card_at(self, place: list[str]) -> Card | None:
        """For ngspice's path to an element or a node, from the front end inwards."""
        scope = self.front_end
        for instance in place[:-1]:
            if call := next((card for card in scope.cards if card.name == instance), None):
                scope = scope.called_by(call)
        return next((card for card in scope.cards if place[-1] in card.words), scope.header)

    def _set(self, name: str, value: float) -> None:
        if name not in self.parameters:
            known = ", ".join(self.parameters) or "none"
            raise NetlistError(f"{self.path} has no .param {name}. Its parameters: {known}.")
        for index in self._settable:
            card = self.cards[index]
            if span := dict(_assignments(card)).get(name):
                text = f"{card.text[: span.start]}{float(value)!r} {card.text[span.stop :]}"
                self.cards[index] = replace(card, text=text.strip())

    def _front_end(self, wanted: str | None) -> tuple[str, Scope]:
        known = self._top.children
        if wanted:
            names = [wanted.lower()]
            if names[0] not in known:
                raise NetlistError(f"{self.path} has no .subckt {wanted}. Check its spelling.")
        else:
            cards = [card for scope in known.values() for card in scope.cards]
            called = {_before_parameters(card)[-1] for card in cards if card.name[0] == "x"}
            uncalled = [name for name in known if name not in called] or list(known)
            main = self.path.resolve()
            own = [name for name in uncalled if (h := known[name].header) and h.file == main]
            names = own or uncalled
            names = [name for name in names if len(known[name].pins) == 4] or names[:1]
        if not names:
            raise NetlistError(f"{self.path} has no .subckt. Write one with the pins {_PINS}.")
        if len(names) > 1:
            raise NetlistError(
                f"{self.path}: the front end could be {' or '.join(names[:5])}. "
                "Name it in simulation.front_end.subcircuit."
            )
        scope = known[names[0]]
        if scope.header and (len(scope.pins) != 4 or len(set(scope.pins)) != 4):
            raise scope.header.error(f"{names[0]} needs four different pins: {_PINS}.")
        return names[0], scope


def _scopes(cards: list[Card]) -> tuple[Scope, list[Scope]]:
    """The top level, and the scope of each card."""
    top = scope = Scope()
    scopes = []
    for card in cards:
        if card.name == ".subckt":
            name = "".join(card.words[1:2])
            if not name or name in scope.children:
                raise card.error("a .subckt needs a name that no other has.")
            if len(list(scope.outwards())) > DEEPEST:
                raise card.error(f"subcircuits are nested over {DEEPEST} deep. Add an .ends.")
            scope = scope.children.setdefault(name, Scope(card, scope))
        scopes.append(scope)
        if card.name == ".ends":
            if not scope.parent:
                raise card.error(".ends has no .subckt. Remove it.")
            scope = scope.parent
        elif scope is top and not card.name.startswith("."):
            raise card.error(
                f"{card.name} is outside any .subckt. The bench brings its own sources; "
                "move supplies into the front end's .subckt."
            )
        elif card.name != ".subckt":
            scope.cards.append(card)
    if scope.header:
        raise scope.header.error("this .subckt has no .ends. Add one.")
    return top, scopes


def _count_elements(scope: Scope, callers: tuple[Scope, ...], counts: dict[Scope, int]) -> int:
    """With every subcircuit expanded, which a few lines can make take for ever."""
    if scope not in counts:
        total = 0
        for card in scope.cards:
            total += 1
            if card.name[0] == "x":
                called = scope.called_by(card)
                if called is scope or called in callers or len(callers) > DEEPEST:
                    raise card.error(f"subcircuits call themselves, or go over {DEEPEST} deep.")
                total += _count_elements(called, (*callers, scope), counts)
            if total > MOST_ELEMENTS:
                raise card.error(f"the circuit has over {MOST_ELEMENTS} elements. Simplify it.")
        counts[scope] = total
    return counts[scope]


def _refuse_loose_ends(scope: Scope) -> None:
    """ngspice solves a part with one end loose without a word, and it is mostly a misspelling."""
    uses = Counter(word for card in scope.cards for word in card.words[1:])
    for card in scope.cards:
        if card.name[0] in "rcl":
            if len(card.words) < 4:
                raise card.error(f"{card.name} needs two nodes and a value.")
            for node in card.words[1:3]:
                if uses[node] == 1 and node not in ("0", "gnd", *scope.pins):
                    raise card.error(
                        f"node {node} is floating: only {card.name} is on it. Check its spelling."
                    )
    if scope.header and not uses[scope.pins[2]]:
        raise scope.header.error(f"node {scope.pins[2]} is floating: nothing drives the output.")


def _silenced(card: Card, scope: Scope) -> Card:
    if card.name[0] == "r" and {"noiseless", *scope.noiseless_models} & set(card.words[3:]):
        # LTspice has a word for it, which ngspice does not know.
        return replace(card, text=re.sub(r" noiseless\b", "", card.text) + " noisy=0")
    return card


def _before_parameters(card: Card) -> list[str]:
    head = re.split(r" params:| \w+ ?=", card.text, maxsplit=1)[0]
    return re.findall(r"[^\s(),]+", head)


def _assignments(card: Card) -> Iterator[tuple[str, slice]]:
    """Each name, and where its value is in the card's text."""
    found = list(_ASSIGNMENT.finditer(card.text))
    ends = [match.start() for match in found[1:]] + [len(card.text)]
    for match, end in zip(found, ends, strict=False):
        yield match[1], slice(match.end(), end)


def _number(text: str) -> float | None:
    parts = _NUMBER.fullmatch(text.strip(" ,{}'"))
    return float(parts[1]) * _SCALES[parts[2]] if parts else None
