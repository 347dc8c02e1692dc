"""The causes of failed checks, gathered over the channels and put into words."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from bench.analysis.filters import FILTER_KINDS, FilterKind
from bench.engine.result import (
    Check,
    Finding,
    epochs_text,
)
from bench.jobs.replay.causes import Evidence, causes_of
from bench.jobs.replay.filter_findings import filter_messages
from bench.jobs.replay.gain_findings import (
    design_advice,
    design_gain_error,
    gain_error,
    high_or_low,
    unit_advice,
)
from bench.jobs.replay.input_load import take_loaded
from bench.jobs.replay.silences import take_silences
from bench.setup.station import GENERATOR_STAGE, Stage

_PHRASES = {
    "railed": "is at a rail. Look for an open lead or too much offset for the gain",
    "dead": "carries no signal. Check its lead, and that the channel is powered",
    "polarity": "is inverted. Check its pin row, and board.polarity in the station",
    "resolution": "has coarse steps: low bits never change, or the converter has too few",
    "noise": "is noisy",
    "distortion": "distorts",
    "contact": "has a changed or poor electrode contact",
}
_FILTERS: dict[str, FilterKind] = {kind: kind for kind in FILTER_KINDS}
_SAME_GAIN = 0.01
_NO_CLOCK_PPM = 15_000  # 250 Hz taken for 256 Hz is 23,000


def diagnose(
    evidence: Evidence, failed: Sequence[Check], excess_input: str | None = None
) -> list[Finding]:
    """`excess_input` says so, if the board is known to load its electrodes more than it should."""
    silences, failed = take_silences(evidence, failed)
    by_cause: dict[str, dict[Stage, Check]] = {}
    for stage in evidence.station.stages:
        # A limit's check comes before the baseline's, and says more.
        own = {check.metric: check for check in reversed(failed) if check.stage == stage.name}
        for cause, check in causes_of(evidence, stage, own) if own else ():
            by_cause.setdefault(cause, {})[stage] = check
    if "highpass" in by_cause and evidence.station.required_board.highpass_hz:
        # The tone kept its gain, so slow EEG lost it to the filter, even where no corner shows.
        for stage, check in list(by_cause.get("gain", {}).items()):
            has_tone = np.isfinite(evidence.value(stage.name, "direct_gain"))
            if has_tone and check.metric == "gain" and check.against_baseline:
                del by_cause["gain"][stage]
    findings = silences or _generator(failed)
    if excess_input:
        findings += _input(excess_input, by_cause, failed)
    for cause, checks in by_cause.items():
        if not checks:
            continue
        if cause == "gain":
            findings += _gain(evidence, checks, failed)
        elif kind := _FILTERS.get(cause):
            messages = filter_messages(kind, evidence.station, evidence.stages.passbands, checks)
            findings += [
                _timed(Finding(cause, _channels(stages), text), *(checks[s] for s in stages))
                for stages, text in messages
            ]
        elif cause in ("swap", "crosstalk"):
            findings += _between_channels(evidence, cause, checks)
        else:
            findings += _plain(evidence, cause, checks)
    return findings + _clock(failed)


def _input(
    excess: str, by_cause: Mapping[str, dict[Stage, Check]], failed: Sequence[Check]
) -> list[Finding]:
    misfits = {c.stage for c in failed if c.metric == "contact_factor" and not c.against_baseline}
    loaded = take_loaded(by_cause, misfits)
    if not loaded:
        return []
    names = ", ".join(stage.name for stage in sorted(loaded, key=lambda stage: stage.channel))
    message = f"{excess}. With an electrode, that lets in mains and cuts fast waves: at {names}."
    return [Finding("input-capacitance", _channels(loaded), message)]


def _plain(evidence: Evidence, cause: str, checks: Mapping[Stage, Check]) -> list[Finding]:
    if len(checks) == len(evidence.station.stages) > 1:
        check = next(iter(checks.values()))
        # The inputs are quiet when shorted, so the noise comes in from outside.
        outside = check.metric != "input_noise_uv" and cause in ("noise", "contact")
        outside &= not check.intermittent and not np.isnan(
            evidence.value(check.stage, "input_noise_uv")
        )
        message = f"Every channel {_phrase(cause, check)}"
        if check.metric.startswith("mains"):
            message = (
                f"Every channel picks up too much mains ({_figure(check)}). Look at what they "
                "share: the reference lead, the shielding and the device's common-mode rejection."
            )
        elif outside:
            message += " The board is quiet when shorted: check the bench's shielding."
        side: Literal["bench", "device"] = "bench" if outside else "device"
        return [_timed(Finding(cause, _channels(checks), message, side), *checks.values())]
    return [
        _timed(Finding(cause, (s.channel,), f"{_label(s)} {_phrase(cause, c)}"), c)
        for s, c in checks.items()
    ]


def _phrase(cause: str, check: Check) -> str:
    if np.isfinite(check.value):
        return f"{_PHRASES[cause]} ({_figure(check)})."
    return f"{_PHRASES[cause]}."


def _timed(finding: Finding, *checks: Check) -> Finding:
    """With the epochs in which it shows, unless one of its checks fails throughout."""
    if not all(check.epochs for check in checks):
        return finding
    epochs = tuple(sorted({epoch for check in checks for epoch in check.epochs}))
    is_intermittent = all(check.intermittent for check in checks)
    lead = "It is intermittent: it shows" if is_intermittent else "It shows"
    message = f"{finding.message} {lead} in {epochs_text(epochs)}."
    return replace(finding, message=message, epochs=epochs, intermittent=is_intermittent)


def _between_channels(
    evidence: Evidence, cause: str, checks: Mapping[Stage, Check]
) -> list[Finding]:
    if cause == "crosstalk" and len(checks) == len(evidence.station.stages) > 2:
        message = f"Every channel hears another ({_figure(next(iter(checks.values())))})."
        return [Finding(cause, _channels(checks), message)]
    findings = {}
    for stage in checks:
        source, gain = evidence.leaks.get(stage.name, (stage, np.nan))
        if cause == "swap":
            one, other = sorted((source, stage), key=lambda s: s.channel)
            message = f"{_label(one)} and channel {other.channel} ({other.name}) are swapped."
        else:
            one, other = source, stage
            message = (
                f"{_label(one)} leaks into channel {other.channel} ({other.name}) "
                f"at {20 * np.log10(gain):.0f} dB."
            )
        findings[one, other] = Finding(cause, (one.channel, other.channel), message)
    return list(findings.values())


def _gain(
    evidence: Evidence, checks: Mapping[Stage, Check], failed: Sequence[Check]
) -> list[Finding]:
    errors = {stage: gain_error(check) for stage, check in checks.items()}
    common = float(np.median(list(errors.values())))
    alike = _SAME_GAIN * max(1 + common, 1)
    shared = [stage for stage, error in errors.items() if abs(error - common) < alike]
    own_errors = [evidence.value(stage.name, "test_signal_gain") - 1 for stage in shared]
    is_alone = len(shared) == 1 and np.isnan(own_errors[0])
    if is_alone or len(shared) <= len(evidence.station.stages) / 2:
        shared = []
    station, findings = evidence.station, []
    for stage, check in checks.items():
        if stage not in shared:
            message = f"{_label(stage)} gain is {high_or_low(check, errors[stage])}."
            message += unit_advice(station, errors[stage])
            findings.append(_timed(Finding("gain", (stage.channel,), message), check))
    at_generator = [c for c in failed if (c.stage, c.metric) == (GENERATOR_STAGE, "gain")]
    if not shared or any(abs(gain_error(c) - common) < _SAME_GAIN for c in at_generator):
        return findings
    check, channels = checks[shared[0]], tuple(sorted(stage.channel for stage in shared))
    reading = f"Every channel reads {high_or_low(check, common)}"
    own_error = np.median(own_errors)
    if check.against_baseline:
        is_board = sum(c.metric == "test_signal_gain" for c in failed) > len(shared) / 2
    else:
        is_board = bool(own_error / common > 0.5)
    if check.intermittent:  # the test signal was played at another time, so it cannot tell
        message = f"{reading}. Look at the divider, its leads and the board's reference."
        return [_timed(Finding("gain", channels, message), check), *findings]
    if is_board:
        message = f"{reading}, and so does the board's own test signal: its gain is off."
        return [Finding("gain", channels, message), *findings]
    if advice := unit_advice(station, common):
        return [Finding("gain", channels, f"{reading}.{advice}"), *findings]
    design_error = design_gain_error(station)
    # A baseline's own error is not known here, and a design's divider does not drift.
    if design_error / common > 0.5 or (check.against_baseline and np.isfinite(design_error)):
        advice = design_advice(station, check, common)
        return [Finding("gain", channels, f"{reading}. {advice}"), *findings]
    if np.isnan(own_error):
        advice = (
            "Most likely the divider's ratio is off. Only a board with a test signal of its own "
            "lets `regression` tell that from the board's gain."
        )
    else:
        advice = "The board's own test signal is right, so the divider's ratio is off."
    return [Finding("divider", channels, f"{reading}. {advice}", "bench"), *findings]


def _generator(failed: Sequence[Check]) -> list[Finding]:
    return [
        Finding(
            "generator",
            (),
            f"The signal is already wrong at the generator's output ({_figure(check)}). Check its "
            "load, the scope's probe setting and the cable between them.",
            "bench",
        )
        for check in failed
        if check.stage == GENERATOR_STAGE and np.isfinite(check.value)
    ][:1]


def _clock(failed: Sequence[Check]) -> list[Finding]:
    for check in failed:
        if check.metric == "clock_ppm" and np.isfinite(check.value):
            message = f"The board's sample clock is off ({_figure(check)})."
            if abs(check.value) > _NO_CLOCK_PPM:
                message += " That is a lot for a clock: check that the stated sample rate is right."
            return [_timed(Finding("clock", (), message), check)]
    return []


def _figure(check: Check) -> str:
    value = float(f"{check.value:.4g}")  # so that tens of thousands need no exponent
    if check.against_baseline:
        return f"{check.metric} changed by {value:+g} {check.unit}".strip()
    return f"{check.metric} is {value:g} {check.unit}".strip()


def _label(stage: Stage) -> str:
    return f"Channel {stage.channel} ({stage.name})"


def _channels(stages: Iterable[Stage]) -> tuple[int, ...]:
    return tuple(sorted(stage.channel for stage in stages))
