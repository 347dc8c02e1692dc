"""Tektronix's dialect: headers on replies, engineering numbers and the event queue."""

import math
from collections.abc import Callable, Mapping

from instruments.sim.wire import grammar
from instruments.sim.wire.grammar import Argument, ScpiError, Unit
from instruments.sim.wire.scpi import ERROR_TEXTS, SWITCH, Command, Device, Kind, Reply, event_bit
from instruments.sim.wire.timeline import Timeline

_POWER_ON = 401
_SELF_LABELLED = (("WFMOutpre",), ("WFMPre",), ("WAVFrm",))


def engineering(value: float) -> str:
    if not value:
        return "0.0E+0"
    exponent = 3 * math.floor(math.log10(abs(grammar.significant(value, 7))) / 3)
    return f"{value / 10.0**exponent:.4f}" + (f"E{exponent:+d}" if exponent else "")


def quantity(legal: Callable[[float], float], named: Mapping[str, float] | None = None) -> Kind:
    """A number that is moved to a legal value without complaint."""
    return Kind(lambda given: legal(grammar.number(given, named=named, loose=True)), engineering)


def within(low: float, high: float) -> Callable[[float], float]:
    return lambda value: min(max(value, low), high)


def nearest(*legal: float) -> Callable[[float], float]:
    return lambda value: min(legal, key=lambda each: abs(math.log(max(value, 1e-30) / each)))


class Tektronix(Device):
    loose_keywords = True
    queue_depth = 32
    command_s = 0.002

    def __init__(self, timeline: Timeline, identity: str) -> None:
        super().__init__(timeline, identity)
        self.errors.append(ScpiError(_POWER_ON))
        self._readable: list[ScpiError] = []
        self.keep("HEADer", SWITCH, True, survives_reset=True)
        self.keep("VERBose", SWITCH, True, survives_reset=True)
        self.keep("DESE", self.mask, 255, survives_reset=True)
        self.add("EVENT?", lambda: self._events(1).split(",")[0])
        self.add("EVMsg?", lambda: self._events(1))
        self.add("ALLEv?", lambda: self._events(self.queue_depth))
        self.add("EVQty?", lambda: self.whole(len(self._readable)))

    def whole(self, value: float) -> str:
        return str(int(value))

    def spelled(self, keyword: str) -> str:
        return grammar.long_form(keyword) if self.kept["VERBose"] else grammar.short_form(keyword)

    def keyword(self, *keywords: str, **aliases: str) -> Kind:
        def parse(argument: Argument) -> str:
            chosen = grammar.choice(argument, [*keywords, *aliases], loose=True)
            return aliases.get(chosen, chosen)

        return Kind(parse, self.spelled)

    def label(self, command: Command) -> str:
        """What goes before the reply to a query, if headers are on."""
        bare = command.keywords in _SELF_LABELLED or command.keywords[0].startswith("*")
        if bare or not self.kept["HEADer"]:
            return ""
        return "".join(f":{self.spelled(keyword)}" for keyword in command.keywords) + " "

    def labelled(self, command: Command, reply: Reply) -> Reply:
        if reply is None:
            return None
        header = self.label(command)
        return header.encode() + reply if isinstance(reply, bytes) else header + reply

    def report(self, error: ScpiError, unit: Unit | None = None) -> None:
        bit = 16 if error.code > 2000 else event_bit(error.code)
        if bit & self.kept["DESE"]:
            status = self.event_status
            culprit = unit.text[:60].replace('"', '""') if unit else ""
            super().report(ScpiError(error.code, culprit))
            self.event_status = status | bit

    def clear_status(self) -> None:
        super().clear_status()
        self._readable.clear()

    def read_event_status(self) -> str:
        self._readable, self.errors = self.errors, []
        return super().read_event_status()

    def _events(self, count: int) -> str:
        events, self._readable = self._readable[:count], self._readable[count:]
        if not events and self.errors:
            return '1,"No events to report - new events pending *ESR?"'
        texts = {**ERROR_TEXTS, _POWER_ON: "Power on"}
        listed = ",".join(f'{abs(e.code)},"{texts[e.code]}; {e.detail}"' for e in events)
        return listed or '0,"No events to report - queue empty"'
