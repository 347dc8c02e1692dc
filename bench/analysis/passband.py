"""A channel's high-pass, low-pass and notch, from its measured response."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from bench.analysis.filter_search import Corner, Meant, Points, find_corner
from bench.analysis.filters import Filter, FilterKind, response_of
from bench.analysis.response import CURVE_HZ, Curve

Floats = NDArray[np.float64]
Phasors = NDArray[np.complex128]

SINC_ORDERS = (0, 1, 3, 5)
"""Of the filters that a converter may have, if nothing is known of it."""

_MODEL_ERROR = 0.01  # of the level: by this a real filter may differ from every shape tried
_MOST_ERROR = 0.3  # beyond this a magnitude is mostly noise
_EVIDENCE = 16.0  # four deviations
_POINTS_ALIKE = 4.0  # neighbours on a fitted curve share their error
_HIGHPASS_BAND_HZ = (0.1, 16.0)
_SLOWEST_ON_A_CURVE_HZ = 0.3  # what is slower is scored as drift
_NOTCH_BAND_HZ = (25.0, 85.0)
_NOTCH_CORE_HZ = 2.5  # a few tones say less of a notch's skirts than a curve does
_FLICKER_HZ = 1.0  # a curve's errors are those of white noise, but slow noise is stronger
# Above this share of its rate, a converter's own filter against aliasing may begin.
_TOP_SHARE, _TOP_SHARE_IF_UNKNOWN = 0.45, 0.36


@dataclass(frozen=True)
class Measured:
    """A channel's response, without what is known to lie in its path apart from its filters."""

    frequency_hz: Floats
    ratio: Phasors
    error: Floats
    level: float
    """A typical magnitude."""
    is_curve: bool = False
    """If not, it holds the magnitudes of single tones."""
    unnotched_hz: Sequence[float] = ()

    @classmethod
    def of_curve(cls, curve: Curve, known: Phasors | float = 1.0) -> "Measured":
        size = np.maximum(np.abs(known), 1e-6)
        ratio = curve.ratio * np.conj(known) / size**2
        error = curve.error / size * np.sqrt(1 + _FLICKER_HZ / CURVE_HZ)
        error[CURVE_HZ < _SLOWEST_ON_A_CURVE_HZ] = np.inf
        level = np.max(np.abs(ratio[curve.supported]), initial=curve.level)
        return cls(CURVE_HZ, ratio, error, float(level), True, curve.unnotched_hz)

    def points(
        self, band_hz: tuple[float, float], factors: Phasors | Floats, has_phase: bool = False
    ) -> Points:
        inside = (self.frequency_hz >= band_hz[0]) & (self.frequency_hz <= band_hz[1])
        usable = (self.error < _MOST_ERROR * self.level) & np.isfinite(self.ratio)
        error, ratio = np.where(usable, self.error, 0), np.where(usable, self.ratio, 0)
        if not has_phase:  # noise adds to a magnitude
            ratio = np.sqrt(np.maximum(np.abs(ratio) ** 2 - error**2, 0)) + 0j
        weights = usable / (error**2 + (_MODEL_ERROR * self.level) ** 2 + 1e-200)
        return Points(
            self.frequency_hz[inside],
            ratio[inside],
            weights[inside],
            _EVIDENCE * (_POINTS_ALIKE if self.is_curve else 1),
            np.asarray(factors[..., inside], complex),
            has_phase,
        )

    def gain_against(self, model: Phasors, highpass_hz: float) -> tuple[float, float]:
        """In the middle of the band, where a filter's shape matters least; and its deviation."""
        low_hz = float(np.clip(4 * highpass_hz, 2.0, 8.0))
        inside = (self.frequency_hz >= low_hz) & (self.frequency_hz <= max(10.0, 2 * low_hz))
        size, error = np.abs(model[inside]), self.error[inside] + 1e-9
        information = np.sum((size / error) ** 2)
        if not information > 0:
            return np.nan, np.nan
        gain = np.sum(size * np.abs(self.ratio[inside]) / error**2) / information
        return float(gain), float(np.sqrt(_POINTS_ALIKE / information))


@dataclass(frozen=True)
class Passband:
    corners: Mapping[FilterKind, Corner]
    sinc_order: int | None = None
    """What suits the followed filters best, if the converter is not known."""
    gain: float = np.nan
    """What is left in the middle of the band once the filters that were seen are taken out."""
    meant: Mapping[FilterKind, Meant] = field(default_factory=dict)


def fit_passband(
    measured: Measured, meant: Mapping[FilterKind, Meant], rate_hz: float, knows_converter: bool
) -> Passband:
    """A declaration only settles what the response leaves open."""
    hz = measured.frequency_hz
    orders = (0,) if knows_converter else SINC_ORDERS
    converters = np.array([np.abs(np.sinc(hz / rate_hz)) ** order for order in orders])
    top_hz = min(rate_hz * (_TOP_SHARE if knows_converter else _TOP_SHARE_IF_UNKNOWN), 100.0)

    def find(kind: FilterKind, points: Points) -> Corner:
        return find_corner(kind, points, meant.get(kind), rate_hz)

    def size(*corners: Corner) -> Floats:
        return np.abs(response_of(_seen(*corners), hz))

    # Whatever lies above the slow waves, and any delay, is a smooth factor to them.
    powers = np.arange(4 if measured.is_curve else 3)[:, None]
    smooth = np.asarray((1j * hz / _HIGHPASS_BAND_HZ[1]) ** powers, np.complex128)
    if not measured.is_curve:
        smooth = smooth[::2]
    highpass = find("highpass", measured.points(_HIGHPASS_BAND_HZ, smooth[None], measured.is_curve))

    def for_lowpass(*others: Corner) -> Points:
        points = measured.points((1.0, top_hz), (converters * size(highpass, *others))[:, None])
        cores_hz = [one.corner_hz for one in _seen(*others)]
        if "notch" in meant:
            cores_hz.append(meant["notch"].corner_hz)
        distances_hz = np.abs(points.frequency_hz[:, None] - cores_hz)
        is_clear = np.all(distances_hz > _NOTCH_CORE_HZ * (1 if measured.is_curve else 3), axis=1)
        return replace(points, weights=np.where(is_clear, points.weights, 0))

    def for_notch(lowpass: Corner) -> Points:
        slopes = (hz / 50 - 1) ** np.arange(3 if measured.is_curve else 2)[:, None]
        band_hz = _NOTCH_BAND_HZ[0], min(_NOTCH_BAND_HZ[1], top_hz)
        points = measured.points(band_hz, (slopes * size(lowpass))[None])
        return replace(points, evidence=min(points.evidence, 2 * _EVIDENCE))  # it spans few points

    points = for_lowpass()
    lowpass = find("lowpass", points)
    notch = find("notch", for_notch(lowpass))
    if notch.seen:  # each is found best without the other
        notch = find("notch", for_notch(find("lowpass", for_lowpass(notch))))
        points = for_lowpass(notch)
        lowpass = find("lowpass", points)
    if "notch" in meant and not notch.seen:  # a narrow one can hide between the points
        is_missing = meant["notch"].corner_hz in measured.unnotched_hz
        notch = replace(
            notch, range_hz=(0, 0 if is_missing else np.inf), is_as_meant=not is_missing
        )
    order = int(np.argmin(points.misfits_of(lowpass.followed)))
    model = size(highpass, lowpass, notch) * converters[np.argmin(points.misfits_of(lowpass.seen))]
    gain, _ = measured.gain_against(model + 0j, highpass.seen.corner_hz if highpass.seen else 0.0)
    return Passband(
        {"highpass": highpass, "lowpass": lowpass, "notch": notch},
        None if knows_converter else orders[order],
        gain,
        meant,
    )


def _seen(*corners: Corner) -> tuple[Filter, ...]:
    return tuple(corner.seen for corner in corners if corner.seen)
