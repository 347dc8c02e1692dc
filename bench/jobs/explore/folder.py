"""An exploration's folder: what was asked, and a line for each reading so far."""

import hashlib
import json
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from bench.base import shipped
from bench.base.errors import BenchError
from bench.base.json_file import read_json, reading_record
from bench.base.storage import write_atomically
from bench.engine.record import StepEntry, play_the_same
from bench.engine.request import Request
from bench.jobs.explore.keys import Value
from bench.jobs.explore.trial import Reading
from bench.setup.scenario import Scenario, load_scenario
from bench.setup.station import Station, load_station

QUESTION_FILE = "exploration.json"
_READINGS_FILE = "readings.jsonl"


class Question(BaseModel):
    """All that the readings depend on."""

    model_config = ConfigDict(extra="forbid")

    format: Literal[1] = 1
    version: str = Field(default_factory=lambda: version("eegbench"))
    scenario: Scenario
    station: Station
    faults: list[str]
    vary: dict[str, list[Value]]
    runs: int
    steps: list[StepEntry]
    files: dict[Literal["scenario", "station"], tuple[str, str]] = Field(default_factory=dict)
    """The path of each that came from a file, and a digest of what it meant."""

    def differences(self, other: "Question") -> list[str]:
        # The EEG is known by its steps, wherever its files now are.
        ignored = {"stimulus": {"eeg"}}
        same = {
            "eegbench's version": self.version == other.version,
            "the scenario or its flags": self.scenario.model_dump(exclude=ignored)
            == other.scenario.model_dump(exclude=ignored),
            "the station": self.station.model_dump() == other.station.model_dump(),
            "--fault": self.faults == other.faults,
            "--vary": list(self.vary.items()) == list(other.vary.items()),
            "--runs": self.runs == other.runs,
            "the stimulus": play_the_same(self.steps, other.steps),
        }
        return [what for what, is_same in same.items() if not is_same]

    def changed_files(self) -> list[str]:
        return [
            path
            for kind, (path, digest) in self.files.items()
            if Path(path).is_file() and _digest(kind, path) != digest
        ]


def files_of(
    request: Request, scenario: Scenario
) -> dict[Literal["scenario", "station"], tuple[str, str]]:
    files: dict[Literal["scenario", "station"], tuple[str, str]] = {}
    source, station = request.scenario, request.station or scenario.station
    if source and isinstance(source, str | Path):
        path = str(shipped.find(source, shipped.SCENARIOS, "scenario").resolve())
        files["scenario"] = (path, _digest("scenario", path))
    if isinstance(station, str | Path):
        path = str(shipped.find(station, shipped.STATIONS, "station").resolve())
        files["station"] = (path, _digest("station", path))
    return files


def save_question(folder: Path, question: Question) -> None:
    write_atomically(folder / QUESTION_FILE, question.model_dump_json(indent=1) + "\n")


def read_question(folder: Path) -> Question:
    file = folder / QUESTION_FILE
    with reading_record(file, "exploration", "explore"):
        return Question.model_validate(read_json(file))


def keep_reading(folder: Path, name: str, reading: Reading) -> None:
    # The line break comes first, so that a line which a kill cut short spoils no other.
    line = f"\n{name} {reading.model_dump_json(exclude_defaults=True)}"
    try:
        with (folder / _READINGS_FILE).open("ab") as file:
            file.write(line.encode())
    except OSError as error:
        raise BenchError(f"{folder}: cannot write: {error.strerror}. Free some space.") from error


def kept_readings(folder: Path) -> dict[str, Reading]:
    """By name. A damaged line is left out, so its trial is done again."""
    readings = {}
    with suppress(FileNotFoundError), (folder / _READINGS_FILE).open("rb") as file:
        for line in file:
            name, _, content = line.partition(b" ")
            with suppress(ValueError, RecursionError):
                readings[name.decode()] = Reading.model_validate(json.loads(content))
    return readings


def _digest(kind: str, path: str) -> str:
    loaded = load_scenario(path) if kind == "scenario" else load_station(path)
    return hashlib.sha256(loaded.model_dump_json().encode()).hexdigest()
