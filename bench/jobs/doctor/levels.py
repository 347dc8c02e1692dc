"""How large the test tone is, and whether it and the board's samples arrive whole."""

import numpy as np

from bench.analysis.waveform import decimated
from bench.base.errors import InputError
from bench.base.quantities import format_quantity
from bench.engine.playback import probe_peak_v
from bench.engine.received import Received
from bench.jobs.doctor import tone
from bench.jobs.doctor.check import Check, Verdict
from bench.setup.station import Station
from instruments.roles import Trace

_LEAST_CEILING_V = 0.025  # for a tone of 20 mV, which some generators need
_LEVEL_TOLERANCE = 0.04  # the generator's 1 % and 1 mV, and the oscilloscope's 1.5 %
_SCOPE_RATE_HZ = 250.0
_LEAST_STREAM_S = 1.2
_WORST_LOSS_PERCENT = 10.0
_RADIO_FIX = "Put the dongle nearer to the board, away from other radios, and check the battery."
_SENDER_FIX = "Check the device's link, and that the software which sends its samples keeps up."


def tone_peak_v(station: Station) -> float:
    if station.required_generator.ceiling_v < _LEAST_CEILING_V:
        raise InputError(
            f"station {station.name}: the test tone needs a generator.ceiling_v of "
            f"{_LEAST_CEILING_V:g} V or more. Raise it, if the bench is safe at that."
        )
    return probe_peak_v(station)


def check_generator_level(trace: Trace, peak_v: float, mains_hz: float) -> Check:
    name, asked = "generator level", format_quantity(peak_v, "V")
    if trace.clipped:
        message = (
            f"The scope clips on a tone of {asked} peak. Check its probe_gain option, and that "
            "nothing else drives that input."
        )
        return Check(name, "fail", message)
    factor = max(int(trace.rate_hz / _SCOPE_RATE_HZ), 1)
    rate_hz = trace.rate_hz / factor
    first, last = (
        round((time_s - trace.start_s) * rate_hz)
        for time_s in (tone.FADE_S, tone.DURATION_S - tone.FADE_S)
    )
    steady_uv = 1e6 * decimated(trace.volts, factor)[None, max(first, 0) : last]
    seen_uv = float(tone.read_tone(steady_uv, rate_hz, mains_hz).peak_uv[0])
    fix = _level_fix(seen_uv / (1e6 * peak_v))
    message = f"The scope sees {format_quantity(seen_uv, 'µV')} peak of the {asked} asked for."
    low_uv, high_uv = (1e6 * peak_v * (1 + way * _LEVEL_TOLERANCE) for way in (-1, 1))
    verdict: Verdict = "fail" if fix else "pass"
    return Check(name, verdict, f"{message} {fix}".strip(), seen_uv, "µV", low_uv, high_uv)


def _level_fix(share: float) -> str:
    if abs(share - 1) <= _LEVEL_TOLERANCE:
        return ""
    if share == 0:
        return "Connect the generator's output to the scope channel that its options name."
    if share < 0:
        return "It is inverted: exchange the scope's signal and ground leads."
    if abs(share - 0.5) < 0.05:
        return "Half means a 50 Ω load: take any terminator off the generator's output."
    return "Check the scope's probe_gain option (0.1 for a 10× probe), and what loads the output."


def is_readable(received: Received) -> bool:
    """Whether enough samples came to look for the tone in them."""
    arrived = np.isfinite(received.placed_uv()).any(axis=0)
    return bool(arrived.sum() >= _LEAST_STREAM_S * received.rate_hz)


def check_stream(received: Received) -> Check:
    count, lost = received.sample_count(), received.lost_samples()
    fix = _SENDER_FIX if received.counter is None else _RADIO_FIX
    if not is_readable(received):
        return Check("stream", "fail", f"Only {count} samples came during the tone. {fix}")
    percent = 100 * lost / (count + lost)
    verdict: Verdict = "fail" if percent > _WORST_LOSS_PERCENT else "warn" if lost else "pass"
    message = f"{count} samples came and {lost} were lost.{f' {fix}' if lost else ''}"
    return Check("stream", verdict, message, percent, "%", max=_WORST_LOSS_PERCENT)
