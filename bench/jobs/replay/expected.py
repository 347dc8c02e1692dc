"""What the declared board would score on the very stimulus that was played."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bench.analysis.decomposition import GAIN_BAND_HZ, gains_behind_highpass
from bench.analysis.preprocessing import STIMULUS_RATE_HZ
from bench.engine.capture import Capture
from bench.engine.result import Measurement
from bench.setup.declared import DeclaredBoard, declared_board
from bench.setup.station import Station
from instruments.wiring import Network

Floats = NDArray[np.float64]
Phasors = NDArray[np.complex128]

Expected = dict[tuple[str, str], tuple[float, float]]
"""By stage and metric: the value (NaN if unknown), and the standard deviation of its noise."""

_DELAYS_S = np.arange(-0.02, 0.02, 1e-4)
_BIN_HZ = 0.1


def expected_scores(capture: Capture, station: Station) -> Expected:
    """In closed form, from the epoch's spectrum and the declared response and noise."""
    rate_hz = capture.received.rate_hz
    declared = declared_board(station, rate_hz)
    hz, power = _spectrum(capture.signal_uv)
    if not np.sum(power):
        return {}
    networks = {stage.name: station.network(stage) for stage in station.stages}
    responses = np.array([declared.response(hz, network) for network in networks.values()])
    matched = _matched_power(hz, power, responses)
    in_band = (hz >= GAIN_BAND_HZ[0]) & (hz <= GAIN_BAND_HZ[1])
    if np.sum(power[in_band]) < 0.01 * np.sum(power):
        in_band = hz > 0
    gains = np.average(np.abs(responses[:, in_band]), axis=1, weights=power[in_band])
    if np.min(np.abs(declared.response([GAIN_BAND_HZ[0]]))) < 0.99:
        gains = _gains_in_time(capture, declared, list(networks.values()))
    gain_of = dict(zip(networks, gains, strict=True))
    alias_hz = np.abs((hz + rate_hz / 2) % rate_hz - rate_hz / 2)
    samples = (capture.span_s[1] - capture.span_s[0]) * 2 * declared.bandwidth_hz
    bending = _distortion_scatter(capture.signal_uv)
    expected: Expected = {}
    for (name, network), response, match in zip(networks.items(), responses, matched, strict=True):
        noise_uv = declared.noise_uv(network)
        passed = power @ np.abs(response) ** 2
        correlation = min(match / np.sqrt(np.sum(power) * (passed + noise_uv**2)), 1 - 1e-15)
        # What folds down from above half the rate meets another gain than its alias does.
        folded = power @ (np.abs(response) - np.abs(declared.response(alias_hz, network))) ** 2
        rest_uv = max(np.sqrt(noise_uv**2 + folded), 1e-9)
        scores = {
            **dict.fromkeys(("correlation", "correlation_filtered"), correlation),
            **dict.fromkeys(("snr_db", "snr_filtered_db"), -10 * np.log10(2 - 2 * correlation)),
            "snr_corrected_db": 10 * np.log10(passed / rest_uv**2),
            "gain": gain_of[name],
            "noise_uv": rest_uv,
            "stuck_bits": declared.stuck_bits,
        }
        error_uv = rest_uv / np.sqrt(samples)
        scatters = {
            **dict.fromkeys(
                ("correlation", "correlation_filtered"), (1 - correlation**2) / np.sqrt(samples)
            ),
            "gain": error_uv / np.sqrt(np.sum(power[in_band])),
            "mains_uv": np.sqrt(2) * error_uv,
            "distortion_percent": bending * error_uv,
        }
        for metric in scores | scatters:
            expected[name, metric] = (
                float(scores.get(metric, np.nan)),
                float(scatters.get(metric, 0)),
            )
    return expected


def with_expectations(
    measurements: Sequence[Measurement], epochs: Sequence[Expected]
) -> list[Measurement]:
    completed: list[Measurement] = []
    for m in measurements:
        key = (m.stage or "", m.metric)
        if all(key in epoch for epoch in epochs):
            values, scatters = ([epoch[key][part] for epoch in epochs] for part in (0, 1))
            known = values if np.all(np.isfinite(values)) else None
            completed.append(replace(m, expected=known, scatter=scatters))
        else:
            completed.append(m)
    return completed


def _gains_in_time(
    capture: Capture, declared: DeclaredBoard, networks: Sequence[Network | None]
) -> Floats:
    """Near a high-pass's corner the reading depends on what the scoring sets aside as drift."""
    length = 2 * len(capture.frame_uv)
    hz = np.fft.rfftfreq(length, 1 / STIMULUS_RATE_HZ)[1:]
    responses = np.array([np.append(0, declared.response(hz, network)) for network in networks])
    rows = np.fft.irfft(np.fft.rfft(capture.frame_uv, length) * responses, length)
    first, played = round(capture.span_s[0] * STIMULUS_RATE_HZ), capture.signal_uv
    return gains_behind_highpass(played, rows[:, first : first + len(played)], STIMULUS_RATE_HZ)


def _distortion_scatter(signal_uv: Floats) -> float:
    """For a noise of 1 µV in one sample, in percent: from how much the signal shows a bend."""
    centred = signal_uv - np.mean(signal_uv)
    peak_uv = np.max(np.abs(centred))
    level = centred / peak_uv
    square, cube = (np.std(b - level * (b @ level) / (level @ level)) for b in (level**2, level**3))
    return float(100 / peak_uv * np.hypot(1 / (2 * square + 1e-9), 1 / (4 * cube + 1e-9)))


def _spectrum(signal: Floats) -> tuple[Floats, Floats]:
    """Narrow bands of the epoch: each one's mean frequency, and its power in µV²."""
    hz = np.fft.rfftfreq(len(signal), 1 / STIMULUS_RATE_HZ)[1:]
    power = 2 * np.abs(np.fft.rfft(signal)[1:] / len(signal)) ** 2
    starts = np.flatnonzero(np.diff(hz // _BIN_HZ, prepend=-1))
    sizes = np.diff(starts, append=len(hz))
    return np.add.reduceat(hz, starts) / sizes, np.add.reduceat(power, starts)


def _matched_power(hz: Floats, power: Floats, responses: Phasors) -> Floats:
    """The covariance of each stage with the stimulus.

    The stages share one alignment, which may suit any of them or none, so the least is taken.
    """
    by_delay = ((responses * power) @ np.exp(2j * np.pi * np.outer(hz, _DELAYS_S))).real
    suited = [np.argmin(np.abs(_DELAYS_S)), *np.argmax(by_delay, axis=1)]
    least: Floats = np.min(by_delay[:, suited], axis=1)
    return least
