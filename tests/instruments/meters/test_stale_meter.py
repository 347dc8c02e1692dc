"""What the last user left in the meter spoils readings, unless the driver clears it."""

from contextlib import closing

import numpy as np
import pytest

from instruments.links.scpi import Connection
from instruments.meters.e4980a import E4980A
from instruments.roles import Link
from instruments.sim.bench import SimulatedBench
from instruments.sim.spec import BenchSpec, Fault
from instruments.wiring import MeterLoad, Network


@pytest.mark.parametrize(
    ("put_back", "spoiled"),
    [
        ({}, [False, False, False]),
        ({"CORR:SPOT1:STAT": True}, [True, False, False]),
        ({"CORR:SPOT201:STAT": True}, [False, False, True]),
        ({"OUTP:DC:ISOL": True}, [True, True, True]),
    ],
)
def test_spot_corrections_and_bias_isolation(put_back, spoiled):
    with SimulatedBench(BenchSpec({}, faults=(Fault("stale-settings", {}),))) as bench:
        link = Link(bench.addresses["lcr"], bench.clock)
        with closing(E4980A(link)) as meter, closing(Connection(link, "panel", "")) as panel:
            meter.open()
            panel.open()
            panel.apply(put_back)
            meter.limit_current(100e-6)
            for standard in ("open", "short"):
                bench.fixture.attach(MeterLoad(standard))
                meter.correct(standard)
            bench.fixture.attach(MeterLoad("electrodes", "resistor", Network(rm_ohm=1000)))
            read_ohm = meter.sweep([20.0, 100.0, 1000.0]).impedance_ohm
    assert (np.abs(read_ohm - 1000) > 10).tolist() == spoiled
