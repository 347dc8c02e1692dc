"""Each stage's filters over a run's epochs: as measurements, and against what is declared."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from bench.analysis.filter_search import CORNER_TOLERANCE, NOTCH_TOLERANCE
from bench.analysis.filters import FILTER_KINDS, FilterKind
from bench.analysis.passband import Passband
from bench.analysis.statistics import estimate
from bench.engine.result import CHANCE_DEVIATIONS, Measurement, Metric

Epochs = Sequence[Passband | None]

CORNER_METRICS = {
    "highpass_hz": Metric(
        "Hz", "either", 0.02, 0.05, scale="corner", words="High-pass corner; 0 if none is seen"
    ),
    "lowpass_hz": Metric(
        "Hz",
        "either",
        1.0,
        0.1,
        ideal=100.0,
        scale="corner",
        words="Low-pass corner; 100 if none is lower",
    ),
    "notch_hz": Metric(
        "Hz", "either", 1.0, scale="corner", words="Notch frequency; 0 if none is seen"
    ),
}
NAMES: dict[FilterKind, str] = {"highpass": "high-pass", "lowpass": "low-pass", "notch": "notch"}
TOP_HZ = CORNER_METRICS["lowpass_hz"].ideal
"""The stimulus ends here, so this is what a higher low-pass reads, or none."""

_CLEAR_BAND_HZ = (0.1, 70.0)  # a corner outside this band leaves EEG as it is


def corner_measurements(stage: str, epochs: Epochs) -> list[Measurement]:
    measurements = []
    for kind in FILTER_KINDS:
        values, expected, chances = zip(*_readings(kind, epochs), strict=True)
        known = [value for value in expected if np.isfinite(value)]
        filled = (
            [value if np.isfinite(value) else known[0] for value in expected] if known else None
        )
        scatter = [chance / CHANCE_DEVIATIONS for chance in chances]
        measurements.append(Measurement(f"{kind}_hz", stage, list(values), filled, scatter))
    return measurements


def _readings(kind: FilterKind, epochs: Epochs) -> Iterator[tuple[float, float, float]]:
    """Of each epoch: the corner, the declared one or NaN, and how far off the first may be."""
    for passband in epochs:
        if passband is None:
            yield np.nan, np.nan, 0.0
            continue
        corner, meant = passband.corners[kind], passband.meant.get(kind)
        value = corner.seen.corner_hz if corner.seen else np.inf if kind == "lowpass" else 0.0
        if kind == "notch" and not corner.seen and not (meant and corner.range_hz[1] == 0):
            value = np.nan_to_num(seen_hz(kind, epochs))  # this epoch's EEG could not show it
        expected = meant.corner_hz if meant else np.nan
        if meant and corner.seen:
            expected = np.clip(value, *meant.corners_hz(corner.seen.shape))
        value, expected, low, high = map(
            float, np.minimum([value, expected, *corner.range_hz], TOP_HZ)
        )
        if expected < low or expected > high:
            yield value, expected, abs(value - (low if expected < low else high))
        else:
            yield value, expected, max(value - low, high - value)


def seen_hz(kind: FilterKind, epochs: Epochs) -> float:
    """The median over the epochs that show the filter; NaN if none does."""
    corners_hz = _seen_corners_hz(kind, epochs)
    return float(np.median(corners_hz)) if corners_hz else np.nan


def corner_document(kind: FilterKind, epochs: Epochs) -> dict[str, float]:
    """Over the epochs that show the filter; unknown if none does."""
    return vars(estimate(_seen_corners_hz(kind, epochs) or [np.nan]))


def _seen_corners_hz(kind: FilterKind, epochs: Epochs) -> list[float]:
    """A corner that is neither declared nor harmful is taken for chance, unless most show it."""
    passbands = [passband for passband in epochs if passband]
    corners_hz = [one.corner_hz for p in passbands if (one := p.corners[kind].seen)]
    matters = any(kind in p.meant or departs(kind, p) for p in passbands)
    return corners_hz if matters or len(corners_hz) > len(passbands) / 2 else []


def departs(kind: FilterKind, passband: Passband) -> bool:
    """Whether the filter is plainly not as declared, whatever a scenario's limits are."""
    corner = passband.corners[kind]
    if kind in passband.meant:
        return not corner.is_as_meant
    if corner.seen is None:
        return False
    if kind == "highpass":
        return corner.seen.corner_hz > _CLEAR_BAND_HZ[0]
    return kind == "notch" or corner.seen.corner_hz < _CLEAR_BAND_HZ[1]


def are_alike(kind: FilterKind, one_hz: float, other_hz: float) -> bool:
    """NaN stands for no filter."""
    if np.isnan(one_hz) or np.isnan(other_hz):
        return bool(np.isnan(one_hz) and np.isnan(other_hz))
    tolerance = NOTCH_TOLERANCE if kind == "notch" else CORNER_TOLERANCE
    return 1 / tolerance < one_hz / other_hz < tolerance


def rounded_hz(corner_hz: float) -> str:
    return f"{float(f'{corner_hz:.2g}'):g}"


def station_line(kind: FilterKind, corner_hz: float) -> str:
    return f"{kind}_hz = {rounded_hz(corner_hz)}"


def corner_notes(by_stage: Mapping[str, Epochs]) -> Iterator[str]:
    """On the board's filters that no limit speaks of: unseen, or too far out to matter."""
    passbands = [p for epochs in by_stage.values() for p in epochs if p]
    for kind in FILTER_KINDS if passbands else ():
        meant, corners = passbands[0].meant.get(kind), [p.corners[kind] for p in passbands]
        seen = sum(corner.seen is not None for corner in corners)
        if any(departs(kind, passband) for passband in passbands):
            continue
        if meant and not seen:
            yield (
                f"Not measured: the {NAMES[kind]} that is declared at {meant.corner_hz:g} Hz. "
                "This stimulus cannot show whether it is there."
            )
        elif not meant and (corner_hz := seen_hz(kind, passbands)) > TOP_HZ:
            yield f"The device has a {NAMES[kind]} above {TOP_HZ:g} Hz, where the stimulus ends."
        elif not meant and np.isfinite(corner_hz):
            yield (
                f"The device has a {NAMES[kind]} at about {rounded_hz(corner_hz)} Hz. To have it "
                f"checked, add under [board] in the station: {station_line(kind, corner_hz)}"
            )
