"""What all the generator drivers share: the limits of a waveform, and its scaling to the DAC."""

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from instruments.errors import STILL_ON, InstrumentError, SettingError
from instruments.links.instrument import ScpiInstrument
from instruments.links.scpi import Connection
from instruments.links.settings import Near
from instruments.options import Value, read_options
from instruments.roles import Floats, Link, UnverifiedPlayback

USUAL_POINTS = 65_536
SCPI_INFINITY = 9.9e37

_FEWEST_POINTS = 1024
_MAX_PEAK_V = 10.0
_DURATION_RANGE_S = (1e-2, 1e4)


@dataclass(frozen=True)
class Scaled:
    """A waveform as a generator takes it."""

    shape: Floats
    """From -1 to 1. Manuals leave open whether the amplitude spans the DAC or the data, and
    filling the DAC suits both."""
    amplitude_vpp: Near
    offset_v: Near


class ArbitraryGenerator(ScpiInstrument):
    still_on_warning = STILL_ON["generator"]
    min_span_v: float
    """The smallest peak-to-peak amplitude into a high impedance."""

    def __init__(self, connection: Connection, points: int) -> None:
        super().__init__(connection)
        self._points = points
        self._loaded = False

    @property
    def points(self) -> int:
        return self._points

    def open(self) -> None:
        self._loaded = False
        super().open()

    def describe(self) -> dict[str, Value]:
        described = super().describe()
        if isinstance(self, UnverifiedPlayback):  # So that every run's record says it.
            described["unverified_playback"] = self.unverified_playback
        return described

    def load(self, volts: Floats, duration_s: float) -> None:
        self._loaded = False
        self._stop()
        volts = np.asarray(volts, dtype=np.float64)
        self._check(volts, duration_s)
        self._store(self._scaled(volts), duration_s)
        self._loaded = True

    def set_output(self, on: bool) -> None:
        if on:
            self._require_waveform()
        self._switch(bool(on))

    def fire(self) -> None:
        self._require_waveform()
        self._trigger()

    @abstractmethod
    def _stop(self) -> None:
        """Switch the output off, and only then the burst, without which the waveform loops."""

    @abstractmethod
    def _store(self, waveform: Scaled, duration_s: float) -> None:
        """Upload it and set one playing of it for each trigger."""

    @abstractmethod
    def _switch(self, on: bool) -> None: ...

    @abstractmethod
    def _trigger(self) -> None:
        """With no *OPC?, which would hold up every later command until the burst ends."""

    def _tripped(self) -> InstrumentError:
        return self._scpi.error(
            "its output has switched itself off, as it does on an overload. "
            "Check that nothing drives a voltage into it"
        )

    def _require_waveform(self) -> None:
        if not self._loaded:
            raise self._scpi.refusal("no waveform is loaded. Call load() first")

    def _scaled(self, volts: Floats) -> Scaled:
        span_v, middle_v = float(np.ptp(volts)), float(volts.max() + volts.min()) / 2
        amplitude_v = max(span_v, self.min_span_v)
        amplitude = _four_digits(amplitude_v, amplitude_v)
        # Rounding must not carry a peak past the limit: that is a settings conflict.
        room_v = math.floor(round(1e3 * (_MAX_PEAK_V - amplitude.value / 2), 6)) / 1e3
        offset_v = min(max(round(middle_v, 6), -room_v), room_v)
        shape = np.clip((volts - middle_v) * 2 / (span_v or 1.0), -1.0, 1.0)
        return Scaled(shape, amplitude, _four_digits(offset_v, amplitude_v))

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


def chosen_points(name: str, link: Link, most: int) -> int:
    """The option `points`, for a generator that plays any length up to `most`."""
    points: int = read_options(name, link.options, {"points": USUAL_POINTS})["points"]
    if not _FEWEST_POINTS <= points <= most:
        raise SettingError(
            f"{name}: option points must be {_FEWEST_POINTS:,} to {most:,}, not {points:,}."
        )
    return points
