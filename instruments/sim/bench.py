"""The whole simulated bench, served on this machine until the `with` block ends."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

from instruments.interrupts import uninterrupted
from instruments.roles import Clock
from instruments.sim import faults
from instruments.sim.design.amplifier import Amplifier, DescribedAmplifier
from instruments.sim.design.board import DesignBoard
from instruments.sim.design.netlist_amplifier import NetlistAmplifier
from instruments.sim.devices import stale
from instruments.sim.devices.agilent33220a import Agilent33220A
from instruments.sim.devices.cyton import Cyton
from instruments.sim.devices.dg1000z import Dg1000Z
from instruments.sim.devices.e4980a import E4980A
from instruments.sim.devices.generator import planted_playback
from instruments.sim.devices.keysight33500b import Keysight33500B
from instruments.sim.devices.meter import SOURCE_OHM, Meter
from instruments.sim.devices.mso3032 import Mso3032
from instruments.sim.devices.numato import Numato
from instruments.sim.devices.patchboard import Patchboard, check_channels
from instruments.sim.devices.scope import Scope
from instruments.sim.devices.sdg2000x import Sdg2000X
from instruments.sim.intermittent import IntermittentConverter, IntermittentDesignConverter
from instruments.sim.physics.room import Surroundings
from instruments.sim.physics.waveform import Cable
from instruments.sim.spec import BenchSpec
from instruments.sim.wire.dongle import Dongle
from instruments.sim.wire.relay_port import RelayPort
from instruments.sim.wire.server import Server
from instruments.sim.wire.timeline import Timeline
from instruments.wiring import Wiring

_GENERATORS: dict[str, type[Agilent33220A | Keysight33500B | Dg1000Z | Sdg2000X]] = {
    "33220a": Agilent33220A,
    "33500b": Keysight33500B,
    "dg1000z": Dg1000Z,
    "sdg2000x": Sdg2000X,
}


@dataclass(frozen=True)
class Truth:
    """What the instruments are really doing, whatever a driver believes. For tests."""

    output_on: bool
    amplitude_vpp: float
    """Into an open circuit, like the next two."""
    offset_v: float
    highest_v: float
    """The largest voltage that the output has been on for."""
    bursts: int
    """How many triggers the generator has acted on."""
    streaming: bool
    meter_current_a: float
    """Rms, into a short circuit, before any ALC."""
    meter_alc: bool
    meter_bias: bool


class SimulatedBench:
    clock: Clock
    fixture: Patchboard
    addresses: dict[str, str]
    design_board: DesignBoard | None = None
    """A design has no address, so it is handed over ready for use."""
    _board: Cyton | DesignBoard

    def __init__(self, spec: BenchSpec, real_time: bool = False) -> None:
        check_channels("The simulated bench has a lead on", list(spec.leads), spec)
        self.spec = replace(spec, faults=tuple(faults.checked(f, spec) for f in spec.faults))
        self._real_time = real_time

    def __enter__(self) -> Self:
        with ExitStack() as cleanup:
            self.clock = self._timeline = Timeline(self._real_time)
            ports = cleanup.enter_context(ExitStack())
            cleanup.callback(self._timeline.stop)
            self._build()
            self._serve(ports)
            self._timeline.start()
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        with uninterrupted():
            self._cleanup.close()

    def truth(self) -> Truth:
        """Also works after the bench has stopped."""
        with self._timeline.settled():
            generator, meter = self._generator.model, self._meter.model.settings
            stream = self._board.radio if isinstance(self._board, Cyton) else self._board
            return Truth(
                output_on=generator.settings.output,
                amplitude_vpp=generator.settings.amplitude_vpp,
                offset_v=generator.settings.offset_v,
                highest_v=generator.highest_v,
                bursts=generator.bursts,
                streaming=stream.streaming,
                meter_current_a=meter.level_v / SOURCE_OHM,
                meter_alc=meter.alc,
                meter_bias=meter.bias,
            )

    def _build(self) -> None:
        spec, timeline = self.spec, self._timeline
        cable = Cable(spec.divider_input_ohm)
        surroundings = Surroundings(spec)
        scope, meter = Scope(spec, cable, surroundings), Meter(spec, faults.Mishaps(spec, "lcr"))
        if spec.scope:
            timeline.followers.append(scope.advance)
        rewire_board = self._build_board(cable, surroundings)
        self.fixture = Patchboard(spec, timeline, rewire_board, scope, meter)
        self._generator = _GENERATORS[spec.generator](timeline, cable)
        self._generator.model.playback = planted_playback(spec)
        self._scope = Mso3032(timeline, scope)
        is_stale = bool(faults.planted(spec, "stale-settings"))
        self._meter = E4980A(timeline, meter, spec.meter, isolates=is_stale)
        if is_stale:
            self._generator.obey(*stale.GENERATORS[spec.generator])
            if spec.scope:
                self._scope.obey(*stale.SCOPE)
            self._meter.obey(*stale.METER)
            for standards in (meter.standards, *(s.standards for s in meter.spots.values())):
                standards.update(stale.METER_STANDARDS)

    def _build_board(self, cable: Cable, surroundings: Surroundings) -> Callable[[Wiring], None]:
        """Gives what tells the board of a new wiring."""
        spec, design = self.spec, self.spec.design
        if design:
            amplifier: Amplifier = DescribedAmplifier(spec.front_end, design)
            if spec.netlist:
                amplifier = NetlistAmplifier(spec.netlist, design)
            sampler = IntermittentDesignConverter(spec, design, amplifier, cable, surroundings)
            self._board = self.design_board = DesignBoard(spec, design, sampler, self._timeline)
            return self._board.rewire
        converter = IntermittentConverter(spec, cable, surroundings)
        self._board = Cyton(spec, converter)
        if faults.planted(spec, "stale-settings"):
            self._board.receive(stale.BOARD, -1.0)
        return partial(setattr, converter, "wiring")

    def _serve(self, ports: ExitStack) -> None:
        self.addresses = {}
        devices = {"generator": self._generator, "scope": self._scope, "lcr": self._meter}
        for role, device in devices.items():
            server = Server(self._timeline, device, faults.Mishaps(self.spec, role))
            ports.callback(server.close)
            self.addresses[role] = server.address
        if isinstance(self._board, Cyton):
            dongle = Dongle(self.spec, self._timeline, self._board)
            ports.callback(dongle.close)
            self.addresses["board"] = dongle.address
        if numbers := [relay.number for relay in self.spec.relays]:
            port = RelayPort(self._timeline, Numato(max(numbers), self.fixture.energise))
            ports.callback(port.close)
            self.addresses["fixture"] = port.address
