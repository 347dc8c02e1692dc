"""A design's analog side as ngspice solves it: small-signal, plus clipping."""

import numpy as np

from instruments.roles import Floats
from instruments.sim.design.amplifier import Rest, SmallSignal
from instruments.sim.physics.circuit import Phasors
from instruments.sim.spec import Design
from instruments.sim.spice import analyses
from instruments.sim.spice.netlist import Netlist

_LARGEST_INPUT_V = 10.0
_USUAL_OFFSET_V = 0.025
_OVERDRIVE = 2.0
_LINEAR = 1e-3


class NetlistAmplifier:
    def __init__(self, netlist: Netlist, design: Design) -> None:
        self._netlist = netlist
        self._gain = design.gain
        self._solved = solved = analyses.small_signal(netlist)
        self.bias_current_a = -solved.steady_input_a
        self._range_v = (-design.swing_v, design.swing_v)
        if np.isinf(design.swing_v):
            gain = np.interp(analyses.PROBE_HZ, solved.frequency_hz, np.abs(solved.output_v))
            wanted_v = _OVERDRIVE * design.range_v
            peak_v = wanted_v / max(float(gain), wanted_v / _LARGEST_INPUT_V)
            self._range_v = analyses.output_range_v(netlist, peak_v)

    def at(self, frequency_hz: Floats) -> SmallSignal:
        solved = self._solved

        def response(values: Phasors) -> Phasors:
            return np.asarray(np.interp(frequency_hz, solved.frequency_hz, values), complex)

        def noise(values: Floats) -> Floats:
            return np.asarray(np.interp(frequency_hz, solved.noise_hz, values), float)

        cross = solved.noise_va_per_hz / self._gain
        return SmallSignal(
            gain=response(solved.output_v) / self._gain,
            common_gain=response(solved.common_output_v) / self._gain,
            input_s=response(solved.input_a),
            common_input_s=response(solved.common_input_a),
            noise_v2_per_hz=noise(solved.noise_v2_per_hz) / self._gain**2,
            noise_a2_per_hz=noise(solved.noise_a2_per_hz),
            noise_va_per_hz=noise(cross.real) + 1j * noise(cross.imag),
        )

    def rest(self, input_v: Floats) -> Rest:
        """One solution serves all usual offsets, and so every seed, if it is linear across them."""
        input_v = np.clip(input_v, -_LARGEST_INPUT_V, _LARGEST_INPUT_V)
        solved_v = np.array([-_USUAL_OFFSET_V, 0.0, _USUAL_OFFSET_V])
        level_v, share = self._on_offsets(solved_v)
        is_usual = np.abs(input_v) <= _USUAL_OFFSET_V
        if not is_usual.all() or np.max(np.abs(share - 1)) > _LINEAR:
            solved_v = np.unique([0.0, *np.round(input_v, 3)])
            level_v, share = self._on_offsets(solved_v)
        level_v = np.interp(input_v, solved_v, level_v)
        lowest_v, highest_v = (np.full(len(input_v), v / self._gain) for v in self._range_v)
        return Rest(level_v, np.interp(input_v, solved_v, share), lowest_v, highest_v)

    def _on_offsets(self, offsets_v: Floats) -> tuple[Floats, Floats]:
        """One of the offsets is 0."""
        # One to a deck: ngspice fails to settle several vendors' amplifiers at once.
        level_v, gain = np.transpose([analyses.on_offset(self._netlist, v) for v in offsets_v])
        return level_v / self._gain, gain / (gain[offsets_v == 0][0] or 1.0)
