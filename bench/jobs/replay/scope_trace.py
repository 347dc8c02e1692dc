"""The generator's stage of an epoch, which the points of an exploration have in common."""

import hashlib
from collections import deque

from bench.analysis.preprocessing import STIMULUS_RATE_HZ
from bench.engine.capture import Capture
from bench.jobs.replay.stages import Seen, observe_scope, with_any_passband
from bench.setup.station import Station

_recent: deque[tuple[object, dict[str, Seen]]] = deque(maxlen=32)


def scored_trace(capture: Capture, station: Station) -> dict[str, Seen]:
    """Empty without a trace. The very same trace of the same signal is scored only once."""
    trace = capture.trace
    if trace is None:
        return {}
    key = (
        *(hashlib.sha1(samples.tobytes()).digest() for samples in (trace.volts, capture.frame_uv)),
        *(trace.rate_hz, trace.start_s, station.required_divider.ratio, station.mains_hz),
    )
    for known, seen in list(_recent):
        if known == key:
            return seen
    seen = with_any_passband(observe_scope(capture, station), STIMULUS_RATE_HZ)
    _recent.append((key, seen))
    return seen
