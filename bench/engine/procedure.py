"""What a job hands to the engine: how to plan a run, and how to assess its captures."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from bench.base.toml_file import StrictModel, validate
from bench.engine.plan import Plan
from bench.engine.result import Assessment, Metric
from bench.engine.run_folder import Analysis, RunFolder
from bench.setup.scenario import Scenario
from bench.setup.station import Station

Settings = TypeVar("Settings", bound=StrictModel)


@dataclass(frozen=True)
class StepAnalysis:
    """Work on each step of a kind, done as the run plays. `RunFolder.analysed` gives it back."""

    kind: str
    analyse: Analysis[Any]
    describe: Callable[[Any, Station], str]
    """Its result as a line for the terminal."""


@dataclass(frozen=True)
class Procedure:
    plan: Callable[[Scenario, Station], Plan]
    """Gives the same steps for the same scenario and station, or a run could not be resumed."""
    assess: Callable[[RunFolder], Assessment]
    """Works from the stored captures alone, all of which are there."""
    metrics: Mapping[str, Metric]
    assesses_part: bool = False
    """`assess` also copes with the first steps of an unfinished run."""
    while_playing: Sequence[StepAnalysis] = ()


ProcedureFor = Callable[[Scenario], Procedure]
"""Gives the procedure that a scenario names."""


def settings_of(scenario: Scenario, model: type[Settings]) -> Settings:
    """The scenario's [settings], as its procedure reads them."""
    return validate(scenario.settings, model, f"scenario {scenario.name}: [settings]")
