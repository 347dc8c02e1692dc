"""What every message-based instrument shares: a command tree, status and an error queue."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from instruments.sim.wire import grammar
from instruments.sim.wire.grammar import Argument, ScpiError, Splitter, Unit
from instruments.sim.wire.timeline import Timeline

Reply = str | bytes | None
"""Measured data are bytes, so that a link fault can tell them from other replies."""
Handler = Callable[..., Reply]

ERROR_TEXTS = {
    -101: "Invalid character",
    -102: "Syntax error",
    -103: "Invalid separator",
    -108: "Parameter not allowed",
    -109: "Missing parameter",
    -113: "Undefined header",
    -123: "Exponent too large",
    -131: "Invalid suffix",
    -161: "Invalid block data",
    -168: "Block data not allowed",
    -211: "Trigger ignored",
    -213: "Init ignored",
    -221: "Settings conflict",
    -222: "Data out of range",
    -223: "Too much data",
    -224: "Illegal parameter value",
    -230: "Data corrupt or stale",
    -310: "System error",
    -350: "Queue overflow",
    -440: "Query UNTERMINATED after indefinite response",
    781: "Not enough memory to store new arb waveform",
    782: "Cannot overwrite a built-in waveform",
    785: "Specified arb waveform does not exist",
    786: "Specified arb waveform already exists",
    787: "Not able to delete the currently selected active arb waveform",
    800: "Block length must be even",
    2244: "Source waveform is not active",
}


class NotYetError(Exception):
    """The reply must wait for a bench time, which may be infinite; `then` gives it."""

    def __init__(self, until_s: float, then: Callable[[], Reply]) -> None:
        self.until_s = until_s
        self.then = then


@dataclass(frozen=True)
class Kind:
    """How a setting is read from a command and written in a reply."""

    parse: Callable[[Argument], Any]
    show: Callable[[Any], str]


SWITCH = Kind(grammar.switch, lambda on: str(int(on)))
QUOTED = Kind(lambda argument: grammar.text(argument).strip("\"'"), lambda text: f'"{text}"')


def one_of(*keywords: str) -> Kind:
    """A setting that is held, and reported, as a short keyword."""
    return Kind(lambda argument: grammar.short_form(grammar.choice(argument, keywords)), str)


@dataclass(frozen=True)
class Command:
    keywords: tuple[str, ...]
    query: bool
    handler: Handler
    cost_s: float


class Device:
    """Subclasses add their commands, and say what a reset does and when they are busy."""

    splitter: ClassVar[type[Splitter]] = Splitter
    loose_keywords: ClassVar[bool] = False
    queue_depth: ClassVar[int] = 20
    identity_ends_message: ClassVar[bool] = False
    command_s: ClassVar[float] = 0.001

    def __init__(self, timeline: Timeline, identity: str) -> None:
        self.timeline = timeline
        self.errors: list[ScpiError] = []
        self.event_status = 128
        self.cost_s = 0.0
        """The time that the command in hand takes; its handler may add to it."""
        self.holding = False
        """`*WAI` is holding up the next command."""
        self.kept: dict[str, Any] = {}
        """Settings that are only remembered."""
        self._defaults: dict[str, Any] = {}
        self._announce_completion = False
        self._commands: list[Command] = []
        self._found: dict[tuple[tuple[str, ...], bool], Command] = {}
        self.add("*IDN?", lambda: identity)
        self.add("*RST", self._reset)
        self.add("*CLS", self.clear_status)
        self.add("*ESR?", self.read_event_status)
        self.add("*STB?", self._status_byte)
        self.add("*TST?", lambda: self.whole(0))
        self.add("*OPC", lambda: setattr(self, "_announce_completion", True))
        self.add("*OPC?", lambda: self.when_done(lambda: "1"))
        self.add("*WAI", lambda: setattr(self, "holding", True))
        self.mask = Kind(lambda argument: int(grammar.number(argument)) & 255, self.whole)
        for name in ("*ESE", "*SRE", "*PSC"):
            self.keep(name, self.mask, 0, survives_reset=True)

    def reset(self) -> None:
        raise NotImplementedError

    def done_s(self) -> float:
        """When the operation under way will end."""
        raise NotImplementedError

    def changed(self) -> None:
        """Called after every command that is no query."""

    def whole(self, value: float) -> str:
        return f"{int(value):+d}"

    def labelled(self, command: Command, reply: Reply) -> Reply:
        return reply

    def add(self, pattern: str, handler: Handler, cost_s: float | None = None) -> None:
        cost_s = self.command_s if cost_s is None else cost_s
        for keywords in grammar.spellings(pattern):
            self._commands.append(Command(keywords, pattern.endswith("?"), handler, cost_s))

    def setting(
        self,
        pattern: str,
        kind: Kind,
        get: Callable[[], Any],
        put: Callable[[Any], None],
        cost_s: float | None = None,
    ) -> None:
        self.add(pattern, lambda value: put(kind.parse(value)), cost_s)
        self.add(pattern + "?", lambda: kind.show(get()))

    def bind(self, pattern: str, kind: Kind, owner: Callable[[], object], name: str) -> None:
        """A setting that is an attribute of a model."""
        self.setting(
            pattern, kind, lambda: getattr(owner(), name), lambda new: setattr(owner(), name, new)
        )

    def keep(self, pattern: str, kind: Kind, default: Any, survives_reset: bool = False) -> None:
        self.kept[pattern] = default
        if not survives_reset:
            self._defaults[pattern] = default
        self.setting(
            pattern, kind, lambda: self.kept[pattern], lambda new: self.kept.update({pattern: new})
        )

    def find(self, words: tuple[str, ...], query: bool) -> Command:
        if (words, query) not in self._found:
            fitting = (c for c in self._commands if c.query == query and self._fits(words, c))
            if (command := next(fitting, None)) is None:
                raise ScpiError(-113)
            self._found[words, query] = command
        return self._found[words, query]

    def execute(self, command: Command, arguments: Sequence[Argument]) -> Reply:
        if self.holding and self.done_s() > self.timeline.time_s:
            raise NotYetError(self.done_s(), lambda: self.execute(command, arguments))
        self.holding = False
        if self._announce_completion and self.done_s() <= self.timeline.time_s:
            self._announce_completion = False
            self.event_status |= 1
        _check_count(command.handler, len(arguments))
        self.cost_s = command.cost_s
        try:
            return command.handler(*arguments)
        finally:
            if not command.query:
                self.changed()

    def when_done(self, then: Callable[[], Reply]) -> Reply:
        if self.done_s() > self.timeline.time_s:
            raise NotYetError(self.done_s(), lambda: self.when_done(then))
        return then()

    def report(self, error: ScpiError, unit: Unit | None = None) -> None:
        self.event_status |= event_bit(error.code)
        if len(self.errors) < self.queue_depth:
            self.errors.append(error)
        else:
            self.errors[-1] = ScpiError(-350)

    def next_error(self) -> str:
        if not self.errors:
            return '+0,"No error"'
        error = self.errors.pop(0)
        detail = f"; {error.detail}" if error.detail else ""
        return f'{error.code:+d},"{ERROR_TEXTS[error.code]}{detail}"'

    def clear_status(self) -> None:
        self.errors.clear()
        self.event_status = 0
        self._announce_completion = False

    def read_event_status(self) -> str:
        status, self.event_status = self.event_status, 0
        return self.whole(status)

    def obey(self, *commands: str) -> None:
        """Act on commands with full paths, at once, as if from the front panel."""
        for unit in map(Unit, commands):
            try:
                self.execute(self.find(tuple(unit.header().split(":")), False), unit.arguments())
            except ScpiError as error:
                self.report(error, unit)

    def _fits(self, words: tuple[str, ...], command: Command) -> bool:
        return len(words) == len(command.keywords) and all(
            grammar.matches(word, keyword, self.loose_keywords)
            for word, keyword in zip(words, command.keywords, strict=True)
        )

    def _reset(self) -> None:
        self.kept.update(self._defaults)
        self._announce_completion = False
        self.reset()

    def _status_byte(self) -> str:
        error_bit = 4 if self.errors else 0
        summary_bit = 32 if self.event_status & self.kept["*ESE"] else 0
        return self.whole(error_bit | summary_bit)


def event_bit(code: int) -> int:
    return {1: 32, 2: 16, 4: 4}.get(-code // 100, 8)


def _check_count(handler: Handler, count: int) -> None:
    parameters = inspect.signature(handler).parameters.values()
    positional = [p for p in parameters if p.kind is p.POSITIONAL_OR_KEYWORD]
    if count < sum(p.default is p.empty for p in positional):
        raise ScpiError(-109)
    if count > len(positional) and all(p.kind is not p.VAR_POSITIONAL for p in parameters):
        raise ScpiError(-108)
