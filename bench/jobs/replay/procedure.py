"""The `replay` procedure: EEG through every stage, scored against what was played."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from bench.analysis.scoring import Score
from bench.base.toml_file import StrictModel
from bench.engine.capture import Capture
from bench.engine.limits import check_stage_names
from bench.engine.plan import EEG, Plan, plan_epochs
from bench.engine.procedure import Procedure, StepAnalysis, settings_of
from bench.engine.record import StepEntry
from bench.engine.result import RAILED_PERCENT, Assessment, EpochSignals, Measurement, Metric
from bench.engine.run_folder import RunFolder
from bench.jobs.replay.causes import Evidence
from bench.jobs.replay.conclusions import conclusions
from bench.jobs.replay.corners import CORNER_METRICS, corner_measurements, corner_notes
from bench.jobs.replay.diagnosis import diagnose
from bench.jobs.replay.eeg_epochs import eeg_epochs
from bench.jobs.replay.epoch_line import epoch_line
from bench.jobs.replay.epoch_signals import epoch_signals
from bench.jobs.replay.expected import Expected, expected_scores, with_expectations, with_passbands
from bench.jobs.replay.input_load import excess_input
from bench.jobs.replay.page import replay_sections
from bench.jobs.replay.scope_trace import scored_trace
from bench.jobs.replay.stage_tables import headline_tables
from bench.jobs.replay.stages import (
    SCORE_METRICS,
    Seen,
    StageScores,
    observe_board,
)
from bench.jobs.replay.unheard import Listening, device_evidence, is_too_wild_to_align, listen
from bench.setup.declared import declared_board
from bench.setup.scenario import Scenario
from bench.setup.station import GENERATOR_STAGE, Station

METRICS = {
    **SCORE_METRICS,
    **CORNER_METRICS,
    "railed_percent": Metric(
        "%", "higher", 0.1, working=(None, RAILED_PERCENT), words="Time at the end of the range"
    ),
    "inverted": Metric("", "higher", 0.25, words="1 if the signal is upside down"),
    "stuck_bits": Metric("bits", "higher", 0.5, words="Low bits that never change"),
    "clock_ppm": Metric("ppm", "either", 200.0, words="Error of the sample rate"),
}


@dataclass(frozen=True)
class Replay:
    """The EEG epochs of a run, scored."""

    stages: StageScores
    measurements: list[Measurement]
    document: dict[str, object]
    scope_errors: list[str]
    board_errors: list[str]
    slipped_samples: int
    notes: list[str]
    signals: Callable[[int], EpochSignals]


@dataclass(frozen=True)
class ScoredEpoch:
    seen: dict[str, Seen]
    expected: Expected
    clock_ppm: float
    slipped_samples: int
    """Dropped or repeated with no mark, and found by the alignment."""
    listening: Listening | None
    """What the samples show, if the stimulus was not found in them."""
    railed_percent: NDArray[np.float64] | None
    stuck_bits: NDArray[np.float64] | None
    rate_hz: float


def score_epoch(entry: StepEntry, capture: Capture, station: Station) -> ScoredEpoch:
    """All the work that one epoch needs by itself. It is done while the next one plays."""
    is_wild = is_too_wild_to_align(capture.received)
    alignment, seen = (None, {}) if is_wild else observe_board(capture, station)
    seen = with_passbands(seen, capture, station)
    return ScoredEpoch(
        scored_trace(capture, station) | seen,
        expected_scores(capture, station.nominal, seen),
        alignment.clock_ppm if alignment else np.nan,
        alignment.slipped_samples if alignment else 0,
        None if alignment else listen(capture, station),
        capture.railed_percent(),
        capture.stuck_bits(),
        capture.rate_hz,
    )


def _describe(epoch: ScoredEpoch, station: Station) -> str:
    return epoch_line(epoch.seen, station.stage_names)


EACH_EPOCH = StepAnalysis(EEG, score_epoch, _describe)


def score_epochs(folder: RunFolder) -> Replay:
    station = folder.record.station
    channels = {stage.name: stage.channel for stage in station.stages}
    stages = StageScores(station.stage_names)
    clocks_ppm, railed, stuck, expected, listenings = [], [], [], [], []
    slipped = []
    for epoch in folder.analysed(score_epoch, EEG):
        slipped.append(epoch.slipped_samples)
        stages.add(epoch.seen)
        stages.declared = declared_board(station, epoch.rate_hz)
        expected.append(epoch.expected)
        clocks_ppm.append(epoch.clock_ppm)
        listenings.append(epoch.listening)
        if epoch.railed_percent is not None:
            railed.append(epoch.railed_percent)
        if epoch.stuck_bits is not None:
            stuck.append(epoch.stuck_bits)
    measurements = [*stages.measurements(), Measurement("clock_ppm", None, clocks_ppm)]
    missed = [False] * len(clocks_ppm)
    least_mains_uv = {
        name: float(np.fmin.reduce(stages.values(name, "mains_uv"), initial=np.nan))
        for name in channels
    }
    for index, listening in enumerate(listenings):
        if listening:
            shown = device_evidence(listening, least_mains_uv)
            missed[index] = shown is None
            measurements = [_with_value(m, index, shown or {}) for m in measurements]
    clock = measurements[-1]
    for name, channel in channels.items():
        measurements.append(
            Measurement("inverted", name, list(map(_inverted, stages.scores[name])))
        )
        for metric, epochs in ("railed_percent", railed), ("stuck_bits", stuck):
            if epochs:
                values = [float(row[channel - 1]) for row in epochs]
                measurements.append(Measurement(metric, name, values))
    measurements = with_expectations(measurements, expected)
    for name in stages.names:
        measurements += corner_measurements(name, stages.passbands[name])
    notes = list(corner_notes({name: stages.passbands[name] for name in channels}))
    scope_errors = _not_found(
        [s is None for s in stages.scores.get(GENERATOR_STAGE, ())],
        "the oscilloscope",
        "Check the cable from the generator to the scope's input, and its channel in the station.",
    )
    board_errors = _not_found(
        missed,
        "any board channel",
        "Check the leads from the generator through the divider to the board: "
        "`eegbench doctor` tests them. If they are sound, every input of the board is dead.",
        "step" if any(step.piece for step in folder.record.steps) else "epoch",
    )
    document: dict[str, object] = {
        "clock_ppm": clock.estimate.mean,
        "stages": stages.document(channels),
    }
    document |= {"slipped_samples": sum(slipped), "slipped_samples_by_epoch": slipped}
    signals = partial(epoch_signals, folder, [e.steps[0] for e in eeg_epochs(folder)], stages)
    return Replay(
        stages, measurements, document, scope_errors, board_errors, sum(slipped), notes, signals
    )


def _with_value(
    measurement: Measurement, epoch: int, shown: Mapping[tuple[str | None, str], float]
) -> Measurement:
    values = list(measurement.values)
    values[epoch] = shown.get((measurement.stage, measurement.metric), values[epoch])
    return replace(measurement, values=values)


def _inverted(score: Score | None) -> float:
    """1 or 0. The sign of a channel that is mostly noise is chance, so it does not count."""
    return float(score.is_inverted and score.snr_corrected_db > 0) if score else np.nan


def _not_found(missed: list[bool], where: str, advice: str, noun: str = "epoch") -> list[str]:
    epochs = [str(number) for number, is_missed in enumerate(missed, 1) if is_missed]
    which = f"any {noun}" if all(missed) else f"{noun} {', '.join(epochs)}"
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
        headline_tables(replay.stages),
        partial(replay_sections, replay.stages, folder.record),
        replay.document,
        partial(diagnose, evidence, excess_input=excess_input(folder.record)),
        [*replay.scope_errors, *replay.board_errors],
        replay.notes,
        replay.slipped_samples,
        replay.signals,
        conclusions=partial(conclusions, replay.stages, folder.record.station),
    )


REPLAY = Procedure(_plan, _assess, METRICS, assesses_part=True, while_playing=[EACH_EPOCH])
