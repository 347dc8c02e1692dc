"""Station set-up: from a station file to open instruments, and their release."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import cast

from bench.base.errors import BenchError, InputError
from bench.base.locks import exclusive
from bench.setup.station import PLACEHOLDER, Device, Station
from instruments.clock import WallClock
from instruments.interrupts import endings_as_interrupts, uninterrupted
from instruments.registry import driver_for
from instruments.roles import (
    Board,
    Clock,
    Fixture,
    Generator,
    Instrument,
    LcrMeter,
    Link,
    Oscilloscope,
)
from instruments.sim.spec import BenchSpec, FrontEnd, Lead, Room

Log = Callable[[str], None]


@dataclass(frozen=True)
class Rig:
    """A station's instruments by role. The generator comes first, so it is silenced first."""

    clock: Clock
    fixture: Fixture
    instruments: Mapping[str, Instrument]

    @property
    def generator(self) -> Generator:
        return cast(Generator, self.instruments["generator"])

    @property
    def scope(self) -> Oscilloscope | None:
        return cast(Oscilloscope | None, self.instruments.get("scope"))

    @property
    def lcr(self) -> LcrMeter:
        return cast(LcrMeter, self.instruments["lcr"])

    @property
    def board(self) -> Board:
        return cast(Board, self.instruments["board"])

    def open(self) -> None:
        for instrument in self.instruments.values():
            instrument.open()

    def close(self) -> list[str]:
        """Release every instrument whatever the others do, and say which of them failed."""
        failures = []
        with uninterrupted():
            for role, instrument in self.instruments.items():
                try:
                    instrument.close()
                except Exception as error:
                    failures.append(f"The {role} was not released: {error}")
        return failures


@contextmanager
def open_rig(
    station: Station,
    roles: Sequence[str],
    seed: int = 0,
    faults: Sequence[str] = (),
    log: Log = lambda line: None,
    wait_for_lock_s: float = 0.0,
) -> Iterator[Rig]:
    """The instruments of these roles, open. The scope is left out if the station has none."""
    with assemble_rig(station, roles, seed, faults, log, wait_for_lock_s) as rig:
        rig.open()
        yield rig


@contextmanager
def assemble_rig(
    station: Station,
    roles: Sequence[str],
    seed: int = 0,
    faults: Sequence[str] = (),
    log: Log = lambda line: None,
    wait_for_lock_s: float = 0.0,
) -> Iterator[Rig]:
    """Like `open_rig`, but the caller opens the instruments. All are released on the way out."""
    station.require(*(role for role in roles if role != "scope"))
    devices: dict[str, Device] = {
        role: getattr(station, role)
        for role in ("generator", "scope", "lcr", "board")
        if role in roles and getattr(station, role)
    }
    with endings_as_interrupts(), ExitStack() as stack:
        if station.simulation:
            rig = _simulated_rig(stack, station, devices, bench_spec(station, seed, faults), log)
        else:
            _refuse_faults(station, faults)
            if unfilled := [role for role in devices if PLACEHOLDER in devices[role].address]:
                raise InputError(
                    f"station {station.name}: [{unfilled[0]}] still has the address {PLACEHOLDER}. "
                    "Fill in each address, then check them with `eegbench doctor`."
                )
            for address in sorted({device.address for device in devices.values()} - {""}):
                what = f"station {station.name} ({address})"
                stack.enter_context(exclusive(address.upper(), what, wait_for_lock_s))
            rig = _addressed_rig(station, devices, log)
        try:
            yield rig
        except BaseException as error:
            for failure in rig.close():
                error.add_note(failure)
            raise
        if failures := rig.close():
            raise BenchError(" ".join(failures))


def lasting_faults(faults: Sequence[str]) -> list[str]:
    """Without the mishaps of a link, which an operator would mend before resuming a run."""
    from instruments.sim.faults import parse_fault

    parsed = {text: parse_fault(text) for text in faults}
    return [
        text
        for text in faults
        if "count" not in parsed[text].values and not parsed[text].name.startswith("board-")
    ]


def check_faults_are_seen(station: Station, faults: Sequence[str]) -> None:
    """A run that passed with a fault on an unused channel would prove nothing."""
    from instruments.sim.faults import parse_fault

    used = {"all", *(stage.channel for stage in station.stages)}
    for text in faults:
        values = parse_fault(text).values
        named = {values[key] for key in ("channel", "with", "into") if key in values}
        if named and not named & used:
            raise InputError(
                f"--fault {text}: station {station.name} has no stage on that channel. "
                f"Its stages are on {', '.join(str(stage.channel) for stage in station.stages)}."
            )


def fault_catalogue() -> list[dict[str, str]]:
    from instruments.sim.faults import FAULTS

    return [
        {"name": name, "keys": kind.usage, "description": kind.description}
        for name, kind in FAULTS.items()
    ]


def _refuse_faults(station: Station, faults: Sequence[str]) -> None:
    if faults and not station.simulation:
        raise InputError(
            f"--fault needs a station with a [simulation] table, and {station.name} has none. "
            "To plant one in served instruments, give it to `eegbench sim`."
        )


def bench_spec(station: Station, seed: int, faults: Sequence[str]) -> BenchSpec:
    """The simulated bench that a station's [simulation] table describes."""
    from instruments.sim.faults import parse_fault

    assert station.simulation
    board = station.board.driver if station.board else "cyton"
    generator = station.generator.driver if station.generator else "33220a"
    if not board.startswith("cyton"):
        raise InputError(f"station {station.name}: only the Cyton can be simulated, not {board}.")
    return BenchSpec(
        leads={stage.channel: Lead(stage.tap, station.network(stage)) for stage in station.stages},
        seed=seed,
        mains_hz=station.mains_hz,
        divider_ratio=station.divider.ratio if station.divider else BenchSpec.divider_ratio,
        divider_output_ohm=station.simulation.divider_output_ohm,
        cloth_ohm=station.simulation.cloth_ohm,
        generator="33500b" if generator == "33500b" else "33220a",
        daisy="daisy" in board,
        board_link="socket" if board.endswith("-serial") or os.name == "nt" else "pty",
        front_end=FrontEnd(**station.simulation.front_end.model_dump()),
        room=Room(**station.simulation.room.model_dump()),
        faults=tuple(map(parse_fault, faults)),
    )


def served_at(device: Device, address: str) -> Device:
    """The device as it is reached at a simulator's address."""
    # BrainFlow cannot read a socket, which is all there is without pseudo-terminals.
    needs_serial = address.startswith("socket://") and not device.driver.endswith("-serial")
    driver = f"{device.driver}-serial" if needs_serial else device.driver
    return device.model_copy(update={"address": address, "driver": driver})


def _simulated_rig(
    stack: ExitStack, station: Station, devices: Mapping[str, Device], spec: BenchSpec, log: Log
) -> Rig:
    from instruments.sim.bench import SimulatedBench

    bench = stack.enter_context(SimulatedBench(spec))
    build = partial(_driver, station, bench.clock, log)
    instruments = {
        role: cast(Instrument, build(role, served_at(device, bench.addresses[role])))
        for role, device in devices.items()
    }
    return Rig(bench.clock, bench.fixture, instruments)


def _addressed_rig(station: Station, devices: Mapping[str, Device], log: Log) -> Rig:
    clock = WallClock()
    build = partial(_driver, station, clock, log)
    instruments = {role: cast(Instrument, build(role, device)) for role, device in devices.items()}
    return Rig(clock, cast(Fixture, build("fixture", station.fixture)), instruments)


def _driver(station: Station, clock: Clock, log: Log, role: str, device: Device) -> object:
    started_s = clock.now_s()
    link = Link(
        device.address,
        clock,
        lambda line: log(f"{clock.now_s() - started_s:9.3f} {role:9} {line}"),
        station.visa_library,
        device.timeout_s,
        device.options,
    )
    return driver_for(role, device.driver)(link)
