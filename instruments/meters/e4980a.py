"""The Keysight E4980A and E4980AL LCR meters."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from instruments.errors import STILL_ON, SettingError
from instruments.links.instrument import ScpiInstrument
from instruments.links.scpi import Connection
from instruments.links.settings import Alias, Near, Setting, agrees, parse
from instruments.options import read_options
from instruments.roles import Floats, Impedances, Link

MAX_CURRENT_A = 100e-6

_NAME = "E4980A LCR meter"
_SOURCE_OHM = 100.0
_LEVEL_TOLERANCE, _LEVEL_TOLERANCE_V, _LEVEL_STEP_V = 0.10, 1e-3, 1e-4
_FREQUENCY_RANGE_HZ = (20.0, 2e6)
_LIST_POINTS = 201
_SPOTS, _SPOTS_A_MESSAGE = 201, 25
_MAX_AVERAGES = 256
_NO_NUMBER, _OVERLOAD = 9e37, 1
_CORRECTION_LIMIT_S = 300.0
_APERTURES = {"short": "SHOR", "medium": "MED", "long": "LONG"}
_CORRECTIONS = {"open": "CORR:OPEN", "short": "CORR:SHOR"}
# The slower model's time for a reading at 20 Hz, which is the longest.
_READING_S = {"short": 0.579, "medium": 0.650, "long": 0.729}


class E4980A(ScpiInstrument):
    still_on_warning = STILL_ON["lcr"]

    def __init__(self, link: Link) -> None:
        options = read_options(
            _NAME,
            link.options,
            {"cable_m": 0, "aperture": "medium", "averages": 1},
            {"cable_m": (0, 1, 2, 4), "aperture": tuple(_APERTURES)},
        )
        self._cable_m: int = options["cable_m"]
        self._aperture: str = options["aperture"]
        self._averages: int = options["averages"]
        if not 1 <= self._averages <= _MAX_AVERAGES:
            raise SettingError(
                f"{_NAME}: option averages must be 1 to {_MAX_AVERAGES}, not {self._averages}."
            )
        super().__init__(Connection(link, _NAME, r"(Agilent|Keysight)[^,]*,\s*E4980AL?,"))
        self._level_v = 0.0
        # Kept over close() and open(), so that a retry does not lose them.
        self._corrected: set[str] = set()

    def limit_current(self, limit_a: float) -> float:
        self._level_v = 0.0
        if not 0 < limit_a <= MAX_CURRENT_A * (1 + 1e-9):
            raise self._scpi.refusal(
                f"a limit of {limit_a * 1e6:g} µA is refused. "
                f"Give one above 0 and at most {MAX_CURRENT_A * 1e6:g} µA"
            )
        highest_v = (limit_a * _SOURCE_OHM - _LEVEL_TOLERANCE_V) / (1 + _LEVEL_TOLERANCE)
        level_v = math.floor(highest_v / _LEVEL_STEP_V) * _LEVEL_STEP_V
        if level_v <= 0:
            raise self._scpi.refusal(
                f"its level's tolerance alone exceeds {limit_a * 1e6:g} µA. "
                f"The lowest limit it can keep is {_worst_case_a(_LEVEL_STEP_V) * 1e6:.1f} µA"
            )
        self._scpi.apply(_signal(level_v))
        self._level_v = level_v
        return _worst_case_a(level_v)

    def correct(self, standard: Literal["open", "short"]) -> None:
        if standard not in _CORRECTIONS:
            raise self._scpi.refusal(f"there is no {standard!r} correction. Use open or short")
        self._confirm_level()
        command = _CORRECTIONS[standard]
        self._corrected.discard(command)
        self._run(command, _CORRECTION_LIMIT_S, step_s=1.0)
        self._scpi.apply({f"{command}:STAT": True})
        self._corrected.add(command)

    def sweep(self, frequency_hz: Sequence[float]) -> Impedances:
        wanted_hz = np.asarray(frequency_hz, dtype=np.float64)
        low_hz, high_hz = _FREQUENCY_RANGE_HZ
        if not (wanted_hz.size and np.all((wanted_hz >= low_hz - 1e-9) & (wanted_hz <= high_hz))):
            raise self._scpi.refusal(f"give it frequencies from {low_hz:g} Hz to 2 MHz")
        lists = np.split(wanted_hz, range(_LIST_POINTS, wanted_hz.size, _LIST_POINTS))
        read_hz, resistance, reactance, status = np.hstack([self._measure(part) for part in lists])
        is_number = np.maximum(np.abs(resistance), np.abs(reactance)) < _NO_NUMBER
        status = np.where((status == 0) & ~is_number, _OVERLOAD, status).astype(np.int64)
        impedance_ohm = np.where(status == 0, resistance + 1j * reactance, complex(np.nan, np.nan))
        return Impedances(read_hz, impedance_ohm, status)

    def _prepare(self) -> None:
        # No *RST: it would put 1 V, up to 10 mA, on whatever is connected.
        self._make_safe()
        self._scpi.apply(
            {
                "FUNC:IMP": "RX",
                "FUNC:IMP:RANG:AUTO": True,
                # Left on by the last user, these three would change every reading unnoticed.
                "FUNC:DEV1:MODE": "OFF",
                "FUNC:DEV2:MODE": "OFF",
                "CORR:LOAD:STAT": False,
                "APER": f"{_APERTURES[self._aperture]},{self._averages}",
                "FORM": Alias("ASC", "ASC,64"),
                "FORM:ASC:LONG": True,
                "CORR:LENG": self._cable_m,
                **{f"{name}:STAT": name in self._corrected for name in _CORRECTIONS.values()},
                "TRIG:SOUR": "BUS",
                "TRIG:TDEL": 0,
                "TRIG:DEL": 0,
                "LIST:MODE": "SEQ",
                "INIT:CONT": True,
            }
        )
        self._clear_spot_corrections()
        [options] = self._scpi.send("*OPT?")
        if "001" in options:  # Only that option has bias isolation, which adds error while on.
            self._scpi.apply({"OUTP:DC:ISOL": False})

    def _clear_spot_corrections(self) -> None:
        """At its frequency, one that is on would replace our open and short data with old ones."""
        for first in range(1, _SPOTS + 1, _SPOTS_A_MESSAGE):
            numbers = range(first, min(first + _SPOTS_A_MESSAGE, _SPOTS + 1))
            spots = [f"CORR:SPOT{number}:STAT" for number in numbers]
            states = self._scpi.send(*(f"{spot}?" for spot in spots))
            left_on = [
                s for s, on in zip(spots, states, strict=True) if not agrees(False, parse(on))
            ]
            if left_on:
                self._scpi.apply(dict.fromkeys(left_on, False))

    def _make_safe(self) -> None:
        self._level_v = 0.0
        # A list left by the last user may hold levels or biases of its own.
        self._scpi.apply(_signal(0.0), first=["ABOR", "DISP:PAGE MEAS", "LIST:CLE:ALL"])

    def _confirm_level(self) -> None:
        """The front panel stays live, so the level is set again before every measurement."""
        if not self._level_v:
            raise self._scpi.refusal("no current limit is set. Call limit_current() first")
        self._scpi.apply(_signal(self._level_v))

    def _measure(self, wanted_hz: Floats) -> Floats:
        """Rows of frequency, resistance, reactance and status for one list."""
        self._confirm_level()
        listed = ",".join(f"{value:.7G}" for value in wanted_hz)
        read_hz = self._scpi.numbers(
            "FUNC:IMP RX", "DISP:PAGE LIST", f"LIST:FREQ {listed}", "LIST:FREQ?"
        )
        if len(read_hz) != wanted_hz.size or not np.allclose(read_hz, wanted_hz, rtol=1e-3):
            raise self._scpi.error(
                "it did not take the list of frequencies. "
                "An E4980AL ends at 300 kHz, 500 kHz or 1 MHz: check its option"
            )
        # Twice the readings' own time leaves room for range changes.
        limit_s = math.ceil(2 * wanted_hz.size * self._averages * _READING_S[self._aperture])
        self._run("TRIG:IMM", limit_s, step_s=max(limit_s / 500, 0.05))
        fields = self._scpi.numbers("FETC?", extra_s=limit_s)
        if len(fields) != 4 * wanted_hz.size:
            raise self._scpi.error(
                f"it sent {len(fields)} numbers for {wanted_hz.size} points of 4. "
                "Leave its front panel alone during a sweep"
            )
        return np.vstack([read_hz, np.reshape(fields, (-1, 4)).T[:3]])

    def _run(self, command: str, limit_s: float, step_s: float) -> None:
        """Start a long operation and wait for its end. The meter may not answer until then."""
        self._scpi.send("*CLS", command, "*OPC", extra_s=limit_s)

        def has_ended() -> bool:
            return bool(int(self._scpi.numbers("*ESR?", extra_s=limit_s)[0]) & 1)

        if not self._scpi.wait_until(has_ended, limit_s + self._scpi.link.timeout_s, step_s):
            raise self._scpi.error(
                f"{command} had not ended after {limit_s:g} s. Switch it off and on"
            )


def _signal(level_v: float) -> dict[str, Setting]:
    # ALC would raise the source until the load saw the level.
    return {"AMPL:ALC": False, "BIAS:STAT": False, "VOLT": Near(level_v, within=1e-9)}


def _worst_case_a(level_v: float) -> float:
    """Into a short circuit, with the level at the top of its tolerance."""
    return (level_v * (1 + _LEVEL_TOLERANCE) + _LEVEL_TOLERANCE_V) / _SOURCE_OHM
