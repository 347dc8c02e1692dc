"""The steps in which a channel's samples move, and whether they are too coarse for EEG."""

from bench.setup.declared import count_uv
from bench.setup.station import Station

_CYTON_BITS = 24
_COARSE_STEP_UV = 8.0
_DEAF_STEP_UV = 100.0  # the whole of an epoch fits within one such step


def is_flat(station: Station, stuck_bits: float) -> bool:
    return stuck_bits >= (station.design.front_end.bits if station.design else _CYTON_BITS)


def step_uv(station: Station, stuck_bits: float) -> float:
    """NaN if the converter is not known."""
    return float(count_uv(station) * 2.0**stuck_bits)


def is_coarse(station: Station, stuck_bits: float) -> bool:
    """Steps that noise does not smooth over make gain, noise and distortion all read wrong."""
    if is_flat(station, stuck_bits):
        return count_uv(station) > _DEAF_STEP_UV
    return step_uv(station, stuck_bits) > _COARSE_STEP_UV
