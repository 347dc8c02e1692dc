"""A folder of sweeps: what was asked for, and one CSV file for each sweep taken."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import Literal, Self

from pydantic import Field

from bench.base.errors import InputError
from bench.base.json_file import read_json
from bench.base.storage import write_atomically
from bench.base.toml_file import StrictModel, validate
from bench.electrodes.groups import Group, group_sweeps
from bench.electrodes.library import ElectrodeModel
from bench.formats.sweeps.files import read_sweep, write_sweep
from bench.jobs.impedance.study import Step, Study, file_stem
from bench.setup.station import Station
from instruments.roles import Impedances

_MANIFEST = "study.json"


class Sitting(StrictModel):
    """One start of the command, with the meter as it was read back."""

    started: str
    eegbench: str
    meter: dict[str, bool | int | float | str]
    worst_case_current_a: float
    faults: tuple[str, ...] = ()
    retries: tuple[str, ...] = ()
    """The failures of the link after which a measurement was taken again."""


class Manifest(StrictModel):
    format: Literal[1] = 1
    study: Study
    station: Station
    expected: dict[str, ElectrodeModel]
    seed: int
    sittings: tuple[Sitting, ...] = ()
    still_on: dict[str, str] = Field(default_factory=dict)
    """The warning, if the meter's signal was not confirmed off when the last sitting ended."""


@dataclass
class SweepRecord:
    folder: Path
    manifest: Manifest

    @classmethod
    def open(cls, folder: Path) -> Self:
        path = folder / _MANIFEST
        try:
            stored = read_json(path)
        except OSError as error:
            raise InputError(
                f"{path}: {error.strerror}. Give a folder that `eegbench sweep` wrote."
            ) from error
        except ValueError as error:
            raise InputError(
                f"{path} is damaged: {error}. `eegbench fit` still reads the files in sweeps/."
            ) from error
        return cls(folder, validate(stored, Manifest, str(path)))

    def begin_sitting(
        self, meter: dict[str, bool | int | float | str], current_a: float, faults: Sequence[str]
    ) -> None:
        sitting = Sitting(
            started=datetime.now().astimezone().isoformat(timespec="seconds"),
            eegbench=version("eegbench"),
            meter=meter,
            worst_case_current_a=current_a,
            faults=tuple(faults),
        )
        self._store_sittings(*self.manifest.sittings, sitting)

    def note_retries(self, causes: Sequence[str]) -> None:
        """`causes` are all those of the present sitting."""
        *earlier, present = self.manifest.sittings
        if present.retries != tuple(causes):
            self._store_sittings(*earlier, present.model_copy(update={"retries": tuple(causes)}))

    def pending(self) -> list[Step]:
        return [step for step in self.manifest.study.steps if not self._path(step).exists()]

    def store(self, step: Step, readings: Impedances) -> None:
        self._path(step).parent.mkdir(exist_ok=True)
        write_sweep(self._path(step), readings, self.manifest.station.simulated)

    def append_transcript(self, lines: list[str]) -> None:
        """Move `lines` to the end of the transcript."""
        with (self.folder / "transcript.log").open("a", encoding="utf-8") as file:
            file.writelines(f"{line}\n" for line in lines)
        lines.clear()

    def groups(self) -> list[Group]:
        """The sweeps stored so far, fitted."""
        study = self.manifest.study
        taken: dict[str, list[Step]] = defaultdict(list)
        for step in study.steps:
            if self._path(step).exists():
                taken[step.placement.group].append(step)
        return [
            group_sweeps(
                name,
                [replace(read_sweep(self._path(step)), name=step.name) for step in taken[name]],
                study.model,
                [step.placement.subject for step in taken[name]],
            )
            for name in study.groups
            if name in taken
        ]

    def _store_sittings(self, *sittings: Sitting) -> None:
        self.manifest = self.manifest.model_copy(update={"sittings": sittings})
        self.save_manifest()

    def save_manifest(self) -> None:
        write_atomically(self.folder / _MANIFEST, self.manifest.model_dump_json(indent=1))

    def _path(self, step: Step) -> Path:
        return self.folder / "sweeps" / f"{step.number:04}-{file_stem(step.name)}.csv"
