"""What the test tone, as the board recorded it, says about the wiring."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bench.analysis.codes import railed_percent
from bench.base.quantities import format_quantity
from bench.electrodes.circuit import impedance_ohm
from bench.engine.received import Received
from bench.jobs.doctor.check import Check, Verdict, listed
from bench.jobs.doctor.tone import TONE_HZ, Floats, read_tone
from bench.setup.declared import declared_board, input_admittance_s
from bench.setup.station import Stage, Station

_RATIO_TOLERANCE = 0.03  # a divider of 1 % resistors, and 1 % for the generator
_MATCH_TOLERANCE = 0.01  # the ADS1299's gain is within 0.5 %
_SIGMAS = 4.0
_STEP_SHARE = 0.1  # a coarse, quiet converter rounds each cycle alike, so that never averages out
_CLOCK_PPM = 5000  # the ADS1299's oscillator at room temperature
_WORST_CLOCK_PPM = 30_000  # beyond this a run cannot align its captures
_MAINS_UV = 7.0  # as in the neonatal scenario
_NOISE_UV = 2.0  # O'Sullivan et al. 2019 had about 1 µV through their worst electrode


@dataclass(frozen=True)
class _Channel:
    number: int
    peak_uv: float
    """Ahead of the electrode's loading, and negative if against the station's polarity."""
    sigma_uv: float
    mains_uv: float
    noise_uv: float


def railed_channels(station: Station, received: Received, full_scale_uv: float | None) -> list[int]:
    if full_scale_uv is None:
        return []
    percent = railed_percent(received.microvolts, full_scale_uv)
    # More than the odd damaged packet.
    return [stage.channel for stage in station.stages if percent[stage.channel - 1] > 1]


def check_wiring(
    station: Station, received: Received, peak_v: float | None, railed: Sequence[int]
) -> Iterator[Check]:
    """`peak_v` is None if the tone could not be played."""
    if not station.stages:
        yield Check("wiring", "skip", "The station has no [[stages]] to say what is connected.")
        return
    yield _rails(railed)
    stages = [stage for stage in station.stages if stage.channel not in railed]
    if peak_v is None or not stages:
        yield Check("wiring", "skip", "It needs the generator, and a channel that is not railed.")
        return
    rows = received.placed_uv()[[stage.channel - 1 for stage in stages]]
    first, second = declared_board(station, received.rate_hz).passband(TONE_HZ * np.array([1, 2]))
    signed = station.required_board.sign * rows
    reading = read_tone(signed, received.rate_hz, station.mains_hz, second * np.conj(first) ** 2)
    sigmas_uv = np.hypot(reading.sigma_uv, _STEP_SHARE * _typical_step_uv(rows))
    figures = zip(reading.peak_uv, sigmas_uv, reading.mains_uv, reading.noise_uv, strict=True)
    channels = [
        _Channel(
            stage.channel, peak / _passed(station, stage, received.rate_hz), sigma, mains, noise
        )
        for stage, (peak, sigma, mains, noise) in zip(stages, figures, strict=True)
    ]
    yield _silence(channels)
    if live := [channel for channel in channels if channel.peak_uv]:
        typical_uv = float(np.median([abs(channel.peak_uv) for channel in live]))
        yield _divider(station, peak_v, typical_uv, live)
        yield _polarity(station.required_board.polarity, live)
        yield _match(typical_uv, live)
        yield _clock(reading.clock_ppm)
    yield _interference(
        "mains pick-up", "peak", {c.number: c.mains_uv for c in channels}, _MAINS_UV
    )
    yield _interference("noise", "rms", {c.number: c.noise_uv for c in channels}, _NOISE_UV)


def _typical_step_uv(rows: Floats) -> float:
    gaps = [np.diff(np.unique(row[np.isfinite(row)])) for row in rows]
    return float(np.median([gap.min() if gap.size else 0.0 for gap in gaps]))


def _passed(station: Station, stage: Stage, rate_hz: float) -> float:
    network = station.network(stage)
    model_ohm = complex(impedance_ohm(network, TONE_HZ)) if network else 0
    filtered = declared_board(station, rate_hz).passband(np.array([TONE_HZ]))[0]
    return float(abs(filtered / (1 + model_ohm * input_admittance_s(station, TONE_HZ))))


def _rails(railed: Sequence[int]) -> Check:
    if not railed:
        return Check("railed channels", "pass", "None.")
    message = (
        f"At full scale: {listed(railed)}. Look for an open lead, an open reference (SRB2), or a "
        "signal that bypasses the divider. For a large offset, lower board.gain."
    )
    return Check("railed channels", "fail", message, channels=railed)


def _silence(channels: Sequence[_Channel]) -> Check:
    silent = [channel.number for channel in channels if not channel.peak_uv]
    if not silent:
        return Check("silent channels", "pass", "None.")
    message = (
        f"No tone on {listed(silent)}. Check that the lead is on the right pin, and is not "
        "shorted to the reference. If it is sound, the board's channel is dead."
    )
    if len(silent) == len(channels):
        message = (
            "No channel gets the tone. Check what they share: the cable from the generator to the "
            "divider, the divider's output, and the reference (SRB2) to the divider's ground."
        )
    return Check("silent channels", "fail", message, channels=silent)


def _divider(station: Station, peak_v: float, typical_uv: float, live: Sequence[_Channel]) -> Check:
    name, ratio = "divider ratio", 1e6 * peak_v / typical_uv
    levels = f"{format_quantity(peak_v, 'V')} gives {format_quantity(typical_uv, 'µV', 4)}"
    message = f"Measured {ratio:.{0 if ratio >= 100 else 2}f} to 1 ({levels})"
    if not station.divider:
        message += ", but the station has no [divider], which a run needs. Add it, with its ratio."
        return Check(name, "fail", message, ratio)
    claimed = station.divider.ratio
    slack = _RATIO_TOLERANCE + _SIGMAS * _typical_sigma_uv(live) / typical_uv
    low, high = claimed / (1 + slack), claimed / max(1 - slack, 0.5)
    message += f"; the station says {claimed:g}."
    if low <= ratio <= high:
        return Check(name, "pass", message, ratio, "", low, high)
    message += (
        " If the generator's level is right, measure the divider's resistors, and then mend it "
        "or correct divider.ratio."
    )
    return Check(name, "fail", message, ratio, "", low, high)


def _polarity(declared: str, live: Sequence[_Channel]) -> Check:
    wrong = [channel.number for channel in live if channel.peak_uv < 0]
    if not wrong:
        return Check("polarity", "pass", f"{declared.capitalize()}, as the station says.")
    message = (
        f"Upside down: {listed(wrong)}. Put the lead on the same row of pins (N or P) as the "
        "others. If it is, the board inverts that channel."
    )
    if len(wrong) == len(live):
        other = "normal" if declared == "inverted" else "inverted"
        message = (
            f'Every channel is upside down. Write polarity = "{other}" under [board], unless the '
            "divider's output and ground are exchanged."
        )
    return Check("polarity", "fail", message, channels=wrong)


def _match(typical_uv: float, live: Sequence[_Channel]) -> Check:
    name, shared_uv = "channel match", _typical_sigma_uv(live)
    percent = {c.number: 100 * (abs(c.peak_uv) / typical_uv - 1) for c in live}
    odd = [
        channel.number
        for channel in live
        if abs(abs(channel.peak_uv) - typical_uv)
        > _MATCH_TOLERANCE * typical_uv + _SIGMAS * np.hypot(channel.sigma_uv, shared_uv)
    ]
    worst = max(map(abs, percent.values()))
    if not odd:
        return Check(name, "pass", f"All within {worst:.2f} % of their median.", worst, "%")
    message = (
        f"Against the median: {', '.join(f'channel {n} {percent[n]:+.1f} %' for n in odd)}. "
        "Exchange the lead with a good one. If the error stays with the channel, it is the board's."
    )
    return Check(name, "fail", message, worst, "%", channels=odd)


def _clock(ppm: float) -> Check:
    message = f"{ppm:+.0f} ppm against the generator."
    verdict: Verdict = "pass"
    if abs(ppm) > _CLOCK_PPM:
        verdict = "fail" if abs(ppm) > _WORST_CLOCK_PPM else "warn"
        message += " Let the board reach room temperature, and check its battery and its driver."
    return Check("board clock", verdict, message, ppm, "ppm", -_CLOCK_PPM, _CLOCK_PPM)


def _interference(name: str, measure: str, by_channel: dict[int, float], most_uv: float) -> Check:
    worst_uv = max(by_channel.values())
    over = [number for number, microvolts in by_channel.items() if microvolts > most_uv]
    message = f"At most {worst_uv:.2f} µV {measure}."
    if over:
        message += (
            f" Above {most_uv:g} µV on {listed(over)}: check mains_hz, close and ground the "
            "shield, twist the leads and move mains cables away."
        )
    return Check(name, "warn" if over else "pass", message, worst_uv, "µV", None, most_uv, over)


def _typical_sigma_uv(live: Sequence[_Channel]) -> float:
    return float(np.median([channel.sigma_uv for channel in live]))
