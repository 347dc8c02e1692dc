"""The evidence against a contact, window by window. The manual argues each limit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bench.jobs.contact.analysis.mains import PROMINENT, Mains, reference_power, relative_log10
from bench.jobs.contact.analysis.robust import lower_median, median
from bench.jobs.contact.analysis.windows import Flags, Floats, Measures, has_samples

HIGH_MAINS_DECADES = 1.0
_DEAD_UV, _QUIET_UV, _EEG_UV = 0.01, 0.3, 2.0
_HIGH_MAINS_UV = 5.0
_RISE_DECADES, _RISEN_DECADES, _RISEN_UV = 0.8, 0.6, 1.0
_OPEN_DECADES, _OPEN_UV = 4.0, 5000.0
_BARE_MAINS_UV, _EEG_TILT, _MAINS_OVER_NOISE = 500.0, 3.0, 100.0
_MAINS_OVER_HISS = 10.0
_IMPOSSIBLE_UV = 1000.0
_RAILED, _CLIPPING = 0.5, 0.02
_UNLIKE, _ALIKE, _FEWEST_TO_COMPARE = 0.25, 0.45, 4
_LONE_POP_UV = 200.0
_SPIKY_KURTOSIS = 6.0
_SPAN = 5  # windows: 10 s

_REFERENCE_SITES = ("ref", "cz", "fz", "fcz", "cpz", "pz", "afz", "fpz", "a1", "a2", "m1", "m2")


@dataclass(frozen=True)
class Evidence:
    code: str
    status: Literal["poor", "lost"]
    active: Flags
    """Windows by channels."""
    values: Floats
    """NaN but in the windows that gave the evidence."""


def carries_signal(measures: Measures) -> Flags:
    """Neither missing, railed nor flat."""
    return np.asarray((measures["railed"] < _RAILED) & ~_flat(measures))


def _flat(measures: Measures) -> Flags:
    """Below any amplifier's noise, or with that noise alone where there should be more."""
    quiet = (measures["level_uv"] < _QUIET_UV) & ~_idle_but_connected(measures)
    return np.asarray((quiet | (measures["rms_uv"] < _DEAD_UV)) & (measures["railed"] < _RAILED))


def _idle_but_connected(measures: Measures) -> Flags:
    """On an idle bench every input is quiet, and only the mains shows that they are connected.

    A faint line may miss some of them; a strong one reaches all.
    """
    level_uv, line_uv2 = measures["level_uv"], measures["mains_uv2"]
    # Bridging lost samples turns a share of the mains into noise, which is no EEG.
    least_eeg_uv = np.fmax(_EEG_UV, np.sqrt(measures["missing"] * np.fmax.reduce(line_uv2, -1)))
    idle = ~((level_uv >= least_eeg_uv) & (level_uv < _IMPOSSIBLE_UV)).any(axis=1, keepdims=True)
    has_line = (line_uv2 > PROMINENT * measures["mains_floor_uv2"]).any(axis=-1)
    strong = (lower_median(line_uv2, axis=1) >= _HIGH_MAINS_UV**2).any(axis=-1, keepdims=True)
    return np.asarray(idle & np.where(strong, has_line, has_line.any(axis=1, keepdims=True)))


def find_recording_reference(measures: Measures, names: Sequence[str]) -> int | None:
    """The channel that is the reference recorded against itself, if there is one.

    Its samples are those of a shorted input, so it is also known by its site and by being flat
    from the start, beside channels that are not. There is at most one.
    """
    level_uv, opening = median(measures["level_uv"]), measures[:_SPAN]
    limit_uv = np.clip(0.1 * median(level_uv), _QUIET_UV, 1.0)
    quiet = (level_uv < limit_uv) & (median(opening["level_uv"]) < 2 * limit_uv)
    quiet &= median(opening["railed"]) < _RAILED
    quiet &= ~(_idle_but_connected(opening) & (opening["rms_uv"] >= _DEAD_UV)).all(axis=0)
    sites = list(map(_site, names))
    candidates = [int(i) for i in np.flatnonzero(quiet) if sites[i] in _REFERENCE_SITES]
    if not candidates or not (level_uv >= limit_uv).any():
        return None

    def doubt(index: int) -> tuple[bool, bool, int]:
        noise_only = _DEAD_UV <= level_uv[index] < _QUIET_UV
        return not noise_only, level_uv[index] >= _QUIET_UV, _REFERENCE_SITES.index(sites[index])

    return min(candidates, key=doubt)


def _site(name: str) -> str:
    """Of "EEG Cz-REF" it is cz, and of any site against itself ref. "Fz-Cz" is no one site."""
    match [part for part in re.findall(r"[a-z\d]+", name.lower()) if part != "eeg"]:
        case [site] | [site, "ref"]:
            return "ref" if site == "reference" else str(site)
        case [site, other] if site == other:
            return "ref"
    return ""


def gather_evidence(measures: Measures, mains: Mains, usable: Flags) -> list[Evidence]:
    """Everything that speaks against a contact."""
    return [
        *_range_evidence(measures),
        *_mains_evidence(measures, mains, usable),
        _pop_evidence(measures, usable),
        _neighbour_evidence(measures, usable),
    ]


def _range_evidence(measures: Measures) -> list[Evidence]:
    missing, railed, level_uv = measures["missing"], measures["railed"], measures["level_uv"]
    absent, at_rail, flat = ~has_samples(measures), railed >= _RAILED, _flat(measures)
    clipping = (railed >= _CLIPPING) & ~at_rail
    dead = flat & (measures["rms_uv"] < _DEAD_UV)
    huge = level_uv >= _IMPOSSIBLE_UV
    return [
        Evidence("no-samples", "lost", sustained(absent), _only(missing, absent)),
        Evidence("railed", "lost", at_rail, _only(railed, at_rail)),
        Evidence("flat", "lost", sustained(flat) | dead, _only(level_uv, flat)),
        Evidence("clipping", "poor", clipping, _only(railed, clipping)),
        Evidence("amplitude", "poor", sustained(huge), _only(level_uv, huge)),
    ]


def _mains_evidence(measures: Measures, mains: Mains, usable: Flags) -> list[Evidence]:
    """Relative to the other channels, and absolute for when most of them are as bad."""
    decades = relative_log10(mains.power_uv2, usable, "median")
    is_line = mains.power_uv2 >= PROMINENT * mains.floor_uv2
    line_uv = np.where(is_line, np.sqrt(mains.power_uv2), 0)
    rise = _rise_decades(mains, usable)
    largest_uv = np.where(usable, _largest_line_uv(measures), 0)
    large = largest_uv >= _OPEN_UV
    bare = (largest_uv >= _BARE_MAINS_UV) & _lacks_eeg(measures, largest_uv)
    is_open = large & (bare | _is_hiss(measures, largest_uv) | (decades >= _OPEN_DECADES))
    high = (decades >= HIGH_MAINS_DECADES) & (line_uv >= _HIGH_MAINS_UV)
    risen = (rise >= _RISE_DECADES) & (decades >= _RISEN_DECADES) & (line_uv >= _RISEN_UV)
    stays_open, stays_high = sustained(is_open), sustained(high)
    # An open lead drifts on and off the rail, and is no better for having left it.
    stays_open |= is_open & sustained(is_open | (measures["railed"] >= _RAILED))
    is_told = stays_open | stays_high
    return [
        Evidence("open", "lost", stays_open, _only(largest_uv, is_open)),
        Evidence("mains-large", "poor", sustained(large) & ~is_told, _only(largest_uv, large)),
        Evidence("no-eeg", "poor", sustained(bare) & ~is_told, _only(largest_uv, bare)),
        Evidence("mains", "poor", stays_high & ~stays_open, _only(decades, high)),
        Evidence("mains-rise", "poor", sustained(risen) & ~stays_high, _only(rise, risen)),
    ]


def _largest_line_uv(measures: Measures) -> Floats:
    """At either mains frequency, so that naming the wrong one hides nothing."""
    power_uv2 = measures["mains_uv2"]
    is_line = power_uv2 >= PROMINENT * measures["mains_floor_uv2"]
    return np.asarray(np.sqrt(np.where(is_line, power_uv2, 0).max(axis=-1)))


def _lacks_eeg(measures: Measures, line_uv: Floats) -> Flags:
    """EEG falls with frequency, and an input's own noise does not. Nor does muscle: it is large."""
    level_uv = measures["level_uv"]
    # Bridging lost samples turns a share of the mains into noise.
    most_noise_uv = line_uv * np.fmax(1 / _MAINS_OVER_NOISE, np.sqrt(measures["missing"]))
    is_white = (measures["tilt"] < _EEG_TILT) & (level_uv < most_noise_uv)
    return np.asarray(is_white | (level_uv < _QUIET_UV))


def _is_hiss(measures: Measures, line_uv: Floats) -> Flags:
    """An open input's noise grows with its impedance. It is white, while muscle's rises."""
    is_white = (measures["tilt"] > 1 / _EEG_TILT) & (measures["tilt"] < _EEG_TILT)
    return np.asarray(is_white & (measures["level_uv"] < line_uv / _MAINS_OVER_HISS))


def _pop_evidence(measures: Measures, usable: Flags) -> Evidence:
    clipped = measures["railed"] >= _CLIPPING
    # Among few channels a sharp wave's field goes unseen, so only its size can tell.
    least_uv = np.where(usable.sum(axis=1) >= _FEWEST_TO_COMPARE, 0, _LONE_POP_UV)[:, None]
    popped = (measures["pop_uv"] > least_uv) & ~clipped & ~measures["physiological"]
    popped[1:] &= ~clipped[:-1]  # leaving the rail is a step too
    return Evidence("pop", "poor", _recent(popped) > 0, _only(measures["pop_uv"], popped))


def _rise_decades(mains: Mains, usable: Flags) -> Floats:
    """Since the first 10 s that show the room's line, less any rise that most channels share."""
    line, floor = (reference_power(p, usable, "median") for p in (mains.power_uv2, mains.floor_uv2))
    opening = np.flatnonzero(line >= PROMINENT * floor)[:_SPAN]
    level = np.log10(np.where(usable, mains.power_uv2, np.nan) + 1e-12)
    if len(opening) < _SPAN:
        return np.full_like(level, np.nan)
    rise = level - median(level[opening])
    return np.asarray(rise - np.maximum(lower_median(rise, axis=1), 0)[:, None])


def _neighbour_evidence(measures: Measures, usable: Flags) -> Evidence:
    similarity = np.where(usable, measures["similarity"], np.nan)
    comparable = (median(similarity, axis=1) >= _ALIKE) & (usable.sum(1) >= _FEWEST_TO_COMPARE)
    unlike = (similarity < _UNLIKE) & comparable[:, None] & ~measures["physiological"]
    unlike &= measures["kurtosis"] < _SPIKY_KURTOSIS  # one large spike sets every phase
    # In suppressed EEG the amplifier's own noise would decide, unless the others are far larger.
    level_uv = np.where(usable, measures["level_uv"], np.nan)
    unlike &= (level_uv >= _EEG_UV) | (10 * level_uv <= median(level_uv, axis=1)[:, None])
    return Evidence("uncorrelated", "poor", sustained(unlike), _only(similarity, unlike))


def _only(values: Floats, flags: Flags) -> Floats:
    return np.where(flags, values, np.float32(np.nan))


def _recent(flags: Flags) -> Floats:
    """How many of the last five windows are flagged."""
    total = np.cumsum(flags, axis=0, dtype=np.float32)
    total[_SPAN:] -= total[:-_SPAN].copy()
    return total


def sustained(flags: Flags) -> Flags:
    """On at three of the last five windows and off again at one, so that nothing flickers.

    What holds in most of the first 10 s holds from its first window.
    """
    count = _recent(flags)
    opening = flags[:_SPAN]
    count[:_SPAN][opening & (opening.mean(axis=0) > 0.5)] = _SPAN
    index = np.arange(len(flags), dtype=np.int32)[:, None]
    last_on = np.maximum.accumulate(np.where(count >= 3, index, -1), axis=0)
    last_off = np.maximum.accumulate(np.where(count <= 1, index, -1), axis=0)
    return np.asarray(last_on > last_off)
