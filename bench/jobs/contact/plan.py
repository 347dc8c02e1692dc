"""Casadei and Ferrero's experiments, gel drying and a lead coming off, as fixture changes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import cycle
from typing import Self

from pydantic import Field, model_validator

from bench.base.errors import InputError
from bench.base.quantities import Number, Ohms, format_quantity
from bench.base.toml_file import StrictModel
from bench.engine.plan import Plan, Step, check_step_count
from bench.engine.procedure import settings_of
from bench.setup.scenario import Scenario
from bench.setup.station import Station
from bench.setup.stimulus import draw_epochs
from instruments.wiring import Network, Wiring

PREPARED, LITTLE_GEL, UNPREPARED = "prepared", "little-gel", "unprepared"
MOVEMENT, STRONGER_SOURCE = "movement", "stronger-source"
RESTORED, DRYING, LEAD_OFF = "restored", "drying", "lead-off"

_FEWEST_STAGES = 3
_SHORTEST_CONDITION_S = 16.0  # a status takes up to 10 s to settle


class Settings(StrictModel):
    prepared_ohm: Ohms = Field(1e3, gt=0)
    other_prepared_ohm: tuple[Ohms, ...] = Field((500.0, 2e3, 800.0, 1.5e3), min_length=1)
    """Dealt in turn to the leads that are left alone, after the reference."""
    little_gel_ohm: Ohms = 4e3
    unprepared_ohm: Ohms = 40e3
    drying_ohm: tuple[Ohms, ...] = Field((1.5e3, 2.2e3, 3.3e3, 4.7e3, 6.8e3), min_length=2)
    source_factor: Number = Field(10.0, gt=1)

    @model_validator(mode="after")
    def _worsens(self) -> Self:
        if not self.prepared_ohm < self.little_gel_ohm < self.unprepared_ohm:
            raise ValueError("prepared_ohm, little_gel_ohm and unprepared_ohm must rise in turn")
        drying = [self.prepared_ohm, *self.drying_ohm]
        if drying != sorted(set(drying)):
            raise ValueError("drying_ohm must rise, from above prepared_ohm")
        if min(self.other_prepared_ohm) <= 0:
            raise ValueError("other_prepared_ohm must be above 0")
        return self


@dataclass(frozen=True)
class Leads:
    """Board channels, in the order of the station's stages. The first is the reference."""

    channels: tuple[int, ...]
    treated: tuple[int, ...]
    """Those whose contact is spoilt: the last ones, and fewer than half, as in the paper."""

    @classmethod
    def of(cls, station: Station) -> Self:
        channels = tuple(stage.channel for stage in station.stages)
        if len(channels) < _FEWEST_STAGES:
            raise InputError(
                f"station {station.name} has {len(channels)} [[stages]], and contacts are judged "
                f"against each other, which takes {_FEWEST_STAGES}. Add some."
            )
        return cls(channels, channels[-((len(channels) - 1) // 2) :])

    @property
    def untreated(self) -> tuple[int, ...]:
        return self.channels[: -len(self.treated)]

    @property
    def drying(self) -> int:
        return self.treated[0]

    @property
    def coming_off(self) -> int:
        return self.treated[-1]


def plan_contact(scenario: Scenario, station: Station) -> Plan:
    """Every condition plays the same epochs, so that only the contacts differ."""
    if scenario.epochs * scenario.stimulus.epoch_s < _SHORTEST_CONDITION_S:
        raise InputError(
            f"scenario {scenario.name}: each condition must last {_SHORTEST_CONDITION_S:g} s. "
            "Raise stimulus.epoch_s or epochs."
        )
    conditions = list(_conditions(settings_of(scenario, Settings), Leads.of(station)))
    check_step_count(scenario, len(conditions))
    epochs, notes = draw_epochs(scenario.stimulus, scenario.epochs, scenario.seed, station.mains_hz)
    steps = [
        Step(kind, f"{description} ({epoch.source})", epoch.microvolts, wiring)
        for kind, description, wiring in conditions
        for epoch in epochs
    ]
    return Plan(steps, notes)


def _conditions(settings: Settings, leads: Leads) -> Iterator[tuple[str, str, Wiring]]:
    ohms = dict.fromkeys(leads.channels, settings.prepared_ohm)
    ohms.update(zip(leads.untreated[1:], cycle(settings.other_prepared_ohm), strict=False))

    def wired(channels: tuple[int, ...] = (), ohm: float = 0.0) -> Wiring:
        changed = ohms | dict.fromkeys(channels, ohm)
        series = {channel: Network(rm_ohm=r) for channel, r in changed.items()}
        return Wiring(series=series, mains_cable=True)

    unprepared = wired(leads.treated, settings.unprepared_ohm)
    yield PREPARED, "prepared skin", wired()
    yield LITTLE_GEL, "little gel", wired(leads.treated, settings.little_gel_ohm)
    yield UNPREPARED, "unprepared skin", unprepared
    yield MOVEMENT, "movement", replace(unprepared, movement=True)
    stronger = replace(unprepared, mains_factor=settings.source_factor)
    yield STRONGER_SOURCE, "a stronger source", stronger
    yield RESTORED, "prepared skin again", wired()
    yield LEAD_OFF, "a lead comes off", replace(wired(), open_leads=(leads.coming_off,))
    yield RESTORED, "the lead is back on", wired()
    for ohm in settings.drying_ohm:
        yield DRYING, f"gel dried to {format_quantity(ohm, 'Ω')}", wired((leads.drying,), ohm)
