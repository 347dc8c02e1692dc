"""What a run keeps of its residuals for the report: the worst, within a fixed size."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from bench.report.traces import Packed, Trace, Traces

Floats = NDArray[np.float64]

STRETCH_S = 3.0
_FASTEST_HZ = 520.0
_LONGEST = 32_768  # samples of one trace
_MOST_KEPT = 1_100_000  # samples of all: fifteen epochs of 30 s on nine stages
_MOST_EPOCHS = 50


def trace_of(start_s: float, rate_hz: float, played_uv: Floats, captured_uv: Floats) -> Trace:
    residual_uv = captured_uv - played_uv
    power = np.where(np.isfinite(residual_uv), residual_uv, played_uv) ** 2
    thinning = int(np.ceil(rate_hz / _FASTEST_HZ))
    if thinning > 1:
        # Of each few samples the largest residual is kept, or a lost one, so that no spike hides.
        count = len(power) // thinning
        played_uv, residual_uv, power = (
            values[: count * thinning].reshape(count, thinning)
            for values in (played_uv, residual_uv, power)
        )
        residual_uv = residual_uv[np.arange(count), np.argmax(np.abs(residual_uv), axis=1)]
        played_uv, power = played_uv.mean(axis=1), power.mean(axis=1)
        start_s, rate_hz = start_s + (thinning - 1) / 2 / rate_hz, rate_hz / thinning
    length = min(max(round(STRETCH_S * rate_hz), 2), len(power))
    energy = np.concatenate([[0.0], np.cumsum(power)])
    first = int(np.argmax(energy[length:] - energy[:-length]))
    worst_uv = float(np.sqrt(np.mean(power[first : first + length])))
    cut = int(np.clip(first - _LONGEST // 2, 0, max(len(power) - _LONGEST, 0)))
    return Trace(
        start_s + cut / rate_hz,
        rate_hz,
        Packed.of(played_uv[cut : cut + _LONGEST]),
        Packed.of(residual_uv[cut : cut + _LONGEST]),
        slice(first - cut, first - cut + length),
        worst_uv,
        is_whole=thinning == 1 and len(power) <= _LONGEST,
    )


@dataclass
class WorstTraces:
    """Each stage keeps its own worst epochs, so a noisy one cannot crowd out another's fault."""

    _kept: dict[str, dict[int, Trace]] = field(default_factory=lambda: defaultdict(dict))
    _has_dropped: bool = False

    def add(self, stage: str, epoch: int, trace: Trace, stage_count: int) -> None:
        kept = self._kept[stage]
        kept[epoch] = trace
        while len(kept) > 1 and (
            len(kept) > _MOST_EPOCHS
            or sum(len(one.residual.codes) for one in kept.values()) > _MOST_KEPT / stage_count
        ):
            del kept[min(kept, key=lambda number: kept[number].worst_uv)]
            self._has_dropped = True

    def worst_first(self) -> dict[str, dict[int, Trace]]:
        ranked = {
            stage: sorted(kept.items(), key=lambda item: -item[1].worst_uv)
            for stage, kept in self._kept.items()
        }
        order = sorted(ranked, key=lambda stage: -ranked[stage][0][1].worst_uv)
        return {stage: dict(ranked[stage]) for stage in order}

    def block(self) -> Traces:
        caption = (
            "The residual is what was captured less what was played, once the two are aligned and "
            "their offsets removed; nothing is filtered. A stage's worst stretch is the "
            f"{STRETCH_S:g} s in which its residual is largest. Lost samples are shaded, and count "
            "as an error of all that was played."
        )
        if self._has_dropped:
            caption += (
                " To stay small, this page holds only each stage's worst epochs. In Python, "
                "a run's signals() gives any other."
            )
        if not all(trace.is_whole for kept in self._kept.values() for trace in kept.values()):
            caption += (
                f" Above {_FASTEST_HZ:g} samples a second only the largest residual of each few "
                f"is drawn, and of a long epoch only the {_LONGEST:,} points around its worst."
            )
        return Traces(self.worst_first(), caption)
