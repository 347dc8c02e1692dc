"""One run of the scenario at one setting, in whichever process is given it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal

from pydantic import BaseModel, ConfigDict

from bench.base.errors import BenchError, InputError
from bench.base.progress import listening
from bench.engine.plan import Plan
from bench.engine.playing import Watcher
from bench.engine.procedure import Procedure, ProcedureFor
from bench.engine.result import Assessment, Check, Measurement
from bench.engine.run_folder import RunFolder
from bench.engine.runner import new_record, plan_run, play_run
from bench.jobs.explore.keys import solved_again, with_values
from bench.jobs.explore.variation import Setting
from bench.setup.scenario import Scenario
from bench.setup.station import Station
from instruments.errors import InstrumentError, SettingError

# The last plan of this process, since drawing the EEG can cost more than playing it.
_last_plan: dict[tuple[str, Setting], Plan] = {}


class Reading(BaseModel):
    """What a trial gave."""

    model_config = ConfigDict(frozen=True, ser_json_inf_nan="constants")

    verdict: Literal["pass", "fail", "error"]
    error: str | None = None
    is_bad_input: bool = False
    measurements: Sequence[Measurement] = ()
    checks: Sequence[Check] = ()
    notes: Sequence[str] = ()

    @property
    def failed(self) -> list[Check]:
        return [check for check in self.checks if check.verdict == "fail"]


@dataclass(frozen=True)
class Trial:
    """Call it for its reading. It pickles, so that any executor can."""

    token: str
    """Differs from one call of the exploration to the next, as the EEG's files may have."""
    procedure_for: ProcedureFor
    scenario: Scenario
    station: Station
    faults: Sequence[str]
    built: Setting
    nominal: Setting
    nominal_measurements: Sequence[Measurement] | None = None
    """Their expected values set the limits. None for the nominal setting itself."""
    scratch: Path | None = None

    def __call__(self) -> Reading:
        try:
            with listening(lambda label, done, total: None):
                return self._read()
        except (InputError, SettingError) as error:
            return Reading(verdict="error", error=str(error), is_bad_input=True)
        except (BenchError, InstrumentError, OSError) as error:
            return Reading(verdict="error", error=str(error))

    def _read(self) -> Reading:
        station = _without_brainflow(station_at(self.station, self.built))
        procedure = self.procedure_for(self.scenario)
        plan = self._plan(procedure)
        if self.nominal_measurements is not None:
            assess = partial(_held_to, self.nominal_measurements, procedure)
            procedure = replace(procedure, assess=assess)
        record = new_record(self.scenario, station, plan, [*self.faults, *self.built.faults])
        record.seed += self.built.seed_offset
        with TemporaryDirectory(prefix="eegbench-", dir=self.scratch) as folder:
            # The cores are taken by other points, so no second process analyses as it plays.
            alone = replace(procedure, while_playing=())
            outcome = play_run(record, plan, alone, Path(folder), Watcher(), with_reports=False)
        if outcome.verdict not in ("pass", "fail"):
            error = " ".join(outcome.errors)
            return Reading(verdict="error", error=error, measurements=outcome.measurements)
        return Reading(
            verdict="fail" if outcome.failed else "pass",
            measurements=outcome.measurements,
            checks=outcome.checks,
            notes=outcome.notes,
        )

    def _plan(self, procedure: Procedure) -> Plan:
        key = (self.token, self.nominal)
        plan = _last_plan.get(key)
        if plan is None:
            plan = plan_run(self.scenario, station_at(self.station, self.nominal), procedure)
            _last_plan.clear()
            _last_plan[key] = plan
        return plan


def station_at(station: Station, setting: Setting) -> Station:
    return solved_again(with_values(station, dict(setting.values)))


def _held_to(nominal: Sequence[Measurement], procedure: Procedure, folder: RunFolder) -> Assessment:
    """The values that a run reads, beside what the nominal station should read."""
    assessment = procedure.assess(folder)
    by_name = {measurement.name: measurement for measurement in nominal}
    measurements = []
    for measured in assessment.measurements:
        meant = by_name.get(measured.name, Measurement(measured.metric, measured.stage, ()))
        measurements.append(replace(measured, expected=meant.expected, scatter=meant.scatter))
    # A diagnosis would explain the failures by the station as built, which is not what they miss.
    return replace(assessment, measurements=measurements, diagnose=lambda failed: ())


def _without_brainflow(station: Station) -> Station:
    """Our own driver reads the same samples, without BrainFlow's seconds of waiting."""
    board = station.required_board
    if board.driver not in ("cyton", "cyton-daisy") or board.options:
        return station
    serial = board.model_copy(update={"driver": f"{board.driver}-serial"})
    return station.model_copy(update={"board": serial})
