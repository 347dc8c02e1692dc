"""How a board numbers its samples: the known rules, and finding the rule in the numbers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Counts = NDArray[np.int64]

_USUAL_MODULI = (1 << 8, 1 << 16, 1 << 32)
_LEAST_FIT = 0.5
_REMEMBERED = 2048
_LONGEST_TURN = 1 << 16
SAMPLES_TO_LEARN_FROM = 60


@dataclass(frozen=True)
class CounterRule:
    """Numbers rise from `first` by `step`, each for `repeats` samples, and wrap by `modulus`."""

    modulus: int = 256
    step: int = 1
    repeats: int = 1
    first: int = 0
    lone_zero: bool = False
    """Each turn begins with one more sample, numbered 0."""

    @property
    def turn(self) -> int:
        """The samples after which the numbers come round again."""
        return -(-self.modulus // self.step) * self.repeats + self.lone_zero

    def admits(self, counts: Counts) -> NDArray[np.bool_]:
        in_range = (counts >= self.first) & (counts < self.first + self.modulus)
        return in_range | (counts == 0) if self.lone_zero else in_range

    def steps(self, counts: Counts) -> Counts:
        """How many samples each lies after the one before it, short of whole turns."""
        places = (counts - self.first) % self.modulus // self.step * self.repeats
        if self.repeats > 1 and len(counts):
            starts, lengths = _runs(counts)
            if len(starts) > 1:  # the numbers may begin in the middle of a packet
                starts[0] = lengths[0] - self.repeats
            places += (np.arange(len(counts)) - np.repeat(starts, lengths)) % self.repeats
        if self.lone_zero:
            places = np.where(counts == 0, 0, places + 1)
        return np.diff(places) % self.turn

    def fit(self, counts: Counts) -> float:
        """The share of the samples that follow on by this rule."""
        if len(counts) < 2:
            return float(self.admits(counts).all())
        return float(np.mean((self.steps(counts) == 1) & self.admits(counts[1:])))


CYTON = CounterRule()
DAISY = CounterRule(step=2)
"""Two packets make a sample, which takes the number of one of them."""
GANGLION = (
    CounterRule(100, repeats=2, first=100),
    CounterRule(100, repeats=2),
    CounterRule(100, repeats=2, first=101, lone_zero=True),
    CounterRule(100, repeats=2, first=1, lone_zero=True),
)
"""A packet holds two samples: firmware 3, then 2, each without and with the accelerometer."""

BY_BRAINFLOW_NAME: dict[str, tuple[CounterRule, ...]] = {
    "CYTON_BOARD": (CYTON,),
    "CYTON_WIFI_BOARD": (CYTON,),
    "CYTON_DAISY_BOARD": (DAISY,),
    "GANGLION_BOARD": GANGLION,
    "GANGLION_NATIVE_BOARD": GANGLION,
    "SYNTHETIC_BOARD": (CYTON,),
}
# Up to version 4 the OpenBCI GUI numbered a Ganglion's and a Daisy's samples itself.
BY_OPENBCI_CHANNELS: dict[int, tuple[CounterRule, ...]] = {
    4: (CounterRule(201), *GANGLION, CYTON),
    8: (CYTON,),
    16: (DAISY, CYTON, CounterRule(128)),
}


def rule_of(counts: Counts, likely: Sequence[CounterRule] = ()) -> CounterRule | None:
    """A likely rule if one fits, else the one the numbers show; None if they count nothing."""
    known = _best(counts, likely) if likely else None
    shown = _shown_rules(counts)
    if known is not None and known.fit(counts) >= _LEAST_FIT:
        # One early wrap may be a loss; the same one again and again is another rule.
        if shown and (shown[-1].fit(counts) - known.fit(counts)) * len(counts) > 2.5:
            return shown[-1]
        return known
    best = _best(counts, shown) if shown else None
    return best if best is not None and best.fit(counts) >= _LEAST_FIT else None


class CounterFollower:
    """Turns a stream's numbers into a count that steps by one a sample and wraps at `turn`.

    A board with `known` rules is held to them, so that regular losses never pass for a rule.
    """

    def __init__(self, known: Sequence[CounterRule] = (), modulus: int | None = None) -> None:
        self._known, self._modulus = tuple(known), modulus
        if modulus is not None and not any(rule.repeats > 1 for rule in known):
            self._known = tuple(CounterRule(modulus, rule.step) for rule in known)
        elif modulus is not None:
            self._modulus = None  # no one modulus describes a Ganglion
        self.rule: CounterRule | None = (*self._known, CounterRule(modulus or 256))[0]
        """None once the numbers have turned out to count nothing."""
        self._has_learnt = bool(known)
        self.restart()

    @property
    def turn(self) -> int:
        return min(self.rule.turn, _LONGEST_TURN) if self.rule else _LONGEST_TURN

    @property
    def samples_needed(self) -> int:
        """How many numbers the next call to `follow` should bring."""
        return 0 if self._has_learnt else SAMPLES_TO_LEARN_FROM

    def restart(self) -> None:
        """A new stream begins; what was learnt of the rule is kept."""
        self._recent: Counts = np.zeros(0, np.int64)
        self._count = -1

    def follow(self, counts: Counts) -> Counts:
        if not len(counts):
            return counts
        seen = np.concatenate([self._recent, counts % self._modulus if self._modulus else counts])
        self._revise(seen)
        steps = np.ones(len(seen), np.int64)
        if self.rule is not None:
            steps[1:] = self.rule.steps(seen)
        followed = self._count + np.cumsum(steps[-len(counts) :])
        self._recent, self._count = seen[-_REMEMBERED:], int(followed[-1])
        return followed % self.turn

    def _revise(self, seen: Counts) -> None:
        if not self._has_learnt:
            self.rule = rule_of(seen)
            if self.rule is not None and self._modulus is not None:
                self.rule = CounterRule(self._modulus, self.rule.step, self.rule.repeats)
            self._has_learnt = len(seen) >= SAMPLES_TO_LEARN_FROM
        elif self.rule is None or self.rule.fit(seen) == 1:
            return
        elif self._known:
            self.rule = _best(seen, [self.rule, *self._known])
        elif self._modulus is None:  # only where the numbers wrap is still to be learnt
            self.rule = _best(seen, [self.rule, *_wraps(seen, self.rule.step, self.rule.repeats)])


def _best(counts: Counts, rules: Sequence[CounterRule]) -> CounterRule:
    """Of equals, the first."""
    return max(rules, key=lambda rule: rule.fit(counts))


def _shown_rules(counts: Counts) -> list[CounterRule]:
    rises = np.diff(counts)
    if not (rises > 0).any():
        return []
    lengths = _runs(counts)[1]
    repeats = _commonest(lengths[1:-1]) if len(lengths) > 2 else int(lengths.max())
    if len(lengths) < 4 and repeats > 1:
        return []
    return _wraps(counts, _commonest(rises[rises > 0]), repeats)


def _wraps(counts: Counts, step: int, repeats: int) -> list[CounterRule]:
    """Where the numbers may wrap: at a usual width, or where they were seen to."""
    low, high = int(counts.min()), int(counts.max())
    rules = [CounterRule(size, step, repeats) for size in _USUAL_MODULI if high < size][:1]
    if (np.diff(counts) < 0).any():
        falls = np.flatnonzero(np.diff(counts) < 0)
        if counts[falls].max() == high and counts[falls + 1].min() == low:
            rules.append(CounterRule(high - low + step, step, repeats, low))
    return rules


def _runs(counts: Counts) -> tuple[Counts, Counts]:
    """Where each run of equal numbers starts, and its length."""
    starts = np.flatnonzero(np.diff(counts, prepend=counts[0] - 1))
    return starts, np.diff(starts, append=len(counts))


def _commonest(values: Counts) -> int:
    distinct, frequency = np.unique(values, return_counts=True)
    return int(distinct[frequency.argmax()])
