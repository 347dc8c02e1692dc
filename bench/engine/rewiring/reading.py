"""The probe that is played after a change of the wiring, and what each channel makes of it."""

from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

from bench.analysis.preprocessing import STIMULUS_RATE_HZ
from bench.analysis.tones import fit_tones
from bench.analysis.waveform import smooth_step
from instruments.wiring import Wiring

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

PROBE_S = 2.0
TONES_HZ = (7.0, 37.0)  # no sum, difference or low harmonic of one is the other, or the mains
STEADY_S = (0.35, 1.8)
"""The part of the probe that is read. The rest allows for filters and for a late stream."""

_FADE_S = 0.08
_PULSE_S = (0.5, 1.3)
_AROUND_PULSE_S = (0.05, 0.8, 1.65)  # where the level is read: before, during and after it
_LEVEL_S = 0.3  # whole cycles of either mains
_MOST_DROOP = 0.01  # a high-pass at 2 mHz droops as much


class ChannelReading(BaseModel):
    model_config = ConfigDict(extra="forbid")

    tones_uv: tuple[float, float]
    errors_uv: tuple[float, float]
    phase_rad: float
    """Of the upper tone. Only differences between the channels of one reading mean anything."""
    level_uv: float
    mains_uv: float
    rest_uv: float
    step_uv: float
    """The least difference between two of its samples."""
    clipped: bool
    steady_gain: float = 0.0
    """Signed, for a steady voltage. It is 0 unless a pulse has shown that one is passed."""


class Reading(BaseModel):
    """Of every channel of the board. The arrays are by channel, or channels by tones."""

    model_config = ConfigDict(extra="forbid")

    wiring: Wiring
    """The one that was asked for."""
    peak_v: float
    """At the generator."""
    channels: list[ChannelReading]

    def of(self, field: str) -> Floats:
        return np.array([getattr(channel, field) for channel in self.channels], float)

    @property
    def tone_v(self) -> float:
        return self.peak_v / len(TONES_HZ)

    @cached_property
    def gains(self) -> Floats:
        """From the generator to the samples."""
        return 1e-6 * self.of("tones_uv") / self.tone_v

    @cached_property
    def gain_errors(self) -> Floats:
        return 1e-6 * self.of("errors_uv") / self.tone_v

    @cached_property
    def clipped(self) -> Flags:
        return self.of("clipped") > 0


class WiringCheck(BaseModel):
    """One probe, as a run's record keeps it."""

    model_config = ConfigDict(extra="forbid")

    step: int | None
    """The one that it came before, counted from 1; None on going back at the end."""
    verdict: Literal["made", "unseen", "odd", "not-made"]
    """`odd` is not what was expected, but a fault of the device would explain it too."""
    seen: str
    channels: tuple[int, ...] = ()
    reading: Reading


def tones() -> Floats:
    """At the stimulus rate, with a peak of at most 1."""
    time_s = _times_s()
    waves = np.sin(2 * np.pi * np.outer(TONES_HZ, time_s))
    return np.asarray(waves.mean(axis=0) * _gate(time_s, 0.0, time_s[-1]))


def pulse() -> Floats:
    return _gate(_times_s(), *_PULSE_S)


def read_tones(
    rows_uv: Floats,
    rate_hz: float,
    mains_hz: float,
    clipped: Flags,
    skew_s: Floats | None,
) -> list[ChannelReading]:
    """`rows_uv` is the probe's steady part. Empty if too little of it arrived."""
    fit = fit_tones(rows_uv, rate_hz, TONES_HZ, mains_hz)
    if not np.all(np.isfinite(fit.rest_uv)):
        return []
    arrived = np.all(np.isfinite(rows_uv), axis=0)
    time_s, rows_uv = np.flatnonzero(arrived) / fit.rate_hz, rows_uv[:, arrived]
    angles = 2 * np.pi * np.outer([mains_hz, 3 * mains_hz, *TONES_HZ], time_s)
    design = np.vstack([np.cos(angles), np.sin(angles), np.ones(len(time_s)), time_s])
    weights = np.linalg.lstsq(design.T, rows_uv.T, rcond=None)[0]
    mains_uv, third_uv = np.hypot(weights[:2], weights[len(angles) :][:2])
    rest_uv = np.sqrt(np.maximum(fit.rest_uv**2 - third_uv**2 / 2, 0.0))
    phases_rad = np.angle(fit.phasors_uv[:, -1])
    if skew_s is not None:
        phases_rad -= 2 * np.pi * TONES_HZ[-1] * skew_s
    return [
        ChannelReading(
            tones_uv=tuple(np.abs(fit.phasors_uv[index])),
            errors_uv=tuple(fit.errors_uv[index]),
            phase_rad=phases_rad[index],
            level_uv=row.mean(),
            mains_uv=mains_uv[index],
            rest_uv=rest_uv[index],
            step_uv=min(np.diff(np.unique(row)), default=0.0),
            clipped=bool(clipped[index]),
        )
        for index, row in enumerate(rows_uv)
    ]


def steady_gains(rows_uv: Floats, rate_hz: float, pulse_uv: float) -> Floats:
    """`rows_uv` starts with the pulse's probe. A channel that droops, or may, is given 0."""
    levels, errors = [], []
    for start_s in _AROUND_PULSE_S:
        part = rows_uv[:, round(start_s * rate_hz) : round((start_s + _LEVEL_S) * rate_hz)]
        part = part[:, np.all(np.isfinite(part), axis=0)]
        if part.shape[1] < _LEVEL_S * rate_hz / 2:
            return np.zeros(len(rows_uv))
        levels.append(part.mean(axis=1))
        errors.append(part.std(axis=1) / np.sqrt(part.shape[1]))
    before, during, after = levels
    droop_uv = np.abs(after - before) + 3 * np.hypot(errors[0], errors[2])
    is_held = droop_uv < _MOST_DROOP * np.abs(during - before)
    return np.where(is_held, (during - before) / pulse_uv, 0.0)


def _times_s() -> Floats:
    return np.arange(round(PROBE_S * STIMULUS_RATE_HZ)) / STIMULUS_RATE_HZ


def _gate(time_s: Floats, start_s: float, stop_s: float) -> Floats:
    rise = smooth_step(time_s, start_s, start_s + _FADE_S)
    return np.asarray(rise * smooth_step(time_s, stop_s, stop_s - _FADE_S))
