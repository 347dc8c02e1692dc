"""What a user asks of a run: a scenario and a station, and what overrides their files."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bench.base import shipped
from bench.base.errors import InputError
from bench.base.toml_file import validate
from bench.engine.limits import check_some_limit_applies
from bench.engine.record import RunRecord
from bench.setup.datasets import helsinki
from bench.setup.scenario import Scenario, ScenarioSource, load_scenario
from bench.setup.station import Station, StationSource, load_station

_DEFAULT_SCENARIO = "neonatal"
_UNPLAYED = {"name", "description", "station"}


@dataclass(frozen=True)
class Request:
    scenario: ScenarioSource | None = None
    station: StationSource | None = None
    eeg: Sequence[str | Path] = ()
    channel: str | None = None
    epochs: int | None = None
    seed: int | None = None
    faults: Sequence[str] = ()
    baseline: Path | None = None
    rate_hz: float | None = None
    unit: str | None = None
    mains_hz: float | None = None
    marks: Sequence[Path] = ()

    def wanted_scenario(self) -> Scenario:
        source = _DEFAULT_SCENARIO if self.scenario in (None, "") else self.scenario
        return self._overridden(load_scenario(source))

    def resolve(self, baseline: Scenario | None = None) -> tuple[Scenario, Station]:
        scenario = self.wanted_scenario()
        stimulus = scenario.stimulus
        if not stimulus.eeg and (self.channel or self.rate_hz or self.unit):
            raise InputError("--channel, --rate and --unit describe a recording. Give --eeg too.")
        if not stimulus.eeg and stimulus.marks:
            raise InputError("--marks describes a recording. Give --eeg too.")
        if baseline and stimulus.seed is None:
            # Pairing needs the baseline's epochs, whatever this run's seed.
            seed = baseline.seed if baseline.stimulus.seed is None else baseline.stimulus.seed
            stimulus = stimulus.model_copy(update={"seed": seed})
            scenario = scenario.model_copy(update={"stimulus": stimulus})
        station = load_station(scenario.station if self.station in (None, "") else self.station)
        if self.mains_hz not in (None, 50, 60):
            raise InputError(f"--mains is {self.mains_hz:g}. Give 50 or 60.")
        if self.mains_hz and station.simulation:
            station = station.model_copy(update={"mains_hz": float(self.mains_hz)})
        check_some_limit_applies(scenario, station)
        return scenario, station

    def contradicts(self, record: RunRecord) -> bool:
        """Whether anything given, the station apart, differs from what the run began with."""
        stored = record.scenario
        wanted = self._overridden(load_scenario(self.scenario) if self.scenario else stored)
        ignored = _UNPLAYED
        if isinstance(self.scenario, str) and shipped.is_shipped(self.scenario, shipped.SCENARIOS):
            ignored = {*ignored, "limits"}  # a run keeps those of the release that began it
        return (
            wanted.model_dump(exclude=ignored) != stored.model_dump(exclude=ignored)
            or list(self.faults) not in ([], record.faults)
            or self.baseline is not None
        )

    def _overridden(self, scenario: Scenario) -> Scenario:
        stimulus = {
            "eeg": [helsinki.located(path, Path()) for path in self.eeg] or None,
            "marks": [str(path.resolve()) for path in self.marks] or None,
            "channel": self.channel,
            "rate_hz": self.rate_hz,
            "unit": self.unit,
            "mains_hz": self.mains_hz,
        }
        content = scenario.model_dump() | _given({"epochs": self.epochs, "seed": self.seed})
        content["stimulus"] |= _given(stimulus)
        content["stimulus"] |= _from_data_set(content["stimulus"])
        return validate(content, Scenario, "the options")


def _from_data_set(stimulus: Mapping[str, Any]) -> dict[str, object]:
    """The files that are in the cache now, so that fetching more leaves a run as it began."""
    if helsinki.NAME not in stimulus["eeg"]:
        return {}
    eeg, marks = helsinki.cached_files()
    return {
        "eeg": [*(path for path in stimulus["eeg"] if path != helsinki.NAME), *eeg],
        "marks": list(dict.fromkeys([*stimulus["marks"], *marks])),
        "draw": stimulus["draw"] or "balanced",
    }


def _given(values: Mapping[str, object]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}
