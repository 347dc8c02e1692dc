"""Everything the contact analysis has to say of the windows measured so far."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bench.base.errors import InputError
from bench.jobs.contact.analysis import indices, rules, status
from bench.jobs.contact.analysis.loadings import Loadings
from bench.jobs.contact.analysis.mains import (
    Mains,
    Reference,
    find_mains,
    rank_mains,
    relative_log10,
)
from bench.jobs.contact.analysis.robust import median
from bench.jobs.contact.analysis.status import Change
from bench.jobs.contact.analysis.windows import MAINS_CANDIDATES_HZ, WINDOW_S, Floats, Measures


@dataclass(frozen=True)
class ContactSettings:
    mains_hz: float | None = None
    """50 or 60, or None to detect it."""
    reference: Reference = "median"
    """What the reported mains power is relative to. The status always uses the median."""
    recording_reference: int | None = None
    """The channel known to be the recording's own reference."""

    def __post_init__(self) -> None:
        if self.mains_hz not in (None, *MAINS_CANDIDATES_HZ):
            raise InputError(f"--mains is {self.mains_hz:g}; write 50 or 60.")


@dataclass(frozen=True)
class ChannelContact:
    """Figures are medians over the windows."""

    name: str
    status: str
    reasons: tuple[str, ...]
    changes: tuple[Change, ...]
    relative_mains_log10: float
    quality_index: float
    quality_colour: str | None
    z_index: float
    metrics: dict[str, float]
    natarov_mains: float
    natarov_named: bool


@dataclass(frozen=True)
class ContactResult:
    """Arrays are windows by channels."""

    channels: tuple[ChannelContact, ...]
    mains: Mains
    statuses: status.Codes
    evidence: Sequence[rules.Evidence]
    relative_mains_log10: Floats
    quality_index: Floats
    z_index: Floats
    metrics: dict[str, Floats]
    loadings: Loadings | None

    @property
    def duration_s(self) -> float:
        return len(self.statuses) * WINDOW_S


def judge(
    measures: Measures, names: Sequence[str], settings: ContactSettings, loadings: Loadings | None
) -> ContactResult:
    own_reference = settings.recording_reference
    if own_reference is None:
        own_reference = rules.find_recording_reference(measures, names)
    is_electrode = np.arange(len(names)) != own_reference
    usable = rules.carries_signal(measures) & is_electrode
    mains = find_mains(measures, usable, settings.mains_hz)
    evidence = rules.gather_evidence(measures, mains, usable)
    for item in evidence:
        item.active[:, ~is_electrode] = False
    statuses = status.window_statuses(evidence, own_reference)

    has_line = mains.state == "present"
    relative = relative_log10(mains.power_uv2, usable & has_line, settings.reference)
    ranks, named = rank_mains(np.where(is_electrode & has_line, mains.welch_uv2, np.nan))
    metrics = indices.window_metrics(measures, mains.line_rms_uv)
    quality = indices.quality_index(metrics)
    z_index = indices.z_index(metrics, usable & (statuses == status.GOOD))

    def summarise(index: int) -> ChannelContact:
        def typical(values: Floats) -> float:
            return float(median(values[:, index]))

        return ChannelContact(
            name=names[index],
            status=status.overall_status(statuses[:, index]),
            reasons=status.reasons(evidence, index)
            if is_electrode[index]
            else ("the recording's own reference",),
            changes=status.changes(statuses[:, index], evidence, index),
            relative_mains_log10=typical(relative),
            quality_index=typical(quality),
            quality_colour=indices.quality_colour(typical(quality)),
            z_index=typical(z_index),
            metrics={name: typical(values) for name, values in metrics.items()},
            natarov_mains=float(ranks[index]),
            natarov_named=bool(named[index]),
        )

    channels = tuple(map(summarise, range(len(names))))
    return ContactResult(
        channels, mains, statuses, evidence, relative, quality, z_index, metrics, loadings
    )
