"""Levels on a generator that moves a value into range without saying so."""

from instruments.sim.devices.generator import MOST_PEAK_V, Generator

_LEAST_VPP = 0.002


def clamped(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


def set_amplitude(model: Generator, shown_vpp: float) -> None:
    """The offset stays, and the amplitude takes what room is left."""
    room_vpp = max(2 * (MOST_PEAK_V - abs(model.settings.offset_v)), _LEAST_VPP)
    model.settings.amplitude_vpp = clamped(shown_vpp / model.display_share, _LEAST_VPP, room_vpp)


def set_offset(model: Generator, shown_v: float) -> None:
    room_v = MOST_PEAK_V - model.settings.amplitude_vpp / 2
    model.settings.offset_v = clamped(shown_v / model.display_share, -room_v, room_v)


def shown_levels(model: Generator) -> tuple[float, float]:
    """The amplitude and the offset as on the panel."""
    settings, share = model.settings, model.display_share
    return settings.amplitude_vpp * share, settings.offset_v * share
