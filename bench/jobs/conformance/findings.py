"""The causes of the figures that missed their limits, in words."""

from collections import defaultdict
from collections.abc import Sequence
from math import isfinite

import numpy as np

from bench.engine.result import Check, Finding
from bench.jobs.conformance.as_declared import AS_DECLARED, is_as_declared
from bench.jobs.conformance.figures import FIGURES
from bench.jobs.conformance.filters import filter_findings
from bench.jobs.conformance.front_end import Reading
from bench.jobs.conformance.marginal import NOISE, drowned_stages
from bench.jobs.conformance.measure import Sheet, worst_of
from bench.setup.declared import DeclaredBoard
from bench.setup.station import Station
from instruments.wording import plural

_SILENT = {
    "dead": "No signal, so no figure could be measured. Check the lead and the input.",
    "railed": "At the rail, so no figure could be measured. Check the lead and the input.",
}
_NO_BRIDGE = (
    "The series resistor had no effect, or the channel clipped. Check that it was in that lead, "
    "and that the generator's return is on the board's ground; or lower bridge_v."
)
_UNMEASURED = {
    **dict.fromkeys((name for name in FIGURES if name.startswith("input_")), _NO_BRIDGE),
    "cmrr_imbalanced_db": (
        "The imbalance network had far less effect than it must have on this input, or the "
        "channel clipped. Check that it was in that lead; or lower common_mode_rms_v."
    ),
    "crosstalk_db": "It takes a second channel whose input impedance could be measured.",
    "resolution_bits": "The driver does not state the board's full scale.",
}
_SPOILED = "The channel clipped, or too few samples arrived. Lower the levels in [settings]."
_UNRESOLVED = (
    "The bench could only set a bound, which does not show that the limit is met. Raise the "
    "levels in [settings] or the station's ceiling; for an impedance, bring bridge_ohm nearer it."
)
_DIVIDER = (
    "The channels agree and the board's own test signal is right, so most likely the divider's "
    "ratio or the generator's level is off. Measure both."
)
_SAME_GAIN_PERCENT = 1.0
_CHANCE_SCATTERS = 3.0


def diagnose(
    station: Station, sheet: Sheet, declared: DeclaredBoard, failed: Sequence[Check]
) -> list[Finding]:
    """One finding for each cause, however many channels and figures share it."""
    findings = [
        Finding(code, channels, f"{_where(sheet, channels)}: {message}")
        for code, message in _SILENT.items()
        if (channels := tuple(c for c, state in sheet.silent.items() if state == code))
    ]
    if len(sheet.silent) == len(sheet.stages):
        return findings
    of_filters, failed = filter_findings(station, sheet.passbands, failed)
    findings += of_filters
    places = {stage.name: k for k, stage in enumerate(sheet.stages)}
    misses: dict[tuple[str, str], list[tuple[Check, Reading, int | None]]] = defaultdict(list)
    drowned, shared_percent = drowned_stages(failed), _bench_error_percent(sheet)
    hidden: dict[str, None] = {}
    for check in (check for check in failed if check.metric in FIGURES):
        channel, reading = None, sheet.board.get(check.metric, Reading(float("nan")))
        if check.stage in places and check.metric in sheet.channels:
            channel = sheet.stages[places[check.stage]].channel
            reading = sheet.channels[check.metric][places[check.stage]]
        if channel in sheet.silent:
            continue
        if check.stage in drowned and _is_lost_in_noise(check, reading):
            hidden[FIGURES[check.metric].label] = None
        else:
            misses[_cause(check, reading, declared, shared_percent)].append(
                (check, reading, channel)
            )
    for (code, meaning), group in misses.items():
        channels = tuple(sorted({channel for *_, channel in group if channel}))
        by_doubt = sorted((check for check, *_ in group), key=lambda check: not check.marginal)
        facts = [
            _fact(check, worst_of(name, (r for c, r, _ in group if c.metric == name)))
            for name, check in {check.metric: check for check in by_doubt}.items()
        ]
        message = f"{_where(sheet, channels)}: {' '.join(facts)} {meaning}"
        if hidden and any(c.metric == NOISE and c.stage in drowned for c, *_ in group):
            message += f" These figures cannot be judged in such noise: {'; '.join(hidden)}."
        is_bench = code in ("unmeasured", "divider")
        findings.append(Finding(code, channels, message, "bench" if is_bench else "device"))
    return findings


def _is_lost_in_noise(check: Check, reading: Reading) -> bool:
    """Unknown, only bounded, or no further outside its limit than its scatter would put it."""
    if FIGURES[check.metric].code in ("noise", "resolution"):
        return False
    if reading.is_bound or not isfinite(reading.value):
        return True
    miss = min(abs(check.value - end) for end in (check.min, check.max) if end is not None)
    return miss < _CHANCE_SCATTERS * reading.scatter


def _bench_error_percent(sheet: Sheet) -> float:
    """A gain error that the channels share and the board's own test signal lacks; else NaN."""
    live = [k for k, stage in enumerate(sheet.stages) if stage.channel not in sheet.silent]
    if "test_signal_gain" not in sheet.channels:
        return np.nan
    errors = np.array([sheet.channels["gain_error_percent"][k].value for k in live])
    own = np.array([100 * (sheet.channels["test_signal_gain"][k].value - 1) for k in live])
    shared = float(np.median(errors))
    agree = np.mean(np.abs(errors - shared) < _SAME_GAIN_PERCENT) > 0.5
    return shared if agree and abs(np.median(own)) < abs(shared) / 2 else np.nan


def _cause(
    check: Check, reading: Reading, declared: DeclaredBoard, bench_percent: float
) -> tuple[str, str]:
    name = check.metric
    if not isfinite(reading.value):
        return "unmeasured", _UNMEASURED.get(name, _SPOILED)
    if reading.is_bound:
        return "unmeasured", _UNRESOLVED
    if not check.against_baseline and is_as_declared(name, reading.value, declared):
        return FIGURES[name].code, AS_DECLARED
    is_shared = abs(reading.value - bench_percent) < min(_SAME_GAIN_PERCENT, abs(bench_percent) / 4)
    if FIGURES[name].code == "gain" and is_shared and not check.against_baseline:
        return "divider", _DIVIDER
    return FIGURES[name].code, FIGURES[name].meaning


def _fact(check: Check, reading: Reading) -> str:
    figure = FIGURES[check.metric]
    if not isfinite(reading.value):
        return f"{figure.label} is unknown."
    wanted = f"wanted: {figure.range_text(check.min, check.max)}"
    against = check.source.lower() if check.against_baseline else wanted
    doubt = "; marginal" if check.marginal else ""
    return f"{figure.label} is {figure.text(reading)} ({against}{doubt})."


def _where(sheet: Sheet, channels: Sequence[int]) -> str:
    if not channels:
        return "The board"
    if len(channels) == len(sheet.stages) > 1:
        return "All channels"
    return f"{plural(len(channels), 'Channel')} {', '.join(map(str, channels))}"
