"""Cutting one epoch out of a recorded channel, or saying why it cannot be replayed."""

import numpy as np
from numpy.typing import NDArray

from bench.analysis.mains import evident_mains_hz
from bench.analysis.preprocessing import MARGIN_S, prepared
from bench.analysis.waveform import rms
from bench.formats.recordings.recording import Channel
from bench.setup.scenario import Stimulus

_PLAUSIBLE_RMS_UV = (0.2, 1500.0)


class UnusableError(Exception):
    """Why a stretch of a recording cannot be replayed."""


def cut_epoch(
    channel: Channel, start_s: float, stimulus: Stimulus, mains_hz: float
) -> NDArray[np.float64]:
    rate_hz, epoch_s = channel.rate_hz, stimulus.epoch_s
    if channel.length + 0.5 < epoch_s * rate_hz:
        epoch_s = channel.duration_s
    first = round(start_s * rate_hz)
    stop = min(round((start_s + epoch_s) * rate_hz), channel.length)
    epoch = channel.read(first, stop)
    if not np.all(np.isfinite(epoch)):
        raise UnusableError("samples are missing.")
    if not np.ptp(epoch):
        raise UnusableError("it is flat.")
    if np.mean(channel.at_rail(epoch)) > 0.01:
        raise UnusableError("it is clipped.")
    margin = round(MARGIN_S * rate_hz)
    before, after = (
        part if np.all(np.isfinite(part)) else part[:0]
        for part in (
            channel.read(max(first - margin, 0), first),
            channel.read(stop, min(stop + margin, channel.length)),
        )
    )
    recorded_mains_hz = stimulus.mains_hz or evident_mains_hz(epoch[None], rate_hz) or mains_hz
    samples = prepared(
        np.concatenate([before, epoch, after]),
        rate_hz,
        (len(before) / rate_hz, len(before) / rate_hz + epoch_s),
        (stimulus.low_hz, stimulus.high_hz),
        {mains_hz, recorded_mains_hz},
    )
    low_uv, high_uv = _PLAUSIBLE_RMS_UV
    if stimulus.check_amplitude and not low_uv <= rms(samples) <= high_uv:
        raise UnusableError(
            f"an amplitude of about {rms(samples):.2g} µV rms is implausible for EEG. Is the unit "
            "right? Give --unit, or set stimulus.check_amplitude = false."
        )
    return samples
