"""The board's filters as the tones show them, and what those that it declares do to each figure."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from bench.analysis.filters import FILTER_KINDS, FilterKind
from bench.analysis.passband import Measured, Passband, fit_passband
from bench.engine.probes import TONE_HZ
from bench.engine.result import Check, Finding, Measurement
from bench.jobs.conformance.as_declared import AGAINST_HZ, RESPONSES_HZ
from bench.jobs.conformance.front_end import Reading, Transfer
from bench.jobs.conformance.plan import GAIN_HZ, response_hz
from bench.jobs.replay.corners import corner_measurements, corner_notes, departs
from bench.jobs.replay.filter_findings import filter_messages
from bench.setup.declared import DeclaredBoard
from bench.setup.station import Stage, Station

Passbands = Mapping[str, Passband | None]
"""By stage."""

_CORNERS = ("highpass_hz", "lowpass_hz")  # tones 3 Hz from the mains say little of a notch
_GAINS_HZ = {"gain_error_percent": GAIN_HZ, "amplitude_error_percent": TONE_HZ}
_MOVED: dict[FilterKind, tuple[str, ...]] = {
    "highpass": ("highpass_hz", "response_0p16hz_percent", "response_0p5hz_percent"),
    "lowpass": ("lowpass_hz", "response_50hz_percent"),
    "notch": ("response_50hz_percent",),
}
_SHAPE_SCATTER_PERCENT = 0.5
_GAIN_BESIDE_A_FILTER = 0.04


def tone_passband(
    gains: Transfer, tones_hz: Sequence[float], declared: DeclaredBoard, rate_hz: float
) -> Passband:
    """Of one channel."""
    hz = np.array(tones_hz)
    known = np.abs(declared.unfiltered(hz)) + 1e-9
    sizes = np.abs(gains.ratio) / known
    level = float(np.nanmax(sizes[hz < rate_hz / 2], initial=0))
    measured = Measured(hz, sizes.astype(np.complex128), gains.error / known, level)
    return fit_passband(measured, declared.meant, rate_hz, declared.converter.is_known)


def corner_readings(passbands: Passbands) -> Iterator[tuple[str, list[Reading]]]:
    for index, name in enumerate(_CORNERS):
        readings = []
        for stage, passband in passbands.items():
            corner = corner_measurements(stage, [passband])[index]
            is_seen = passband and passband.corners[FILTER_KINDS[index]].seen
            scatter = corner.scatter[0] if is_seen and corner.scatter else 0.0
            readings.append(Reading(corner.values[0], scatter=scatter))
        yield name, readings


def with_declared_filters(
    measurement: Measurement, passbands: Passbands, declared: DeclaredBoard, mains_hz: float
) -> Measurement:
    """The converter's own droop is not excused: the standards are about that too."""
    name, stage = measurement.metric, measurement.stage or ""
    if not declared.meant or stage not in passbands:
        return measurement
    if name in _CORNERS:
        own = next(m for m in corner_measurements(stage, [passbands[stage]]) if m.metric == name)
        return replace(measurement, expected=own.expected, scatter=own.scatter)
    tones_hz = np.array(response_hz(mains_hz))
    board = declared.following(passbands[stage])
    if name in _GAINS_HZ:
        gain = abs(board.passband(np.array([_GAINS_HZ[name]]))[0])
        return replace(measurement, expected=[100 * (gain - 1)])
    if name in RESPONSES_HZ:
        gains = np.abs(board.passband(tones_hz))
        at, against = np.interp([RESPONSES_HZ[name], AGAINST_HZ], tones_hz, gains)
        return replace(measurement, expected=[100 * at / against], scatter=[_SHAPE_SCATTER_PERCENT])
    return measurement


def filter_notes(passbands: Passbands, declared: DeclaredBoard) -> Iterator[str]:
    yield from corner_notes({stage: [passband] for stage, passband in passbands.items()})
    if declared.meant:
        yield (
            "Gain and response are judged against the declared filters, which may pass less than "
            "the standards ask for."
        )


def filter_findings(
    station: Station, passbands: Passbands, failed: Sequence[Check]
) -> tuple[list[Finding], list[Check]]:
    """Those of filters that are not as declared, and the checks that they leave unexplained."""
    stages = {stage.name: stage for stage in station.stages}
    epochs = {stage: [passband] for stage, passband in passbands.items()}
    findings, explained = [], []
    for kind in FILTER_KINDS:
        checks: dict[Stage, Check] = {}
        for check in failed:
            passband = passbands.get(check.stage or "")
            if passband and check.metric in _MOVED[kind] and _is_cause(kind, passband, check):
                checks.setdefault(stages[check.stage or ""], check)
                explained += [c for c in failed if _follows(kind, passband, check, c)]
        for group, text in filter_messages(kind, station, epochs, checks) if checks else ():
            findings.append(Finding(kind, tuple(sorted(stage.channel for stage in group)), text))
    return findings, [check for check in failed if check not in explained]


def _is_cause(kind: FilterKind, passband: Passband, check: Check) -> bool:
    if check.metric == f"{kind}_hz":
        return bool(np.isfinite(check.value))
    is_undeclared = kind not in passband.meant and passband.corners[kind].seen is not None
    return not check.against_baseline and (is_undeclared or departs(kind, passband))


def _follows(kind: FilterKind, passband: Passband, cause: Check, check: Check) -> bool:
    is_gain_right = abs(passband.gain - 1) < _GAIN_BESIDE_A_FILTER
    is_gain = check.metric in _GAINS_HZ or (check.metric == "test_signal_gain" and kind != "notch")
    # A filter that takes from the 5 Hz against which they stand lifts the responses at its far end.
    is_lifted = check.metric in RESPONSES_HZ and kind != "notch" and _is_too_high(check)
    is_moved = check.metric in _MOVED[kind] or is_lifted or (is_gain and is_gain_right)
    return check.stage == cause.stage and is_moved


def _is_too_high(check: Check) -> bool:
    return check.max is not None and check.value > check.max
