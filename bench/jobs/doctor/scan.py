"""Looking for instruments. Each is asked its name and nothing else: it may be a colleague's."""

import re
import warnings
from dataclasses import dataclass, field

from bench.jobs.doctor.identities import role_and_driver

_TIMEOUT_MS = 2000
_DONGLE_USB_ID = (0x0403, 0x6015)  # FTDI FT231X
_NUMATO_USB_VENDOR = 0x2A19


@dataclass(frozen=True)
class Found:
    address: str
    identity: str
    role: str | None = None
    driver: str | None = None

    def __str__(self) -> str:
        driver = f" ({self.role}, driver {self.driver})" if self.driver else ""
        return " ".join(re.sub(r"[^ -~]", " ", f"{self.address}: {self.identity}{driver}").split())


@dataclass
class Scan:
    devices: list[Found] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def only(self, role: str) -> Found | None:
        """The one candidate for a role. Among several, the user must choose."""
        candidates = [device for device in self.devices if device.role == role]
        return candidates[0] if len(candidates) == 1 else None


def scan_ports(visa_library: str) -> Scan:
    scan = Scan()
    try:
        scan.devices += _visa_instruments(visa_library)
    except Exception as error:  # The backends raise many kinds.
        scan.notes.append(f"VISA library {visa_library} could not search: {error}")
    if not scan.devices:
        scan.notes.append(
            'No VISA instrument was found. USB needs pip install "pyvisa-py[usb-full]", and GPIB '
            'needs pip install "pyvisa-py[gpib-ctypes]"; or give --visa-library. '
            "A LAN instrument shows its address on its own I/O menu."
        )
    scan.devices += _serial_ports()
    return scan


def _visa_instruments(library: str) -> list[Found]:
    import pyvisa

    manager = pyvisa.ResourceManager(library)
    with warnings.catch_warnings(action="ignore"):  # PyVISA-py lists its optional packages
        addresses = manager.list_resources()
    found = []
    for address in addresses:
        if address.upper().startswith("ASRL"):  # A Cyton would take *IDN? for commands.
            continue
        try:
            with manager.open_resource(address, open_timeout=_TIMEOUT_MS) as resource:
                resource.timeout = _TIMEOUT_MS
                identity = resource.query("*IDN?").strip()  # type: ignore[attr-defined]
        except Exception as error:
            found.append(Found(address, f"no answer ({error})"))
        else:
            found.append(Found(address, identity, *role_and_driver(identity)))
    return found


def _serial_ports() -> list[Found]:
    from serial.tools import list_ports

    found = []
    for port in list_ports.comports():
        if (port.vid, port.pid) == _DONGLE_USB_ID:
            dongle = f"{port.description}, as in a Cyton's dongle"
            found.append(Found(port.device, dongle, "board", "cyton"))
        elif port.vid == _NUMATO_USB_VENDOR:
            found.append(Found(port.device, port.description, "fixture", "numato"))
        elif port.vid is not None:
            found.append(Found(port.device, port.description))
    return found
