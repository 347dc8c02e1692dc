"""Checks of this computer, which need no instrument to answer."""

import os
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

from bench.jobs.doctor.check import Check

USB_SERIAL_DEVICES = Path("/sys/bus/usb-serial/devices")

_BEST_LATENCY_MS = 1
_LATENCY_RULE = (
    'ACTION=="add", SUBSYSTEM=="usb-serial", DRIVER=="ftdi_sio", ATTR{latency_timer}="1"'
)


def check_visa_library(library: str) -> Check:
    import pyvisa
    from pyvisa.ctwrapper.highlevel import IVIVisaLibrary

    name = "VISA library"
    try:
        loaded = pyvisa.ResourceManager(library).visalib
    except Exception as error:  # Loading a vendor's library can raise anything.
        return Check(
            name,
            "fail",
            f"{library} cannot be loaded ({' '.join(str(error).split())}). Set visa_library to "
            'the full path of a vendor library built for this Python (32 or 64 bit), or to "@py".',
        )
    if library != "@py":
        return Check(name, "pass", f"{loaded.library_path}.")
    message = f"PyVISA-py {version('pyvisa-py')}."
    if vendors := IVIVisaLibrary.get_library_paths():
        message += f' To use the vendor library {vendors[0]}, set visa_library = "@ivi".'
    return Check(name, "pass", message)


def check_serial_port(address: str) -> Iterator[Check]:
    """Nothing for a port that is no file here: the driver says why it cannot open that."""
    if os.name == "nt" or not os.path.exists(address):  # noqa: PTH110 (never raises)
        return
    port = Path(address).resolve()
    yield _permission(port)
    yield from _latency(port)


def _permission(port: Path) -> Check:
    name = "dongle permission"
    if os.access(port, os.R_OK | os.W_OK):
        return Check(name, "pass", f"You may read and write {port}.")
    try:
        group = port.group()
    except KeyError:
        group = "root"
    fix = f"Run sudo usermod -aG {group} $USER, and log in again."
    if group == "root":
        fix = "Give it to the group dialout with a udev rule, and join that group."
    return Check(name, "fail", f"You may not use {port}. {fix}")


def _latency(port: Path) -> Iterator[Check]:
    """Only Linux shows the timer, and only there does BrainFlow leave it alone."""
    name, timer = "FTDI latency timer", USB_SERIAL_DEVICES / port.name / "latency_timer"
    try:
        latency_ms = int(timer.read_text())
    except (OSError, ValueError):
        yield Check(name, "skip", f"The system shows none for {port}.")
        return
    is_best = latency_ms <= _BEST_LATENCY_MS
    fix = (
        f" Samples will come in bunches. Run: echo 1 | sudo tee {timer}\n"
        f"To keep it, put this in /etc/udev/rules.d/99-cyton.rules: {_LATENCY_RULE}"
    )
    message = f"{latency_ms} ms.{'' if is_best else fix}"
    yield Check(
        name, "pass" if is_best else "warn", message, latency_ms, "ms", max=_BEST_LATENCY_MS
    )
