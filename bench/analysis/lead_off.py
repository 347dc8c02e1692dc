"""Electrode impedance from the ADS1299's lead-off current, as a Cyton carries it.

The chip drives a ±6 nA square wave into its input pin. The pin sees the board's 1 nF to ground,
in parallel with its 2.2 kΩ and the electrode in series.
"""

import cmath
import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

LINE_HZ = 31.25
"""By the board's own clock, so the line is a fixed fraction of the rate however that drifts."""
CURRENT_TOLERANCE = 0.2

_FUNDAMENTAL_A = 6e-9 * 4 / math.pi
_SERIES_OHM = 2200.0
_SHUNT_SIEMENS = 2 * math.pi * LINE_HZ * 1e-9
_CONVERTER_HZ = 250.0
# An open lead reads at least this, with the current and the capacitor both 20 % against us.
_OPEN_OHM = (1 - CURRENT_TOLERANCE) / (1.2 * _SHUNT_SIEMENS)
_NEIGHBOURS_HZ = (-5.0, -4.0, -3.0, -2.0, 2.0, 3.0, 4.0, 5.0)
_NOISE_SIGMAS = 3.0

Status = Literal["ok", "railed", "above-range", "no-current", "noisy", "unmeasured"]

EXPLANATIONS: dict[Status, str] = {
    "railed": "the input is at the rail: an open lead or a large offset",
    "above-range": "above about 4 MΩ, where the board cannot tell it from an open lead",
    "no-current": "the test current does not show: the channel is dead or not driven",
    "noisy": "other signal near 31 Hz hides the test current",
    "unmeasured": "this device cannot measure it",
}


@dataclass(frozen=True)
class Reading:
    status: Status
    pin_ohm: float = math.nan
    """|Z| seen from the chip's pin, at the nominal current."""
    noise_ohm: float = math.nan
    """The standard deviation that other signal near the line gives `pin_ohm`."""

    @property
    def impedance_ohm(self) -> float:
        """The electrode's |Z| if it is a resistor; NaN unless the status is `ok`."""
        return _electrode_ohm(self.pin_ohm, 0.0) if self.status == "ok" else math.nan


@dataclass(frozen=True)
class Comparison:
    """A reading beside a model. All are the electrode's |Z| at 31.25 Hz."""

    model_ohm: float
    measured_ohm: float
    """Taking the model's phase, which the board cannot measure. NaN if there is no figure."""
    low_ohm: float
    high_ohm: float
    """What the model may read as, given the current's tolerance and the noise."""
    matches: bool


def read_impedance(
    microvolts: NDArray[np.float64], rate_hz: float, full_scale_uv: float | None
) -> Reading:
    """`microvolts` is one channel on the counter's grid, NaN where lost; the rate is nominal."""
    kept = np.isfinite(microvolts)
    if full_scale_uv is not None and np.any(np.abs(microvolts[kept]) >= 0.999 * full_scale_uv):
        return Reading("railed")
    line_uv, noise_uv = _line_and_noise_uv(microvolts, rate_hz)
    uv_per_ohm = 1e6 * _FUNDAMENTAL_A * _droop(rate_hz)
    pin_ohm, noise_ohm = line_uv / uv_per_ohm, noise_uv / uv_per_ohm
    status: Status = "ok"
    if pin_ohm >= _OPEN_OHM:
        status = "above-range"
    elif pin_ohm + _NOISE_SIGMAS * noise_ohm < _SERIES_OHM / 2:
        status = "no-current"
    elif noise_ohm > CURRENT_TOLERANCE * pin_ohm:
        status = "noisy"
    return Reading(status, pin_ohm, noise_ohm)


def compare(reading: Reading, model_ohm: complex) -> Comparison:
    """`model_ohm` is the model's impedance at `LINE_HZ`: 0 for a lead with no electrode model."""
    lead_ohm, phase = model_ohm + _SERIES_OHM, cmath.phase(model_ohm)
    expected_ohm = abs(lead_ohm / (1 + 1j * _SHUNT_SIEMENS * lead_ohm))
    is_ok = reading.status == "ok"
    slack_ohm = CURRENT_TOLERANCE * expected_ohm + (
        _NOISE_SIGMAS * reading.noise_ohm if is_ok else 0
    )
    has_line = is_ok or reading.status == "above-range"
    return Comparison(
        abs(model_ohm),
        _electrode_ohm(reading.pin_ohm, phase) if is_ok else math.nan,
        _electrode_ohm(expected_ohm - slack_ohm, phase),
        _electrode_ohm(expected_ohm + slack_ohm, phase),
        has_line and abs(reading.pin_ohm - expected_ohm) <= slack_ohm,
    )


def _line_and_noise_uv(microvolts: NDArray[np.float64], rate_hz: float) -> tuple[float, float]:
    """Least squares under a Hann window. Drift and mains are fitted too: gaps would leak them."""
    kept = np.isfinite(microvolts)
    time_s = np.flatnonzero(kept) / rate_hz
    ramp = np.linspace(-1, 1, len(microvolts))[kept]
    weight = np.cos(np.pi * ramp / 2)

    def tone(frequency_hz: float) -> list[NDArray[np.float64]]:
        return [wave(2 * np.pi * frequency_hz * time_s) for wave in (np.cos, np.sin)]

    slow = [np.ones_like(ramp), *tone(50), *tone(60)]
    columns = [*tone(LINE_HZ), *(wave * ramp**power for wave in slow for power in range(3))]
    design, target = np.array(columns).T * weight[:, None], microvolts[kept] * weight
    fitted = np.linalg.lstsq(design, target, rcond=None)[0]
    rest = (target - design @ fitted) * weight * 2 / np.sum(weight**2)
    beside = [wave @ rest for offset in _NEIGHBOURS_HZ for wave in tone(LINE_HZ + offset)]
    return math.hypot(*fitted[:2]), float(np.sqrt(np.mean(np.square(beside))))


def _droop(rate_hz: float) -> float:
    """The sinc³ filter's gain at the line. A Daisy halves the rate by averaging sample pairs."""
    converter_hz = max(rate_hz, _CONVERTER_HZ)
    sinc = float(np.sinc(LINE_HZ / converter_hz))
    averaging = float(np.sinc(LINE_HZ / rate_hz)) / sinc
    return sinc**3 * averaging


def _electrode_ohm(pin_ohm: float, phase: float) -> float:
    """Solve |W / (1 + jωC·W)| = pin_ohm for |Z|, where W = 2.2 kΩ + |Z|·e^(j·phase)."""
    if pin_ohm <= _SERIES_OHM:
        return 0.0
    unshunted = 1 - (pin_ohm * _SHUNT_SIEMENS) ** 2
    if unshunted <= 0:
        return math.inf
    half_b = (
        _SERIES_OHM * math.cos(phase) + pin_ohm**2 * _SHUNT_SIEMENS * math.sin(phase) / unshunted
    )
    return math.sqrt(half_b**2 + pin_ohm**2 / unshunted - _SERIES_OHM**2) - half_b
