"""A run's finished epochs of EEG, and what is known of each."""

from dataclasses import dataclass

from bench.engine.plan import EEG
from bench.engine.record import RunRecord
from bench.engine.run_folder import RunFolder
from bench.setup.epoch_marks import SYNTHETIC_SOURCE, EpochMarks, synthetic_marks


@dataclass(frozen=True)
class EegEpoch:
    steps: list[int]
    """More than one if it was played in pieces."""
    marks: EpochMarks


def eeg_epochs(folder: RunFolder) -> list[EegEpoch]:
    steps: dict[int, list[int]] = {}
    for step, entry in enumerate(folder.record.steps):
        if entry.kind == EEG and folder.file(step).exists():
            steps.setdefault(entry.piece.epoch if entry.piece else step, []).append(step)
    return [EegEpoch(own, _marks(folder.record, own[0])) for own in steps.values()]


def _marks(record: RunRecord, step: int) -> EpochMarks:
    """An older record has none, but describes a synthetic epoch by its pattern."""
    entry, stimulus = record.steps[step], record.scenario.stimulus
    if entry.marks:
        return entry.marks
    source = entry.piece.source if entry.piece else entry.description
    if stimulus.eeg or not source.startswith(SYNTHETIC_SOURCE):
        return EpochMarks()
    return synthetic_marks(source.removeprefix(SYNTHETIC_SOURCE), stimulus.epoch_s)
