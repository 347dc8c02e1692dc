"""Electrode models: the shipped library and users' model files."""

from difflib import get_close_matches
from pathlib import Path
from typing import Literal

from pydantic import Field

from bench.base.errors import InputError
from bench.base.quantities import Farads, Number, Ohms
from bench.base.shipped import DATA
from bench.base.toml_file import StrictModel, load_model
from instruments.wiring import Network

SOURCE_ENDING = "The values are for all that was between the terminals."

# In the order of the bench's stages.
_LIBRARY = (
    *("wet-frontal", "wet-occipital"),
    *("sahara-frontal", "sahara-occipital"),
    *("microtip-frontal", "microtip-occipital"),
)


class ElectrodeModel(StrictModel):
    """A named `Network`, with where it came from."""

    format: Literal[1, 2] = 1
    name: str = Field(min_length=1)
    description: str = ""
    source: str = ""
    rm_ohm: Ohms = Field(default=0.0, ge=0)
    re_ohm: Ohms = Field(ge=0)
    ce_f: Farads = Field(default=0.0, ge=0)
    alpha: Number = Field(default=1.0, gt=0, le=1)
    re2_ohm: Ohms = Field(default=0.0, ge=0)
    ce2_f: Farads = Field(default=0.0, ge=0)
    warnings: tuple[str, ...] = ()
    """What the fit that made it said to be wary of."""

    @property
    def all_warnings(self) -> tuple[str, ...]:
        """Format 1 had no key for them, and put them at the end of `source`."""
        in_source = self.source.partition(SOURCE_ENDING)[2].strip()
        return (*self.warnings, in_source) if in_source else self.warnings

    def as_file(self) -> dict[str, object]:
        """In the oldest format that can hold the model."""
        if self.re2_ohm or self.warnings:
            return {**self.model_dump(), "format": 2}
        return {**self.model_dump(exclude={"re2_ohm", "ce2_f", "warnings"}), "format": 1}

    @property
    def network(self) -> Network:
        return Network(self.rm_ohm, self.re_ohm, self.ce_f, self.alpha, self.re2_ohm, self.ce2_f)


def shipped_electrodes() -> dict[str, ElectrodeModel]:
    return {name: _shipped(name) for name in _LIBRARY}


def load_electrode(name_or_path: str, folder: Path) -> ElectrodeModel:
    """A library electrode by its name, or a model file by its path from `folder`."""
    name = name_or_path.strip().lower()
    if name in _LIBRARY:
        return _shipped(name)
    path = folder / Path(name_or_path).expanduser()
    if path.suffix.lower() == ".toml" or path.is_file():
        return load_model(path, ElectrodeModel)
    near = get_close_matches(name, _LIBRARY, n=1)
    hint = f"Did you mean {near[0]}?" if near else f"The library has {', '.join(_LIBRARY)}."
    raise InputError(f"electrode {name_or_path!r} is no library name and no model file. {hint}")


def _shipped(name: str) -> ElectrodeModel:
    return load_model(DATA / "electrodes" / f"{name}.toml", ElectrodeModel)
