"""From the evidence to one status a channel, with its reasons and the times it changed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bench.jobs.contact.analysis.robust import median
from bench.jobs.contact.analysis.rules import Evidence
from bench.jobs.contact.analysis.windows import WINDOW_S

STATUSES = ("good", "poor", "lost", "reference")
GOOD, POOR, LOST, REFERENCE = range(len(STATUSES))
Codes = NDArray[np.int8]

_LOST_SHARE, _POOR_SHARE = 0.5, 0.1
_WORDING = {
    "no-samples": "{:.0%} of samples missing",
    "railed": "railed ({:.0%} of samples)",
    "flat": "flat ({:.2f} µV rms in 1.5–20 Hz)",
    "clipping": "clipping ({:.0%} of samples)",
    "amplitude": "too large for EEG ({:.0f} µV rms)",
    "open": "open lead ({:.0f} µV rms of mains)",
    "mains-large": "too much mains for a sound contact ({:.0f} µV rms)",
    "no-eeg": "mains and no EEG ({:.0f} µV rms of mains)",
    "mains": "mains {:.1f} decades above the others",
    "mains-rise": "mains up by {:.1f} decades",
    "pop": "electrode pop ({:.0f} µV)",
    "uncorrelated": "uncorrelated with the others ({:.2f} at best)",
}


@dataclass(frozen=True)
class Change:
    time_s: float
    """When it was known: the end of the window that decided it, or 0 for the first status."""
    status: str
    reasons: tuple[str, ...]
    """Codes of the evidence."""


def window_statuses(evidence: Sequence[Evidence], recording_reference: int | None) -> Codes:
    """Indices into STATUSES, as windows by channels."""
    statuses = np.full(evidence[0].active.shape, GOOD, np.int8)
    for item in evidence:
        statuses[item.active] = np.maximum(statuses[item.active], STATUSES.index(item.status))
    if recording_reference is not None:
        statuses[:, recording_reference] = REFERENCE
    return statuses


def overall_status(statuses: Codes) -> str:
    """The status at the end, unless a worse one held for long."""
    if np.mean(statuses == LOST) >= _LOST_SHARE:
        return STATUSES[LOST]
    troubled = np.mean((statuses == POOR) | (statuses == LOST)) >= _POOR_SHARE
    return STATUSES[max(int(statuses[-1]), POOR if troubled else GOOD)]


def reasons(evidence: Sequence[Evidence], channel: int) -> tuple[str, ...]:
    found = []
    for item in evidence:
        active = item.active[:, channel]
        if active.any():
            lasting = "throughout" if active.all() else f"for {active.sum() * WINDOW_S:.0f} s"
            value = float(median(item.values[:, channel]))
            found.append(f"{_WORDING[item.code].format(value)} {lasting}")
    return tuple(found)


def changes(statuses: Codes, evidence: Sequence[Evidence], channel: int) -> tuple[Change, ...]:
    return tuple(
        Change(
            (int(window) + 1) * WINDOW_S if window else 0.0,
            STATUSES[statuses[window]],
            tuple(item.code for item in evidence if item.active[window, channel]),
        )
        for window in np.flatnonzero(np.diff(statuses, prepend=-1))
    )
