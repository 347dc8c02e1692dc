"""A stored run as a comparison needs it. Nothing is written to its folder."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import TypeAdapter, ValidationError

from bench.analysis.response import CURVE_HZ, Curve
from bench.analysis.scoring import Score
from bench.analysis.spectrum import SPECTRUM_HZ
from bench.base.errors import InputError
from bench.base.progress import counted
from bench.engine.baseline import fingerprinted, how_to_finish
from bench.engine.outcome import judge
from bench.engine.plan import EEG
from bench.engine.procedure import Procedure, ProcedureFor
from bench.engine.record import RunRecord, StepEntry, StoredMeasurement
from bench.engine.result import LINK_METRICS, SILENT_GAIN, Measurement, Metric
from bench.engine.run_folder import RunFolder
from bench.jobs.replay.procedure import score_epoch, score_epochs

Floats = NDArray[np.float64]
Key = tuple[str | None, str]
"""A stage, or None for the run as a whole, and a metric."""

BAND_NOISE = "band_noise_uv"
BAND_HZ = (2.0, 30.0)
"""What every EEG amplifier passes, whatever its filters and its rate."""
_FLAT_HZ = (4.0, 15.0)
_BAND_METRIC = Metric("µV", "higher", 0.0, 0.1, words="Noise from 2 to 30 Hz, rms")


@dataclass
class ComparedRun:
    label: str
    path: Path
    record: RunRecord
    metrics: Mapping[str, Metric]
    verdict: str
    values: dict[Key, Floats] = field(default_factory=dict)
    """One for each epoch, or a single reading."""
    epochs: Sequence[Sequence[StepEntry]] = ()
    """The steps of each EEG epoch that was recorded."""
    rate_hz: float | None = None
    gains: dict[str, Floats] = field(default_factory=dict)
    """By stage, at `CURVE_HZ`."""
    noise_densities: dict[str, Floats] = field(default_factory=dict)
    """By stage, in µV²/Hz at `SPECTRUM_HZ`, referred to the input."""
    notes: list[str] = field(default_factory=list)

    @property
    def passband(self) -> dict[str, float]:
        """The filters that its station declares."""
        keys = {"highpass_hz", "lowpass_hz", "notch_hz"}
        return self.record.station.required_board.model_dump(include=keys, exclude_none=True)


def read_runs(paths: Sequence[Path], procedure_for: ProcedureFor) -> list[ComparedRun]:
    folders = [RunFolder.open(path) for path in paths]  # a wrong path is told before any analysis
    labels = _labels([folder.path.resolve() for folder in folders])
    return [
        _read_run(label, folder, procedure_for(folder.record.scenario))
        for label, folder in zip(labels, folders, strict=True)
    ]


def _labels(paths: Sequence[Path]) -> list[str]:
    for parts in (1, 2):
        labels = ["/".join(path.parts[-parts:]) for path in paths]
        if len(set(labels)) == len(paths):
            return labels
    return [f"{path.name} ({number})" for number, path in enumerate(paths, 1)]


def _read_run(label: str, folder: RunFolder, procedure: Procedure) -> ComparedRun:
    record, missing = fingerprinted(folder), set(folder.missing_steps())
    metrics = {BAND_NOISE: _BAND_METRIC, **procedure.metrics, **LINK_METRICS}
    run = ComparedRun(label, folder.path.resolve(), record, metrics, record.verdict)
    run.notes += record.station.model_warnings
    if missing and record.verdict in ("pass", "fail"):
        run.notes.append("Captures are missing, so it has only its stored figures, and no spectra.")
        run.epochs = _epochs(record.steps)
        _take(run, _stored_measurements(folder))
        return run
    recorded = [index for index in range(len(record.steps)) if index not in missing]
    if missing:
        count = f"{len(recorded)} of its {len(record.steps)} steps"
        run.notes.append(f"It is unfinished, with {count}. {how_to_finish(record)}")
    if recorded:
        _analyse(run, folder, procedure, recorded)
    return run


def _analyse(
    run: ComparedRun, folder: RunFolder, procedure: Procedure, recorded: Sequence[int]
) -> None:
    steps, station = run.record.steps, run.record.station
    run.rate_hz = folder.capture(recorded[0]).rate_hz
    eeg = [index for index in recorded if steps[index].kind == EEG]
    for index in counted(eeg, len(eeg), f"Analysing {run.label}"):  # once, for both uses below
        folder.early[score_epoch, index] = score_epoch(steps[index], folder.capture(index), station)
    outcome = judge(folder, procedure)
    run.verdict, run.epochs = outcome.verdict, _epochs([steps[index] for index in eeg])
    run.notes += [*outcome.assessment.errors, *_bound_notes(outcome.assessment.document)]
    _take(run, outcome.measurements)
    if not run.epochs:
        return
    replay = score_epochs(folder)
    if not outcome.assessment.measurements and len(eeg) == len(run.epochs):
        _take(run, replay.measurements)  # its procedure judges only a whole run
    ends = np.cumsum([len(epoch) for epoch in run.epochs])
    for name in replay.stages.names:
        scores = replay.stages.scores[name]
        densities = np.array([_input_density(score) for score in scores])
        powers = np.split(_band_power(densities), ends)[:-1]
        run.values[name, BAND_NOISE] = np.sqrt([np.mean(power) for power in powers])
        heard = [k for k, score in enumerate(scores) if score and score.gain >= SILENT_GAIN]
        if heard:
            run.noise_densities[name] = np.mean(densities[heard], axis=0)
            run.gains[name] = _mean_gain([s.curve for k in heard if (s := scores[k])])


def _bound_notes(document: Mapping[str, Any]) -> list[str]:
    """Where the bench could not resolve a figure of `conformance`, its value is only a bound."""
    channels = document.get("conformance", {}).get("channels", ())
    bounds = {f"{name} ({side})" for own in channels for name, side in own["bounds"].items()}
    if not bounds:
        return []
    return [f"At some stages these figures are only bounds: {', '.join(sorted(bounds))}."]


def _take(run: ComparedRun, measurements: Sequence[Measurement | StoredMeasurement]) -> None:
    for measurement in measurements:
        if measurement.metric in run.metrics and measurement.values:
            run.values[measurement.stage, measurement.metric] = np.array(measurement.values, float)


def _stored_measurements(folder: RunFolder) -> list[StoredMeasurement]:
    try:
        stored = (folder.record.results or {}).get("measurements")
        return TypeAdapter(list[StoredMeasurement]).validate_python(stored)
    except ValidationError as error:
        raise InputError(
            f"{folder.path} holds neither its captures nor its results. Put its epochs folder back."
        ) from error


def _epochs(steps: Sequence[StepEntry]) -> list[list[StepEntry]]:
    """A long epoch is several steps."""
    epochs: list[list[StepEntry]] = [[]]
    for step in steps:
        if step.kind == EEG:
            epochs[-1].append(step)
            if step.ends_epoch:
                epochs.append([])
    return epochs[:-1]


def _input_density(score: Score | None) -> Floats:
    """Over the gain, so that a channel gains nothing by being weak, or dead."""
    if score is None or not score.gain >= SILENT_GAIN:
        return np.full(len(SPECTRUM_HZ), np.nan)
    curve = score.curve  # the score's own gain takes in the corner of a high-pass
    flat = curve.supported & (np.clip(CURVE_HZ, *_FLAT_HZ) == CURVE_HZ)
    gain = score.gain
    if flat.any():
        gain = float(np.average(curve.gain[flat], weights=1 / (curve.error[flat] ** 2 + 1e-18)))
    return score.rest_density / gain**2


def _band_power(densities: Floats) -> Floats:
    band = np.clip(SPECTRUM_HZ, *BAND_HZ) == SPECTRUM_HZ
    return np.asarray(np.mean(densities[:, band], axis=1) * (BAND_HZ[1] - BAND_HZ[0]))


def _mean_gain(curves: Sequence[Curve]) -> Floats:
    """Each epoch counts by how well its EEG shows the gain at that frequency."""
    weights = np.array([np.where(c.supported, 1 / (c.error**2 + 1e-18), 0.0) for c in curves])
    total = np.sum(weights, axis=0)
    weighted = np.sum(weights * np.nan_to_num([curve.gain for curve in curves]), axis=0)
    return np.asarray(weighted / np.where(total > 0, total, np.nan))
