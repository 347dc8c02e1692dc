"""The Tektronix MSO3032 oscilloscope, and its MSO3000 and DPO3000 siblings."""

import math
from collections.abc import Sequence

import numpy as np

from instruments.errors import SettingError
from instruments.links.instrument import ScpiInstrument
from instruments.links.scpi import Connection
from instruments.links.settings import Alias, Near, Setting
from instruments.options import read_options
from instruments.roles import Link, Trace

_NAME = "MSO3032 oscilloscope"
_POINTS = 100_000
_RECORDS_S = (*(step * 10.0**power for power in range(-2, 4) for step in (1, 2, 4)), 10_000.0)
# The digitiser ends near 5.1 divisions; the rest is room for gain and balance errors.
_PEAK_DIVISIONS = 4.0
_CLIPPED_CODE = 5 * 6400
_SCALE_RANGE_V = (1e-3, 10.0)
_TTL_THRESHOLD_V = 1.4
_ARM_LIMIT_S = 10.0
_ESR_ERROR_BITS = 0b0011_1100
_PREAMBLE = ("NR_Pt", "XINcr", "XZEro", "PT_Off", "YMUlt", "YOFf", "YZEro")


class _TekConnection(Connection):
    """There is no SYST:ERR?: *ESR? says whether there are events, and releases them."""

    error_query = "*ESR?"

    def read_errors(self, status: str) -> list[str] | None:
        if not status.isdecimal():
            return None
        return [self.ask("ALLEv?")] if int(status) & _ESR_ERROR_BITS else []


class Mso3032(ScpiInstrument):
    def __init__(self, link: Link) -> None:
        options = read_options(
            _NAME,
            link.options,
            {"channel": 1, "trigger": "aux", "probe_gain": 1.0},
            {"channel": (1, 2), "trigger": ("aux", "ch1", "ch2")},
        )
        self._channel = f"CH{options['channel']}"
        self._trigger: str = options["trigger"].upper()
        self._probe_gain: float = options["probe_gain"]
        if self._trigger == self._channel:
            raise SettingError(
                f"{_NAME}: {self._channel} cannot take both the signal and Sync. "
                'Set trigger to "aux" or to the other channel.'
            )
        if not 0 < self._probe_gain < math.inf:
            raise SettingError(f"{_NAME}: option probe_gain must be above 0; a 10× probe is 0.1.")
        super().__init__(_TekConnection(link, _NAME, r"TEKTRONIX,\s*(MSO|DPO)30\d\d,"))
        self._earliest_end_s: float | None = None

    def record_lengths_s(self) -> Sequence[float]:
        return _RECORDS_S

    def arm(self, record_s: float, peak_v: float) -> None:
        if not any(math.isclose(record_s, offered_s) for offered_s in _RECORDS_S):
            raise self._scpi.refusal(
                f"it has no record of {record_s:g} s. Choose from record_lengths_s()"
            )
        scale_v = self._volts_per_division(peak_v)
        self._earliest_end_s = None
        self._scpi.apply(
            {
                f"{self._channel}:SCAle": Near(scale_v, within=0.05 * scale_v),
                "HORizontal:SCAle": record_s / 10,
                "HORizontal:RECOrdlength": _POINTS,
                "HORizontal:POSition": 0,
                "ACQuire:STOPAfter": "SEQuence",
            },
            first=["ACQuire:STATE OFF"],
        )
        self._scpi.send("ACQuire:STATE ON")
        # An edge that comes before READY is lost.
        if not self._scpi.wait_until(self._awaits_trigger, _ARM_LIMIT_S, step_s=0.02):
            raise self._scpi.error(
                f"it did not come to wait for a trigger within {_ARM_LIMIT_S:g} s. "
                f"Check that only the generator's Sync drives {self._trigger}"
            )
        self._earliest_end_s = self._scpi.link.clock.now_s() + record_s

    def fetch(self, wait_s: float) -> Trace:
        self._wait_for_record(wait_s)
        # Field by field, because the order within WFMOutpre? differs between firmware versions.
        preamble = self._scpi.numbers(*(f"WFMOutpre:{field}?" for field in _PREAMBLE))
        count, step_s, zero_s, zero_point, step_v, zero_code, zero_v = preamble
        if count != _POINTS or step_s <= 0 or not np.isfinite(preamble).all():
            raise self._scpi.error(
                f"it holds {count:g} points {step_s:g} s apart, not the record of {_POINTS} "
                "that was set up. Leave its front panel alone during a run"
            )
        block = self._scpi.download("CURVe?", 2 * _POINTS)
        self._scpi.send()
        codes = np.frombuffer(block, ">i2").astype(np.float64)
        return Trace(
            volts=(codes - zero_code) * step_v + zero_v,
            rate_hz=1 / step_s,
            start_s=zero_s - zero_point * step_s,
            clipped=bool(np.abs(codes).max() >= _CLIPPED_CODE),
        )

    def _prepare(self) -> None:
        self._earliest_end_s = None
        # *RST leaves these three, and the DATa settings, as the last user had them.
        self._scpi.send("HEADer OFF", "VERBose ON", "DESE 255", "*RST", "*OPC?", extra_s=5.0)
        self._scpi.apply(
            self._input(self._channel, self._probe_gain)
            | {
                f"{self._channel}:BANdwidth": 20e6,
                "ACQuire:MODe": "HIRes",
                "HORizontal:RECOrdlength": _POINTS,
                "HORizontal:DELay:MODe": False,  # Or the trigger position is ignored.
            },
            first=["ACQuire:STATE OFF"],
        )
        self._scpi.apply(self._trigger_settings())
        self._scpi.apply(
            {
                "DATa:SOUrce": self._channel,
                "DATa:ENCdg": "RIBinary",
                "DATa:WIDth": 2,
                "DATa:STARt": 1,
                "DATa:STOP": _POINTS,
            }
        )

    def _make_safe(self) -> None:
        """It drives nothing, so the last record may stay on the screen."""

    @staticmethod
    def _input(channel: str, probe_gain: float) -> dict[str, Setting]:
        return {
            f"SELect:{channel}": True,
            f"{channel}:PRObe:GAIN": probe_gain,  # Before the scale, which it changes.
            f"{channel}:TERmination": Alias("MEG", 1e6),
            f"{channel}:COUPling": "DC",
            f"{channel}:POSition": 0,
            f"{channel}:OFFSet": 0,
        }

    def _trigger_settings(self) -> dict[str, Setting]:
        on_aux = self._trigger == "AUX"
        sync = {} if on_aux else self._input(self._trigger, 1.0) | {f"{self._trigger}:SCAle": 1.0}
        return sync | {
            "TRIGger:A:TYPe": "EDGe",
            "TRIGger:A:EDGE:SOUrce": Alias("AUX", "EXT") if on_aux else self._trigger,
            "TRIGger:A:EDGE:SLOpe": "RISe",
            "TRIGger:A:EDGE:COUPling": "DC",
            f"TRIGger:A:LEVel:{'AUXin' if on_aux else self._trigger}": Near(_TTL_THRESHOLD_V, 0.1),
            "TRIGger:A:MODe": "NORMal",  # AUTO would roll, and ignore the trigger.
        }

    def _volts_per_division(self, peak_v: float) -> float:
        finest_v, coarsest_v = (scale_v / self._probe_gain for scale_v in _SCALE_RANGE_V)
        if not 0 <= peak_v <= coarsest_v * _PEAK_DIVISIONS:
            raise self._scpi.refusal(f"it cannot show a peak of {peak_v:g} V. Lower the level")
        return float(f"{max(peak_v / _PEAK_DIVISIONS, finest_v):.3g}")

    def _awaits_trigger(self) -> bool:
        return self._scpi.send("TRIGger:STATE?")[0].upper().startswith("REA")

    def _has_stopped(self) -> bool:
        return self._scpi.numbers("ACQuire:STATE?") == [0]

    def _wait_for_record(self, wait_s: float) -> None:
        if self._earliest_end_s is None:
            raise self._scpi.refusal("it is not armed. Call arm() first")
        clock = self._scpi.link.clock
        certain_s = max(min(self._earliest_end_s - clock.now_s(), wait_s), 0.0)
        if certain_s:
            clock.sleep(certain_s)
        if self._scpi.wait_until(self._has_stopped, wait_s - certain_s, step_s=0.05):
            return
        if self._awaits_trigger():
            raise self._scpi.error(
                f"no trigger came. Connect the generator's Sync output to {self._trigger}"
            )
        raise self._scpi.error(f"the record had not ended after {wait_s:g} s. Wait longer")
