"""The `replay` procedure: EEG through every stage, scored against what was played."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from bench.base.toml_file import StrictModel
from bench.engine.limits import check_stage_names
from bench.engine.plan import EEG, Plan, plan_epochs
from bench.engine.procedure import Procedure, settings_of
from bench.engine.result import Assessment, Measurement, Metric
from bench.engine.run_folder import RunFolder
from bench.jobs.replay.diagnosis import Evidence, diagnose
from bench.jobs.replay.page import replay_sections
from bench.jobs.replay.stage_tables import stage_table
from bench.jobs.replay.stages import SCORE_METRICS, StageScores, observe_board, observe_scope
from bench.setup.scenario import Scenario
from bench.setup.station import GENERATOR_STAGE, Station

METRICS = SCORE_METRICS | {
    "railed_percent": Metric("%", "higher", 0.1),
    "stuck_bits": Metric("bits", "higher", 0.5),
    "clock_ppm": Metric("ppm", "either", 200.0),
}


@dataclass(frozen=True)
class Replay:
    """The EEG epochs of a run, scored."""

    stages: StageScores
    measurements: list[Measurement]
    document: dict[str, object]
    scope_errors: list[str]
    board_errors: list[str]


def score_epochs(folder: RunFolder) -> Replay:
    station = folder.record.station
    channels = {stage.name: stage.channel for stage in station.stages}
    stages = StageScores(station.stage_names)
    clocks_ppm, railed, stuck = [], [], []
    for _, capture in folder.captures(EEG):
        alignment, seen = observe_board(capture, station)
        stages.add(observe_scope(capture, station) | seen)
        clocks_ppm.append(alignment.clock_ppm if alignment else np.nan)
        if (percent := capture.railed_percent()) is not None:
            railed.append(percent)
        if (bits := capture.stuck_bits()) is not None:
            stuck.append(bits)
    clock = Measurement("clock_ppm", None, clocks_ppm)
    measurements = [*stages.measurements(), clock]
    for name, channel in channels.items():
        if railed:
            measurements.append(
                Measurement("railed_percent", name, [np.mean(railed, axis=0)[channel - 1]])
            )
        if stuck:
            measurements.append(
                Measurement("stuck_bits", name, [np.min(stuck, axis=0)[channel - 1]])
            )
    scope_errors = _not_found(
        [s is None for s in stages.scores.get(GENERATOR_STAGE, ())],
        "the oscilloscope",
        "Check the cable from the generator to the scope's input, and its channel in the station.",
    )
    board_errors = _not_found(
        list(np.isnan(clocks_ppm)),
        "any board channel",
        "Check the leads from the generator through the divider to the board: "
        "`eegbench doctor` tests them.",
    )
    if railed and all(np.mean(railed, axis=0)[c - 1] > 50 for c in channels.values()):
        board_errors = []  # the codes say why, and that it is the device
    document = {"clock_ppm": clock.estimate.mean, "stages": stages.document(channels)}
    return Replay(stages, measurements, document, scope_errors, board_errors)


def _not_found(missed: list[bool], where: str, advice: str) -> list[str]:
    epochs = [str(number) for number, is_missed in enumerate(missed, 1) if is_missed]
    which = "any epoch" if all(missed) else f"epoch {', '.join(epochs)}"
    return [f"The stimulus was not found on {where} in {which}. {advice}"] if epochs else []


def _plan(scenario: Scenario, station: Station) -> Plan:
    settings_of(scenario, StrictModel)
    check_stage_names(scenario, station)
    return plan_epochs(scenario, station)


def _assess(folder: RunFolder) -> Assessment:
    replay = score_epochs(folder)
    evidence = Evidence(folder.record.station, replay.measurements, replay.stages)
    return Assessment(
        replay.measurements,
        [stage_table(replay.stages)],
        partial(replay_sections, replay.stages, folder.record),
        replay.document,
        partial(diagnose, evidence),
        [*replay.scope_errors, *replay.board_errors],
    )


REPLAY = Procedure(_plan, _assess, METRICS, assesses_part=True)
