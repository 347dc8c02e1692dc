"""From a station's [simulation] table to a simulated bench, with its planted faults."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import cast, get_args

from bench.base.errors import InputError
from bench.setup.design import CYTON_KEYS
from bench.setup.device import Device
from bench.setup.fixture import NUMATO
from bench.setup.netlist import unchanged_netlist
from bench.setup.station import Station
from instruments.fixtures.shared import SharedFixture
from instruments.roles import Clock, Fixture, Instrument
from instruments.sim.faults import FAULTS, parse_fault
from instruments.sim.spec import BenchSpec, Fault, FrontEnd, GeneratorModel, Lead, Room


def simulate(
    stack: ExitStack,
    station: Station,
    devices: Mapping[str, Device],
    seed: int,
    faults: Sequence[str],
    driver: Callable[[Clock, str, Device], object],
) -> tuple[Clock, Fixture, dict[str, Instrument]]:
    """Serve the bench until `stack` closes, with a driver for each of the devices."""
    from instruments.sim.bench import SimulatedBench  # Slow to import, and most commands need none.

    bench = stack.enter_context(SimulatedBench(bench_spec(station, seed, faults)))
    instruments: dict[str, Instrument] = {}
    for role, device in devices.items():
        if role == "board" and bench.design_board:
            instruments[role] = bench.design_board
        else:
            served = served_at(device, bench.addresses[role])
            instruments[role] = cast(Instrument, driver(bench.clock, role, served))
    fixture: Fixture = bench.fixture
    if "fixture" in bench.addresses:
        served = station.fixture.model_copy(update={"address": bench.addresses["fixture"]})
        board = cast(Fixture, driver(bench.clock, "fixture", served))
        fixture = SharedFixture(board, bench.fixture, station.relays, station.channels)
    return bench.clock, fixture, instruments


def bench_spec(station: Station, seed: int, faults: Sequence[str]) -> BenchSpec:
    """The simulated bench that a station's [simulation] table describes."""
    simulation = station.required_simulation
    design = station.design
    board = station.board.driver if station.board else "cyton"
    generator = station.generator.driver if station.generator else "33220a"
    if not (design or board.startswith("cyton")):
        raise InputError(
            f"station {station.name}: only the Cyton and a design can be simulated, not {board}."
        )
    typed = simulation.front_end
    built = typed.model_dump(include=set(CYTON_KEYS), exclude_none=True)
    return BenchSpec(
        leads={stage.channel: Lead(stage.tap, station.network(stage)) for stage in station.stages},
        seed=seed,
        mains_hz=station.mains_hz,
        divider_ratio=station.divider.ratio if station.divider else BenchSpec.divider_ratio,
        divider_output_ohm=simulation.divider_output_ohm,
        cloth_ohm=simulation.cloth_ohm,
        generator=next(
            (model for model in get_args(GeneratorModel) if model == generator), "33220a"
        ),
        scope=station.scope is not None,
        daisy="daisy" in board,
        board_link="socket" if board.endswith("-serial") or os.name == "nt" else "pty",
        front_end=design.front_end if design else FrontEnd(**built),
        design=design.parts if design else None,
        netlist=unchanged_netlist(typed) if typed.netlist else None,
        relays=station.relays if station.fixture.driver == NUMATO else (),
        room=Room(**simulation.room.model_dump()),
        faults=tuple(_after_any_test(parse_fault(text), station) for text in faults),
    )


def _after_any_test(fault: Fault, station: Station) -> Fault:
    """A run first tests these generators' playback, with a waveform that is no epoch."""
    if not (station.generator and station.generator.driver in ("dg1000z", "sdg2000x")):
        return fault
    return replace(fault, epochs=tuple(range(s.start + 1, s.stop + 1) for s in fault.epochs))


def served_at(device: Device, address: str) -> Device:
    """The device as it is reached at a simulator's address."""
    # BrainFlow cannot read a socket, which is all there is without pseudo-terminals.
    needs_serial = address.startswith("socket://") and not device.driver.endswith("-serial")
    driver = f"{device.driver}-serial" if needs_serial else device.driver
    return device.model_copy(update={"address": address, "driver": driver})


def lasting_faults(faults: Sequence[str]) -> list[str]:
    """Without the mishaps of a link or fixture, which are mended before a run is resumed."""
    parsed = {text: parse_fault(text) for text in faults}
    return [
        text
        for text in faults
        if "count" not in parsed[text].values
        and not parsed[text].name.startswith(("board-", "not-rewired"))
    ]


def check_faults_are_seen(station: Station, faults: Sequence[str]) -> None:
    """A run that passed with a fault on an unused channel would prove nothing."""
    used = {"all", *(stage.channel for stage in station.stages)}
    for text in faults:
        values = parse_fault(text).values
        named = {values[key] for key in ("channel", "with", "into") if key in values}
        if named and not named & used:
            raise InputError(
                f"--fault {text}: station {station.name} has no stage on that channel. "
                f"Its stages are on {', '.join(str(stage.channel) for stage in station.stages)}."
            )


def check_faults_are_played(faults: Sequence[str], waveforms: int) -> None:
    """Nor would one that passed with a fault in an epoch that is never played."""
    for text in faults:
        if any(spell.start > waveforms for spell in parse_fault(text).epochs):
            raise InputError(f"--fault {text}: this run plays only {waveforms} waveforms.")


def counted_in_pieces(fault: str, piece_epochs: Sequence[int]) -> str:
    """The simulator counts waveforms, so name the pieces of the epochs that the fault is in."""
    spells = parse_fault(fault).epochs
    if not (spells and piece_epochs):
        return fault
    if any(spell.start > piece_epochs[-1] for spell in spells):
        raise InputError(f"--fault {fault}: this run ends with epoch {piece_epochs[-1]}.")
    pieces = [n for n, epoch in enumerate(piece_epochs, 1) if any(epoch in s for s in spells)]
    return re.sub(r"epochs\s*=[^,]*", f"epochs={'+'.join(map(str, pieces))}", fault)


def fault_catalogue() -> list[dict[str, str]]:
    return [
        {"name": name, "keys": kind.usage, "description": kind.description}
        for name, kind in FAULTS.items()
    ]
