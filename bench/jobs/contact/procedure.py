"""The contact scenario: what the monitor made of contacts that the fixture spoilt."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bench.engine.procedure import Procedure
from bench.engine.result import Assessment, Check, Finding, Measurement, Metric
from bench.engine.rewiring.probe import WIRING_PROBE
from bench.engine.run_folder import RunFolder
from bench.jobs.contact import plan
from bench.jobs.contact.analysis.monitor import ContactMonitor
from bench.jobs.contact.analysis.result import ContactResult, ContactSettings
from bench.jobs.contact.analysis.robust import median
from bench.jobs.contact.analysis.status import GOOD, LOST, POOR
from bench.jobs.contact.analysis.windows import WINDOW_S, Floats
from bench.jobs.contact.plan import Leads
from bench.jobs.contact.run_page import Condition, conditions_table
from bench.jobs.contact.tables import contact_document
from bench.report.blocks import Section

_LEAST_LINE_UV = 1.0
_METRICS = {
    "relative_mains_log10": Metric(
        "decades", "either", 0.1, words="Mains power over the first lead's"
    ),
    "class_gap_log10": Metric(
        "decades", "lower", 0.1, words="Gap in mains power to the better class"
    ),
    "shift_log10": Metric("decades", "higher", 0.1, words="Change of relative mains power"),
    "alarms": Metric("", "higher", 0.0, words="Channels flagged without cause"),
    "detection_s": Metric("s", "higher", WINDOW_S, words="Time until it was flagged"),
    "quality_index": Metric("", "higher", 0.05, words="Enobio index, from 0 (best) to 1"),
    "flagged_ohm": Metric("Ω", "higher", 0.0, words="First resistance that was flagged"),
    "power_slope": Metric("", "either", 0.1, words="Exponent of mains power in resistance"),
}
_FAULT_OF_EVIDENCE = {
    "railed": "railed",
    "clipping": "railed",
    "flat": "dead",
    "no-samples": "packet-loss",
    "uncorrelated": "noise",
    "amplitude": "noise",
}


@dataclass(frozen=True)
class _Watched:
    """The whole run as one recording. Its columns are the station's stages."""

    result: ContactResult
    conditions: Sequence[Condition]
    leads: Leads

    def windows(self, kind: str) -> slice:
        return next(condition.windows for condition in self.conditions if condition.kind == kind)

    def columns(self, channels: Sequence[int]) -> list[int]:
        return [self.leads.channels.index(channel) for channel in channels]

    def power(self, kind: str, channels: Sequence[int]) -> Floats:
        relative = self.result.relative_mains_log10[self.windows(kind)]
        return median(relative[:, self.columns(channels)])

    def detection_s(self, kind: str, channels: Sequence[int], status: int) -> float:
        """From the change until all have the status for good; NaN if one had it already."""
        windows = self.windows(kind)
        statuses = self.result.statuses[windows.start - 1 : windows.stop, self.columns(channels)]
        flagged = (statuses == status).all(axis=1)
        if (statuses[0] != GOOD).any() or not flagged[-1]:
            return np.nan
        return float(np.flatnonzero(~flagged)[-1] + 1) * WINDOW_S

    def alarms(self, kind: str) -> float:
        """How many channels became worse than they were."""
        windows, statuses = self.windows(kind), self.result.statuses
        return float((statuses[windows] > statuses[windows.start - 1]).any(axis=0).sum())


def _assess(run: RunFolder) -> Assessment:
    watched = _watch(run)
    result, treated = watched.result, watched.columns(watched.leads.treated)
    errors = []
    prepared = result.metrics["line_rms_uv"][watched.windows(plan.PREPARED)]
    line_uv = float(median(median(prepared)))
    if result.mains.state != "present" or line_uv < _LEAST_LINE_UV:
        errors.append(
            f"The prepared leads pick up {line_uv:.2f} µV rms at {run.record.station.mains_hz:g} "
            f"Hz, and these experiments take a line of {_LEAST_LINE_UV:g} µV. Lay a mains cable "
            "nearer to the leads, outside any shield."
        )
    return Assessment(
        [*_classes(watched), *_disturbances(watched), *_failures(watched)],
        [conditions_table(result, watched.conditions, treated)],
        partial(_sections, watched, treated),
        {"contact": contact_document(result, result.channels[0].name, ())},
        partial(_diagnose, watched),
        errors,
    )


def _sections(watched: _Watched, treated: Sequence[int]) -> list[Section]:
    from bench.jobs.contact.run_plots import run_sections  # matplotlib is slow to load

    return run_sections(watched.result, watched.conditions, treated)


def _watch(run: RunFolder) -> _Watched:
    station = run.record.station
    leads = Leads.of(station)
    opening = run.capture(0)
    rate_hz, limit_uv = opening.rate_hz, opening.full_scale_uv
    monitor = ContactMonitor(
        [f"Channel {channel}" for channel in leads.channels],
        rate_hz,
        ContactSettings(station.mains_hz, reference=0),
        rails_uv=[(-limit_uv, limit_uv) if limit_uv else None] * len(leads.channels),
    )
    conditions: list[Condition] = []
    for entry, capture in run.captures():
        if entry.kind == WIRING_PROBE:
            continue
        # A capture starts at the change of wiring, so a detection time counts from there.
        samples = capture.placed_uv[np.array(leads.channels) - 1] * station.required_board.sign
        whole = samples.shape[1] - samples.shape[1] % round(WINDOW_S * rate_hz)
        samples[:, whole - 1] = np.nan  # a gap, so that the cut is not taken for a pop
        first = monitor.window_count
        monitor.add(samples[:, :whole])
        ohm = entry.wiring.series[leads.drying].rm_ohm
        condition = Condition(entry.kind, ohm, slice(first, monitor.window_count))
        if conditions and (conditions[-1].kind, conditions[-1].ohm) == (entry.kind, ohm):
            start = conditions.pop().windows.start
            condition = replace(condition, windows=slice(start, monitor.window_count))
        conditions.append(condition)
    return _Watched(monitor.result(), conditions, leads)


def _one(metric: str, label: str, value: float | np.floating) -> Measurement:
    return Measurement(metric, label, [float(value)])


def _classes(watched: _Watched) -> list[Measurement]:
    """A gap is from the worst contact of one class to the best of the next."""
    leads = watched.leads
    prepared = watched.power(plan.PREPARED, leads.channels[1:])
    gel, skin = (watched.power(kind, leads.treated) for kind in (plan.LITTLE_GEL, plan.UNPREPARED))
    windows, columns = watched.windows(plan.LITTLE_GEL), watched.columns(leads.treated)
    quality = watched.result.quality_index[windows, columns]
    detection_s = watched.detection_s(plan.LITTLE_GEL, leads.treated, POOR)
    return [
        _one("relative_mains_log10", plan.PREPARED, prepared.mean()),
        _one("relative_mains_log10", plan.LITTLE_GEL, gel.mean()),
        _one("relative_mains_log10", plan.UNPREPARED, skin.mean()),
        _one("class_gap_log10", plan.LITTLE_GEL, gel.min() - prepared.max()),
        _one("class_gap_log10", plan.UNPREPARED, skin.min() - gel.max()),
        _one("detection_s", plan.LITTLE_GEL, detection_s),
        _one("quality_index", plan.LITTLE_GEL, np.fmax.reduce(quality, axis=None)),
    ]


def _disturbances(watched: _Watched) -> list[Measurement]:
    leads, found = watched.leads, []
    at_rest = watched.power(plan.UNPREPARED, leads.channels)
    for kind in (plan.MOVEMENT, plan.STRONGER_SOURCE):
        shift = np.abs(watched.power(kind, leads.channels) - at_rest).max()
        found += [_one("shift_log10", kind, shift), _one("alarms", kind, watched.alarms(kind))]
    untreated = watched.result.statuses[:, watched.columns(leads.untreated)]
    return [*found, _one("alarms", "untreated", (untreated != GOOD).any(axis=0).sum())]


def _failures(watched: _Watched) -> list[Measurement]:
    result, leads = watched.result, watched.leads
    [column] = watched.columns([leads.drying])
    drying = [condition for condition in watched.conditions if condition.kind == plan.DRYING]
    power = [median(result.relative_mains_log10[c.windows, column]) for c in drying]
    log_ohm = np.log10([condition.ohm for condition in drying])
    statuses = result.statuses[:, column]
    flagged = (condition.ohm for condition in drying if statuses[condition.windows][-1] == POOR)
    flagged_ohm = next(flagged, np.nan) if statuses[drying[0].windows.start - 1] == GOOD else np.nan
    off_s = watched.detection_s(plan.LEAD_OFF, [leads.coming_off], LOST)
    return [
        _one("detection_s", plan.LEAD_OFF, off_s),
        _one("flagged_ohm", plan.DRYING, flagged_ohm),
        _one("power_slope", plan.DRYING, np.cov(log_ohm, power)[0, 1] / log_ohm.var(ddof=1)),
    ]


def _diagnose(watched: _Watched, failed: Sequence[Check]) -> list[Finding]:
    """Name the channels that were bad before anything was done to them."""
    last, findings = watched.windows(plan.PREPARED).stop - 1, []
    for column, channel in enumerate(watched.leads.channels if failed else ()):
        if codes := [item.code for item in watched.result.evidence if item.active[last, column]]:
            message = f"Channel {channel} is bad even with a prepared contact: {', '.join(codes)}."
            findings.append(
                Finding(_FAULT_OF_EVIDENCE.get(codes[0], "contact"), (channel,), message)
            )
    return findings


CONTACT = Procedure(plan.plan_contact, _assess, _METRICS)
