"""What the Agilent and Keysight generators share: one arbitrary waveform for each bus trigger."""

import math
from abc import abstractmethod

import numpy as np

from instruments.errors import STILL_ON
from instruments.links.instrument import ScpiInstrument
from instruments.links.scpi import Connection
from instruments.links.settings import Alias, Near, Setting
from instruments.options import read_options
from instruments.roles import Floats, Link

_MAX_PEAK_V = 10.0
_SCPI_INFINITY = 9.9e37
_DURATION_RANGE_S = (1e-2, 1e4)


class BurstGenerator(ScpiInstrument):
    still_on_warning = STILL_ON["generator"]
    name: str
    identity_pattern: str
    full_scale_code: int
    min_span_v: float
    """The smallest peak-to-peak amplitude into a high impedance."""

    def __init__(self, link: Link) -> None:
        read_options(self.name, link.options, {})
        super().__init__(Connection(link, self.name, self.identity_pattern))
        self._loaded = False

    @property
    def points(self) -> int:
        # The 33220A stretches any other length to this, in uneven steps.
        return 65_536

    def load(self, volts: Floats, duration_s: float) -> None:
        self._loaded = False
        self._scpi.apply({"OUTP": False, "BURS:STAT": False})
        volts = np.asarray(volts, dtype=np.float64)
        self._check(volts, duration_s)
        span_v, middle_v = float(np.ptp(volts)), float(volts.max() + volts.min()) / 2
        # The manual leaves open whether VOLT spans the DAC or the data. Filling the DAC suits both.
        codes = np.rint((volts - middle_v) * 2 * self.full_scale_code / (span_v or 1.0))
        self._upload(codes.astype(">i2").tobytes())
        amplitude_v = max(span_v, self.min_span_v)
        amplitude = _four_digits(amplitude_v, amplitude_v)
        # Rounding must not carry a peak past the limit: that is a settings conflict.
        room_v = math.floor(round(1e3 * (_MAX_PEAK_V - amplitude.value / 2), 6)) / 1e3
        offset_v = min(max(round(middle_v, 6), -room_v), room_v)
        self._scpi.apply(
            {
                **self._playback(duration_s),
                "VOLT": amplitude,
                "VOLT:OFFS": _four_digits(offset_v, amplitude_v),
                "BURS:STAT": True,
            },
            first=["VOLT:OFFS 0"],  # The old offset could conflict with the new amplitude.
        )
        [stored] = self._scpi.numbers("DATA:ATTR:POIN?")
        if stored != self.points:
            raise self._scpi.error(f"it stored {stored:.0f} of {self.points} points. Try again")
        self._loaded = True

    def set_output(self, on: bool) -> None:
        if on:
            self._require_waveform()
        self._scpi.apply({"OUTP": bool(on)})

    def fire(self) -> None:
        self._require_waveform()
        # No *OPC? here: it would hold up every later command until the burst ends.
        [output] = self._scpi.numbers("*TRG", "OUTP?")
        if self._scpi.settings["OUTP"] and not output:
            raise self._scpi.error(
                "its output has switched itself off, as it does on an overload. "
                "Check that nothing drives a voltage into it"
            )

    @abstractmethod
    def _upload(self, block: bytes) -> None: ...

    @abstractmethod
    def _playback(self, duration_s: float) -> dict[str, Setting]:
        """The settings that play the uploaded waveform once in `duration_s`."""

    def _prepare(self) -> None:
        self._loaded = False
        self._scpi.apply(
            {
                "OUTP": False,
                # First, because changing the load rescales the levels.
                "OUTP:LOAD": Alias("INF", _SCPI_INFINITY),
                "VOLT:UNIT": "VPP",
                "OUTP:SYNC": True,
                "FORM:BORD": "NORM",
                # Before burst goes on, or it would start by itself.
                "TRIG:SOUR": "BUS",
                "BURS:MODE": "TRIG",
                "BURS:NCYC": 1,
                "BURS:PHAS": 0,
            },
            first=["*RST"],
        )

    def _make_safe(self) -> None:
        # Unchecked, so that an unrelated entry in the error queue cannot hide the confirmation.
        if self._scpi.ask("OUTP OFF;:OUTP?") != "0":
            raise self._scpi.error("it did not confirm OUTP OFF")
        self._scpi.settings["OUTP"] = 0.0

    def _require_waveform(self) -> None:
        if not self._loaded:
            raise self._scpi.refusal("no waveform is loaded. Call load() first")

    def _check(self, volts: Floats, duration_s: float) -> None:
        refusal = self._scpi.refusal
        if volts.shape != (self.points,) or not np.isfinite(volts).all():
            raise refusal(f"a waveform must be {self.points} finite points")
        shortest_s, longest_s = _DURATION_RANGE_S
        if not shortest_s <= duration_s <= longest_s:
            raise refusal(f"a waveform lasts {shortest_s:g} to {longest_s:g} s, not {duration_s:g}")
        if (peak_v := np.abs(volts).max()) > _MAX_PEAK_V:
            raise refusal(f"{peak_v:g} V is beyond its ±{_MAX_PEAK_V:g} V. Lower the level")
        span_v = np.ptp(volts)
        if 0 < span_v < self.min_span_v and not math.isclose(span_v, self.min_span_v, rel_tol=1e-4):
            raise refusal(
                f"{span_v * 1e3:.3g} mV peak to peak is below its {self.min_span_v * 1e3:g} mV. "
                "Raise the level, or use a larger divider"
            )


def _four_digits(level_v: float, amplitude_v: float) -> Near:
    return Near(float(f"{level_v:.4g}"), within=1e-3 * amplitude_v + 1e-4)
