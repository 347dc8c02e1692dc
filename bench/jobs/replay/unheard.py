"""Epochs in which no channel shows the stimulus: is that the device's doing, or is it unknown?"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from bench.analysis.gaps import bridged
from bench.analysis.timebase import MAX_CLOCK_ERROR
from bench.engine.capture import Capture
from bench.engine.received import Received
from bench.engine.result import RAILED_PERCENT
from bench.jobs.replay.steps import is_coarse
from bench.setup.declared import declared_board
from bench.setup.station import Station

Floats = NDArray[np.float64]

_BAND_HZ = 5.0
_LINE_HZ, _LINE_BINS = 0.6, 3
_FEWEST_SAMPLES = 128
_FEW_LOST = 0.1
_OVER_DECLARED = 10.0  # so that a stimulus too small for a sound board is not the board's fault
_FADED_LINE = 0.1  # of its power
_CLEAR_LINE = 6.0  # the strongest bins of mere noise stay under this many times their usual sum
_STEADY_ARRIVAL_S = 0.1


@dataclass(frozen=True)
class Hearing:
    """What one stage's samples show without the stimulus being found in them."""

    noise_uv: float
    """Rms, without lines and drift."""
    is_drowned: bool
    is_stuck: bool
    """At a rail, or in steps too coarse for any EEG."""
    line_uv2: float
    floor_uv2: float
    """What `line_uv2`, the power at the mains frequency, would be with no line."""


@dataclass(frozen=True)
class Listening:
    """One epoch."""

    stages: Mapping[str, Hearing]
    is_lossy: bool
    wild_clock_ppm: float
    """By the samples' arrival, if it is beyond what the alignment tries; else NaN."""


def listen(capture: Capture, station: Station) -> Listening:
    declared = declared_board(station, capture.rate_hz)
    railed, stuck_bits = capture.railed_percent(), capture.stuck_bits()
    played_uv = float(np.std(capture.frame_uv))
    stages = {}
    for stage in station.stages:
        row = stage.channel - 1
        noise_uv2, line_uv2, floor_uv2 = _levels(
            capture.placed_uv[row], capture.rate_hz, station.mains_hz
        )
        noise_uv = float(np.sqrt(noise_uv2))
        sound_uv = declared.noise_uv(station.network(stage))
        is_railed = railed is not None and railed[row] > RAILED_PERCENT
        stages[stage.name] = Hearing(
            noise_uv,
            is_drowned=noise_uv > max(played_uv, _OVER_DECLARED * sound_uv),
            is_stuck=is_railed or (stuck_bits is not None and is_coarse(station, stuck_bits[row])),
            line_uv2=line_uv2,
            floor_uv2=floor_uv2,
        )
    is_lossy = capture.received.lost_samples() > _FEW_LOST * capture.placed_uv.shape[1]
    return Listening(stages, is_lossy, _wild_clock_ppm(capture.received))


def device_evidence(
    epoch: Listening, least_mains_uv: Mapping[str, float]
) -> dict[tuple[str | None, str], float] | None:
    """By stage and metric, the values that show why the device missed the stimulus.

    None if a lead that has come off the generator would look the same. `least_mains_uv` is each
    stage's smallest peak in the epochs that did show the stimulus.
    """
    if np.isfinite(epoch.wild_clock_ppm):
        return {(None, "clock_ppm"): epoch.wild_clock_ppm}
    values: dict[tuple[str | None, str], float] = {
        (name, "noise_uv"): stage.noise_uv
        for name, stage in epoch.stages.items()
        if stage.is_drowned and not stage.is_stuck
    }
    quiet = [name for name, s in epoch.stages.items() if not (s.is_drowned or s.is_stuck)]
    if epoch.is_lossy or not quiet:
        return values
    if _has_lost_the_mains(epoch, {n: uv for n, uv in least_mains_uv.items() if n in quiet}):
        return values | {(name, "gain"): 0.0 for name in quiet}
    return None


def _has_lost_the_mains(epoch: Listening, least_mains_uv: Mapping[str, float]) -> bool:
    """The room's mains comes from no generator, so only the inputs can have cut it off."""
    faded = []
    for name, peak_uv in least_mains_uv.items():
        stage, bound_uv2 = epoch.stages[name], _FADED_LINE * peak_uv**2 / 2
        if bound_uv2 > _CLEAR_LINE * stage.floor_uv2:
            faded.append(stage.line_uv2 < bound_uv2)
    return bool(faded) and all(faded)


def _levels(row: Floats, rate_hz: float, mains_hz: float) -> tuple[float, float, float]:
    """Powers in µV²: of the noise, of the mains' strongest bins, and of the noise in as many."""
    valid = np.isfinite(row)
    if np.count_nonzero(valid) < _FEWEST_SAMPLES:
        return np.nan, np.nan, np.nan
    samples, window = bridged(row, valid), np.hanning(len(row))
    spectrum = fft.rfft((samples - np.mean(samples)) * window)
    power = 2 * np.abs(spectrum) ** 2 / (len(row) * (window @ window))
    hz = fft.rfftfreq(len(row), 1 / rate_hz)
    distance_hz = np.abs(hz - mains_hz)
    line = np.sort(power[distance_hz < _LINE_HZ])[-_LINE_BINS:]
    bands = np.array_split(power, max(int(hz[-1] / _BAND_HZ), 2))
    bands[0] = bands[1]  # drift and slow waves are no noise
    noise = sum(_mean_of_noise(band) * len(band) for band in bands)
    return noise, float(np.sum(line)), _mean_of_noise(power[distance_hz < _BAND_HZ]) * len(line)


def _mean_of_noise(power: Floats) -> float:
    """From the median, which no line raises: the bins of noise are distributed exponentially."""
    return float(np.median(power) / np.log(2)) if len(power) else np.nan


def is_too_wild_to_align(received: Received) -> bool:
    """A short epoch may then match in parts. Only a counter tells such a clock from losses."""
    return received.counter is not None and abs(_wild_clock_ppm(received)) > MAX_CLOCK_ERROR * 1e6


def _wild_clock_ppm(received: Received) -> float:
    """Only if the samples came evenly: a backlog or a stall says nothing of a clock."""
    if received.read_s is None or received.read_counts is None or len(received.read_s) < 5:
        return np.nan
    stream_s = np.cumsum(received.read_counts) / received.rate_hz
    span_s = float(np.ptp(received.read_s))
    if span_s <= 0 or _skips(received):
        return np.nan
    since_s = received.read_s - received.read_s[0]
    ratio, start_s = np.polyfit(since_s, stream_s, 1)
    stray_s = float(np.max(np.abs(stream_s - start_s - ratio * since_s)))
    is_wild = abs(ratio - 1) > 0.9 * MAX_CLOCK_ERROR + 2 * stray_s / span_s
    return float(ratio - 1) * 1e6 if is_wild and stray_s < _STEADY_ARRIVAL_S else np.nan


def _skips(received: Received) -> bool:
    if received.counter is None:
        return False
    steps = np.diff(received.counter)
    if received.counter_modulus:
        steps %= received.counter_modulus
    return bool(np.any(steps != 1))
