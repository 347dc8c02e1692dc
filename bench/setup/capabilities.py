"""What a device under test may or may not be able to do."""

from typing import Literal

Capability = Literal["short-inputs", "test-signal", "count-packets", "lead-off", "tell-bits"]

ABILITIES: dict[Capability, str] = {
    "short-inputs": "short its own inputs",
    "test-signal": "make a test signal of its own",
    "count-packets": "count its packets",
    "lead-off": "measure its electrodes' impedance",
    "tell-bits": "tell its converter's bits",
}
"""Each completes the sentence "The device cannot ..."."""

_BY_DRIVER: dict[str, tuple[Capability, ...]] = {
    "brainflow": ("count-packets", "tell-bits"),
    "design": ("short-inputs", "count-packets", "tell-bits"),
    "lsl": (),
    "recorder": (),
}
_OF_THE_ROLE: tuple[Capability, ...] = ("count-packets", "lead-off", "tell-bits")


def usual_capabilities(driver: str) -> tuple[Capability, ...]:
    """For a station that does not list its board's."""
    if driver.startswith("cyton"):
        return tuple(ABILITIES)
    return _BY_DRIVER.get(driver, _OF_THE_ROLE)
