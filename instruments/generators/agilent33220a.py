"""The Agilent 33220A waveform generator."""

from instruments.generators.burst_generator import BurstGenerator
from instruments.links.settings import Near, Setting


class Agilent33220A(BurstGenerator):
    name = "33220A generator"
    identity_pattern = r"(Agilent|Keysight)[^,]*,\s*33220A,"
    full_scale_code = 8191
    min_span_v = 0.02

    def _upload(self, block: bytes) -> None:
        self._scpi.upload("DATA:DAC VOLATILE, ", block)

    def _playback(self, duration_s: float) -> dict[str, Setting]:
        return {
            "FUNC:USER": "VOLATILE",
            "FUNC": "USER",
            # Repetitions of the whole record a second, in steps of 1 µHz.
            "FREQ": Near(round(1 / duration_s, 6), within=5e-7),
        }
