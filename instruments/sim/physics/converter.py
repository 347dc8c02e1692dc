"""The board's codes, worked out a block ahead.

Sample n is taken at n / rate whether or not anyone streams. It depends only on the past, so a
block can be worked out again after any change without disturbing what was already sent.
"""

from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from instruments.roles import Floats
from instruments.sim.faults import planted
from instruments.sim.physics import ads1299
from instruments.sim.physics.chain import true_rate_hz
from instruments.sim.physics.chance import draws
from instruments.sim.physics.circuit import Circuit, Phasors
from instruments.sim.physics.cyton_chain import CytonChain
from instruments.sim.physics.room import Surroundings, muscle_v, tension
from instruments.sim.physics.sampling import LONGEST_MEMORY_S, Polyphase, SampledResponse
from instruments.sim.physics.spoiling import distort, spoil_codes
from instruments.sim.physics.waveform import Cable
from instruments.sim.spec import BenchSpec
from instruments.wiring import Wiring

Codes = NDArray[np.int32]

BLOCK = 1024
_MEMORY = 256  # samples of the past that a filter sees
_SPAN = _MEMORY + BLOCK
_FINE = 32  # steps a sample at which the generator is followed
_GRAVITY_G = np.array([[0.06], [0.14], [0.988]])
_ACCELEROMETER_NOISE_G = 0.002


class _Decimator:
    """Applies causal analog responses to means over fine steps, and samples the result."""

    def __init__(self, response: Callable[[Floats], Phasors], rate_hz: float) -> None:
        turns = np.fft.rfftfreq(_SPAN * _FINE)
        wanted = response(turns * _FINE * rate_hz)
        averaging = np.sinc(turns) * np.exp(-1j * np.pi * turns)
        taps = np.fft.irfft(wanted / averaging)[:, : _MEMORY * _FINE]
        taps += (wanted[:, :1].real - taps.sum(axis=1, keepdims=True)) / taps.shape[1]
        self.apply = Polyphase(taps, _FINE, _SPAN).apply


class _Plan:
    """All that stays the same from block to block until the wiring or a setting changes."""

    def __init__(self, chain: CytonChain, surroundings: Surroundings) -> None:
        self.chain = chain
        self.generator = _Decimator(chain.generator, chain.rate_hz)
        self.lines = np.hstack([chain.mains(surroundings.harmonics), chain.lead_off()])
        self.offsets_v = chain.offsets_v() + chain.steady(surroundings.half_cell_v[:, None])
        frequency_hz = np.linspace(0, chain.rate_hz / 2, _SPAN // 2 + 1, dtype=np.float64)
        self.own_noise, self.shared_noise = chain.noise(frequency_hz)
        self.muscle = muscle_v(frequency_hz)

    @cached_property
    def lasting(self) -> SampledResponse:
        """Like `generator`, for a response that outlasts its memory."""
        return SampledResponse(self.chain.generator, self.chain.rate_hz)

    @cached_property
    def calibration_v(self) -> Floats | float:
        """The same in every block, which holds whole periods."""
        settings = self.chain.settings
        if all(channel.source != ads1299.TEST_INPUT for channel in settings.channels):
            return 0.0
        half_period = {"slow": 128, "fast": 64, "dc": _SPAN}[settings.calibration.pace]
        square = 1.0 - 2 * (np.arange(_SPAN * _FINE) // (half_period * _FINE) % 2)
        decimator = _Decimator(self.chain.calibration, self.chain.rate_hz)
        return decimator.apply(ads1299.TEST_V * settings.calibration.size * square)


class Converter:
    def __init__(self, spec: BenchSpec, cable: Cable, surroundings: Surroundings) -> None:
        self.rate_hz = true_rate_hz(spec)
        self.wiring = Wiring()
        self.settings = ads1299.Settings((ads1299.Channel(),) * spec.channel_count)
        self._spec = spec
        self._cable = cable
        if planted(spec, "highpass"):
            cable.board_memory_s = LONGEST_MEMORY_S
        self._surroundings = surroundings
        self._plan: _Plan | None = None
        self._block: tuple[object, Codes, Floats] | None = None
        self._white = lru_cache(maxsize=6)(self._draw_white)
        self._background = lru_cache(maxsize=1)(self._work_out_background)

    def block(self, index: int) -> tuple[Codes, Floats]:
        """Codes by channel and accelerations in g by axis, from sample `index * BLOCK` on."""
        plan = self._plan
        if not plan or (plan.chain.circuit.wiring, plan.chain.settings) != (
            self.wiring,
            self.settings,
        ):
            chain = CytonChain(Circuit(self._spec, self.wiring), self.settings)
            plan = self._plan = _Plan(chain, self._surroundings)
        key = (index, self._cable.revision, plan)
        if not self._block or self._block[0] != key:
            background_v, motion_g = self._background(index, plan)
            signal_v = self._signal_v(index * BLOCK / self.rate_hz, plan)
            self._block = (key, self._quantise(signal_v + background_v), motion_g)
        return self._block[1:]

    def _work_out_background(self, index: int, plan: _Plan) -> tuple[Floats, Floats]:
        """The volts that do not come from the generator, and the accelerations."""
        samples = index * BLOCK + np.arange(BLOCK)
        time_s = samples / self.rate_hz
        surroundings = self._surroundings
        electrode_v = surroundings.drift_v.at(time_s)
        motion_g = _GRAVITY_G + _ACCELEROMETER_NOISE_G * self._white("motion", 3, index)
        if self.wiring.movement:
            sway_g = surroundings.sway_g.at(time_s)
            motion_g += sway_g
            electrode_v += surroundings.artefact_v_per_g @ sway_g
            muscle = self._noise("muscle", len(electrode_v), index, plan.muscle)
            electrode_v += tension(sway_g) * muscle
        volts = (
            self._lines_v(samples, plan)
            + plan.calibration_v
            + plan.offsets_v
            + plan.chain.steady(electrode_v)
            + self._noise("channels", len(electrode_v), index, plan.own_noise)
            + self._noise("reference", 1, index, plan.shared_noise)
        )
        return volts, motion_g

    def _signal_v(self, first_s: float, plan: _Plan) -> Floats:
        if planted(self._spec, "highpass"):
            volts = plan.lasting.block(self._cable.history, first_s)[:, :BLOCK]
            return distort(self._spec, volts, sign=-1)
        step_s = 1 / (self.rate_hz * _FINE)
        start_s = first_s - (_MEMORY * _FINE + _FINE - 1) * step_s
        volts = plan.generator.apply(self._cable.history.mean_volts(start_s, step_s, _SPAN * _FINE))
        return distort(self._spec, volts, sign=-1)

    def _lines_v(self, samples: NDArray[np.int64], plan: _Plan) -> Floats:
        mains = self._surroundings.mains_angle(samples / self.rate_hz)
        lead_off = 2 * np.pi * (samples % ads1299.LEAD_OFF_SAMPLES) / ads1299.LEAD_OFF_SAMPLES
        angles = np.array([order * mains for order in self._surroundings.harmonics] + [lead_off])
        volts: Floats = plan.lines.real @ np.cos(angles) - plan.lines.imag @ np.sin(angles)
        return volts

    def _noise(self, purpose: str, rows: int, index: int, shape: Floats) -> Floats:
        before, now = self._white(purpose, rows, index - 1), self._white(purpose, rows, index)
        shaped = np.fft.irfft(shape * np.fft.rfft(np.hstack([before[:, -_MEMORY:], now])))
        return shaped[:, _MEMORY // 2 : -_MEMORY // 2]

    def _draw_white(self, purpose: str, rows: int, index: int) -> Floats:
        return draws(self._spec.seed, purpose, index).standard_normal((rows, BLOCK))

    def _quantise(self, volts: Floats) -> Codes:
        channels = self.settings.channels
        per_volt = [
            [0.0 if c.off else c.gain * ads1299.TOP_CODE / ads1299.REFERENCE_V] for c in channels
        ]
        step = 2 ** (24 - self._spec.front_end.bits)
        lowest = -ads1299.TOP_CODE - 1
        steps = np.clip(np.rint(volts * per_volt / step), lowest // step, ads1299.TOP_CODE // step)
        codes: Codes = steps.astype(np.int32) * step
        return spoil_codes(self._spec, codes, lowest)
