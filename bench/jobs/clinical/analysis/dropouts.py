"""Stretches in which samples arrive, but the played EEG is missing from them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import binary_opening, maximum_filter1d, uniform_filter1d

from bench.jobs.clinical.analysis.aeeg import SMOOTHING_S, TRACE_RATE_HZ, Aeeg

_SILENT = 0.2  # of the size that the channel gives EEG elsewhere in the epoch
_MOSTLY_LOST = 0.5
_LEAST_UV = 0.1


@dataclass(frozen=True)
class Dropout:
    start_s: int
    """Of the first."""
    total_s: int
    """At least: noise hides the silence where the EEG is small, and smoothing hides its ends."""


def find_dropout(
    played: Aeeg, captured: Aeeg, is_lost: NDArray[np.bool_], step_uv: float
) -> Dropout | None:
    """`is_lost` is by sample. EEG under the converter's step, if that is known, is not missed."""
    wanted_uv, got_uv = played.trace_uv, captured.trace_uv
    size = len(wanted_uv)
    samples_per_point = len(is_lost) / size
    lost_share = uniform_filter1d(is_lost.astype(float), round(TRACE_RATE_HZ * samples_per_point))
    in_gap = lost_share[(np.arange(size) * samples_per_point).astype(int)] > _MOSTLY_LOST
    near_gap = maximum_filter1d(in_gap, (SMOOTHING_S + 1) * TRACE_RATE_HZ)
    telling = ~near_gap & (wanted_uv > np.fmax(2 * step_uv, _LEAST_UV))
    large = telling & (wanted_uv >= np.median(wanted_uv))
    if not large.any():
        return None
    gain = min(float(np.percentile(got_uv[large] / wanted_uv[large], 75)), 1.0)
    is_silent = telling & (got_uv < _SILENT * gain * wanted_uv)
    silent = np.flatnonzero(binary_opening(is_silent, np.ones(TRACE_RATE_HZ, bool)))
    if not silent.size:
        return None
    return Dropout(int(silent[0]) // TRACE_RATE_HZ, silent.size // TRACE_RATE_HZ)
