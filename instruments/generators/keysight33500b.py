"""The Keysight 33500B and 33600A waveform generators, on channel 1."""

from instruments.generators.burst_generator import BurstGenerator
from instruments.links.settings import Setting

_WAVEFORM = "EEGBENCH"


class Keysight33500B(BurstGenerator):
    name = "33500B generator"
    identity_pattern = r"(Agilent|Keysight)[^,]*,\s*33[56]\d\d[AB],"
    full_scale_code = 32767
    min_span_v = 0.002

    def _upload(self, block: bytes) -> None:
        self._scpi.send("DATA:VOL:CLE")  # A name that is already loaded cannot be used again.
        self._scpi.upload(f"DATA:ARB:DAC {_WAVEFORM}, ", block)

    def _playback(self, duration_s: float) -> dict[str, Setting]:
        return {
            "FUNC:ARB": _WAVEFORM,
            "FUNC": "ARB",
            "FUNC:ARB:FILT": "OFF",
            "FUNC:ARB:SRAT": self.points / duration_s,
        }
