"""What a station means if its device records with its own software, or its generator is a file."""

from collections.abc import Mapping
from itertools import count
from typing import Any

from pydantic import Field

from bench.base.quantities import Seconds
from bench.base.toml_file import StrictModel

FILE = "file"
"""The driver of a generator that is any player, loaded by hand with the prepared stimulus."""
FILE_CEILING_V = 10.0
"""The most that a bench generator gives. Whoever loads the file sets the level."""


class PlayerOptions(StrictModel):
    """The [generator.options] of the driver `file`."""

    rate_hz: int = Field(2000, ge=250, le=192_000)
    """The default is so high that straight lines between the points lose under 1 % at 100 Hz."""
    rewire_s: Seconds = Field(10.0, ge=2, le=600)
    """The silence that is left for each change of the wiring."""


def with_numbered_labels(station: Mapping[str, Any]) -> Mapping[str, Any]:
    """A stage whose `channel` is a label gets a number too: its place in the list, if free."""
    stages = station.get("stages")
    if not isinstance(stages, list | tuple) or not all(isinstance(s, Mapping) for s in stages):
        return station
    typed = [stage.get("channel") for stage in stages]
    taken = {str(channel).strip() for channel in typed}
    numbered = []
    for place, (stage, channel) in enumerate(zip(stages, typed, strict=True), 1):
        if isinstance(channel, str) and not channel.strip().lstrip("+-").isdecimal():
            number = next(n for n in count(place) if str(n) not in taken)
            taken.add(str(number))
            numbered.append({**stage, "channel": number, "label": channel.strip()})
        else:
            numbered.append(stage)
    return {**station, "stages": numbered}
