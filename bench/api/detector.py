"""Judging a run with a caller's seizure detector, so that its failure costs no capture."""

from collections.abc import Callable
from functools import partial

from bench.base.errors import InputError
from bench.base.still_on import still_on_first
from bench.engine import runner
from bench.engine.outcome import Outcome
from bench.engine.procedure import ProcedureFor
from bench.jobs.replay.detection import limited_metrics
from bench.jobs.table import procedure_for
from bench.setup.detector import Detector, DetectorError
from bench.setup.scenario import Scenario


def with_detector(detector: Detector | None, work: Callable[[ProcedureFor], Outcome]) -> Outcome:
    """If the detector fails, the run is judged without it, and then the failure is raised."""
    try:
        return work(partial(procedure_for, detector=detector))
    except DetectorError as error:
        if error.run_dir is None:
            raise
        folder = runner.evaluate_run(error.run_dir, procedure_for).folder
        message = (
            f"{error} The captures and any earlier scores are kept. Mend it, then run: "
            f"eegbench evaluate {error.run_dir} --detector FILE.py:FUNCTION"
        )
        if folder.record.error and folder.missing_steps():
            message += f"\nThe run is also unfinished: {folder.record.error}"
        with still_on_first(folder.record.still_on):
            raise InputError(message) from error


def check_limits_have_detector(scenario: Scenario, detector: Detector | None) -> None:
    if not detector and (limited := limited_metrics(scenario)):
        raise InputError(
            f"scenario {scenario.name} has limits on {', '.join(limited)}, which need a seizure "
            "detector. Give --detector."
        )
