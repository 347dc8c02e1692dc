"""A run's long epochs, joined again from the captures of their pieces."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bench.analysis.preprocessing import STIMULUS_RATE_HZ
from bench.base.errors import InputError
from bench.engine.record import Piece
from bench.engine.result import EpochSignals, Floats, Measurement, Metric
from bench.engine.run_folder import RunFolder
from bench.jobs.clinical.analysis.joining import Part, joined
from bench.jobs.replay.epoch_signals import on_played_time
from bench.jobs.replay.stages import StageScores

RATE_HZ = round(STIMULUS_RATE_HZ)


@dataclass(frozen=True)
class JoinedEpoch:
    """In µV, at `RATE_HZ`, and all on the time of what was played."""

    source: str
    played_uv: Floats
    captured_uv: dict[str, Floats]
    """By stage. NaN marks a lost sample."""
    device_rate_hz: float


@dataclass(frozen=True)
class Epochs:
    folder: RunFolder
    stages: StageScores
    """Of the pieces."""

    @cached_property
    def pieces(self) -> list[dict[int, Piece]]:
        """For each epoch, by step."""
        epochs: dict[int, dict[int, Piece]] = {}
        for step, entry in enumerate(self.folder.record.steps):
            if entry.piece is None:
                raise InputError(f"{self.folder.path} is damaged: step {step + 1} has no `piece`.")
            epochs.setdefault(entry.piece.epoch, {})[step] = entry.piece
        return list(epochs.values())

    def join(self, index: int, names: Sequence[str]) -> JoinedEpoch:
        """The epoch of that index, counted from 0, at those of the board's stages."""
        station = self.folder.record.station
        channels = {stage.name: stage.channel for stage in station.stages}
        played = []
        parts: dict[str, list[Part]] = {name: [] for name in names}
        for step, piece in self.pieces[index].items():
            capture = self.folder.capture(step)
            first, stop = (place - piece.start for place in piece.kept)
            played.append(capture.signal_uv[first:stop])
            for name in names:
                alignment = self.stages.alignments[name][step]
                samples = on_played_time(capture, station, channels[name], alignment)
                parts[name].append(Part(samples, piece.start, piece.kept))
        captured = {name: joined(parts[name]) for name in names}
        return JoinedEpoch(piece.source, np.concatenate(played), captured, capture.rate_hz)

    def signals(self, index: int) -> EpochSignals:
        epoch = self.join(index, [stage.name for stage in self.folder.record.station.stages])
        return epoch.played_uv, epoch.captured_uv

    def worst_pieces(self, measurement: Measurement, metric: Metric) -> Measurement:
        """From a value for each piece to one for each epoch. A mean would hide a brief fault."""
        values, expected, scatter = measurement.values, measurement.expected, measurement.scatter
        harm = metric.harm(np.subtract(values, expected or metric.ideal))
        harm[np.isnan(harm)] = np.inf
        worst = [max(steps, key=lambda step: harm[step]) for steps in self.pieces]
        return replace(
            measurement,
            values=[values[step] for step in worst],
            expected=[expected[step] for step in worst] if expected else None,
            scatter=[scatter[step] for step in worst] if scatter else None,
        )
