"""Long epochs at their own size, cut into overlapping pieces that a generator can hold."""

from collections.abc import Iterator
from itertools import pairwise
from math import ceil

import numpy as np

from bench.analysis.preprocessing import STIMULUS_RATE_HZ
from bench.analysis.waveform import faded_extension
from bench.base.errors import InputError
from bench.base.toml_file import StrictModel
from bench.engine.limits import check_stage_names
from bench.engine.plan import EEG, Plan, Step, check_step_count
from bench.engine.procedure import settings_of
from bench.engine.record import Piece
from bench.setup.scenario import LONGEST_WAVEFORM_S, Scenario
from bench.setup.station import Station
from bench.setup.stimulus import Epoch, draw_epochs

PLAYED = "played"
"""Stands beside the station's stages, for the signal that was played."""

_RUN_IN = round(6 * STIMULUS_RATE_HZ)  # in which a device's high-pass forgets the marker
_RUN_OUT = round(2 * STIMULUS_RATE_HZ)
_SHORTEST_PIECE_S = 12.0
_MOST_MARKERS_S = 10.0  # in the same waveform as a piece, with those for a recorder
_LEAST_MARKER_V = 0.015  # peak; no supported generator's least amplitude is above 20 mV p-p
_LEAST_MARKER_UV = 25.0  # is found under noise that drowns suppressed EEG
_HEADROOM = 0.98  # a piece's mirrored and faded ends may peak a little above its epoch


def plan_pieces(scenario: Scenario, station: Station) -> Plan:
    settings_of(scenario, StrictModel)
    check_stage_names(scenario, station)
    if PLAYED in station.stage_names:
        raise InputError(
            f"station {station.name}: in clinical, {PLAYED!r} names the stimulus. "
            "Give that stage another name."
        )
    most_kept = _piece_samples(station) - _RUN_IN - _RUN_OUT
    check_step_count(scenario, ceil(scenario.stimulus.epoch_s * STIMULUS_RATE_HZ / most_kept))
    uv_per_v = 1e6 / station.required_divider.ratio
    most_uv = _HEADROOM * station.required_generator.ceiling_v * uv_per_v
    marker_uv = min(max(_LEAST_MARKER_UV, _LEAST_MARKER_V * uv_per_v), 0.9 * most_uv)
    epochs, notes = draw_epochs(
        scenario.stimulus, scenario.epochs, scenario.seed, station.mains_hz, most_uv
    )
    steps = [
        step
        for number, epoch in enumerate(epochs, 1)
        for step in _pieces(epoch, number, most_kept, marker_uv)
    ]
    return Plan(steps, notes)


def _piece_samples(station: Station) -> int:
    """Fewer if the generator is set to so few points that it would play slower than the EEG."""
    longest = round(LONGEST_WAVEFORM_S * STIMULUS_RATE_HZ)
    points = station.required_generator.options.get("points")
    if not isinstance(points, int):
        return longest
    markers = round(_MOST_MARKERS_S * STIMULUS_RATE_HZ)
    if points < (needed := markers + round(_SHORTEST_PIECE_S * STIMULUS_RATE_HZ)):
        raise InputError(
            f"station {station.name}: the generator's option points is {points}, and clinical "
            f"needs {needed} or more. Raise it."
        )
    return min(longest, points - markers)


def _pieces(epoch: Epoch, number: int, most_kept: int, marker_uv: float) -> Iterator[Step]:
    length = len(epoch.microvolts)
    extended = faded_extension(epoch.microvolts, _RUN_IN, "even")
    count = ceil(length / most_kept)
    cuts = map(round, np.linspace(0, length, count + 1))
    for place, (first, stop) in enumerate(pairwise(cuts), 1):
        piece = Piece(
            epoch=number,
            start=first - _RUN_IN,
            kept=(first, stop),
            epoch_samples=length,
            source=epoch.source,
        )
        description = epoch.source if count == 1 else f"{epoch.source}, piece {place} of {count}"
        signal_uv = extended[first : stop + _RUN_IN + _RUN_OUT]
        yield Step(
            EEG, description, signal_uv, piece=piece, least_marker_uv=marker_uv, marks=epoch.marks
        )
