"""Two readings side by side, with what the circuit says of the leads under each wiring."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from bench.engine.rewiring.reading import TONES_HZ, Flags, Floats, Reading
from bench.setup.declared import input_admittance_s
from bench.setup.station import Station
from instruments.wiring import Network, Wiring
from instruments.wording import plural

Phasors = NDArray[np.complex128]

DEVIATIONS = 5.0
"""A smaller difference, in standard errors, is taken for noise."""
MARGIN = 2.5
"""A change must be due to exceed what is taken for noise by this factor, or it is not sought."""

_LEAST_GAIN = 0.02
_MOST_REST = 0.4  # of a tone; a channel that only toggles between two codes leaves more
_LEAST_INPUT_F = 1e-12
_LEAST_SHARE_OF_DECLARED = 0.1


@dataclass(frozen=True)
class Sighting:
    verdict: Literal["made", "unseen", "odd", "not-made"]
    seen: str = ""
    channels: tuple[int, ...] = ()


MADE = Sighting("made")


@dataclass(frozen=True)
class Comparison:
    """Arrays are by board channel, or channels by tones."""

    station: Station
    before: Reading
    now: Reading
    earlier: Sequence[Reading]
    """Every reading that was accepted, `before` included."""

    @property
    def old(self) -> Wiring:
        return self.before.wiring

    @property
    def new(self) -> Wiring:
        return self.now.wiring

    @cached_property
    def known(self) -> Reading | None:
        """What the device made of the wanted wiring when it last had it."""
        return next((r for r in reversed(self.earlier) if r.wiring == self.new), None)

    @cached_property
    def staged(self) -> Flags:
        return self.among(stage.channel for stage in self.station.stages)

    @cached_property
    def full(self) -> Floats:
        """Each channel's gain with every lead driven; 0 unless it has been seen to carry one."""
        full = np.zeros_like(self.now.gains)
        for reading in self.earlier:
            if reading.wiring.driven is None and reading.wiring.route != "common-mode":
                full = np.where(self.carries(reading)[:, None], reading.gains, full)
        return full

    @cached_property
    def alive(self) -> Flags:
        """Only these can bear witness: a dead or railed channel is the same under any wiring."""
        return np.asarray(self.staged & self.full.any(axis=1))

    def hears(self, reading: Reading) -> Flags:
        gain = reading.gains.max(axis=1) * self.station.required_divider.ratio
        return np.asarray((gain > _LEAST_GAIN) & ~reading.clipped)

    def carries(self, reading: Reading) -> Flags:
        is_clear = reading.of("rest_uv") < _MOST_REST * reading.of("tones_uv").max(axis=1)
        return np.asarray(self.hears(reading) & is_clear)

    def among(self, channels: Iterable[int]) -> Flags:
        return np.isin(np.arange(len(self.now.channels)) + 1, list(channels))

    def fed(self, wiring: Wiring) -> Flags:
        """The leads that the generator reaches."""
        driven = self.staged if wiring.driven is None else self.among(wiring.driven)
        return driven & ~self.among(wiring.open_leads)

    def networks(self, wiring: Wiring) -> list[Network]:
        found = dict(wiring.series)
        if wiring.route == "stages":
            for stage in self.station.stages:
                found.setdefault(stage.channel, self.station.network(stage) or Network())
        return [found.get(index + 1, Network()) for index in range(len(self.now.channels))]

    def lead_ohm(self, wiring: Wiring, frequency_hz: Sequence[float] = TONES_HZ) -> Phasors:
        return np.array([network.impedance_ohm(frequency_hz) for network in self.networks(wiring)])

    @cached_property
    def input_s(self) -> Phasors:
        return input_admittance_s(self.station, TONES_HZ)

    @cached_property
    def least_input_s(self) -> Phasors:
        """A device may load its leads less than the station says, and is none the worse for it."""
        if self.station.required_board.has_known_converter:
            return _LEAST_SHARE_OF_DECLARED * self.input_s
        return np.asarray(2j * np.pi * np.array(TONES_HZ) * _LEAST_INPUT_F)


def numbers(flags: Flags) -> tuple[int, ...]:
    return tuple(int(index) + 1 for index in np.flatnonzero(flags))


def named(flags: Flags) -> str:
    listed = ", ".join(map(str, numbers(flags)))
    return f"{plural(int(flags.sum()), 'channel')} {listed}"
