"""The converter's settings and data sheet figures."""

import math
from dataclasses import dataclass
from typing import Literal

RATE_HZ = 250.0
REFERENCE_V = 4.5
TOP_CODE = 2**23 - 1
GAINS = (1, 2, 4, 6, 8, 12, 24)
NOISE_UV = dict(zip(GAINS, (1.08, 0.57, 0.31, 0.23, 0.20, 0.16, 0.14), strict=True))
BIAS_CURRENT_A = 300e-12
LEAD_OFF_A = 6e-9 * 4 / math.pi  # the fundamental of the ±6 nA square wave
LEAD_OFF_SAMPLES = 8
TEST_V = REFERENCE_V / 2400
NORMAL_INPUT, SHORTED_INPUT, TEST_INPUT = 0, 1, 5


@dataclass(frozen=True)
class Channel:
    off: bool = False
    gain: int = 24
    source: int = NORMAL_INPUT
    bias: bool = True
    srb2: bool = True
    lead_off_p: bool = False
    lead_off_n: bool = False

    @property
    def register(self) -> int:
        return self.off << 7 | GAINS.index(self.gain) << 4 | self.srb2 << 3 | self.source


@dataclass(frozen=True)
class Calibration:
    """The internal test signal."""

    size: Literal[1, 2] = 1
    pace: Literal["slow", "fast", "dc"] = "slow"


@dataclass(frozen=True)
class Settings:
    channels: tuple[Channel, ...]
    calibration: Calibration = Calibration()
    srb1: bool = False
