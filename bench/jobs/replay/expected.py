"""What the declared board would score on the very stimulus that was played."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from bench.analysis.decomposition import GAIN_BAND_HZ
from bench.analysis.passband import Measured, fit_passband
from bench.analysis.preprocessing import STIMULUS_RATE_HZ
from bench.analysis.response import CURVE_HZ
from bench.analysis.scoring import Score
from bench.engine.capture import Capture
from bench.engine.result import SILENT_GAIN, Measurement
from bench.jobs.replay.stages import Seen
from bench.setup.declared import DeclaredBoard, declared_board
from bench.setup.station import Station
from instruments.wiring import Network

Floats = NDArray[np.float64]
Phasors = NDArray[np.complex128]

Expected = dict[tuple[str, str], tuple[float, float]]
"""By stage and metric: the value (NaN if unknown), and the standard deviation of its noise."""

_DELAYS_S = np.arange(-0.02, 0.02, 1e-4)
_BIN_HZ = 0.1
_MOST_GAIN_DOUBT = 0.01


def with_passbands(seen: Mapping[str, Seen], capture: Capture, station: Station) -> dict[str, Seen]:
    """The board's stages, each with the filters that it shows."""
    declared = declared_board(station, capture.rate_hz)
    meant, fitted = declared.meant, {}
    for stage in (stage for stage in station.stages if stage.name in seen):
        score = seen[stage.name].score
        measured = Measured.of_curve(
            score.curve, declared.unfiltered(CURVE_HZ, station.network(stage))
        )
        passband = fit_passband(measured, meant, capture.rate_hz, declared.converter.is_known)
        fitted[stage.name] = replace(seen[stage.name], passband=passband)
    return fitted


def expected_scores(capture: Capture, station: Station, seen: Mapping[str, Seen]) -> Expected:
    """In closed form, from the epoch's spectrum and the declared response and noise.

    `seen` settles only what the station leaves open, such as the order of a filter.
    """
    rate_hz = capture.received.rate_hz
    declared = declared_board(station, rate_hz)
    hz, power = _spectrum(capture.signal_uv)
    if not np.sum(power):
        return {}
    networks = {stage.name: station.network(stage) for stage in station.stages}
    boards = {n: declared.following(seen[n].passband if n in seen else None) for n in networks}
    responses = np.array([boards[n].response(hz, network) for n, network in networks.items()])
    matched = _matched_power(hz, power, responses)
    in_band = (hz >= GAIN_BAND_HZ[0]) & (hz <= GAIN_BAND_HZ[1])
    if np.sum(power[in_band]) < 0.01 * np.sum(power):
        in_band = hz > 0
    folds = hz > rate_hz / 2
    alias_hz = np.abs((hz[folds] + rate_hz / 2) % rate_hz - rate_hz / 2)
    samples = (capture.span_s[1] - capture.span_s[0]) * 2 * declared.bandwidth_hz
    count_uv = (capture.full_scale_uv or 0) / max(2 ** ((capture.bits or 1) - 1) - 1, 1)
    expected: Expected = {}
    for (name, network), response, match in zip(networks.items(), responses, matched, strict=True):
        noise_uv, sizes = declared.noise_uv(network), np.abs(response)
        passed = power @ sizes**2
        correlation = min(match / np.sqrt(np.sum(power) * (passed + noise_uv**2)), 1 - 1e-15)
        folded = 0.0
        if folds.any():  # what folds down meets another gain than its alias does
            at_alias = np.abs(boards[name].response(alias_hz, network))
            folded = power[folds] @ (sizes[folds] - at_alias) ** 2
        rest_uv = max(np.sqrt(noise_uv**2 + folded), 1e-9)
        error_uv = rest_uv / np.sqrt(samples)
        gain = float(np.average(sizes[in_band], weights=power[in_band]))
        gain_scatter = error_uv / np.sqrt(np.sum(power[in_band]))
        if declared.board.highpass_hz and name in seen:
            share, doubt = _mid_band_gain(seen[name].score, boards[name], network)
            if share > SILENT_GAIN:
                gain = seen[name].score.gain / share
                gain_scatter = max(gain_scatter, gain * min(doubt, _MOST_GAIN_DOUBT))
        bending = seen[name].score.distortion_doubt if name in seen else 0.0
        bend_percent = bending * rest_uv * declared.bandwidth_hz**-0.5 / max(gain, 1e-9)
        scores = {
            **dict.fromkeys(("correlation", "correlation_filtered"), correlation),
            **dict.fromkeys(("snr_db", "snr_filtered_db"), -10 * np.log10(2 - 2 * correlation)),
            "snr_corrected_db": 10 * np.log10(passed / rest_uv**2),
            "gain": gain,
            "noise_uv": rest_uv,
            "distortion_percent": bend_percent,
            "stuck_bits": declared.unused_bits(count_uv),
        }
        scatters = {
            **dict.fromkeys(
                ("correlation", "correlation_filtered"), (1 - correlation**2) / np.sqrt(samples)
            ),
            "gain": gain_scatter,
            "mains_uv": np.sqrt(2) * error_uv,
            "distortion_percent": bend_percent,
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


def _mid_band_gain(
    score: Score, declared: DeclaredBoard, electrode: Network | None
) -> tuple[float, float]:
    """The channel's gain over the declared one, above its high-pass; and the deviation of that.

    `gain` is mostly read near the corner, where it turns on details that nobody declares. So it is
    expected to be as far from the right value as the gain is here.
    """
    measured = Measured.of_curve(score.curve)
    model = declared.response(CURVE_HZ, electrode)
    return measured.gain_against(model, declared.board.highpass_hz or 0.0)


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
    by_delay = ((responses * power) @ _turns(hz.tobytes())).real
    suited = [np.argmin(np.abs(_DELAYS_S)), *np.argmax(by_delay, axis=1)]
    least: Floats = np.min(by_delay[:, suited], axis=1)
    return least


@lru_cache(maxsize=2)
def _turns(frequencies: bytes) -> Phasors:
    """What each delay does to each frequency, which is the same for all the epochs of a run."""
    return np.asarray(np.exp(2j * np.pi * np.outer(np.frombuffer(frequencies), _DELAYS_S)))
