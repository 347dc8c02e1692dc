"""What two runs have in common, and how each of their figures differs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Literal

import numpy as np

from bench.analysis.statistics import estimate
from bench.engine.record import play_the_same
from bench.jobs.compare.chance import SIGNIFICANCE, Shift, adjusted_p_values, shift
from bench.jobs.compare.runs import BAND_NOISE, ComparedRun, Key

RANKED: Key = (None, BAND_NOISE)
Stimuli = Literal["same", "overlapping", "other-epochs", "different"]


@dataclass(frozen=True)
class Pair:
    first: ComparedRun
    second: ComparedRun

    @cached_property
    def shared_epochs(self) -> list[tuple[int, int]]:
        """The places, in each run, of the epochs that both played."""
        unmatched, shared = dict(enumerate(self.second.epochs)), []
        for place, epoch in enumerate(self.first.epochs):
            twin = next((k for k, other in unmatched.items() if play_the_same(epoch, other)), None)
            if twin is not None:
                del unmatched[twin]
                shared.append((place, twin))
        return shared

    @cached_property
    def stimuli(self) -> Stimuli:
        """`overlapping`: one run played all the other's epochs, and more.

        `other-epochs`: they were drawn from the same EEG in the same way.
        """
        one, other = self.first.record, self.second.record
        fewest, most = sorted([len(self.first.epochs), len(self.second.epochs)])
        if not fewest:
            return "same" if play_the_same(one.steps, other.steps) else "different"
        if len(self.shared_epochs) == fewest:
            return "same" if fewest == most else "overlapping"
        # With one seed, equal settings give other epochs only if the files have changed.
        is_redrawn = one.scenario.stimulus == other.scenario.stimulus and one.seed != other.seed
        return "other-epochs" if is_redrawn else "different"

    @property
    def has_other_band(self) -> bool:
        rates_hz = {self.first.rate_hz, self.second.rate_hz} - {None}
        return self.first.passband != self.second.passband or len(rates_hz) > 1


@dataclass(frozen=True)
class Difference:
    pair: Pair
    key: Key
    means: tuple[float, float]
    """Of the epochs that were compared."""
    shift: Shift
    is_paired: bool
    is_comparable: bool
    """False for a figure that follows the EEG, if that was of another kind."""
    p_value: float = np.nan
    """Adjusted for all the comparisons."""

    @property
    def exceeds_chance(self) -> bool | None:
        return None if np.isnan(self.p_value) else self.p_value < SIGNIFICANCE

    @property
    def tolerance(self) -> float:
        metric = self.pair.first.metrics[self.key[1]]
        return metric.tolerance + metric.relative_tolerance * min(map(abs, self.means))

    @property
    def verdict(self) -> str:
        is_large = abs(self.shift.mean) > self.tolerance
        if np.isnan(self.means).any():
            return "unmeasured"
        if not self.is_comparable:
            return "not-comparable"
        if self.exceeds_chance is None:
            return "untested"
        if self.exceeds_chance:
            return "differs" if is_large else "slight"
        return "chance"

    @property
    def better(self) -> str | None:
        """The better run's label. No figure that counts a passband or a rate as error names one."""
        first, second, name = self.pair.first, self.pair.second, self.key[1]
        metric = first.metrics[name]
        follows_band = metric.varies_with_eeg or name == "noise_uv"
        if self.verdict != "differs" or (follows_band and self.pair.has_other_band):
            return None
        if metric.worse == "either":
            return None
        is_worse = (self.shift.mean > 0) == (metric.worse == "higher")
        return first.label if is_worse else second.label


def pairs_of(runs: Sequence[ComparedRun]) -> list[Pair]:
    return [Pair(*two) for two in combinations([run for run in runs if run.values], 2)]


def differences_of(pairs: Sequence[Pair]) -> list[Difference]:
    """The ranking has half the allowance for chance, and all other figures share the rest."""
    found = [
        _difference(pair, key)
        for pair in pairs
        for key in pair.first.values
        if key in pair.second.values
    ]
    adjusted = []
    for family in ([d for d in found if d.key == RANKED], [d for d in found if d.key != RANKED]):
        p_values = adjusted_p_values([difference.shift for difference in family], share=0.5)
        adjusted += [replace(d, p_value=p) for d, p in zip(family, p_values, strict=True)]
    return adjusted


def _difference(pair: Pair, key: Key) -> Difference:
    first, second = pair.first.values[key], pair.second.values[key]
    is_by_epoch = (len(first), len(second)) == (len(pair.first.epochs), len(pair.second.epochs))
    is_paired = is_by_epoch and pair.stimuli in ("same", "overlapping")
    if is_paired:
        ours, theirs = np.transpose(pair.shared_epochs)
        first, second = first[ours], second[theirs]
    means = estimate(list(first)).mean, estimate(list(second)).mean
    if pair.stimuli == "different" and pair.first.metrics[key[1]].varies_with_eeg:
        return Difference(pair, key, means, Shift(means[1] - means[0]), is_paired, False)
    return Difference(pair, key, means, shift(first, second, is_paired), is_paired, True)
