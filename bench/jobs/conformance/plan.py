"""The steps of `conformance`: tones, silence and a few networks, with no EEG."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from bench.analysis.preprocessing import STIMULUS_RATE_HZ
from bench.analysis.waveform import Waveform
from bench.base.quantities import Farads, Microvolts, Number, Ohms, Volts, format_quantity
from bench.base.toml_file import StrictModel
from bench.engine.plan import Plan, Step
from bench.engine.probes import TEST_SIGNAL, TONE_HZ
from bench.engine.procedure import settings_of
from bench.setup.scenario import Scenario
from bench.setup.station import Station
from instruments.wiring import Network, Wiring

SHORTED, SILENCE, RESPONSE, LEVEL, OFFSET = "shorted", "silence", "response", "level", "offset"
GAIN, BALANCED, IMBALANCED, BRIDGE = "gain", "balanced", "imbalanced", "bridge"
GAIN_HZ = 2.0  # above the usual high-pass, and where a sinc³ filter takes only 0.03 %

# With its markers this lasts 25 s, a period that a generator with steps of 1 µHz sets exactly.
_LONG_S = 23
_LEVELS = (1.0, 0.5, 0.2, 0.1)
_BRIDGE_SHARES = (0.15, 0.15, 0.7)  # most goes to the top tone, at which crosstalk is read
_BRIDGE_SHARE_OF_RANGE = 0.8
_LEAST_BRIDGE_V = 0.012  # generators go down to 20 mV peak to peak


class Settings(StrictModel):
    level_uv: Microvolts = Field(500.0, gt=0)
    """The peak of the differential signals."""
    offset_v: Volts = Field(0.15, gt=0)
    common_mode_rms_v: Volts = Field(1.0, gt=0)
    imbalance_ohm: Ohms = Field(10e3, gt=0)
    imbalance_f: Farads = Field(47e-9, ge=0)
    imbalance_tolerance_percent: Number = Field(5.0, ge=0, le=50)
    bridge_ohm: Ohms = Field(10e6, gt=0)
    bridge_tolerance_percent: Number = Field(1.0, ge=0, le=20)
    bridge_v: Volts = Field(0.15, gt=0)
    """A peak that must fit the board's range, since nearly all of it can become differential."""
    bridge_groups: int = Field(4, ge=2)
    """Channels take the resistor in this many turns. Crosstalk within a turn is not seen."""


def common_mode_hz(mains_hz: float) -> float:
    """Near the mains, where rejection matters, yet clear of the room's own line."""
    return mains_hz - 3


def bridge_hz(mains_hz: float) -> list[float]:
    return [0.16, 2.0, common_mode_hz(mains_hz)]


def response_hz(mains_hz: float) -> list[float]:
    """50 Hz is read between 47 and 53 Hz."""
    return sorted({0.5, 5.0, 10.0, 20.0, 31.0, 40.0, 47.0, 53.0, 70.0, *bridge_hz(mains_hz)})


def plan_conformance(scenario: Scenario, station: Station) -> Plan:
    ceiling_v = station.required_generator.ceiling_v
    settings = settings_of(scenario, Settings)
    steps = list(_steps(settings, station))
    # A kind is scaled as a whole, so that the four levels keep their proportions.
    shares = dict.fromkeys((step.kind for step in steps), 1.0)
    for step in steps:
        peak_v = Waveform(step.frame_uv(), STIMULUS_RATE_HZ).peak() * step.volts_per_uv(station)
        shares[step.kind] = min(shares[step.kind], ceiling_v / max(peak_v, ceiling_v))
    notes = []
    if lowered := [f"{kind} to {100 * share:.3g} %" for kind, share in shares.items() if share < 1]:
        notes.append(
            f"Signals were scaled down for the station's ceiling of {ceiling_v:g} V: "
            f"{', '.join(lowered)}. The figures hold for those levels only."
        )
    return Plan([replace(s, signal_uv=s.signal_uv * shares[s.kind]) for s in steps], notes)


def _steps(settings: Settings, station: Station) -> Iterator[Step]:
    """In an order that needs few changes of the wiring."""
    direct = Wiring("direct")
    yield Step(TEST_SIGNAL, "the board's own test signal", _silence(6), direct, "test")
    yield Step(SHORTED, "inputs shorted inside the converter", _silence(30), direct, "shorted")
    yield Step(SILENCE, "silence from the divider", _silence(11), direct)

    frequencies_hz = response_hz(station.mains_hz)
    tones = _tones(frequencies_hz, [1.0] * len(frequencies_hz), _LONG_S)
    tones *= settings.level_uv / np.max(np.abs(tones))
    yield Step(RESPONSE, "tones from 0.16 to 70 Hz", tones, direct)
    yield Step(GAIN, "a slow tone", _tones([GAIN_HZ], [settings.level_uv], 6), direct)
    tone = _tones([TONE_HZ], [settings.level_uv], 3)
    for level in _LEVELS:
        yield Step(LEVEL, f"a tone at {100 * level:g} % of the level", level * tone, direct)
    for offset_v in (settings.offset_v, -settings.offset_v):
        description = f"a tone on an offset of {format_quantity(offset_v, 'V')}"
        yield Step(OFFSET, description, tone, Wiring("direct", offset_v=offset_v))
    yield from _common_mode_steps(settings, station)


def _common_mode_steps(settings: Settings, station: Station) -> Iterator[Step]:
    def through(network: Network, leads: Sequence[int]) -> Wiring:
        return Wiring("common-mode", series=dict.fromkeys(leads, network))

    channels = sorted(stage.channel for stage in station.stages)
    peak_uv = 1e6 * np.sqrt(2) * settings.common_mode_rms_v
    tone = _tones([common_mode_hz(station.mains_hz)], [peak_uv], 10)
    imbalance = Network(re_ohm=settings.imbalance_ohm, ce_f=settings.imbalance_f)
    yield Step(BALANCED, "a common-mode tone", tone, Wiring("common-mode"))
    yield Step(IMBALANCED, "the same with an imbalance", tone, through(imbalance, channels))

    bridge_v = settings.bridge_v
    if design := station.design:
        parts = design.parts
        room_v = min(parts.full_scale_v, parts.swing_v / parts.gain, parts.input_range_v)
        bridge_v = min(bridge_v, max(_BRIDGE_SHARE_OF_RANGE * room_v, _LEAST_BRIDGE_V))
    peaks_uv = [1e6 * bridge_v * share for share in _BRIDGE_SHARES]
    tones = _tones(bridge_hz(station.mains_hz), peaks_uv, _LONG_S)
    for first in range(min(settings.bridge_groups, len(channels))):
        leads = channels[first :: settings.bridge_groups]
        description = (
            f"common-mode tones, with {format_quantity(settings.bridge_ohm, 'Ω')} "
            f"in lead {', '.join(map(str, leads))}"
        )
        yield Step(BRIDGE, description, tones, through(Network(settings.bridge_ohm), leads))


def _silence(duration_s: float) -> NDArray[np.float64]:
    return np.zeros(round(duration_s * STIMULUS_RATE_HZ))


def _tones(
    frequencies_hz: Sequence[float], peaks_uv: Sequence[float], duration_s: float
) -> NDArray[np.float64]:
    """A sum of sines, with Schroeder's phases to keep its peak low."""
    time_s = np.arange(round(duration_s * STIMULUS_RATE_HZ)) / STIMULUS_RATE_HZ
    phases = np.pi * np.arange(len(peaks_uv)) ** 2 / len(peaks_uv)
    waves = np.sin(2 * np.pi * np.outer(frequencies_hz, time_s) + phases[:, None])
    return np.asarray(np.array(peaks_uv) @ waves)
