"""The procedures that a scenario can name."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import TypeVar

from bench.assess.result import Assessment, Metric
from bench.errors import InputError
from bench.formats.toml_file import StrictModel, validate
from bench.procedures.plan import Plan
from bench.record.run_folder import RunFolder
from bench.scenario import Scenario
from bench.station import Station
from instruments.options import suggestion

# Each is a module of bench.assess with a PROCEDURE.
_NAMES = ("replay", "regression", "conformance", "contact")

Settings = TypeVar("Settings", bound=StrictModel)


@dataclass(frozen=True)
class Procedure:
    plan: Callable[[Scenario, Station], Plan]
    """Gives the same steps for the same scenario and station, or a run could not be resumed."""
    assess: Callable[[RunFolder], Assessment]
    """Works from the stored captures alone, all of which are there."""
    metrics: Mapping[str, Metric]
    assesses_part: bool = False
    """`assess` also copes with the first steps of an unfinished run."""


def procedure_for(scenario: Scenario) -> Procedure:
    if scenario.procedure not in _NAMES:
        raise InputError(
            f"scenario {scenario.name}: there is no procedure {scenario.procedure!r}. "
            + suggestion(scenario.procedure, _NAMES)
        )
    procedure: Procedure = import_module(f"bench.assess.{scenario.procedure}").PROCEDURE
    return procedure


def settings_of(scenario: Scenario, model: type[Settings]) -> Settings:
    """The scenario's [settings], as its procedure reads them."""
    return validate(scenario.settings, model, f"scenario {scenario.name}: [settings]")
