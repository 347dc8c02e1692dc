"""A design's codes, worked out a block ahead.

Sample n is taken at n / rate. A change of the wiring or the settings causes no transient: the
filters start afresh, already settled on the steady offsets.
"""

import math
from functools import cached_property, lru_cache

import numpy as np

from instruments.roles import Floats
from instruments.sim.design.amplifier import Amplifier
from instruments.sim.design.chain import DesignChain
from instruments.sim.physics.chain import true_rate_hz
from instruments.sim.physics.chance import draws
from instruments.sim.physics.circuit import Circuit, Phasors
from instruments.sim.physics.converter import Codes
from instruments.sim.physics.room import Surroundings, muscle_v, tension
from instruments.sim.physics.sampling import LONGEST_MEMORY_S, SampledResponse, block_size
from instruments.sim.physics.spoiling import distort, spoil_codes
from instruments.sim.physics.waveform import Cable, History
from instruments.sim.spec import BenchSpec, Design
from instruments.wiring import Wiring


class _Plan:
    """All that stays the same from block to block until the wiring or a setting changes."""

    def __init__(self, chain: DesignChain, surroundings: Surroundings, since_s: float) -> None:
        self.chain = chain
        self.since_s = since_s
        self.rest = chain.rest(surroundings.half_cell_v)
        self.mains = chain.mains(surroundings.harmonics)
        drift, sway = surroundings.drift_v, surroundings.sway_g
        self.slow_hz, pulls_v = drift.frequency_hz, drift.phasors
        if chain.circuit.wiring.movement:
            self.slow_hz = np.concatenate([self.slow_hz, sway.frequency_hz])
            pulls_v = np.hstack([pulls_v, surroundings.artefact_v_per_g @ sway.phasors])
        self.slow = pulls_v * chain.electrodes(self.slow_hz)
        bins = block_size(chain.rate_hz) // 3 + 1
        self._noise_hz = np.linspace(0, chain.rate_hz / 2, bins, dtype=np.float64)
        self.noise = self._spectra(chain.noise(self._noise_hz))

    @cached_property
    def generator(self) -> SampledResponse:
        return SampledResponse(self.chain.generator, self.chain.rate_hz)

    @cached_property
    def muscle(self) -> Phasors:
        heard = np.abs(self.chain.electrodes(self._noise_hz))
        return self._spectra(muscle_v(self._noise_hz) * heard)

    def _spectra(self, shapes: Floats) -> Phasors:
        """For two blocks, of taps so short that one block of the past covers them."""
        taps = np.fft.fftshift(np.fft.irfft(shapes), axes=1)
        return np.fft.rfft(taps, 2 * block_size(self.chain.rate_hz))


class DesignConverter:
    def __init__(
        self,
        spec: BenchSpec,
        design: Design,
        amplifier: Amplifier,
        cable: Cable,
        surroundings: Surroundings,
    ) -> None:
        self.rate_hz = true_rate_hz(spec)
        self.block_size = block_size(self.rate_hz)
        self._top_code = 2 ** (spec.front_end.bits - 1) - 1
        self.step_v = design.full_scale_v / self._top_code
        self.wiring = Wiring()
        self.shorted = (False,) * design.channels
        self._spec = spec
        self._design = design
        self._amplifier = amplifier
        self._cable = cable
        cable.board_memory_s = LONGEST_MEMORY_S
        self._surroundings = surroundings
        self._since_s = -math.inf
        self._plan: _Plan | None = None
        self._codes = lru_cache(maxsize=1)(self._work_out_codes)
        self._background_v = lru_cache(maxsize=1)(self._work_out_background)
        self._white = lru_cache(maxsize=4)(self._draw_white)

    def change(self, now_s: float, wiring: Wiring, shorted: tuple[bool, ...]) -> None:
        if (wiring, shorted) != (self.wiring, self.shorted):
            self.wiring, self.shorted = wiring, shorted
            self._since_s, self._plan = now_s, None

    def block(self, index: int) -> Codes:
        """By channel, from sample `index * block_size` on."""
        if not self._plan:
            circuit = Circuit(self._spec, self.wiring)
            chain = DesignChain(circuit, self._design, self._amplifier, self.shorted)
            self._plan = _Plan(chain, self._surroundings, self._since_s)
        return self._codes(index, self._plan, self._cable.revision)

    def _work_out_codes(self, index: int, plan: _Plan, revision: int) -> Codes:
        volts = self._background_v(index, plan)
        history = self._cable.history.since(plan.since_s)
        if not all(drive.silent for _, drive in history.changes):
            volts = volts + self._signal_v(index, plan, history)
        rest = plan.rest
        volts = rest.level_v[:, None] + rest.share[:, None] * volts
        volts = np.clip(volts, rest.lowest_v[:, None], rest.highest_v[:, None])
        lowest = -self._top_code - 1
        codes = np.clip(np.rint(volts / self.step_v), lowest, self._top_code).astype(np.int32)
        return spoil_codes(self._spec, codes, lowest)

    def _signal_v(self, index: int, plan: _Plan, history: History) -> Floats:
        volts = plan.generator.block(history, index * self.block_size / self.rate_hz)
        return distort(self._spec, volts, self._design.sign)

    def _work_out_background(self, index: int, plan: _Plan) -> Floats:
        """The volts that do not come from the generator, without the steady ones."""
        time_s = (index * self.block_size + np.arange(self.block_size)) / self.rate_hz
        room = self._surroundings
        mains_angles = np.outer(list(room.harmonics), room.mains_angle(time_s))
        volts: Floats = (
            (plan.mains @ np.exp(1j * mains_angles)).real
            + (plan.slow @ np.exp(2j * np.pi * np.outer(plan.slow_hz, time_s))).real
            + self._noise("channels", index, plan.noise)
        )
        if self.wiring.movement:
            volts += tension(room.sway_g.at(time_s)) * self._noise("muscle", index, plan.muscle)
        return volts

    def _noise(self, purpose: str, index: int, spectra: Phasors) -> Floats:
        white = np.hstack([self._white(purpose, index - 1), self._white(purpose, index)])
        return np.fft.irfft(spectra * np.fft.rfft(white))[:, self.block_size :]

    def _draw_white(self, purpose: str, index: int) -> Floats:
        shape = (self._design.channels, self.block_size)
        return draws(self._spec.seed, purpose, index).standard_normal(shape)
