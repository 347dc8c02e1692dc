"""Putting every simulated bench's VISA instruments behind USB or VXI-11."""

from contextlib import ExitStack, contextmanager

import pytest

from instruments.sim.bench import SimulatedBench
from tests.stand_ins.vxi11 import Gateway


def port_of(address):
    return int(address.split("::")[2])


@contextmanager
def usb_bus():
    """The only bus that PyUSB can find meanwhile, so no real one is touched."""
    pytest.importorskip("usb")
    from tests.stand_ins.usbtmc import Bus

    bus = Bus()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("usb.backend.libusb1.get_backend", lambda **_: bus)
        import pyvisa_py.usb  # noqa: F401 (it registers USB sessions if it finds a bus)

        try:
            yield bus
        finally:
            for device in bus.devices:
                device.forget()


@contextmanager
def benches_behind(transport, **behaviour):
    """Gives the USB devices or the gateways, as they are made."""
    made, enter = [], SimulatedBench.__enter__
    with ExitStack() as stack:
        bus = stack.enter_context(usb_bus()) if transport == "usb" else None

        def bridge(port):
            if bus:
                made.append(bus.plug(port, **behaviour))
            else:
                made.append(Gateway(port, **behaviour))
                stack.callback(made[-1].close)
            return made[-1].address

        def enter_bridged(bench):
            enter(bench)
            for role, address in bench.addresses.items():
                if address.endswith("::SOCKET"):
                    bench.addresses[role] = bridge(port_of(address))
            return bench

        if transport != "socket":
            patch = stack.enter_context(pytest.MonkeyPatch.context())
            patch.setattr(SimulatedBench, "__enter__", enter_bridged)
        yield made
