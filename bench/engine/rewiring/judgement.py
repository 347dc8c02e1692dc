"""Whether a change of the wiring was made, from the readings before and after it."""

from collections.abc import Sequence
from typing import Literal

from bench.engine.rewiring import side_effects
from bench.engine.rewiring.comparison import MADE, Comparison, Sighting
from bench.engine.rewiring.reading import Reading, WiringCheck
from bench.engine.rewiring.sizes import as_asked, sizes
from bench.setup.station import Station

_EVIDENCE = {
    "which leads get the signal, and through what": sizes,
    "what is in the leads": side_effects.lead_networks,
    "the battery": side_effects.battery,
    "the mains cable": side_effects.mains_field,
    "the movement": side_effects.movement,
}
_GRAVEST_FIRST: tuple[Literal["not-made", "odd", "unseen"], ...] = ("not-made", "odd", "unseen")


def accepted(checks: Sequence[WiringCheck]) -> list[Reading]:
    return [c.reading for c in checks if c.verdict != "not-made" and c.reading.channels]


def check_wiring(
    station: Station,
    step: int | None,
    now: Reading,
    earlier: Sequence[Reading],
    may_be_as_at_first: bool = False,
) -> WiringCheck:
    """`earlier` are the accepted readings. A bench that was left alone may be as in the first."""
    earlier = [reading for reading in earlier if len(reading.channels) == len(now.channels)]
    sightings = [Sighting("unseen", "anything, since too few samples arrived")]
    if now.channels:
        befores = [*earlier[-1:], *(earlier[:1] if may_be_as_at_first else ())]
        sightings = [
            sighting
            for before in befores
            for sighting in _sightings(Comparison(station, before, now, earlier))
        ]
        if not any(sighting.verdict == "not-made" for sighting in sightings) and (
            unexpected := as_asked(Comparison(station, now, now, earlier))
        ):
            sightings = [unexpected]
    gravest = MADE
    for verdict in reversed(_GRAVEST_FIRST):
        if found := [sighting for sighting in sightings if sighting.verdict == verdict]:
            joint = "; ".join if verdict == "unseen" else " ".join
            channels = sorted({channel for sighting in found for channel in sighting.channels})
            gravest = Sighting(verdict, joint(dict.fromkeys(s.seen for s in found)), (*channels,))
    return WiringCheck(step=step, reading=now, **vars(gravest))


def _sightings(pair: Comparison) -> list[Sighting]:
    found = []
    for subject, evidence in _EVIDENCE.items():
        if sighting := evidence(pair):
            found.append(Sighting("unseen", subject) if sighting.verdict == "unseen" else sighting)
    return found
