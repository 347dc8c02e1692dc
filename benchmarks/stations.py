"""Variants of the shipped stations, for benchmarks that need many runs."""

import tomllib
from pathlib import Path

import tomli_w

from bench.base.shipped import STATIONS


def quick_station(
    folder: Path, name: str = "sim", board: dict | None = None, **room: float
) -> Path:
    """The same bench through the pyserial driver, which spares BrainFlow's seconds of waiting."""
    station = tomllib.loads((STATIONS / f"{name}.toml").read_text(encoding="utf-8"))
    station["board"] |= {"driver": "cyton-serial", **(board or {})}
    station["simulation"].setdefault("room", {}).update(room)
    path = folder / f"{name}.toml"
    path.write_text(tomli_w.dumps(station), encoding="utf-8")
    return path
