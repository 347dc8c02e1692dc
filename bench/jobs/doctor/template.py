"""The commented station files that `eegbench init` writes."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import tomli_w
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from bench.base import shipped
from bench.base.errors import InputError
from bench.electrodes.library import shipped_electrodes
from bench.jobs.doctor.scan import Found, Scan
from bench.setup.board import DESIGN, RECORDER
from bench.setup.recorder import FILE
from bench.setup.station import PLACEHOLDER
from instruments.options import suggestion

USUAL = {"generator": "33220a", "scope": "mso3032", "lcr": "e4980a", "board": "cyton"}
CHOICES = {
    "generator": {
        "33220a": "Agilent 33220A",
        "33500b": "Keysight 33500B or 33600A",
        "dg1000z": "Rigol DG1022Z, DG1032Z or DG1062Z",
        "sdg2000x": "Siglent SDG2042X, SDG2082X or SDG2122X",
        FILE: "any player that you load by hand; it needs the board recorder",
    },
    "board": {
        "cyton": "OpenBCI Cyton, through BrainFlow",
        "cyton-daisy": "the same with a Daisy",
        "cyton-serial": "OpenBCI Cyton, straight through its serial port",
        "cyton-daisy-serial": "the same with a Daisy",
        "brainflow": "any other board that BrainFlow reads",
        "lsl": "a device that streams through Lab Streaming Layer",
        RECORDER: "a device whose own software saves a file",
        DESIGN: "a device that is not built yet, which is simulated",
    },
    "fixture": {
        "operator": "you are asked to make each change of wiring",
        "numato": "a Numato USB relay board makes them, so that a run needs nobody",
        "remote": "a relay box of your own makes them",
    },
}

_WITHOUT_ADDRESS = (FILE, RECORDER, "operator")
_NOT_SIMULATED = ("brainflow", "lsl", "remote")


@dataclass(frozen=True)
class Draft:
    """A station file to be written."""

    drivers: Mapping[str, str]
    """Those that the user chose, by role."""
    simulated: bool
    scan: Scan

    def driver(self, role: str) -> str:
        # A relay board may be anybody's, and is of no use without its map of relays.
        found = None if role == "fixture" else self._found(role)
        usual = FILE if role == "generator" and self.is_recorder else USUAL.get(role, "operator")
        return self.drivers.get(role) or (found and found.driver) or usual

    @property
    def is_recorder(self) -> bool:
        return self.drivers.get("board") == RECORDER

    @property
    def placeholders(self) -> list[str]:
        roles = ["generator"] if self.is_recorder else [*USUAL]
        return [role for role in [*roles, "fixture"] if self._address(role) == PLACEHOLDER]

    def text(self, mains_hz: float, visa_library: str) -> str:
        environment = Environment(
            loader=FileSystemLoader(Path(__file__).parent),
            undefined=StrictUndefined,
            trim_blocks=True,
            keep_trailing_newline=True,
        )
        name = "recorder" if self.is_recorder else "station"
        return environment.get_template(f"{name}.toml.jinja").render(
            connection=self._connection,
            driver=self.driver,
            choices=CHOICES,
            example_relays=_example_relays,
            placeholder=PLACEHOLDER,
            found=self.scan.devices,
            simulated=self.simulated,
            mains_hz=round(mains_hz),
            visa_library=tomli_w.dumps({"visa_library": visa_library}).strip(),
            electrodes=shipped_electrodes(),
        )

    def _found(self, role: str) -> Found | None:
        """A choice of driver narrows the scan. Any of the Cyton's can use its dongle."""
        chosen = self.drivers.get(role, "")
        wanted = "cyton" if chosen.startswith("cyton") else chosen
        fitting = [found for found in self.scan.devices if wanted in ("", found.driver)]
        return Scan(fitting).only(role)

    def _address(self, role: str) -> str | None:
        if self.simulated or self.driver(role) in _WITHOUT_ADDRESS:
            return None
        found = self._found(role)
        return found.address if found else PLACEHOLDER

    def _connection(self, role: str) -> str:
        keys = {"driver": self.driver(role), "address": self._address(role)}
        return tomli_w.dumps({key: value for key, value in keys.items() if value}).strip()


def _example_relays() -> str:
    """The list as it is written in the shipped station, a relay a line."""
    lines = (shipped.STATIONS / "sim-small.toml").read_text("utf-8").splitlines()
    first = lines.index("relays = [")
    return "\n".join(lines[first : lines.index("]", first) + 1])


def chosen_drivers(typed: Mapping[str, str | None], simulated: bool) -> dict[str, str]:
    """The drivers given as flags, once they are known to go together."""
    drivers = {role: name.strip().lower() for role, name in typed.items() if name is not None}
    for role, name in drivers.items():
        if name not in CHOICES[role]:
            raise InputError(f"--{role} is {name!r}. {suggestion(name, CHOICES[role])}")
        if name in _NOT_SIMULATED and simulated:
            raise InputError(f"The {role} {name} cannot be simulated. Choose another --{role}.")
    if drivers.get("generator") == FILE and drivers.setdefault("board", RECORDER) != RECORDER:
        raise InputError(f"--generator {FILE} needs --board {RECORDER}.")
    return drivers
