"""Electrode pops: a half-cell potential that jumps, and stays, under one electrode alone.

Brain and muscle differ: a spike returns about as fast as it rose, and both have a field.
"""

import numpy as np

from bench.jobs.contact.analysis.windows import MAINS_CANDIDATES_HZ, Floats

LEAD_IN_S = 0.4
"""How much of the previous window `pop_sizes_uv` needs, so that no pop falls between two."""

_LEAST_UV = 100.0
_BEYOND_ANY_SPIKE_UV = 500.0
_LEAST_CREST = 8.0  # times the mean change over the same time
_LARGEST_ELSEWHERE = 0.3
_FASTEST_RETURN = 0.6  # of the jump, over the same time, anywhere within the hold of it
_HOLD_S = 0.1


def pop_sizes_uv(samples: Floats, rate_hz: float) -> Floats:
    """The pop in each window and channel, or 0. Each window starts with its lead-in."""
    periods = [max(round(rate_hz / mains_hz), 1) for mains_hz in MAINS_CANDIDATES_HZ]
    smooth = (samples - samples[..., :1]).astype(np.float32)
    for period in periods:  # a mean over one period of each removes the mains
        smooth = _moving_mean(smooth, period)
    rise, hold = sum(periods), round(_HOLD_S * rate_hz)
    window = samples.shape[-1] - round(LEAD_IN_S * rate_hz)
    changes = np.abs(smooth[..., rise:] - smooth[..., :-rise])
    searched = changes[..., -hold - window : -hold]
    largest = searched.max(axis=-1)
    abrupt = (largest >= _LEAST_UV) & (largest >= _LEAST_CREST * searched.mean(axis=-1))
    sizes = np.zeros(samples.shape[:2])
    for index, channel in np.argwhere(abrupt):
        at = changes.shape[-1] - hold - window + int(searched[index, channel].argmax())
        jump = smooth[index, channel, at + rise] - smooth[index, channel, at]
        around = smooth[index, channel, max(at - hold, 0) : at + rise + hold]
        fastest_return = ((around[:-rise] - around[rise:]) / jump).max()
        elsewhere = np.delete(changes[index, :, at], channel).max(initial=0)
        not_a_spike = fastest_return <= _FASTEST_RETURN or abs(jump) >= _BEYOND_ANY_SPIKE_UV
        if not_a_spike and elsewhere <= _LARGEST_ELSEWHERE * abs(jump):
            sizes[index, channel] = abs(jump)
    return sizes


def _moving_mean(samples: Floats, count: int) -> Floats:
    length = samples.shape[-1] - count + 1
    total = samples[..., :length].copy()
    for shift in range(1, count):
        total += samples[..., shift : shift + length]
    total /= count
    return total
