"""What the surroundings do, as functions of bench time."""

import numpy as np

from instruments.roles import Floats
from instruments.sim.physics.chance import draws
from instruments.sim.spec import BenchSpec

_MAINS_WANDER = ((310.0, 0.6), (130.0, 0.4))  # period in s, share of the drift
_DRIFT_HZ = 1 / np.array([11.0, 23.0, 47.0, 97.0, 199.0])
_DRIFT_WINDOW_S = 30.0
_SWAY_HZ = np.array([0.37, 0.61, 0.89, 1.31, 1.93, 2.71])
_SWAY_G = 0.1
_ARTEFACT_V_PER_G = 300e-6
_MUSCLE_V = 5e-6


class Wander:
    """Sums of the same slow sines, with other phases in each row."""

    def __init__(self, frequency_hz: Floats, peaks: Floats, turns: Floats) -> None:
        self.frequency_hz = frequency_hz
        angles = 2 * np.pi * turns
        self._weights = np.hstack([peaks * np.cos(angles), peaks * np.sin(angles)])
        self.phasors = peaks * np.exp(-1j * angles)

    def at(self, time_s: Floats) -> Floats:
        angles = 2 * np.pi * np.outer(self.frequency_hz, time_s)
        rows: Floats = self._weights @ np.vstack([np.cos(angles), np.sin(angles)])
        return rows


class Surroundings:
    def __init__(self, spec: BenchSpec) -> None:
        room, channels = spec.room, spec.channel_count
        self._spec = spec
        self.harmonics = {1: 1.0, 3: room.mains_harmonics, 5: room.mains_harmonics / 2}
        """Of the mains: amplitude by order."""
        self._mains_turns = draws(spec.seed, "mains").random(3)
        self.half_cell_v = room.half_cell_v * draws(spec.seed, "half cell").uniform(-1, 1, channels)

        peaks = _DRIFT_HZ**-0.5
        variance = np.sum(peaks**2 / 2 * (1 - np.sinc(_DRIFT_HZ * _DRIFT_WINDOW_S) ** 2))
        peaks *= room.half_cell_drift_uv * 1e-6 / np.sqrt(variance)
        turns = draws(spec.seed, "drift").random((channels, _DRIFT_HZ.size))
        self.drift_v = Wander(_DRIFT_HZ, peaks, turns)

        chance = draws(spec.seed, "movement")
        peaks = np.full(_SWAY_HZ.size, _SWAY_G * np.sqrt(2 / _SWAY_HZ.size))
        self.sway_g = Wander(_SWAY_HZ, peaks, chance.random((3, _SWAY_HZ.size)))
        pull = np.array([1.0, 0.0, 0.0]) + chance.normal(0, 0.3, (channels, 3))
        self.artefact_v_per_g = _ARTEFACT_V_PER_G * pull
        """Channels by axes. All leads hang much the same way, so one axis dominates."""

    def mains_angle(self, time_s: Floats) -> Floats:
        turns = self._spec.mains_hz * time_s + self._mains_turns[0]
        for (period_s, share), start in zip(_MAINS_WANDER, self._mains_turns[1:], strict=True):
            swing = share * self._spec.room.mains_drift_hz * period_s / (2 * np.pi)
            turns += swing * np.sin(2 * np.pi * (time_s / period_s + start))
        angle: Floats = 2 * np.pi * (turns - np.floor(turns))
        return angle


def muscle_v(frequency_hz: Floats) -> Floats:
    """The filter that turns unit white noise into muscle activity, from 0 to half the rate."""
    muscle = frequency_hz**2 / (frequency_hz**2 + 30**2) / (1 + (frequency_hz / 80) ** 4)
    shape: Floats = _MUSCLE_V * muscle / np.sqrt(np.mean(muscle**2))
    return shape


def tension(sway_g: Floats) -> Floats:
    """How hard the muscles work at each moment of a movement: about 1 on average."""
    share: Floats = np.sqrt(np.sum(sway_g**2, axis=0)) / 0.17
    return share
