"""The two published signal-quality indices. They see artefacts too, so no status rests on them."""

from typing import Literal

import numpy as np

from bench.jobs.contact.analysis.windows import Flags, Floats, Measures

AMBER_FROM, RED_FROM = 0.5, 0.8

_SCORED = (
    *("line_rms_uv", "eeg_rms_uv", "rms_uv"),
    *("max_gradient_uv_per_ms", "zero_crossings_per_s", "kurtosis"),
)
METRICS = (_SCORED[0], "offset_uv", "drift_uv_per_s", *_SCORED[1:])


def window_metrics(measures: Measures, line_rms_uv: Floats) -> dict[str, Floats]:
    """The eight metrics of Casadei and Ferrero's section II."""
    return {name: line_rms_uv if name == "line_rms_uv" else measures[name] for name in METRICS}


def quality_index(metrics: dict[str, Floats]) -> Floats:
    """The Enobio's index. A line above half the sample rate counts as none."""
    offset, eeg = metrics["offset_uv"] / 280e3, metrics["eeg_rms_uv"] / 250
    line = np.nan_to_num(metrics["line_rms_uv"]) / 100
    return np.asarray(np.tanh(np.hypot(np.hypot(offset, eeg), line)))


def quality_colour(index: float) -> Literal["green", "amber", "red"] | None:
    if np.isnan(index):
        return None
    return "green" if index < AMBER_FROM else "amber" if index < RED_FROM else "red"


def z_index(metrics: dict[str, Floats], norm: Flags) -> Floats:
    """The mean z-score of six metrics, against their mean and deviation in the `norm` windows."""
    total, count = np.zeros(norm.shape, np.float32), np.zeros(norm.shape, np.float32)
    for name in _SCORED:
        known = np.isfinite(metrics[name])
        normal = metrics[name][norm & known].astype(float)
        if len(normal) > 1 and normal.std() > 0:
            total += np.where(known, (metrics[name] - normal.mean()) / normal.std(), 0)
            count += known
    return np.asarray(total / np.where(count, count, np.nan))
