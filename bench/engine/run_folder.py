"""A run's folder: `run.json`, one capture file a step, and the transcript."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from bench.base.errors import InputError
from bench.base.json_file import read_json, reading_record
from bench.base.progress import counted
from bench.base.storage import write_atomically
from bench.engine.capture import Capture
from bench.engine.capture_file import capture_bytes, read_capture
from bench.engine.record import FOLDER_FORMAT, RunRecord, StepEntry
from bench.setup.station import Station

Result = TypeVar("Result")
Analysis = Callable[[StepEntry, Capture, Station], Result]
"""A module's function of one step alone, so that another process can work it out early."""


@dataclass(frozen=True)
class RunFolder:
    path: Path
    record: RunRecord
    early: dict[tuple[Analysis[Any], int], Any] = field(default_factory=dict, compare=False)
    """By analysis and step: results that were worked out while the run played."""

    @classmethod
    def open(cls, path: Path) -> "RunFolder":
        """`path` is the folder or its run.json."""
        folder = path.parent if path.name == "run.json" else path
        file = folder / "run.json"
        with reading_record(file, "run record", "run"):
            content = read_json(file)
            number = content.get("format") if isinstance(content, dict) else None
            if isinstance(number, int) and number > FOLDER_FORMAT:
                raise InputError(f"{file} has format {number}, from a newer eegbench. Upgrade.")
            return cls(folder, RunRecord.model_validate(content))

    def save_record(self) -> None:
        self.record.format = 2  # an older record gains the newer keys
        write_atomically(self.path / "run.json", self.record.model_dump_json(indent=1) + "\n")

    def missing_steps(self) -> list[int]:
        return [i for i in range(len(self.record.steps)) if not self.file(i).exists()]

    def captures(self, kind: str | None = None) -> Iterator[tuple[StepEntry, Capture]]:
        """The finished steps, or those of one kind, read one at a time."""
        for index in self._finished(kind):
            yield self.record.steps[index], self.capture(index)

    def analysed(self, analysis: Analysis[Result], kind: str | None = None) -> Iterator[Result]:
        """The analysis of each of `captures(kind)`."""
        indices = self._finished(kind)
        for index in counted(indices, len(indices), "Analysing"):
            if (analysis, index) in self.early:
                yield self.early[analysis, index]
            else:
                yield analysis(self.record.steps[index], self.capture(index), self.record.station)

    def capture(self, index: int) -> Capture:
        return read_capture(self.file(index))

    def save_capture(self, index: int, capture: Capture) -> None:
        self.file(index).parent.mkdir(exist_ok=True)
        write_atomically(self.file(index), capture_bytes(capture))

    def log(self, line: str) -> None:
        # A full disk must not stop the command that switches the generator off.
        with suppress(OSError), (self.path / "transcript.log").open("ab") as file:
            file.write(f"{line}\n".encode(errors="replace"))

    def _finished(self, kind: str | None) -> list[int]:
        steps = enumerate(self.record.steps)
        return [i for i, entry in steps if kind in (None, entry.kind) and self.file(i).exists()]

    def file(self, index: int) -> Path:
        return self.path / "epochs" / f"{index + 1:04d}.npz"
