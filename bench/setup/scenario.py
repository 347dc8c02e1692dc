"""Scenario files: what to do and what passes."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, JsonValue, model_validator

from bench.base import shipped
from bench.base.errors import InputError
from bench.base.quantities import Hertz, Microvolts, Number, Seconds
from bench.base.toml_file import Keyword, StrictModel, as_in_a_file, validate
from bench.base.toml_text import read_toml
from bench.setup.datasets.helsinki import located

_Names = Annotated[tuple[str, ...], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)]

LONGEST_WAVEFORM_S = 60.0
"""The most EEG that a generator is given at once. `clinical` plays longer epochs in pieces."""

ScenarioSource = str | Path | Mapping[str, Any]
StageKind = Literal["generator", "board", "bare", "electrode"]


class Stimulus(StrictModel):
    eeg: _Names = ()
    """Files or folders, relative to the scenario. Without any, synthetic EEG is played."""
    marks: _Names = ()
    """Files that say which kind of EEG the recordings hold, and when."""
    draw: Literal["random", "balanced"] | None = None
    """`balanced` takes the kinds in turn. Unless said, that is for the Helsinki data set alone."""
    channel: str | None = None
    rate_hz: Hertz | None = Field(None, gt=0)
    unit: str | None = None
    mains_hz: Hertz | None = Field(None, gt=0)
    """Where the EEG was recorded. The station's mains frequency is notched as well."""
    epoch_s: Seconds = Field(30.0, ge=4, le=1800)
    shortest_epoch_s: Seconds | None = Field(None, ge=4)
    """Makes do with little EEG: a shorter file is one epoch, and fewer epochs may be played."""
    synthetic: Literal["patterns", "backgrounds"] = "patterns"
    """Which synthetic EEG is played if there are no files."""
    low_hz: Hertz = Field(0.5, ge=0.1, le=5)
    high_hz: Hertz = Field(100.0, ge=20, le=100)
    scale: Literal["peak", "rms", "original"] = "peak"
    level_uv: Microvolts = Field(100.0, gt=0)
    seed: int | None = Field(None, ge=0)
    """Fixes which epochs are drawn, whatever the run's seed."""
    check_amplitude: bool = True


class Limit(StrictModel):
    metric: Keyword
    stages: _Names = ()
    """Names or patterns such as `wet-*`. Without any, the limit holds wherever it is measured."""
    kind: StageKind | None = None
    """Chooses stages by what they are: `board` is both `bare` (no electrode) and `electrode`."""
    min: Number | None = None
    max: Number | None = None
    over: Literal["epochs", "mean"] = "epochs"
    """`mean` lets single epochs miss the limit."""
    follow_board: bool = False
    """Moves the bounds with what the station's declared board should read."""
    headroom: Number = Field(2.0, ge=1, le=100)
    """How many times the declared board's own error a one-sided limit that follows it allows."""
    source: str = ""

    @model_validator(mode="after")
    def _can_pass_and_fail(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError(f"the limit on {self.metric} needs a min or a max")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"the limit on {self.metric} has its min above its max")
        return self


class Scenario(StrictModel):
    format: Literal[1] = 1
    name: str = ""
    description: str = ""
    procedure: Keyword = "replay"
    station: str = "sim"
    seed: int = Field(1, ge=0)
    epochs: int = Field(15, ge=1, le=5000)
    stimulus: Stimulus = Stimulus()
    scope_covers: Literal["start", "epoch"] = "start"
    """`start` takes the longest scope record that costs no bench time; `epoch` takes it all."""
    compare_with_paper: bool = False
    """Adds the published values to the report, and limits around them."""
    settings: dict[str, JsonValue] = Field(default_factory=dict)
    """Read by the procedure."""
    limits: tuple[Limit, ...] = ()
    tolerances: dict[Keyword, Annotated[Number, Field(ge=0)]] = Field(default_factory=dict)
    """By metric: the change from a baseline that is let through."""

    @model_validator(mode="after")
    def _epochs_fit_a_generator(self) -> Self:
        if self.stimulus.epoch_s > LONGEST_WAVEFORM_S and self.procedure != "clinical":
            raise ValueError(
                f"stimulus.epoch_s is at most {LONGEST_WAVEFORM_S:g} s, "
                "except in the procedure clinical"
            )
        return self


def scenario_path(name_or_path: str | Path) -> Path:
    return shipped.find(name_or_path, shipped.SCENARIOS, "scenario")


def load_scenario(source: ScenarioSource) -> Scenario:
    """A shipped scenario, a file or a file's keys, with its paths made absolute."""
    if isinstance(source, Mapping):
        path = Path("custom")  # as if it were a file in the working folder
        label, content = "scenario", as_in_a_file(source, "scenario")
    else:
        path = scenario_path(source)
        label, content = str(path), read_toml(path)
    if "mains_hz" in content and "stages" in content:
        raise InputError(f"{label} is a station, not a scenario. Give it with --station.")
    scenario = validate(content, Scenario, label)
    files = {
        "eeg": tuple(located(file, path.parent) for file in scenario.stimulus.eeg),
        "marks": tuple(
            str((path.parent / Path(file).expanduser()).resolve())
            for file in scenario.stimulus.marks
        ),
    }
    station = scenario.station
    if shipped.is_shipped(station, shipped.STATIONS):
        station = station.strip().lower()
    else:
        station = str((path.parent / Path(station).expanduser()).resolve())
    return scenario.model_copy(
        update={
            "name": scenario.name or path.stem,
            "station": station,
            "stimulus": scenario.stimulus.model_copy(update=files),
        }
    )
