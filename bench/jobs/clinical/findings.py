"""The faults behind failed checks: replay's findings, and those that only the features show."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from bench.engine.result import Check, Finding, bad_epochs
from bench.jobs.clinical.analysis.dropouts import Dropout
from bench.jobs.clinical.analysis.features import FEATURES
from bench.jobs.clinical.readings import FEATURE_METRICS
from bench.jobs.clinical.sentences import Narrator, Shift, dropouts_text
from bench.jobs.replay.causes import Evidence
from bench.jobs.replay.diagnosis import diagnose
from bench.jobs.replay.procedure import METRICS
from bench.jobs.replay.silences import LIKELY_CAUSE
from bench.setup.station import Stage

# Replay tells these apart further: a gain from the divider's ratio, noise from coarse steps.
_REPLAY_METRICS = {"gain": "gain", "noise": "noise_uv", "distortion": "distortion_percent"}
_HUM_IN_NOISE = 0.2
_CHANGED = {name: f for f in FEATURES for name in (f.name, f.change_name)}


def explain(narrator: Narrator, failed: Sequence[Check]) -> list[Finding]:
    evidence = narrator.evidence
    checks = [check for check in failed if check.metric not in FEATURE_METRICS]
    checks = [_as_noise(check, evidence) for check in checks]
    findings = diagnose(evidence, checks)
    explained = {channel for f in findings if f.code != "contact" for channel in f.channels}
    own: list[Finding] = []
    cut_off: dict[Stage, dict[int, Dropout]] = {}
    for stage in evidence.station.stages:
        shifts = _failed_shifts(narrator, stage, failed)
        if not shifts or stage.channel in explained:
            continue
        if dropouts := narrator.dropouts(stage.name):
            cut_off[stage] = dropouts
        others = [shift for shift in shifts if shift.epoch not in dropouts]
        if not others:
            continue
        shift = max(others, key=lambda shift: shift.size)
        cause = narrator.cause(stage.name, shift)
        if cause in _REPLAY_METRICS:
            metric = _REPLAY_METRICS[cause]
            checks.append(_stand_in(narrator, stage, metric, shift))
        elif cause != "packet-loss" or not any(c.metric == "lost_percent" for c in failed):
            told = narrator.tell(stage.name, shift)
            message = f"On channel {stage.channel} ({stage.name}), {told}."
            own.append(Finding(cause, (stage.channel,), message))
    silences = _dropout_findings(cut_off, len(evidence.station.stages))
    return [*diagnose(evidence, checks), *silences, *_merged(own)]


def _dropout_findings(
    cut_off: Mapping[Stage, Mapping[int, Dropout]], stage_count: int
) -> list[Finding]:
    findings = [
        Finding(
            "dead",
            (stage.channel,),
            f"On channel {stage.channel} ({stage.name}), the EEG {dropouts_text(dropouts)}. "
            "Check its lead.",
            epochs=tuple(index + 1 for index in dropouts),
            intermittent=True,
        )
        for stage, dropouts in cut_off.items()
    ]
    if not len(findings) == stage_count > 1:
        return findings
    # The quietest channel shows most of it.
    clearest = max(cut_off.values(), key=lambda found: sum(d.total_s for d in found.values()))
    message = f"On every channel, the EEG {dropouts_text(clearest)}. {LIKELY_CAUSE}"
    channels = tuple(sorted(stage.channel for stage in cut_off))
    epochs = tuple(index + 1 for index in clearest)
    return [Finding("generator", channels, message, "bench", epochs, intermittent=True)]


def _as_noise(check: Check, evidence: Evidence) -> Check:
    """Hum that is far below the noise is that noise, as the fit of a sine reads it."""
    noise_uv = evidence.value(check.stage, "noise_uv")
    if check.metric == "mains_uv" and abs(check.value) < _HUM_IN_NOISE * noise_uv:
        return replace(check, metric="noise_uv", value=noise_uv, against_baseline=False)
    return check


def _failed_shifts(narrator: Narrator, stage: Stage, failed: Sequence[Check]) -> list[Shift]:
    return [
        shift
        for check in failed
        if check.stage == stage.name and check.metric in _CHANGED
        for shift in narrator.shifts(stage.name, [_CHANGED[check.metric]])
        if not check.epochs or shift.epoch + 1 in check.epochs
    ]


def _stand_in(narrator: Narrator, stage: Stage, metric: str, shift: Shift) -> Check:
    """A check of replay's that would have failed, with its reading in the epoch that did."""
    name = f"{stage.name}.{metric}"
    measured = next(m for m in narrator.evidence.measurements if m.name == name)
    kind = METRICS[metric]
    harm = kind.harm(np.subtract(measured.values, measured.expected or kind.ideal))
    # A steady fault is there too in the epochs whose features it leaves alone.
    epochs, is_intermittent = bad_epochs(harm >= harm[shift.epoch] / 2, harm, kind)
    return replace(
        Check(
            name, measured.values[shift.epoch], kind.unit, None, None, "fail", metric, stage.name
        ),
        epochs=epochs,
        intermittent=is_intermittent,
        expected=measured.expected[shift.epoch] if measured.expected else None,
    )


def _merged(findings: Sequence[Finding]) -> list[Finding]:
    """One for each cause."""
    merged = []
    for code in dict.fromkeys(finding.code for finding in findings):
        first, *others = (finding for finding in findings if finding.code == code)
        more = [channel for finding in others for channel in finding.channels]
        message = first.message
        if more:
            message += f" The same cause shows on these channels: {', '.join(map(str, more))}."
        merged.append(replace(first, channels=(*first.channels, *more), message=message))
    return merged
