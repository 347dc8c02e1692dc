"""What was played and what was captured, sample for sample."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bench.base.errors import BenchError, InputError
from bench.engine.plan import EEG
from bench.engine.run_folder import RunFolder
from bench.jobs.clinical.epochs import RATE_HZ, Epochs
from bench.jobs.replay.procedure import score_epochs
from bench.jobs.replay.stages import Excerpt, Floats, observe_board, observe_scope
from bench.setup.station import GENERATOR_STAGE
from instruments.options import suggestion


class _Pair(NamedTuple):
    played_uv: Floats
    captured_uv: Floats


class Signals(_Pair):
    """Unpacks as `played, captured`. Each has its mean removed, and a lost sample is NaN."""

    time_s: Floats
    """Of each sample, from the start of what was played."""

    @classmethod
    def of(cls, whole: Excerpt) -> "Signals":
        signals = cls(whole.played_uv.copy(), whole.captured_uv.copy())
        signals.time_s = whole.time_s.copy()
        return signals

    @property
    def rate_hz(self) -> float:
        """By the generator's clock, so it includes a device's clock error."""
        return float((len(self.time_s) - 1) / (self.time_s[-1] - self.time_s[0]))


@dataclass(frozen=True)
class Aligner:
    """Gives a run's signals from its stored captures."""

    folder: RunFolder

    def signals(self, stage: str, epoch: int) -> Signals:
        names, epochs = self.folder.record.station.stage_names, self._steps_by_epoch()
        if stage not in names:
            raise InputError(f"this run has no stage {stage!r}. {suggestion(stage, names)}")
        if not epochs:
            raise InputError("this run has no epochs of replayed EEG to align.")
        if not 1 <= epoch <= len(epochs):
            raise InputError(f"epoch is {epoch}, and this run's are 1 to {len(epochs)}.")
        steps = epochs[epoch - 1]
        if not all(self.folder.file(step).exists() for step in steps):
            raise InputError(f"{self.folder.path} holds no capture of epoch {epoch}.")
        if self.folder.record.steps[steps[0]].piece:
            whole = self._joined(stage, epoch)
        else:
            whole = self._observed(stage, steps[0])
        if whole is None:
            raise BenchError(f"the stimulus was not found in {stage} in epoch {epoch}.")
        return Signals.of(whole)

    def _steps_by_epoch(self) -> list[list[int]]:
        """An epoch that is too long for the generator is played in pieces, each a step."""
        epochs: dict[int, list[int]] = {}
        for step, entry in enumerate(self.folder.record.steps):
            if entry.kind == EEG:
                epochs.setdefault(entry.piece.epoch if entry.piece else step, []).append(step)
        return list(epochs.values())

    def _observed(self, stage: str, step: int) -> Excerpt | None:
        capture, station = self.folder.capture(step), self.folder.record.station
        if stage == GENERATOR_STAGE:
            seen = observe_scope(capture, station, whole=True)
        else:
            _, seen = observe_board(capture, station, whole=True)
        return seen[stage].excerpt if stage in seen else None

    def _joined(self, stage: str, epoch: int) -> Excerpt | None:
        if stage == GENERATOR_STAGE:
            raise InputError("the oscilloscope does not record a long epoch. Name a board's stage.")
        joined = self._long_epochs.join(epoch - 1, [stage])
        played, captured = joined.played_uv, joined.captured_uv[stage]
        if np.isnan(captured).all():
            return None
        time_s = np.arange(len(played)) / RATE_HZ
        return Excerpt(time_s, played - np.mean(played), captured - np.nanmean(captured))

    @cached_property
    def _long_epochs(self) -> Epochs:
        return Epochs(self.folder, score_epochs(self.folder).stages)
