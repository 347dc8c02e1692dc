"""A two-channel oscilloscope: CH1 on the generator's output, CH2 and Aux In on its Sync."""

import copy
import math
from dataclasses import dataclass, field

import numpy as np

from instruments.roles import Floats
from instruments.sim.physics.chance import draws
from instruments.sim.physics.room import Surroundings
from instruments.sim.physics.waveform import SYNC_HIGH_V, Cable, Drive, History
from instruments.sim.spec import BenchSpec

CODES_PER_DIVISION = 25
_TOP_RATE_HZ = 2.5e9
_NOISE = {20e6: (30e-6, 0.05), 150e6: (80e-6, 0.06), 300e6: (140e-6, 0.06)}  # V, and of a division
_TYPICAL_SHARE = 0.8  # the manual's noise figures are upper limits
_HIRES_FLOOR_DIVISIONS = 0.0015  # about 11 effective bits
_GAIN = 1.003
_BALANCE_DIVISIONS = 0.03
_ROOM_BAND_HZ = 5000.0
_AUTO_WAIT_S = 0.1
_ROLL_S_PER_DIVISION = 0.04
_TRIGGER_MARGIN_V = 0.1


@dataclass
class Vertical:
    """Volts are as displayed: those at the connector, divided by the probe's gain."""

    shown: bool = False
    scale_v: float = 0.1
    position: float = 0.0
    offset_v: float = 0.0
    probe_gain: float = 1.0
    termination_ohm: float = 1e6
    bandwidth_hz: float = 300e6
    coupling: str = "DC"
    inverted: bool = False


@dataclass
class ScopeSettings:
    channels: dict[str, Vertical] = field(
        default_factory=lambda: {"CH1": Vertical(shown=True), "CH2": Vertical()}
    )
    length: int = 10_000
    scale_s: float = 4e-6
    position_percent: float = 50.0
    delayed: bool = True
    delay_s: float = 0.0
    mode: str = "SAMple"
    averages: int = 16
    stop_after: str = "RUNSTop"
    trigger_type: str = "EDGe"
    trigger_mode: str = "AUTO"
    trigger_source: str = "CH1"
    trigger_slope: str = "RISe"
    levels_v: dict[str, float] = field(default_factory=lambda: {"CH1": 0, "CH2": 0, "AUX": 0})

    @property
    def rate_hz(self) -> float:
        return min(self.length / (10 * self.scale_s), _TOP_RATE_HZ)

    @property
    def span_s(self) -> float:
        return self.length / self.rate_hz

    @property
    def start_s(self) -> float:
        """Of the first point, from the trigger."""
        if self.delayed:
            return self.delay_s - self.span_s / 2
        return -self.span_s * self.position_percent / 100


@dataclass(frozen=True)
class Record:
    settings: ScopeSettings
    trigger_s: float
    history: History


class Scope:
    def __init__(self, spec: BenchSpec, cable: Cable, surroundings: Surroundings) -> None:
        self.settings = ScopeSettings()
        self.record: Record | None = None
        self.acquisitions = 0
        self.running = True
        self.mains_factor = 1.0
        self._spec = spec
        self._cable = cable
        self._surroundings = surroundings
        self._armed_with = copy.deepcopy(self.settings)
        self._ready_s = -1.0  # it was on before the bench was
        self._trigger_s = math.inf
        self.advance(0.0)

    def run(self, now_s: float) -> None:
        self.running = True
        self.acquisitions = 0
        self._arm(now_s)

    def apply(self, now_s: float) -> None:
        """A changed setting starts the acquisition again."""
        if self.settings != self._armed_with:
            self._armed_with = copy.deepcopy(self.settings)
            self._cable.memory_s = self.settings.span_s + abs(self.settings.start_s)
            self._cable.terminate(now_s, self.settings.channels["CH1"].termination_ohm)
            self._arm(now_s)

    def force(self, now_s: float) -> None:
        if self.state(now_s) in ("READY", "AUTO"):
            self._trigger_s = now_s

    def state(self, now_s: float) -> str:
        self.advance(now_s)
        if not self.running:
            return "SAVE"
        if self._trigger_s <= now_s:
            return "AUTO" if self._rolling else "TRIGGER"
        return "ARMED" if now_s < self._ready_s else "READY"

    def done_s(self, now_s: float) -> float:
        """When a single sequence will be complete, if nothing changes."""
        self.advance(now_s)
        if not self.running or self.settings.stop_after != "SEQuence":
            return 0.0
        return self._end_s(min(self._trigger_s, self._next_trigger_s()))

    def advance(self, now_s: float) -> None:
        if not self.running:
            return
        if self._trigger_s == math.inf and (trigger_s := self._next_trigger_s()) <= now_s:
            self._trigger_s = trigger_s
        if self._end_s(self._trigger_s) <= now_s:
            self.record = Record(self._armed_with, self._trigger_s, self._cable.history)
            self.acquisitions += 1
            self.running = self.settings.stop_after != "SEQuence"
            self._arm(now_s)

    def codes(self, record: Record, name: str) -> Floats:
        """In steps of the 8-bit digitiser, with a fraction in the modes that average."""
        settings, channel = record.settings, record.settings.channels[name]
        chance = draws(self._spec.seed, f"scope {name}", round(record.trigger_s * 1e6))
        division_v = channel.scale_v * channel.probe_gain
        volts = self._input_v(record, name) * _GAIN
        if channel.coupling != "DC":
            volts = volts - volts.mean() if channel.coupling == "AC" else np.zeros_like(volts)
        noise_v = self._noise_v(settings, channel)
        if name == "CH1":
            band_hz = min(settings.rate_hz / 2, _ROOM_BAND_HZ)
            noise_v = math.hypot(noise_v, self._spec.room.scope_floor_v * math.sqrt(band_hz / 125))
        volts += noise_v * chance.standard_normal(settings.length)
        volts = (-volts if channel.inverted else volts) - channel.offset_v * channel.probe_gain
        divisions = volts / division_v + channel.position + _BALANCE_DIVISIONS
        codes = np.clip(divisions * CODES_PER_DIVISION, -128, 127)
        return codes if settings.mode in ("HIRes", "AVErage") else np.rint(codes)

    def _input_v(self, record: Record, name: str) -> Floats:
        settings, step_s = record.settings, 1 / record.settings.rate_hz
        time_s = record.trigger_s + settings.start_s + step_s * np.arange(settings.length)
        if name == "CH2":
            return record.history.volts(time_s, sync=True)
        if settings.mode == "HIRes":
            volts = record.history.mean_volts(time_s[0] + step_s / 2, step_s, settings.length)
        else:
            volts = record.history.volts(time_s)
        if mains_v := self._spec.room.scope_mains_v * self.mains_factor:
            volts += mains_v * np.cos(self._surroundings.mains_angle(time_s))
        return volts

    @staticmethod
    def _noise_v(settings: ScopeSettings, channel: Vertical) -> float:
        division_v = channel.scale_v * channel.probe_gain
        fixed_v, share = _NOISE[channel.bandwidth_hz]
        noise_v = _TYPICAL_SHARE * (fixed_v + share * division_v)
        averaged = {
            "HIRes": max(2 * channel.bandwidth_hz / settings.rate_hz, 1),
            "AVErage": settings.averages,
        }.get(settings.mode, 1)
        return math.hypot(noise_v / math.sqrt(averaged), _HIRES_FLOOR_DIVISIONS * division_v)

    @property
    def _rolling(self) -> bool:
        settings = self.settings
        slow = settings.trigger_mode == "AUTO" and settings.scale_s >= _ROLL_S_PER_DIVISION
        return slow and settings.mode not in ("AVErage", "ENVelope")

    def _arm(self, now_s: float) -> None:
        self._ready_s = now_s + max(-self.settings.start_s, 0.0)
        self._trigger_s = math.inf

    def _end_s(self, trigger_s: float) -> float:
        return trigger_s + max(self.settings.start_s + self.settings.span_s, 0.0)

    def _next_trigger_s(self) -> float:
        if self._rolling:
            return self._ready_s
        latest_s = (
            self._ready_s + _AUTO_WAIT_S if self.settings.trigger_mode == "AUTO" else math.inf
        )
        for from_s, to_s, drive in self._cable.history.spans():
            if (
                to_s > self._ready_s
                and (at_s := self._edge_s(drive, max(from_s, self._ready_s))) < to_s
            ):
                return min(at_s, latest_s)
        return latest_s

    def _edge_s(self, drive: Drive, after_s: float) -> float:
        settings = self.settings
        source, rising = settings.trigger_source, settings.trigger_slope == "RISe"
        if source == "LINE":
            return math.ceil(after_s * self._spec.mains_hz) / self._spec.mains_hz
        if settings.trigger_type != "EDGe" or source not in settings.levels_v:
            return math.inf
        level_v = settings.levels_v[source] * settings.channels.get(source, Vertical()).probe_gain
        if source == "CH1":
            return drive.crossing_s(after_s, level_v, rising) if drive.peak_v else math.inf
        if not _TRIGGER_MARGIN_V <= level_v <= SYNC_HIGH_V - _TRIGGER_MARGIN_V:
            return math.inf
        return drive.sync_edge_s(after_s, rising)
