"""From failed checks to their causes. It knows the measurements, never what was planted."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bench.engine.result import Check, Finding, Measurement
from bench.jobs.replay.stages import StageScores
from bench.setup.station import GENERATOR_STAGE, Stage, Station

# The metric that points at a cause, and the causes whose metrics it disturbs. Earlier ones first.
_CAUSES = {
    "resolution": ("stuck_bits", ["noise", "distortion", "crosstalk", "contact", "gain"]),
    "noise": ("input_noise_uv", ["lowpass", "distortion", "crosstalk", "contact"]),
    "lowpass": ("response_30hz_db", ["gain", "contact"]),
    "distortion": ("tone_distortion_percent", ["contact"]),
    "crosstalk": ("crosstalk_percent", ["gain", "contact"]),
    "gain": ("direct_gain", []),
    "contact": ("contact_factor", []),
}
# Without probes that isolate a cause, the replayed EEG has to tell.
_FROM_EEG = {
    "gain": "gain",
    "distortion_percent": "distortion",
    "noise_uv": "noise",
    "snr_corrected_db": "noise",
    "mains_uv": "contact",
    "mains_bin_uv": "contact",
    "test_signal_gain": "gain",
}
_FROM_BUDGET = {
    "response": "lowpass",
    "mains": "contact",
    "drift": "contact",
    "noise": "noise",
    "distortion": "distortion",
}
_PHRASES = {
    "railed": "is at the converter's rail. Look for an open lead or too much offset for the gain",
    "dead": "carries no signal. Check its lead, and that the channel is powered",
    "polarity": "is inverted. Check its pin row, and board.polarity in the station",
    "resolution": "has low bits that never change",
    "noise": "is noisy",
    "lowpass": "loses high frequencies",
    "distortion": "distorts",
    "contact": "has a changed or poor electrode contact",
}
SILENT_GAIN = 0.1
_SAME_GAIN = 0.01


@dataclass(frozen=True)
class Evidence:
    station: Station
    measurements: Sequence[Measurement]
    stages: StageScores
    leaks: Mapping[str, tuple[Stage, float]] = field(default_factory=dict)
    """By stage: the other stage whose tone it shows most, and at what gain."""

    @cached_property
    def _means(self) -> dict[tuple[str | None, str], float]:
        return {(m.stage, m.metric): m.estimate.mean for m in self.measurements}

    def value(self, stage: str | None, metric: str) -> float:
        return self._means.get((stage, metric), np.nan)


def diagnose(evidence: Evidence, failed: Sequence[Check]) -> list[Finding]:
    by_cause: dict[str, dict[Stage, Check]] = {}
    for stage in evidence.station.stages:
        # A limit's check comes before the baseline's, and says more.
        own = {check.metric: check for check in reversed(failed) if check.stage == stage.name}
        for cause, check in _causes(evidence, stage, own) if own else ():
            by_cause.setdefault(cause, {})[stage] = check
    findings = _generator(failed)
    for cause, checks in by_cause.items():
        if cause == "gain":
            findings += _gain(evidence, checks, failed)
        elif cause in ("swap", "crosstalk"):
            findings += _between_channels(evidence, cause, checks)
        else:
            findings += _plain(evidence, cause, checks)
    return findings + _clock(failed)


def _causes(
    evidence: Evidence, stage: Stage, failed: Mapping[str, Check]
) -> Iterator[tuple[str, Check]]:
    def value(metric: str) -> float:
        return evidence.value(stage.name, metric)

    first = list(failed.values())[-1]
    if "railed_percent" in failed or value("railed_percent") > 50:
        yield "railed", failed.get("railed_percent", first)
        return
    if value("direct_gain") < SILENT_GAIN or value("gain") < SILENT_GAIN:
        swapped = stage.name in evidence.leaks and evidence.leaks[stage.name][1] > 0.5
        yield "swap" if swapped else "dead", failed.get("direct_gain", failed.get("gain", first))
        return
    failed = {metric: check for metric, check in failed.items() if np.isfinite(check.value)}
    if not failed:
        return  # what could not be measured fails the run, and points at nothing
    first, found = list(failed.values())[-1], {}
    if value("correlation_filtered") < -0.3:
        found["polarity"] = failed.get("correlation_filtered", first)
    disturbed: set[str] = set()
    for cause, (metric, disturbs) in _CAUSES.items():
        if metric in failed and cause not in disturbed:
            found[cause] = failed[metric]
            disturbed.update(disturbs)
    yield from found.items() if found else _from_eeg(evidence, stage, failed)


def _from_eeg(
    evidence: Evidence, stage: Stage, failed: Mapping[str, Check]
) -> Iterator[tuple[str, Check]]:
    if np.isnan(evidence.value(stage.name, "gain")):
        return
    stuck = [evidence.value(other.name, "stuck_bits") for other in evidence.station.stages]
    if evidence.value(stage.name, "stuck_bits") > min(stuck):
        yield "resolution", list(failed.values())[-1]
        return
    named = {cause: failed[metric] for metric, cause in _FROM_EEG.items() if metric in failed}
    budget_uv = evidence.stages.budget_uv(stage.name)
    if "noise" in named and budget_uv["distortion"] < budget_uv["noise"] / 4:
        named.pop("distortion", None)
    if "distortion" in named:
        named.pop("noise", None)
    if "contact" in named and stage.electrode:
        named.pop("noise", None)  # a higher impedance brings both
    if "gain" in named and budget_uv["response"] > 2 * budget_uv["gain"] and len(failed) > 1:
        named["lowpass"] = named.pop("gain")
    largest = _FROM_BUDGET[max(_FROM_BUDGET, key=lambda part: budget_uv[part])]
    yield from named.items() or [(largest, list(failed.values())[-1])]


def _plain(evidence: Evidence, cause: str, checks: Mapping[Stage, Check]) -> list[Finding]:
    if len(checks) == len(evidence.station.stages) > 1:
        check = next(iter(checks.values()))
        # The inputs are quiet when shorted, so the noise comes in from outside.
        outside = check.metric != "input_noise_uv" and cause in ("noise", "contact")
        outside &= not np.isnan(evidence.value(check.stage, "input_noise_uv"))
        message = f"Every channel {_PHRASES[cause]} ({_figure(check)})."
        if outside:
            message += " The board is quiet when shorted: check the bench's shielding."
        return [Finding(cause, _channels(checks), message, "bench" if outside else "device")]
    return [
        Finding(cause, (stage.channel,), f"{_label(stage)} {_PHRASES[cause]} ({_figure(check)}).")
        for stage, check in checks.items()
    ]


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
    errors = {stage: _gain_error(check) for stage, check in checks.items()}
    common = float(np.median(list(errors.values())))
    shared = [stage for stage, error in errors.items() if abs(error - common) < _SAME_GAIN]
    own_errors = [evidence.value(stage.name, "test_signal_gain") - 1 for stage in shared]
    is_alone = len(shared) == 1 and np.isnan(own_errors[0])
    if is_alone or len(shared) <= len(evidence.station.stages) / 2:
        shared = []
    findings = [
        Finding("gain", (s.channel,), f"{_label(s)} gain is {_high_or_low(checks[s], errors[s])}.")
        for s in checks
        if s not in shared
    ]
    at_generator = [c for c in failed if (c.stage, c.metric) == (GENERATOR_STAGE, "gain")]
    if not shared or any(abs(_gain_error(c) - common) < _SAME_GAIN for c in at_generator):
        return findings
    check, channels = checks[shared[0]], tuple(sorted(stage.channel for stage in shared))
    reading = f"Every channel reads {_high_or_low(check, common)}"
    own_error = np.median(own_errors)
    if check.against_baseline:
        is_board = sum(c.metric == "test_signal_gain" for c in failed) > len(shared) / 2
    else:
        is_board = bool(own_error / common > 0.5)
    if is_board:
        message = f"{reading}, and so does the board's own test signal: its gain is off."
        return [Finding("gain", channels, message), *findings]
    if np.isnan(own_error):
        advice = (
            "Most likely the divider's ratio is off; `regression` tells it from the board's gain."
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
    return [
        Finding("clock", (), f"The board's sample clock is off ({_figure(check)}).")
        for check in failed
        if check.metric == "clock_ppm" and np.isfinite(check.value)
    ][:1]


def _gain_error(check: Check) -> float:
    return check.value if check.against_baseline else check.value - 1


def _high_or_low(check: Check, error: float) -> str:
    word = "high" if error > 0 else "low"
    return f"{abs(error) * 100:.1f} % {word}{'er than in the baseline' * check.against_baseline}"


def _figure(check: Check) -> str:
    if check.against_baseline:
        return f"{check.metric} changed by {check.value:+.4g} {check.unit}".strip()
    return f"{check.metric} is {check.value:.4g} {check.unit}".strip()


def _label(stage: Stage) -> str:
    return f"Channel {stage.channel} ({stage.name})"


def _channels(checks: Mapping[Stage, Check]) -> tuple[int, ...]:
    return tuple(sorted(stage.channel for stage in checks))
