"""Signals for a page to draw: packed small for its viewer, and as paths for a page at rest."""

from base64 import b64encode
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_BLOCK = 64  # samples that share a scale, so that one spike coarsens little else
_TOP_CODE, _LOST_CODE = 127, -128
_WIDTH, _HALF_HEIGHT = 1000, 100  # of the box that a path is drawn in, as in traces.js


@dataclass(frozen=True)
class Packed:
    """A byte a sample, each within 0.4 % of the largest near it."""

    codes: bytes
    steps: bytes
    """What one code stands for in each block, as little-endian float32."""

    @classmethod
    def of(cls, values: Floats) -> "Packed":
        blocks = np.pad(values, (0, -len(values) % _BLOCK)).reshape(-1, _BLOCK)
        is_lost = ~np.isfinite(blocks)
        blocks = np.where(is_lost, 0, blocks)
        steps = np.clip(np.max(np.abs(blocks), axis=1) / _TOP_CODE, 1e-30, 1e30)
        codes = np.clip(np.rint(blocks / steps[:, None]), -_TOP_CODE, _TOP_CODE)
        codes[is_lost] = _LOST_CODE
        return cls(codes.astype(np.int8).tobytes()[: len(values)], steps.astype("<f4").tobytes())

    def values(self) -> Floats:
        codes = np.frombuffer(self.codes, np.int8)
        steps = np.repeat(np.frombuffer(self.steps, "<f4").astype(float), _BLOCK)[: len(codes)]
        return np.where(codes == _LOST_CODE, np.nan, codes * steps)


@dataclass(frozen=True)
class Trace:
    """One stage in one epoch, in µV."""

    start_s: float
    rate_hz: float
    played: Packed
    residual: Packed
    """Captured less played; NaN where a sample was lost."""
    worst: slice
    """The stretch in which the residual is largest."""
    worst_uv: float
    """Its rms. A lost sample counts as an error of all that was played."""
    is_whole: bool = True
    """If not, it was thinned or cut to stay small."""


@dataclass(frozen=True)
class Stretch:
    """A trace's worst, as SVG paths."""

    stage: str
    epoch: int
    from_s: float
    to_s: float
    rms_uv: float
    signal_top_uv: float
    residual_top_uv: float
    played: str
    captured: str
    residual: str
    lost: str


@dataclass(frozen=True)
class Traces:
    """A block of a page."""

    by_stage: Mapping[str, Mapping[int, Trace]]
    """The worst stage comes first, and its worst epoch first."""
    caption: str

    def stretches(self) -> list[Stretch]:
        return [_stretch(name, *next(iter(kept.items()))) for name, kept in self.by_stage.items()]

    def document(self) -> dict[str, object]:
        """What traces.js reads. Stages that saw the same signal share it."""
        signals: dict[Packed, int] = {}

        def entry(epoch: int, trace: Trace) -> dict[str, object]:
            return {
                "epoch": epoch,
                "startS": trace.start_s,
                "rateHz": trace.rate_hz,
                "worst": [trace.worst.start, trace.worst.stop],
                "worstUv": f"{trace.worst_uv:.3g}",
                "played": signals.setdefault(trace.played, len(signals)),
                "residual": signals.setdefault(trace.residual, len(signals)),
            }

        stages = [[entry(*item) for item in kept.items()] for kept in self.by_stage.values()]
        packed = [[b64encode(part).decode() for part in (s.codes, s.steps)] for s in signals]
        return {"block": _BLOCK, "stages": stages, "signals": packed}


def _stretch(stage: str, epoch: int, trace: Trace) -> Stretch:
    played, residual = trace.played.values()[trace.worst], trace.residual.values()[trace.worst]
    signal_top_uv, residual_top_uv = _top(np.append(played, played + residual)), _top(residual)
    edges = np.flatnonzero(np.diff(np.isnan(residual), prepend=False, append=False))
    spans = edges.reshape(-1, 2) * _WIDTH / len(residual)
    return Stretch(
        stage,
        epoch,
        trace.start_s + trace.worst.start / trace.rate_hz,
        trace.start_s + trace.worst.stop / trace.rate_hz,
        trace.worst_uv,
        signal_top_uv,
        residual_top_uv,
        _path(played, signal_top_uv),
        _path(played + residual, signal_top_uv),
        _path(residual, residual_top_uv),
        "".join(f"M{a:.1f} -{_HALF_HEIGHT}H{b:.1f}V{_HALF_HEIGHT}H{a:.1f}Z" for a, b in spans),
    )


def _top(values: Floats) -> float:
    """The largest size, rounded up to two digits."""
    peak = float(np.max(np.abs(np.nan_to_num(values)), initial=1e-6))
    unit = 10.0 ** (np.floor(np.log10(peak)) - 1)
    return float(np.ceil(peak / unit) * unit)


def _path(values: Floats, top: float) -> str:
    kept = np.flatnonzero(np.isfinite(values))
    moves = np.where(np.diff(kept, prepend=-2) > 1, "M", " ").tolist()
    xs = (kept * _WIDTH / len(values)).tolist()
    ys = np.rint(-values[kept] * _HALF_HEIGHT / top).astype(int).tolist()
    return "".join(f"{move}{x:.1f} {y}" for move, x, y in zip(moves, xs, ys, strict=True))
