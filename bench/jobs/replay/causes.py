"""From a stage's failed checks to their causes. It knows the measurements, not what was planted."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bench.analysis.filters import FILTER_KINDS, FilterKind
from bench.engine.result import (
    RAILED_PERCENT,
    SILENT_GAIN,
    Check,
    Measurement,
)
from bench.jobs.replay import steps
from bench.jobs.replay.corners import departs
from bench.jobs.replay.stages import StageScores
from bench.setup.station import Stage, Station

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
_LIKENESS = ("correlation", "correlation_filtered", "snr_db", "snr_filtered_db", "snr_corrected_db")
_GAINS = ("gain", "direct_gain", "test_signal_gain")
_MOVED_BY_FILTERS: dict[FilterKind, tuple[str, ...]] = {
    "highpass": (*_LIKENESS, *_GAINS, "response_30hz_db", "contact_factor"),
    "lowpass": (*_LIKENESS, *_GAINS, "response_30hz_db", "contact_factor"),
    "notch": (*_LIKENESS, "response_30hz_db"),
}
_SCATTERED_BY_NOISE = (*_GAINS, "mains_uv")
_GAIN_BESIDE_A_FILTER = 0.03
_GROSS_GAIN = 2.0
_CLEAN_SNR_DB = 15.0


@dataclass(frozen=True)
class Evidence:
    station: Station
    measurements: Sequence[Measurement]
    stages: StageScores
    leaks: Mapping[str, tuple[Stage, float]] = field(default_factory=dict)
    """By stage: the other stage whose tone it shows most, and at what gain."""

    @cached_property
    def _values(self) -> dict[tuple[str | None, str], Sequence[float]]:
        return {(m.stage, m.metric): m.values for m in self.measurements}

    def value(self, stage: str | None, metric: str) -> float:
        """The mean over the epochs."""
        return float(np.mean(self.values(stage, metric)))

    def values(self, stage: str | None, metric: str) -> NDArray[np.float64]:
        return np.array(self._values.get((stage, metric), [np.nan]), np.float64)


def causes_of(
    evidence: Evidence, stage: Stage, failed: Mapping[str, Check]
) -> Iterator[tuple[str, Check]]:
    """Each cause, with the check that shows it best. `failed` is by metric."""

    def values(metric: str) -> NDArray[np.float64]:
        return evidence.values(stage.name, metric)

    first = list(failed.values())[-1]
    if "railed_percent" in failed or np.any(values("railed_percent") > RAILED_PERCENT):
        yield "railed", failed.get("railed_percent", first)
        return
    if _is_saturated(evidence, stage):
        yield "railed", failed.get("gain", first)
        return
    if _is_too_coarse(evidence, stage, failed):
        yield "resolution", failed.get("stuck_bits", failed.get("noise_uv", first))
        return
    if np.any(np.isnan(values("gain")) & np.isfinite(values("noise_uv"))):
        # There was so much that the stimulus was not found.
        yield "noise", failed.get("input_noise_uv", failed.get("noise_uv", first))
        return
    if check := _wrong_scale(evidence, stage, failed):
        # Noise, mains and crosstalk are scaled with it, so they point at nothing.
        yield "gain", check
        corners = {m: c for m, c in failed.items() if m.removesuffix("_hz") in FILTER_KINDS}
        yield from _filters(evidence, stage, corners)
        return
    blurred = _blurred_by_noise(evidence, stage, failed)
    failed = {metric: check for metric, check in failed.items() if metric not in blurred}
    gains = {"direct_gain", "gain"} - blurred
    is_silent = any(np.any(values(gain) < SILENT_GAIN) for gain in gains)
    has_filter = "highpass_hz" in failed or "lowpass_hz" in failed
    if is_silent and not (has_filter and np.all(_mid_band_gains(evidence, stage) > 0.5)):
        swapped = stage.name in evidence.leaks and evidence.leaks[stage.name][1] > 0.5
        yield "swap" if swapped else "dead", failed.get("direct_gain", failed.get("gain", first))
        return
    failed = {metric: check for metric, check in failed.items() if np.isfinite(check.value)}
    filters = dict(_filters(evidence, stage, failed))
    others = _beside(filters, evidence, stage, failed)
    # What could not be measured fails the run, and points at nothing.
    found = dict(_of_a_live_channel(evidence, stage, others)) if others else {}
    yield from (filters | found).items()


def _wrong_scale(evidence: Evidence, stage: Stage, failed: Mapping[str, Check]) -> Check | None:
    """The gain's check, if the EEG arrives clean but many times too large or too small."""
    check, gains = failed.get("gain"), _mid_band_gains(evidence, stage)
    is_clean = np.all(evidence.values(stage.name, "snr_corrected_db") > _CLEAN_SNR_DB)
    if not check or check.against_baseline or not is_clean:
        return None
    gain = float(np.median(gains))
    # A tone that arrives at another size points at the electrode or the wiring.
    tone_differs = abs(evidence.value(stage.name, "direct_gain") / gain - 1) > 0.5
    if tone_differs or not (np.all(gains > _GROSS_GAIN) or np.all(gains < SILENT_GAIN)):
        return None
    return replace(check, value=gain, expected=None, epochs=(), intermittent=False)


def _blurred_by_noise(evidence: Evidence, stage: Stage, failed: Mapping[str, Check]) -> set[str]:
    """The failed metrics that are no further off than the channel's own noise would put them."""
    own = {m.metric: m for m in evidence.measurements if m.stage == stage.name}
    if "noise_uv" not in failed or own["noise_uv"].expected is None:
        return set()
    excess = np.array(own["noise_uv"].values) / np.array(own["noise_uv"].expected)
    blurred = set()
    for metric in set(failed) & set(_SCATTERED_BY_NOISE):
        m, check = own[metric], failed[metric]
        epochs = np.array(check.epochs or range(1, len(m.values) + 1)) - 1
        # A probe is played once, after the epochs, so only noise that never left can blur it.
        times = excess if len(m.values) == len(excess) else np.min(excess)
        off = np.abs(np.array(m.values) - np.array(m.expected or 0.0))
        if np.all((off < m.chance * times)[epochs]):
            blurred.add(metric)
    return blurred


def _filters(
    evidence: Evidence, stage: Stage, failed: Mapping[str, Check]
) -> Iterator[tuple[FilterKind, Check]]:
    """By a limit on the corner; without one, if it is not as declared and explains a failure."""
    passbands = [p for p in evidence.stages.passbands[stage.name] if p]
    for kind in FILTER_KINDS:
        moved = [failed[metric] for metric in _MOVED_BY_FILTERS[kind] if metric in failed]
        if kind == "lowpass" and _is_the_contact(evidence, stage, failed):
            continue
        has_departed = passbands and all(departs(kind, passband) for passband in passbands)
        if check := failed.get(f"{kind}_hz"):
            # A weak epoch may fail to show what is the same in all.
            is_steady = np.ptp(evidence.values(stage.name, check.metric)) == 0
            yield kind, replace(check, epochs=()) if is_steady else check
        elif moved and has_departed and not moved[0].against_baseline:
            yield kind, moved[0]


def _is_the_contact(evidence: Evidence, stage: Stage, failed: Mapping[str, Check]) -> bool:
    """A poor contact and the board's input form a low-pass. Its pickup, or a probe, tells."""
    if not stage.electrode or "response_30hz_db" in failed:
        return False
    if np.isfinite(evidence.value(stage.name, "response_30hz_db")):
        return "contact_factor" in failed
    return "mains_uv" in failed


def _beside(
    filters: Mapping[FilterKind, Check],
    evidence: Evidence,
    stage: Stage,
    failed: Mapping[str, Check],
) -> dict[str, Check]:
    """The failed checks that those filters do not explain."""
    others = {m: c for m, c in failed.items() if m.removesuffix("_hz") not in FILTER_KINDS}
    for kind, cause in filters.items():
        for metric in _MOVED_BY_FILTERS[kind]:
            epochs = others[metric].epochs if metric in others else ()
            if not cause.intermittent or (epochs and set(epochs) <= set(cause.epochs)):
                others.pop(metric, None)
    check, gain = failed.get("gain"), float(np.median(_mid_band_gains(evidence, stage)))
    is_off = abs(gain - 1) > _GAIN_BESIDE_A_FILTER
    if check and is_off and "gain" not in others and not check.against_baseline:
        others["gain"] = replace(check, value=gain, expected=None, epochs=(), intermittent=False)
    return others


def _mid_band_gains(evidence: Evidence, stage: Stage) -> NDArray[np.float64]:
    """By epoch, without the filters that were seen."""
    return np.array([p.gain if p else np.nan for p in evidence.stages.passbands[stage.name]])


def _of_a_live_channel(
    evidence: Evidence, stage: Stage, failed: Mapping[str, Check]
) -> Iterator[tuple[str, Check]]:
    first, found = list(failed.values())[-1], {}
    if np.any(evidence.values(stage.name, "inverted") > 0):
        check = failed.get("inverted", failed.get("correlation_filtered", first))
        found["polarity"] = replace(check, intermittent=bool(check.epochs))  # no EEG does that
    disturbed: set[str] = set()
    for cause, (metric, disturbs) in _CAUSES.items():
        if metric in failed and cause not in disturbed:
            found[cause] = failed[metric]
            disturbed.update(disturbs)
    if not found:
        yield from _from_eeg(evidence, stage, failed)
        return
    yield from found.items()
    # The probes are played once, so they do not explain what shows in only some epochs.
    if occasional := {m: c for m, c in failed.items() if c.intermittent and m in _FROM_EEG}:
        explained = {*found, *disturbed}
        yield from (
            pair for pair in _from_eeg(evidence, stage, occasional) if pair[0] not in explained
        )


def _is_too_coarse(evidence: Evidence, stage: Stage, failed: Mapping[str, Check]) -> bool:
    stuck_bits = float(np.min(evidence.values(stage.name, "stuck_bits")))
    if steps.is_coarse(evidence.station, stuck_bits):
        return True
    rounding_uv = steps.step_uv(evidence.station, stuck_bits) / np.sqrt(12)
    noise_uv = evidence.value(stage.name, "noise_uv")
    return "noise_uv" in failed and bool(0.8 * noise_uv < rounding_uv < 2 * noise_uv)


def _is_saturated(evidence: Evidence, stage: Stage) -> bool:
    """A design's amplifier can clip on an electrode's offset well within the converter's range."""
    design = evidence.station.design
    if not (design and stage.electrode):
        return False
    if np.isfinite(direct_gain := evidence.value(stage.name, "direct_gain")):
        return direct_gain > SILENT_GAIN and not np.any(
            evidence.values(stage.name, "gain") > SILENT_GAIN
        )
    shows_noise = design.step_uv < 2 * design.front_end.noise_uv
    return shows_noise and steps.is_flat(evidence.station, evidence.value(stage.name, "stuck_bits"))


def _from_eeg(
    evidence: Evidence, stage: Stage, failed: Mapping[str, Check]
) -> Iterator[tuple[str, Check]]:
    if np.all(np.isnan(evidence.values(stage.name, "gain"))):
        return
    stuck = [evidence.value(other.name, "stuck_bits") for other in evidence.station.stages]
    if evidence.value(stage.name, "stuck_bits") > min(stuck):
        yield "resolution", failed.get("noise_uv", list(failed.values())[-1])
        return
    named: dict[str, Check] = {}
    for metric, cause in _FROM_EEG.items():
        if metric in failed:
            named.setdefault(cause, failed[metric])
    budget_uv = evidence.stages.budget_uv(stage.name)
    if "noise" in named and budget_uv["distortion"] < budget_uv["noise"] / 4:
        named.pop("distortion", None)
    if "distortion" in named:
        named.pop("noise", None)
    if "contact" in named and stage.electrode:
        named.pop("noise", None)  # a higher impedance brings both
    largest = _FROM_BUDGET[max(_FROM_BUDGET, key=lambda part: budget_uv[part])]
    if largest == "lowpass" and evidence.value(stage.name, "highpass_hz") > 0:
        largest = "highpass"  # EEG is mostly slow, so that is nearly all of the response's error
    yield from named.items() or [(largest, list(failed.values())[-1])]
