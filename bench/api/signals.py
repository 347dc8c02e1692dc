"""What was played and what was captured, sample for sample."""

from typing import NamedTuple

from bench.jobs.replay.stages import Excerpt, Floats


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
        """The device's true rate, by the generator's clock."""
        return float((len(self.time_s) - 1) / (self.time_s[-1] - self.time_s[0]))
