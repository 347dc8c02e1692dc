"""The probe as a step: its level, its place in a recorder's programme, and reading its capture."""

from dataclasses import replace

import numpy as np

from bench.engine.capture import Capture
from bench.engine.plan import Plan, Step
from bench.engine.received import Received
from bench.engine.rewiring.reading import STEADY_S, Reading, read_tones, tones
from bench.setup.station import Station
from instruments.wiring import Wiring

WIRING_PROBE = "wiring-probe"

_AT_BOARD_V = 250e-6
_PEAK_RANGE_V = (0.02, 1.25)  # a generator's least, and less than a common-mode test plays
_CEILING_SHARE = 0.8


def probe_step(step: Step, station: Station) -> Step:
    """For that step's wiring. With the divider out, it is no larger than the step itself."""
    least_v, most_v = _PEAK_RANGE_V
    peak_v = min(max(_AT_BOARD_V * station.required_divider.ratio, least_v), most_v)
    peak_v = min(peak_v, _CEILING_SHARE * station.required_generator.ceiling_v)
    volts_per_uv = step.volts_per_uv(station)
    if step.wiring.route == "common-mode":
        peak_v = min(peak_v, max(float(np.max(np.abs(step.signal_uv))) * volts_per_uv, least_v))
    return Step(WIRING_PROBE, "a check of the wiring", peak_v / volts_per_uv * tones(), step.wiring)


def with_probes(plan: Plan, station: Station) -> Plan:
    """For a recorder, which is heard only afterwards: one at the start and after each change."""
    if all(step.wiring == Wiring() for step in plan.steps):
        return plan
    steps = [probe_step(replace(plan.steps[0], wiring=Wiring()), station)]
    for step in plan.steps:
        if step.wiring != steps[-1].wiring:
            steps.append(probe_step(step, station))
        steps.append(step)
    return replace(plan, steps=steps)


def read_probe(wiring: Wiring, capture: Capture, station: Station, lead_s: float) -> Reading:
    """The probe starts `lead_s` into the capture's frame."""
    rate_hz, start_s = capture.rate_hz, (capture.onset_s or 0.0) + lead_s
    first, last = (max(round((start_s + time_s) * rate_hz), 0) for time_s in STEADY_S)
    rows_uv = capture.placed_uv[:, first:last]
    railed = replace(capture, received=Received(rows_uv, rate_hz)).railed_percent()
    clipped = np.zeros(len(rows_uv), bool) if railed is None else railed > 0
    channels = read_tones(rows_uv, rate_hz, station.mains_hz, clipped, capture.received.skew_s)
    volts_per_uv = Step(WIRING_PROBE, "", np.zeros(0), wiring).volts_per_uv(station)
    peak_uv = float(np.max(np.abs(capture.frame_uv)) / np.max(np.abs(tones())))
    return Reading(wiring=wiring, peak_v=peak_uv * volts_per_uv, channels=channels)
