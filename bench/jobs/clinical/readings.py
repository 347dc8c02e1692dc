"""The features of every epoch as it was played and at each stage, and their changes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bench.analysis.gaps import bridged
from bench.engine.result import Floats, Measurement, Metric
from bench.jobs.clinical.analysis.features import (
    EDGE,
    FEATURES,
    NEURAL_FEATURES,
    Feature,
    Reading,
    largest_change,
    read,
)
from bench.jobs.clinical.analysis.filters import Filterable
from bench.jobs.clinical.analysis.neural import spectral_edge_hz
from bench.jobs.clinical.epochs import RATE_HZ, JoinedEpoch
from bench.jobs.clinical.plan import PLAYED
from bench.setup.declared import declared_board
from bench.setup.station import Station

_EXCERPT_S = 20
_BASELINE_SHARE = 0.5  # of a notable change, which is let through from a baseline
_LEAST_EXPECTED_SHARE = 0.01  # limits scale with ratios of expected changes, so none may be zero

# A baseline judges the changes. The features themselves also move when a device gets better.
FEATURE_METRICS = {
    f.name: Metric(f.unit, "either", np.inf, words=f"{f.words[0].upper()}{f.words[1:]}")
    for f in FEATURES
} | {
    f.change_name: Metric(
        f.change_unit,
        "higher",
        _BASELINE_SHARE * f.notable_change,
        varies_with_eeg=True,
        words=f"Change of {f.words}",
    )
    for f in FEATURES
}


@dataclass(frozen=True)
class EpochReadings:
    source: str
    readings: dict[str, Reading]
    """Of `PLAYED`, and of each stage at which the stimulus was found."""
    declared_changes: dict[tuple[str, Feature], float]
    """By stage: what the station's declared board should do to NEURAL's features."""
    excerpt_start_s: int
    is_lost: dict[str, NDArray[np.bool_]]
    """By stage and sample."""

    def value(self, stage: str, feature: Feature) -> float:
        return self.readings[stage].values[feature.name] if stage in self.readings else np.nan

    def change(self, stage: str, feature: Feature) -> float:
        if stage not in self.readings:
            return np.nan
        return largest_change(feature, self.readings[PLAYED], self.readings[stage])


def read_epoch(epoch: JoinedEpoch, station: Station) -> EpochReadings:
    """A gap is read as a straight line, which is what a reader would be shown."""
    start_s = _telling_start_s(epoch.played_uv)
    excerpt_s = start_s, start_s + _EXCERPT_S
    readings = {
        name: read(bridged(samples, np.isfinite(samples)), RATE_HZ, excerpt_s)
        for name, samples in {PLAYED: epoch.played_uv, **epoch.captured_uv}.items()
        if np.isfinite(samples).any()
    }
    declared = dict(_declared_changes(epoch, readings[PLAYED], station.nominal))
    is_lost = {name: np.isnan(samples) for name, samples in epoch.captured_uv.items()}
    return EpochReadings(epoch.source, readings, declared, start_s, is_lost)


def feature_measurements(
    epochs: Sequence[EpochReadings], stages: Sequence[str]
) -> Iterator[Measurement]:
    for stage in PLAYED, *stages:
        for feature in FEATURES:
            yield Measurement(feature.name, stage, [e.value(stage, feature) for e in epochs])
    for stage in stages:
        for feature in FEATURES:
            expected = None
            if feature in NEURAL_FEATURES:
                least = _LEAST_EXPECTED_SHARE * feature.notable_change
                expected = [max(e.declared_changes[stage, feature], least) for e in epochs]
            changes = [epoch.change(stage, feature) for epoch in epochs]
            yield Measurement(feature.change_name, stage, changes, expected)


def _declared_changes(
    epoch: JoinedEpoch, played: Reading, station: Station
) -> Iterator[tuple[tuple[str, Feature], float]]:
    """By the declared filters. The edge of nearly flat EEG also follows the declared noise."""
    declared = declared_board(station, epoch.device_rate_hz)
    signal = Filterable(epoch.played_uv, RATE_HZ)
    passed = read(signal.through(declared.response, RATE_HZ), RATE_HZ)
    frequency_hz, density = passed.spectrum
    for stage in station.stages:
        noise_uv2_per_hz = declared.noise_uv(station.network(stage)) ** 2 / declared.bandwidth_hz
        edge_hz = spectral_edge_hz(frequency_hz, density + noise_uv2_per_hz)
        values = passed.values | {EDGE.name: edge_hz}
        for feature in NEURAL_FEATURES:
            change = feature.change(played.values[feature.name], values[feature.name])
            yield (stage.name, feature), float(change)


def _telling_start_s(played_uv: Floats) -> int:
    """Of an excerpt that has the sharpest rise in size at its middle, as at a burst's start."""
    seconds = len(played_uv) // RATE_HZ
    half = _EXCERPT_S // 2
    if seconds <= _EXCERPT_S:
        return 0
    sizes = np.std(played_uv[: seconds * RATE_HZ].reshape(seconds, -1), axis=1)
    rises = np.convolve(sizes, np.repeat([1, -1], 3), "same")
    return int(np.argmax(rises[half : seconds - half + 1]))
