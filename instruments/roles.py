"""What the bench asks of each kind of instrument.

A driver is a class that takes a `Link`, sends nothing until `open()`, and raises
`InstrumentError` for every failure. It can be opened again after `close()`.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from instruments.wiring import MeterLoad, Relay, Wiring

__all__ = [
    "AttendedFixture",
    "Board",
    "ChannelSetting",
    "Clock",
    "Fixture",
    "Generator",
    "Impedances",
    "Instrument",
    "LcrMeter",
    "Link",
    "Oscilloscope",
    "Samples",
    "Trace",
    "UnverifiedPlayback",
]

Floats = NDArray[np.float64]


class Clock(Protocol):
    """The station's time. Whoever waits for the bench to do something waits on this."""

    def now_s(self) -> float: ...

    def sleep(self, duration_s: float) -> None: ...


@dataclass(frozen=True)
class Link:
    """All that a driver is given."""

    address: str
    clock: Clock
    log: Callable[[str], None] = lambda line: None
    """Takes one transcript line: `> sent` or `< received`, binary blocks by their length."""
    visa_library: str = "@py"
    timeout_s: float = 5.0
    """Real time allowed for an ordinary reply."""
    options: Mapping[str, str | int | float | bool] = field(default_factory=dict)
    relays: Sequence[Relay] = ()
    """For a fixture: what the station says that each relay switches."""


@runtime_checkable
class Instrument(Protocol):
    def open(self) -> None:
        """Connect, check the identity and reach a known, safe state whatever was left behind."""

    def close(self) -> None:
        """Make the instrument safe and release it. Harmless when it is not open."""

    def describe(self) -> dict[str, str | int | float | bool]:
        """`identity` and the settings last read back. Sends nothing."""


@runtime_checkable
class Generator(Instrument, Protocol):
    """Plays one waveform for each `fire()`, into a high impedance, raising Sync as it starts."""

    @property
    def points(self) -> int:
        """How many evenly spaced points `load` wants."""

    def load(self, volts: Floats, duration_s: float) -> None:
        """Switch the output off and make `volts` the waveform. It idles at the first point."""

    def set_output(self, on: bool) -> None: ...

    def fire(self) -> None:
        """Start the waveform and return at once."""


@runtime_checkable
class UnverifiedPlayback(Protocol):
    """A generator adds this if it is not known to play a waveform once, whole, for a `fire()`."""

    unverified_playback: str
    """What is in doubt, as a sentence."""


@dataclass(frozen=True)
class Trace:
    volts: Floats
    rate_hz: float
    start_s: float
    """Time of the first point after the trigger."""
    clipped: bool


@runtime_checkable
class Oscilloscope(Instrument, Protocol):
    """Takes one record of the generator's output, triggered by its Sync."""

    def record_lengths_s(self) -> Sequence[float]:
        """The record durations on offer, ascending."""

    def arm(self, record_s: float, peak_v: float) -> None:
        """Set up a record that starts at the trigger, and return once a trigger will be taken."""

    def fetch(self, wait_s: float) -> Trace:
        """The record, after waiting at most `wait_s` of station time for it to end."""


@dataclass(frozen=True)
class Impedances:
    frequency_hz: Floats
    """As read back from the meter."""
    impedance_ohm: NDArray[np.complex128]
    """NaN wherever `status` is not 0."""
    status: NDArray[np.int64]


@runtime_checkable
class LcrMeter(Instrument, Protocol):
    """After `open()` and after `close()` the test signal is at zero, with ALC and bias off."""

    def limit_current(self, limit_a: float) -> float:
        """Set and read back a level under this rms limit, and give its worst-case current."""

    def correct(self, standard: Literal["open", "short"]) -> None:
        """Measure the fixture as it is now and apply the correction."""

    def sweep(self, frequency_hz: Sequence[float]) -> Impedances: ...


@dataclass(frozen=True)
class ChannelSetting:
    gain: int = 24
    source: Literal["electrode", "shorted", "test"] = "electrode"
    """`test` is the converter's own slow square wave, at its 1× amplitude."""
    lead_off: bool = False
    """Inject the impedance-measuring current into this channel's electrode."""


@dataclass(frozen=True)
class Samples:
    """What arrived since the last read, in order, with nothing filled in."""

    microvolts: Floats
    """Channels by samples, with the board's own sign."""
    counter: NDArray[np.int64] | None = None
    """Steps by one a sample and wraps at the board's `counter_modulus`. A board that counts
    nothing gives None, and may then mark a sample that it knows to be lost with NaN."""
    motion_g: Floats | None = None
    """Axes by samples, each holding its last reading, if the board has an accelerometer."""
    stamps_s: Floats | None = None
    """The sender's own time for each sample, unsmoothed. Without a counter, gaps show in it."""

    @property
    def count(self) -> int:
        return int(self.microvolts.shape[1])


@runtime_checkable
class Board(Instrument, Protocol):
    """The acquisition hardware under test.

    It may also have `bits`, its converter's (24 if absent, None if unknown), and `skew_s`: for
    each channel, how many seconds after its place in the stream it is sampled. `delay_s` is how
    much later a signal shows in its samples; it matters from about 0.1 s.
    """

    @property
    def channel_count(self) -> int: ...

    @property
    def rate_hz(self) -> float:
        """The nominal rate."""

    @property
    def counter_modulus(self) -> int | None:
        """None if there is no counter, or it never wraps."""

    def full_scale_uv(self, gain: int) -> float | None:
        """Where the converter clips, if known. One count is this over 2^(bits − 1) − 1."""

    def configure(self, channels: Sequence[ChannelSetting]) -> None:
        """Set every channel and verify it. Only while not streaming."""

    def start(self) -> None: ...

    def read(self) -> Samples:
        """Return at once with what has arrived, which may be nothing."""

    def stop(self) -> None: ...


@runtime_checkable
class Fixture(Protocol):
    """Whoever or whatever changes the wiring. Each call returns when the change is made."""

    def rewire(self, wiring: Wiring) -> None: ...

    def attach(self, load: MeterLoad) -> None: ...


@runtime_checkable
class AttendedFixture(Protocol):
    """A fixture adds this if a person may be there to put a wiring right."""

    @property
    def is_attended(self) -> bool: ...

    def ask_again(self, wiring: Wiring, seen: str) -> bool:
        """Say what was seen, and ask for the wiring once more. False if nobody answers."""
