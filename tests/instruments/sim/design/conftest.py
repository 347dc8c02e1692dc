from dataclasses import replace

import numpy as np
import pytest

from instruments.sim.design.amplifier import DescribedAmplifier
from instruments.sim.design.chain import DesignChain
from instruments.sim.design.converter import DesignConverter
from instruments.sim.design.netlist_amplifier import NetlistAmplifier
from instruments.sim.physics.circuit import Circuit
from instruments.sim.physics.room import Surroundings
from instruments.sim.physics.waveform import Cable
from instruments.sim.spec import BenchSpec, Design, FrontEnd, Lead, Room
from instruments.sim.spice.netlist import Netlist
from instruments.wiring import Wiring

STILL = Room(
    common_mode_v=0,
    divider_mains_uv=0,
    cloth_mains_uv=0,
    pickup_uv_per_kohm=0,
    half_cell_v=0,
    half_cell_drift_uv=0,
)
IDEAL = FrontEnd(
    series_ohm=0, input_f=0, input_ohm=1e15, noise_uv=0, crosstalk_db=-300, bits=32, clock_ppm=0
)


class OneChannel:
    """A design in a still room, straight on a generator whose volts reach it undivided."""

    def __init__(self, electrode=None, front=None, netlist=None, room=None, wiring=None, **parts):
        self.design = Design(**{"channels": 1, "gain": 1, "bias_current_a": 0} | parts)
        self.spec = BenchSpec(
            {1: Lead("divider", electrode)},
            divider_ratio=1,
            divider_output_ohm=0,
            front_end=replace(IDEAL, **front or {}),
            room=replace(STILL, **room or {}),
            design=self.design,
        )
        self.amplifier = DescribedAmplifier(self.spec.front_end, self.design)
        if netlist:
            self.amplifier = NetlistAmplifier(netlist, self.design)
        wiring = wiring or Wiring()
        self.chain = DesignChain(Circuit(self.spec, wiring), self.design, self.amplifier, (False,))
        self.cable = Cable(float("inf"))
        self.cable.terminate(0, float("inf"))
        self._converter = DesignConverter(
            self.spec, self.design, self.amplifier, self.cable, Surroundings(self.spec)
        )
        self._converter.wiring = wiring

    def volts(self, duration_s):
        """The samples from time 0 on."""
        converter, count = self._converter, round(duration_s * self.design.rate_hz)
        blocks = range(count // converter.block_size + 1)
        codes = [code for index in blocks for code in converter.block(index)[0].tolist()]
        return converter.step_v * np.array(codes[:count])


@pytest.fixture
def one_channel():
    return OneChannel


@pytest.fixture
def netlist_of(tmp_path):
    """Cards go inside a subcircuit whose header is on line 2; `before` goes on its own lines."""

    def write(cards, before="", **options):
        path = tmp_path / "front.cir"
        path.write_text(
            f"* title\n{before}.subckt front inp inn out ref\n{cards}\n.ends\n", "utf-8"
        )
        return Netlist(path, **options)

    return write
