"""One run of the scenario at one setting, in whichever process is given it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal

from pydantic import BaseModel, ConfigDict

from bench.base.errors import BenchError, InputError
from bench.base.progress import listening
from bench.engine.plan import Plan
from bench.engine.playing import Watcher
from bench.engine.procedure import Procedure, ProcedureFor
from bench.engine.result import Check, Measurement
from bench.engine.runner import new_record, plan_run, play_run
from bench.jobs.explore.keys import solved_again, with_values
from bench.jobs.explore.variation import Setting
from bench.setup.scenario import Scenario
from bench.setup.station import Station
from instruments.errors import InstrumentError, SettingError

# The last plan of this process, since drawing the EEG can cost more than playing it.
_last_planned: dict[tuple[str, Setting], tuple[Station, Plan]] = {}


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
        procedure = self.procedure_for(self.scenario)
        nominal, plan = self._planned(procedure)
        station = _without_brainflow(_station_at(self.station, self.built)).held_to(nominal)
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

    def _planned(self, procedure: Procedure) -> tuple[Station, Plan]:
        """The nominal station and its plan."""
        key = (self.token, self.nominal)
        planned = _last_planned.get(key)
        if planned is None:
            nominal = _station_at(self.station, self.nominal)
            planned = nominal, plan_run(self.scenario, nominal, procedure)
            _last_planned.clear()
            _last_planned[key] = planned
        return planned


def _station_at(station: Station, setting: Setting) -> Station:
    return solved_again(with_values(station, dict(setting.values)))


def _without_brainflow(station: Station) -> Station:
    """Our own driver reads the same samples, without BrainFlow's seconds of waiting."""
    board = station.required_board
    if board.driver not in ("cyton", "cyton-daisy") or board.options:
        return station
    serial = board.model_copy(update={"driver": f"{board.driver}-serial"})
    return station.model_copy(update={"board": serial})
