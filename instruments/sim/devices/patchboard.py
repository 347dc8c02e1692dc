"""The simulated bench's leads, as a fixture. Changes take no time and cause no transient."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

from instruments.errors import SettingError
from instruments.sim.devices.meter import Meter
from instruments.sim.devices.scope import Scope
from instruments.sim.faults import planted
from instruments.sim.physics.contacts import through_contacts
from instruments.sim.spec import BenchSpec
from instruments.sim.wire.timeline import Timeline
from instruments.wiring import MeterLoad, Network, Relay, Wiring

_UNKNOWN_PAIR = Network(rm_ohm=300, re_ohm=30e3, ce_f=100e-9)


@dataclass
class Patchboard:
    spec: BenchSpec
    timeline: Timeline
    rewire_board: Callable[[Wiring], None]
    scope: Scope
    meter: Meter

    def __post_init__(self) -> None:
        self._by_hand = self._asked = self._made = Wiring()
        self._energised: list[Relay] = []
        self._changes = 0
        self._faults = planted(self.spec, "not-rewired")

    def rewire(self, wiring: Wiring) -> None:
        named = [*(wiring.driven or ()), *wiring.series, *wiring.open_leads]
        check_channels("The wiring names", named, self.spec)
        with self.timeline.settled():
            self._by_hand = replace(wiring, series=dict(wiring.series))
            self._connect()

    def energise(self, numbers: Collection[int]) -> None:
        """For the relay board, which is served while the bench is held still."""
        self._energised = [relay for relay in self.spec.relays if relay.number in numbers]
        self._connect()

    def _connect(self) -> None:
        wiring = through_contacts(self._by_hand, self._energised, self.spec.leads)
        if wiring != self._asked:
            self._asked, self._changes = wiring, self._changes + 1
        if wiring != self._made and not self._is_missed():
            self._made = wiring
            self.rewire_board(wiring)
            self.scope.mains_factor = wiring.mains_factor

    def attach(self, load: MeterLoad) -> None:
        pair = load.nominal or self.spec.meter_load or _UNKNOWN_PAIR
        with self.timeline.settled():
            self.meter.load = {"open": None, "short": Network(), "electrodes": pair}[load.kind]

    def _is_missed(self) -> bool:
        """A key that is `all` is not among a fault's numbers."""
        for fault in self._faults:
            if fault.get("change", self._changes) == self._changes and fault.get("times", 1) > 0:
                if "times" in fault:
                    fault["times"] -= 1
                return True
        return False


def check_channels(subject: str, channels: list[int], spec: BenchSpec) -> None:
    for channel in channels:
        if not 1 <= channel <= spec.channel_count:
            raise SettingError(
                f"{subject} channel {channel}, but the board has 1 to {spec.channel_count}."
            )
