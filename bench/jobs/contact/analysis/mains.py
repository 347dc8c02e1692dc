"""The mains line: its frequency, and each channel's share of it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from bench.jobs.contact.analysis.robust import lower_median, median
from bench.jobs.contact.analysis.windows import MAINS_CANDIDATES_HZ, Flags, Floats, Measures

Reference = int | Literal["median", "mean"]
"""A channel's index, or what to take of all usable channels."""

PROMINENT = 5.0
"""A line has this many times the power of the spectrum beside it. Muscle and steps do not."""

_NOTCHED = 0.25
_LEAST_SHARE_OF_WINDOWS = 0.1


@dataclass(frozen=True)
class Mains:
    frequency_hz: float | None
    state: Literal["present", "notched", "absent", "out of band"]
    power_uv2: Floats
    """Within 0.5 Hz, as windows by channels like the rest."""
    floor_uv2: Floats
    line_rms_uv: Floats
    """Within 1 Hz."""
    welch_uv2: Floats


def find_mains(measures: Measures, usable: Flags, stated_hz: float | None) -> Mains:
    """Take the stated frequency, or else the candidate that stands out of the spectrum more."""
    indices = [i for i, hz in enumerate(MAINS_CANDIDATES_HZ) if stated_hz in (None, hz)]
    prominence = {index: _prominence(measures, usable, index) for index in indices}
    strength = {i: np.log(ratio[ratio >= PROMINENT]).sum() for i, ratio in prominence.items()}
    dip = {
        index: float(median(median(np.where(usable, measures["mains_dip"][..., index], np.nan))))
        for index in indices
    }
    notches = [index for index in indices if dip[index] <= _NOTCHED]
    lines = [index for index in indices if _is_line(prominence[index])]
    # Beside a notch, a faint line at the other frequency comes from some device.
    lines = [i for i in lines if not notches or i in notches or dip[i] >= PROMINENT]
    state: Literal["present", "notched", "absent", "out of band"]
    if lines:
        index, state = max(lines, key=strength.__getitem__), "present"
    elif notches:
        index, state = min(notches, key=dip.__getitem__), "notched"
    else:
        index = indices[0]
        sampled = np.isfinite(measures["mains_uv2"][..., index]).any() or not usable.any()
        state = "absent" if sampled else "out of band"
    return Mains(
        MAINS_CANDIDATES_HZ[index] if lines or notches else stated_hz,
        state,
        measures["mains_uv2"][..., index],
        measures["mains_floor_uv2"][..., index],
        np.sqrt(measures["mains_wide_uv2"][..., index]),
        measures["mains_welch_uv2"][..., index],
    )


def _is_line(prominence: Floats) -> bool:
    """Whether any channel has it more often, or more strongly, than noise would by chance."""
    often = max(_LEAST_SHARE_OF_WINDOWS * len(prominence), min(len(prominence), 2))
    counts = [(prominence >= least).sum(axis=0).max() for least in (PROMINENT, 10 * PROMINENT)]
    return bool(counts[0] >= often or counts[1] >= 3)


def _prominence(measures: Measures, usable: Flags, index: int) -> Floats:
    ratio = measures["mains_uv2"][..., index] / (measures["mains_floor_uv2"][..., index] + 1e-12)
    return np.where(usable, ratio, np.nan)


def reference_power(power: Floats, usable: Flags, reference: Reference) -> Floats:
    """One column. Railed and flat channels would drag it down, so they stay out."""
    kept = np.where(usable, power, np.nan)
    if reference == "median":
        return lower_median(kept, axis=1)[:, None]
    if reference == "mean":
        count = usable.sum(axis=1, keepdims=True)
        return np.asarray(np.nansum(kept, axis=1, keepdims=True) / np.where(count, count, np.nan))
    return kept[:, [reference]]


def relative_log10(power: Floats, usable: Flags, reference: Reference) -> Floats:
    """Casadei and Ferrero's relative power, in decades."""
    logarithm = np.log10(np.where(usable, power, np.nan) + 1e-12)
    return np.asarray(logarithm - np.log10(reference_power(power, usable, reference) + 1e-12))


def rank_mains(welch_uv2: Floats) -> tuple[Floats, Flags]:
    """Natarov et al.: each line against the largest, and the quarter of channels they name."""
    count = np.count_nonzero(np.isfinite(welch_uv2), axis=0)
    mean = np.nansum(welch_uv2, axis=0, dtype=float) / np.where(count, count, np.nan)
    order = np.argsort(mean)[: np.count_nonzero(count)]
    named = np.zeros(len(mean), bool)
    if not len(order) or mean[order[-1]] == 0:
        return np.full(len(mean), np.nan), named
    named[order[: -(-len(order) // 4) - 1]] = named[order[-1]] = True
    return mean / mean[order[-1]], named
