"""Station set-up: from a station file to open instruments, and their release."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import cast

from bench.base.errors import BenchError, InputError
from bench.base.locks import exclusive
from bench.base.still_on import still_on_first
from bench.setup.board import RECORDER
from bench.setup.device import Device
from bench.setup.recorder import FILE
from bench.setup.simulated_rig import simulate
from bench.setup.station import PLACEHOLDER, Station
from instruments.clock import WallClock
from instruments.errors import STILL_ON
from instruments.fixtures.shared import SharedFixture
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

Log = Callable[[str], None]


@dataclass(frozen=True)
class Rig:
    """A station's instruments by role. The generator comes first, so it is silenced first."""

    clock: Clock
    fixture: Fixture
    instruments: Mapping[str, Instrument]
    still_on: dict[str, str] = field(default_factory=dict)
    """By role, the warning for each signal that was told to stop and has not confirmed it."""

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
        for role, instrument in self.instruments.items():
            instrument.open()
            self.still_on.pop(role, None)  # to open is to reach a safe state

    def close(self) -> list[str]:
        """Release every instrument whatever the others do, and say which of them failed."""
        with uninterrupted():
            return [failure for role in self.instruments if (failure := self._close(role))]

    def _release(self, failures: list[str]) -> None:
        """The last close, which connects once more to whatever may still be on."""
        with uninterrupted():
            for role, instrument in self.instruments.items():
                failure = self._close(role)
                if role in self.still_on:
                    with suppress(Exception):
                        instrument.open()
                        del self.still_on[role]
                        failure = ""
                        instrument.close()
                if failure:
                    failures.append(failure)

    def _close(self, role: str) -> str:
        """Why the instrument was not released, if it was not."""
        instrument = self.instruments[role]
        try:
            instrument.close()
        except Exception as error:
            cause = str(error)
        else:
            # A driver may remember a failure that came before, in a call that was not ours.
            if not getattr(instrument, "may_be_on", False):
                return ""
            cause = "it has not confirmed being off."
        if role in STILL_ON:
            self.still_on[role] = STILL_ON[role]
            cause = cause.removeprefix(STILL_ON[role]).strip()
        return f"The {role} was not released: {cause}"

    @contextmanager
    def released(self) -> Iterator[None]:
        """Release everything when the block ends. A signal left on outranks any other failure."""
        failures: list[str] = []
        with still_on_first(self.still_on):
            try:
                try:
                    yield
                finally:
                    self._release(failures)
            except BaseException as error:
                for failure in failures:
                    error.add_note(failure)
                raise
            if failures or self.still_on:
                raise BenchError(" ".join(failures))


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
    still_on: dict[str, str] | None = None,
) -> Iterator[Rig]:
    """Like `open_rig`, but the caller opens the instruments. All are released on the way out.

    `still_on` holds the warnings that an earlier sitting left, and is kept up to date.
    """
    station.require(*(role for role in roles if role != "scope"))
    devices: dict[str, Device] = {
        role: getattr(station, role)
        for role in ("generator", "scope", "lcr", "board")
        if role in roles and getattr(station, role)
    }
    for role, device in devices.items():
        if device.driver in (FILE, RECORDER):
            raise InputError(
                f"station {station.name}: this needs a {role} that eegbench can control, and "
                f"{device.driver} is none. Use it with `eegbench prepare` or `eegbench run`."
            )
    with endings_as_interrupts(), ExitStack() as stack:
        if station.simulation:
            rig = Rig(
                *simulate(stack, station, devices, seed, faults, partial(_driver, station, log))
            )
        else:
            refuse_faults(station, faults)
            named = {**devices, "fixture": station.fixture}
            if unfilled := [role for role in named if PLACEHOLDER in named[role].address]:
                raise InputError(
                    f"station {station.name}: [{unfilled[0]}] still has the address {PLACEHOLDER}. "
                    "Fill in each address, then check them with `eegbench doctor`."
                )
            for address in sorted({device.address for device in devices.values()} - {""}):
                what = f"station {station.name} ({address})"
                stack.enter_context(exclusive(address.upper(), what, wait_for_lock_s))
            rig = _addressed_rig(station, devices, log)
        if still_on is not None:
            rig = replace(rig, still_on=still_on)
        with rig.released():
            yield rig


def refuse_faults(station: Station, faults: Sequence[str]) -> None:
    if faults and not station.simulation:
        raise InputError(
            f"--fault needs a station with a [simulation] table, and {station.name} has none. "
            "To plant one in served instruments, give it to `eegbench sim`."
        )


def _addressed_rig(station: Station, devices: Mapping[str, Device], log: Log) -> Rig:
    clock = WallClock()
    build = partial(_driver, station, log, clock)
    instruments = {role: cast(Instrument, build(role, device)) for role, device in devices.items()}
    fixture = cast(Fixture, build("fixture", station.fixture))
    if station.relays:
        hands = cast(Fixture, build("fixture", Device(driver="operator")))
        fixture = SharedFixture(fixture, hands, station.relays, station.channels)
    return Rig(clock, fixture, instruments)


def _driver(station: Station, log: Log, clock: Clock, role: str, device: Device) -> object:
    started_s = clock.now_s()
    link = Link(
        device.address,
        clock,
        lambda line: log(f"{clock.now_s() - started_s:9.3f} {role:9} {line}"),
        station.visa_library,
        device.timeout_s,
        device.options,
        station.relays if role == "fixture" else (),
    )
    return driver_for(role, device.driver)(link)
