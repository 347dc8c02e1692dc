"""A shipped example design as files of the user's own."""

import re
from pathlib import Path

from bench.base import shipped
from bench.base.errors import InputError

_PREFIX = "design-"
_PARTS = "design-parts.lib"


def example_files(kind: str, station: Path, mains_hz: float) -> dict[Path, str]:
    """The text of the station, of a netlist named after it, and of the parts that it includes."""
    names = shipped.names(shipped.STATIONS)
    kinds = [name.removeprefix(_PREFIX) for name in names if name.startswith(_PREFIX)]
    if kind.lower() not in kinds:
        raise InputError(f"--design is {kind!r}. Give {' or '.join(kinds)}.")
    name = _PREFIX + kind.lower()
    stem = re.sub(r"[^\w .-]", "_", station.stem)  # it goes between quotes
    netlist = station.with_name(f"{stem}.cir")
    if station in (netlist, station.with_name(_PARTS)):
        raise InputError(f"{station} is a name for a netlist. End the station's with .toml.")
    text = _shipped(f"{name}.toml").replace(f"{name}.cir", netlist.name)
    return {
        station: text.replace("mains_hz = 50", f"mains_hz = {mains_hz:g}"),
        netlist: _shipped(f"{name}.cir"),
        station.with_name(_PARTS): _shipped(_PARTS),
    }


def _shipped(name: str) -> str:
    return (shipped.STATIONS / name).read_text(encoding="utf-8")
