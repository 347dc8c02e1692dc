"""A function generator's state, its couplings between settings, and what it puts on the cable."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from instruments.sim.faults import planted
from instruments.sim.physics import shapes
from instruments.sim.physics.waveform import FLAT, SOURCE_OHM, Cable, Drive, Table
from instruments.sim.spec import BenchSpec

MOST_PEAK_V = 10.0
_NOISE_REPEAT_HZ = 50e6 / 65536


@dataclass
class GeneratorSettings:
    """The state after a reset. Voltages are those into an open circuit."""

    function: str = "SIN"
    frequency_hz: float = 1000.0
    amplitude_vpp: float = 0.2
    offset_v: float = 0.0
    load_ohm: float = 50.0
    output: bool = False
    polarity: str = "NORM"
    duty_percent: float = 50.0
    symmetry_percent: float = 100.0
    pulse_width_s: float = 1e-4
    phase_deg: float = 0.0
    burst: bool = False
    burst_mode: str = "TRIG"
    burst_cycles: float = 1.0
    burst_period_s: float = 0.01
    burst_phase_deg: float = 0.0
    trigger_source: str = "IMM"


@dataclass(frozen=True)
class Playback:
    """How a burst really plays, whatever the settings read back."""

    loops: bool = False
    repeats: bool = False
    waits: bool = False
    longest_s: float = math.inf
    gain: float = 1.0


def planted_playback(spec: BenchSpec) -> Playback:
    return Playback(
        loops=bool(planted(spec, "generator-loops")),
        repeats=bool(planted(spec, "generator-repeats")),
        waits=bool(planted(spec, "generator-waits")),
        longest_s=min((f["seconds"] for f in planted(spec, "generator-stops")), default=math.inf),
        gain=math.prod(1 + f["percent"] / 100 for f in planted(spec, "generator-level")),
    )


class Generator:
    def __init__(self, cable: Cable, now_s: Callable[[], float], top_code: int) -> None:
        self.settings = GeneratorSettings()
        self.playback = Playback()
        self.sync = True
        self.top_code = top_code
        self.arb = FLAT
        self.arb_hz: float | None = None
        """Repetitions of the arb a second, where they do not follow the frequency setting."""
        self.bursts = 0
        self.highest_v = 0.0
        """The largest open-circuit voltage that the output was ever on for."""
        self._cable = cable
        self._now_s = now_s
        self._shape: object = None
        self._start_s = 0.0
        self._triggered = False

    @property
    def display_share(self) -> float:
        """What the numbers on the panel are against the open-circuit voltage."""
        return 1 / (1 + SOURCE_OHM / self.settings.load_ohm)

    @property
    def playing_arb(self) -> bool:
        return self.settings.function in ("USER", "ARB")

    @property
    def frequency_hz(self) -> float:
        if self.settings.function == "NOIS":
            return _NOISE_REPEAT_HZ
        return self.arb_hz if self.playing_arb and self.arb_hz else self.settings.frequency_hz

    @property
    def burst_s(self) -> float:
        return self.settings.burst_cycles / self.frequency_hz

    @property
    def burst_end_s(self) -> float:
        """When a triggered burst of finite length ends."""
        return self._start_s + self.burst_s if self._triggered and self.burst_s < math.inf else 0.0

    def table(self) -> Table:
        settings = self.settings
        if self.playing_arb:
            return self.arb
        share = {
            "SQU": settings.duty_percent / 100,
            "RAMP": settings.symmetry_percent / 100,
            "PULS": settings.pulse_width_s * settings.frequency_hz,
        }.get(settings.function, 0.5)
        return shapes.standard(settings.function, share, self.top_code)

    def trigger(self) -> None:
        """A trigger during a burst is lost."""
        if self._now_s() >= self.burst_end_s and not (self.playback.waits or self.playback.loops):
            self._triggered, self._start_s = True, self._now_s()
            self.bursts += 1
            self._cable.bursts_s.append((self._start_s, self.burst_end_s))

    def abort(self) -> None:
        self._triggered = False

    def _burst_cycles(self) -> float:
        asked = math.inf if self.playback.repeats else self.settings.burst_cycles
        return min(asked, self.playback.longest_s * self.frequency_hz)

    def apply(self) -> None:
        """Put the settings on the cable. A change of shape or timing starts the waveform anew."""
        settings, table = self.settings, self.table()
        timing = (
            settings.burst,
            settings.burst_mode,
            settings.burst_cycles,
            settings.trigger_source,
        )
        shape = (table, self.frequency_hz, timing)
        if shape != self._shape:
            self._shape, self._start_s, self._triggered = shape, self._now_s(), False
        cycles, repeat_s = math.inf, math.inf
        if settings.burst and not self.playback.loops:
            by_itself = settings.trigger_source == "IMM"
            running = settings.burst_mode == "TRIG" and (by_itself or self._triggered)
            cycles = self._burst_cycles() if running else 0.0
            if by_itself and cycles < math.inf:
                repeat_s = max(settings.burst_period_s, self.burst_s)
        gain = self.playback.gain if settings.output else 0.0
        peak_v = 0.0 if table is FLAT else gain * settings.amplitude_vpp / 2
        offset_v = gain * settings.offset_v
        self.highest_v = max(self.highest_v, abs(offset_v) + peak_v)
        drive = Drive(
            table=table,
            peak_v=-peak_v if settings.polarity == "INV" else peak_v,
            offset_v=offset_v,
            frequency_hz=self.frequency_hz,
            start_s=self._start_s,
            cycles=cycles,
            repeat_s=repeat_s,
            phase=(settings.burst_phase_deg if settings.burst else settings.phase_deg) / 360 % 1,
            sync=self.sync and settings.function not in ("DC", "NOIS"),
        )
        self._cable.drive(self._now_s(), drive)
