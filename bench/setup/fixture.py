"""A station's [fixture] table: who or what changes the wiring."""

from collections import Counter
from collections.abc import Collection
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from bench.base.quantities import Farads, Ohms, Volts
from bench.base.toml_file import StrictModel
from bench.setup.device import Device
from instruments.wiring import Network, Relay, Switched

NUMATO = "numato"

_KEYS: dict[str, set[str]] = {
    "short": {"channels"},
    "open": {"channels"},
    "battery": {"offset_v"},
    "series": {"channels", "rm_ohm", "re_ohm", "ce_f"},
}


class RelayEntry(StrictModel):
    """What one relay does while it is energised."""

    relay: int = Field(ge=0, le=63)
    """As the board counts them, from 0."""
    switches: Switched
    channels: tuple[Annotated[int, Field(ge=1)], ...] = ()
    offset_v: Volts = 0.0
    rm_ohm: Ohms = Field(0.0, ge=0)
    re_ohm: Ohms = Field(0.0, ge=0)
    ce_f: Farads = Field(0.0, ge=0)

    @model_validator(mode="after")
    def _has_its_keys(self) -> Self:
        subject, keys = f"relay {self.relay} ({self.switches})", _KEYS.get(self.switches, set())
        given = {key for key in set.union(*_KEYS.values()) if getattr(self, key)}
        if extra := given - keys:
            raise ValueError(f"{subject} takes no {min(extra)}; remove it")
        if lacking := (keys & {"channels", "offset_v"}) - given:
            raise ValueError(f"{subject} needs {min(lacking)}; add it")
        if self.switches == "series" and not (self.re_ohm or (self.rm_ohm and not self.ce_f)):
            raise ValueError(f"{subject} needs rm_ohm, or re_ohm with any ce_f across it; add it")
        return self


class FixtureDevice(Device):
    relays: tuple[RelayEntry, ...] = ()
    otherwise: Literal["refuse", "operator"] = "refuse"
    """What becomes of a wiring that the relays cannot make."""

    @model_validator(mode="after")
    def _maps_each_relay_once(self) -> Self:
        if self.driver == NUMATO and not self.relays:
            raise ValueError(f"{NUMATO} needs relays, a list of what each one switches; add it")
        if self.relays and self.driver in ("operator", "remote"):
            raise ValueError(f'{self.driver} takes no relays; write driver = "{NUMATO}"')
        for number, count in Counter(entry.relay for entry in self.relays).items():
            if count > 1:
                raise ValueError(f"relay {number} is listed twice; give each its own number")
        return self

    def mapped(self, channels: Collection[int]) -> tuple[Relay, ...]:
        """The relays, as they act on these channels."""
        relays = []
        for entry in self.relays:
            own = tuple(c for c in entry.channels if c in channels)
            network = Network(entry.rm_ohm, entry.re_ohm, entry.ce_f)
            relays.append(Relay(entry.relay, entry.switches, own, entry.offset_v, network))
        return tuple(relays)
