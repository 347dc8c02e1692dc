"""Study files: which sweeps to take, and with what settings."""

from collections import Counter
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, StringConstraints, field_validator, model_validator

from bench.base import shipped
from bench.base.errors import InputError
from bench.base.quantities import Amperes, Hertz, format_quantity
from bench.base.toml_file import StrictModel, load_model
from bench.electrodes.fit import Model
from bench.electrodes.library import ElectrodeModel, load_electrode, shipped_electrodes
from bench.electrodes.sweep import MIN_FREQUENCIES

CEILING_A = 100e-6
USUAL_BAND_HZ = (20.0, 1000.0)
STUDIES = shipped.SCENARIOS / "studies"
_MAX_SWEEPS = 10_000

Label = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=100)]


@dataclass(frozen=True)
class Placement:
    """One pair of electrodes in place. Its repeats follow with no prompt between them."""

    subject: str
    site: str
    electrode: str

    @property
    def group(self) -> str:
        return f"{self.electrode}-{self.site}" if self.site else self.electrode

    @property
    def label(self) -> str:
        where = f" at {self.site}" if self.site else ""
        return self.electrode + where + (f" on subject {self.subject}" if self.subject else "")


@dataclass(frozen=True)
class Step:
    number: int
    placement: Placement
    repeat: int

    @property
    def name(self) -> str:
        parts = (self.placement.subject, self.placement.group, f"r{self.repeat}")
        return " ".join(filter(None, parts))


class Study(StrictModel):
    format: Literal[1] = 1
    name: str = ""
    description: str = ""
    subjects: tuple[Label, ...] = ()
    sites: tuple[Label, ...] = ()
    electrodes: tuple[Label, ...] = Field(min_length=1)
    repeats: int = Field(3, ge=1)
    points: int = Field(200, ge=MIN_FREQUENCIES, le=2000)
    start_hz: Hertz = Field(USUAL_BAND_HZ[0], gt=0)
    stop_hz: Hertz = Field(USUAL_BAND_HZ[1], gt=0)
    spacing: Literal["log", "linear"] = "log"
    current_limit_a: Amperes = Field(CEILING_A, gt=0)
    correction: bool = True
    model: Model | None = None
    expected: dict[str, str] = Field(default_factory=dict)
    """A library name or a model file for each group, which a simulated fixture connects."""

    @field_validator("subjects", "sites", "electrodes", mode="before")
    @classmethod
    def _numbers_are_labels(cls, labels: object) -> object:
        if isinstance(labels, list):
            return [str(label) if isinstance(label, int) else label for label in labels]
        return labels

    @field_validator("current_limit_a")
    @classmethod
    def _is_under_the_ceiling(cls, limit_a: float) -> float:
        if limit_a > CEILING_A:
            raise ValueError(
                f"{format_quantity(limit_a, 'A', 6)} is above the ceiling of "
                f"{format_quantity(CEILING_A, 'A')}. Ask for that or less, with its unit: 50 uA."
            )
        return limit_a

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.stop_hz <= self.start_hz:
            raise ValueError("the sweep must stop above the frequency at which it starts.")
        sizes = [len(labels) or 1 for labels in (self.subjects, self.sites, self.electrodes)]
        if self.repeats * sizes[0] * sizes[1] * sizes[2] > _MAX_SWEEPS:
            raise ValueError(f"that is more than {_MAX_SWEEPS} sweeps. Split the study.")
        for what, names in ("subject", self.subjects), ("group", map(file_stem, self.groups)):
            for name, count in Counter(name.casefold() for name in names).items():
                if count > 1:
                    raise ValueError(f"the {what} {name!r} comes twice. Give each its own name.")
        for group in self.expected.keys() - self.groups:
            raise ValueError(f"expected.{group} is none of the groups: {', '.join(self.groups)}.")
        return self

    @property
    def groups(self) -> list[str]:
        pairs = product(self.electrodes, self.sites or [""])
        return [Placement("", site, electrode).group for electrode, site in pairs]

    @property
    def steps(self) -> list[Step]:
        labels = product(self.subjects or [""], self.sites or [""], self.electrodes)
        visits = product((Placement(*label) for label in labels), range(1, self.repeats + 1))
        return [Step(number, *visit) for number, visit in enumerate(visits, start=1)]

    @property
    def frequency_hz(self) -> list[float]:
        spread = np.geomspace if self.spacing == "log" else np.linspace
        return [float(value) for value in spread(self.start_hz, self.stop_hz, self.points)]


def file_stem(name: str) -> str:
    return "".join(character if character.isalnum() else "-" for character in name)[:60]


def load_study(name_or_path: str | Path) -> tuple[Study, Path]:
    """A shipped study or a study file, and the folder that its paths start from."""
    path = shipped.find(name_or_path, STUDIES, "study")
    study = load_model(path, Study)
    return study.model_copy(update={"name": study.name or path.stem}), path.parent


def expected_models(study: Study, folder: Path, required: bool) -> dict[str, ElectrodeModel]:
    """By group: the model that the study names, or else the library's of the group's name."""
    library = shipped_electrodes()
    models = {}
    for group in study.groups:
        if group in study.expected:
            models[group] = load_electrode(study.expected[group], folder)
        elif group.lower() in library:
            models[group] = library[group.lower()]
        elif required:
            raise InputError(
                f"study {study.name}: a simulated bench needs a model to connect for {group!r}. "
                f'Under [expected], write "{group}" = a library name or a model file.'
            )
    return models
