"""Filters that are missing, moved or not declared, put into words."""

from collections.abc import Mapping

import numpy as np

from bench.analysis.filters import FilterKind
from bench.engine.result import Check
from bench.jobs.replay.corners import NAMES, Epochs, are_alike, rounded_hz, seen_hz, station_line
from bench.setup.board import BoardDevice
from bench.setup.station import Stage, Station


def filter_messages(
    kind: FilterKind,
    station: Station,
    passbands: Mapping[str, Epochs],
    checks: Mapping[Stage, Check],
) -> list[tuple[list[Stage], str]]:
    """Channels that show the same filter share a message, if they are most of the board's."""
    corners_hz = {}
    for stage, check in checks.items():
        epochs = passbands[stage.name]
        corners_hz[stage] = seen_hz(kind, [epochs[n - 1] for n in check.epochs] or epochs)
    groups = [
        [stage for stage, other_hz in corners_hz.items() if are_alike(kind, corner_hz, other_hz)]
        for corner_hz in corners_hz.values()
    ]
    shared = max(groups, key=len)
    if len(shared) <= len(station.stages) / 2:
        shared = []
    board, messages = station.required_board, []
    if shared:
        corner_hz = float(np.median([corners_hz[stage] for stage in shared]))
        who = "Every channel" if len(shared) == len(station.stages) else "Nearly every channel"
        message = f"{who} {_fact(kind, corner_hz, board, checks[shared[0]])}"
        # The line to copy ends the message, so it is left out where the epochs are to follow.
        is_steady = not all(checks[stage].epochs for stage in shared)
        if is_steady and not checks[shared[0]].against_baseline:
            message += _advice(kind, corner_hz, board)
        messages.append((shared, message))
    for stage in (stage for stage in checks if stage not in shared):
        fact = _fact(kind, corners_hz[stage], board, checks[stage])
        message = f"Channel {stage.channel} ({stage.name}) {fact}"
        if kind == "lowpass" and stage.electrode and checks[stage].metric == "lowpass_hz":
            message += " A poor contact of its electrode does the same."
        messages.append(([stage], message))
    return messages


def _fact(kind: FilterKind, corner_hz: float, board: BoardDevice, check: Check) -> str:
    name, declared_hz = NAMES[kind], getattr(board, f"{kind}_hz")
    figure = f"{check.metric} is {check.value:.4g} {check.unit}".strip()
    if check.against_baseline:
        figure = f"{check.metric} changed by {check.value:+.4g} {check.unit}".strip()
        now = f"a {name} at {rounded_hz(corner_hz)} Hz" if corner_hz > 0 else f"no {name} now"
        return f"responds unlike the baseline ({figure}): it shows {now}."
    if np.isnan(corner_hz):
        if declared_hz:
            return f"shows no {name}, but the station declares one at {declared_hz:g} Hz."
        return f"{'loses' if kind == 'lowpass' else 'changes'} part of the band ({figure})."
    has = f"has a {name} at {rounded_hz(corner_hz)} Hz"
    if not declared_hz:
        return f"{has}, which the station does not declare."
    if are_alike(kind, corner_hz, declared_hz):
        return f"{has}, but not with the response that the station declares ({figure})."
    return f"{has}, but the station declares {declared_hz:g} Hz."


def _advice(kind: FilterKind, corner_hz: float, board: BoardDevice) -> str:
    declared_hz = getattr(board, f"{kind}_hz")
    if np.isnan(corner_hz):
        return f" If that is meant, remove {kind}_hz from [board]." if declared_hz else ""
    if not declared_hz:
        return f" If it is meant, add under [board]: {station_line(kind, corner_hz)}"
    if are_alike(kind, corner_hz, declared_hz):
        detail = "notch_q" if kind == "notch" else f"{kind}_order"
        return f" Check {detail} in [board], or leave it out." if getattr(board, detail) else ""
    return f" If that is meant, write under [board]: {station_line(kind, corner_hz)}"
