"""All the features of one epoch, and how far those of a capture are from those that were played."""

from dataclasses import dataclass

import numpy as np

from bench.jobs.clinical.analysis import neural
from bench.jobs.clinical.analysis.aeeg import LOWER_BOUNDARY_UV, UPPER_BOUNDARY_UV, Aeeg, aeeg
from bench.jobs.clinical.analysis.bursts import Bursts, find_bursts
from bench.jobs.clinical.analysis.filters import Filterable, Floats

_HEALTHY_RANGE_UV = 25.0  # ACNS: a healthy term EEG is mostly larger, peak to peak
_SMALL_POWER_UV2 = 1.0


@dataclass(frozen=True)
class Feature:
    name: str
    words: str
    unit: str
    change_name: str
    notable_change: float
    """Puts the changes of different features on one scale, to say which matters most."""
    floor: float | None = None
    """If given, a change is a percentage: of what was played, or of this if that is more."""

    @property
    def change_unit(self) -> str:
        return "%" if self.floor else self.unit

    def change(self, played: Floats | float, captured: Floats | float) -> Floats:
        """Its size, whichever way it goes."""
        size = np.abs(np.subtract(captured, played))
        return np.asarray(100 * size / np.maximum(played, self.floor) if self.floor else size)


def _amplitude(stem: str, words: str, floor_uv: float) -> Feature:
    return Feature(f"{stem}_uv", words, "µV", f"{stem}_change_percent", 10.0, floor_uv)


def _power(band: str) -> Feature:
    change_name = f"{band}_power_change_percent"
    return Feature(f"{band}_power_uv2", f"{band} power", "µV²", change_name, 20.0, _SMALL_POWER_UV2)


def _interval(stem: str, words: str) -> Feature:
    """No change is notable: one burst at the threshold, found or not, halves an interval."""
    return Feature(f"interval_{stem}_s", words, "s", f"interval_{stem}_change_s", np.inf)


AEEG_LOWER = _amplitude("aeeg_lower", "the aEEG's lower margin", LOWER_BOUNDARY_UV)
AEEG_UPPER = _amplitude("aeeg_upper", "the aEEG's upper margin", UPPER_BOUNDARY_UV)
BOUNDARIES_UV = {AEEG_LOWER: LOWER_BOUNDARY_UV, AEEG_UPPER: UPPER_BOUNDARY_UV}
EDGE = Feature("spectral_edge_hz", "the spectral edge", "Hz", "spectral_edge_change_hz", 2.0)
NEURAL_FEATURES = (
    _amplitude("reeg_lower", "the range-EEG's lower margin", _HEALTHY_RANGE_UV),
    _amplitude("reeg_upper", "the range-EEG's upper margin", _HEALTHY_RANGE_UV),
    *map(_power, neural.BANDS_HZ),
    EDGE,
)
FEATURES = (
    AEEG_LOWER,
    AEEG_UPPER,
    *NEURAL_FEATURES,
    Feature("burst_percent", "the burst share", "%", "burst_change_percent", 10.0),
    _interval("median", "the median inter-burst interval"),
    _interval("max", "the longest inter-burst interval"),
)


@dataclass(frozen=True)
class Reading:
    """One signal over one epoch."""

    values: dict[str, float]
    """By feature."""
    aeeg: Aeeg
    bursts: Bursts
    spectrum: tuple[Floats, Floats]
    excerpt_uv: Floats
    """The span that was asked for, at NEURAL's rate, for a picture."""

    def course(self, feature: Feature) -> Floats:
        """The aEEG's margins in each of their windows; for the rest, the epoch's one value."""
        margins = {AEEG_LOWER: self.aeeg.lower_uv, AEEG_UPPER: self.aeeg.upper_uv}
        return margins.get(feature, np.array([self.values[feature.name]]))


def read(samples_uv: Floats, rate_hz: int, excerpt_s: tuple[int, int] = (0, 0)) -> Reading:
    """The samples must all be there, and last 4 s or more."""
    signal = Filterable(samples_uv, rate_hz)
    envelope, bursts, slow = aeeg(signal), find_bursts(signal), neural.downsampled(signal)
    spectrum = neural.welch_density(slow)
    reeg_lower, reeg_upper = neural.range_margins_uv(slow, neural.WHOLE_BAND_HZ)
    values = {
        "aeeg_lower_uv": float(np.median(envelope.lower_uv)),
        "aeeg_upper_uv": float(np.median(envelope.upper_uv)),
        "reeg_lower_uv": reeg_lower,
        "reeg_upper_uv": reeg_upper,
        **{f"{n}_power_uv2": neural.band_power_uv2(slow, hz) for n, hz in neural.BANDS_HZ.items()},
        "spectral_edge_hz": neural.spectral_edge_hz(*spectrum),
        "burst_percent": bursts.percent,
        "interval_median_s": bursts.interval_s(50),
        "interval_max_s": bursts.interval_s(95),
    }
    start, stop = (time_s * neural.RATE_HZ for time_s in excerpt_s)
    return Reading(values, envelope, bursts, spectrum, slow[start:stop].copy())


def largest_change(feature: Feature, played: Reading, captured: Reading) -> float:
    """Over the feature's course, so that a brief fault is not averaged away."""
    return float(np.max(feature.change(played.course(feature), captured.course(feature))))
