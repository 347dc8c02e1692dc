"""Each stage's error budget, with its linear part shared among what is known to cause it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from bench.analysis.filters import FILTER_KINDS, Filter, FilterKind, response_of
from bench.analysis.spectrum import SPECTRUM_HZ
from bench.electrodes.circuit import impedance_ohm
from bench.engine.result import SILENT_GAIN
from bench.jobs.replay.corners import departs
from bench.jobs.replay.stages import StageScores
from bench.report.blocks import Bars
from bench.setup.declared import input_admittance_s
from bench.setup.station import Station
from instruments.wiring import Network

Floats = NDArray[np.float64]
Phasors = NDArray[np.complex128]

LABELS = {
    "converter": "converter's filter",
    "passband": "declared passband",
    "filter": "undeclared filter",
    "loading": "electrode loading",
    "response": "uneven response",
    "gain": "gain error",
    "mains": "mains",
    "noise": "noise",
    "distortion": "distortion",
    "lost": "lost samples",
    "drift": "drift",
    "polarity": "reversed polarity",
    "silence": "no signal",
}
# Blues for what is linear, and warm colours for what is added.
_COLOURS = {
    "converter": "#0072b2",
    "passband": "#56b4e9",
    "filter": "#332288",
    "loading": "#88ccbb",
    "response": "#7f7fd5",
    "gain": "#009e73",
    "mains": "#d55e00",
    "noise": "#e69f00",
    "distortion": "#cc79a7",
    "lost": "#000000",
    "drift": "#8c8c8c",
    "polarity": "#882255",
    "silence": "#444444",
}
_DELAYS_S = np.arange(-0.02, 0.02, 1e-4)
_MODEL_SLACK = 2.5  # of power: the spectrum is coarse, and a filter's shape is only fitted


@dataclass(frozen=True)
class StageError:
    stage: str
    parts_uv: Mapping[str, float]
    """Rms by the keys of `LABELS`, largest first. They add as powers."""
    filters: Mapping[str, tuple[Filter, ...]]
    """Those behind "passband" and "filter"."""
    sinc_order: int
    gain: float
    """Apart from the filters and the loading."""

    @property
    def cause(self) -> str:
        return next(iter(self.parts_uv))

    @property
    def total_uv(self) -> float:
        return float(np.linalg.norm(list(self.parts_uv.values())))

    def share(self, cause: str) -> float:
        return (self.parts_uv.get(cause, 0.0) / self.total_uv) ** 2 if self.total_uv else 0.0


def cause_bars(errors: Mapping[str, StageError]) -> Bars:
    shares = {
        f"{name}: {error.total_uv:.2f} µV": {LABELS[c]: error.share(c) for c in error.parts_uv}
        for name, error in errors.items()
    }
    caption = (
        "Each stage's error in µV rms, and the shares of its power. The gain and response of the "
        "table below are shared here among the converter's filter, other filters and the "
        "electrode, by what each would do alone."
    )
    return Bars(shares, {LABELS[cause]: colour for cause, colour in _COLOURS.items()}, caption)


def electrodes_of(station: Station | None) -> dict[str, Network]:
    networks = {s.name: station.network(s) for s in station.stages} if station else {}
    return {name: network for name, network in networks.items() if network}


def stage_error(stages: StageScores, name: str, station: Station | None) -> StageError:
    """Of a stage that was scored."""
    parts = stages.budget_uv(name)
    scores = [score for score in stages.scores[name] if score]
    passbands = [passband for passband in stages.passbands[name] if passband]
    gain = float(np.median([score.gain for score in scores]))
    gain_power, response_power = parts.pop("gain") ** 2, parts.pop("response") ** 2
    linear_power = gain_power + response_power
    filters = _filters(stages, name)
    orders = [p.sinc_order for p in passbands if p.sinc_order is not None]
    sinc_order = sorted(orders)[len(orders) // 2] if orders else 0
    converter = np.sinc(SPECTRUM_HZ / stages.rates_hz[name]) ** sinc_order + 0j
    models = {cause: response_of(own, SPECTRUM_HZ) for cause, own in filters.items()}
    if stages.declared and stages.declared.converter.is_known:
        sinc_order = stages.declared.converter.sinc_order
        converter = stages.declared.converter.gain(SPECTRUM_HZ) + 0j
    if station and (electrode := electrodes_of(station).get(name)):
        load = impedance_ohm(electrode, SPECTRUM_HZ) * input_admittance_s(station, SPECTRUM_HZ)
        models["loading"] = 1 / (1 + load)
    models["converter"] = converter

    if gain < SILENT_GAIN and not any(filters.values()):
        parts = {"silence": float(np.sqrt(linear_power + sum(uv**2 for uv in parts.values())))}
    elif all(score.is_inverted and score.snr_corrected_db > 0 for score in scores):
        parts["polarity"] = float(np.sqrt(linear_power))
    else:
        # A filter or a load also moves the mean gain, and that part is theirs.
        own_errors = [
            min(abs((p.gain if p and p.gain > 0 else s.gain) - 1), abs(s.gain - 1)) ** 2
            for s, p in zip(stages.scores[name], stages.passbands[name], strict=True)
            if s
        ]
        all_errors = sum((score.gain - 1) ** 2 for score in scores)
        own_power = gain_power * sum(own_errors) / all_errors if all_errors else 0.0
        parts["gain"] = float(np.sqrt(own_power))
        played_power = np.nan_to_num(stages.spectra(name)[0]) * np.gradient(SPECTRUM_HZ)
        parts |= _shared(linear_power - own_power, played_power * gain**2, models)
    mid_band = [p.gain for p in passbands if p.gain > 0]
    ranked = dict(sorted(parts.items(), key=lambda part: -part[1]))
    return StageError(name, ranked, filters, sinc_order, float(np.mean(mid_band or [gain])))


def _filters(stages: StageScores, name: str) -> dict[str, tuple[Filter, ...]]:
    passbands = [passband for passband in stages.passbands[name] if passband]
    found: dict[str, dict[FilterKind, Filter]] = {"passband": {}, "filter": {}}
    for kind in FILTER_KINDS:
        showing = [(one, p) for p in passbands if (one := p.corners[kind].seen)]
        if not showing:
            continue
        one, passband = sorted(showing, key=lambda pair: pair[0].corner_hz)[len(showing) // 2]
        if kind in passband.meant and not departs(kind, passband):
            found["passband"][kind] = one
        elif len(showing) >= len(passbands) / 2:
            found["filter"][kind] = one
    return {cause: tuple(own.values()) for cause, own in found.items()}


@cache
def _delay_turns() -> Phasors:
    return np.asarray(np.exp(2j * np.pi * np.outer(_DELAYS_S, SPECTRUM_HZ)))


def _shared(power: float, played_power: Floats, models: Mapping[str, Phasors]) -> dict[str, float]:
    """In proportion to what each would do alone. What all together cannot do is "response"."""
    # The stages share one alignment, which takes out the device's delay but not an electrode's.
    turns = _delay_turns()

    def undelayed(response: Phasors) -> Phasors:
        return np.asarray(response * turns[np.argmax((turns @ (response * played_power)).real)])

    def error_power(response: Phasors) -> float:
        return float(played_power @ np.abs(response - 1) ** 2)

    responses = {c: r if c == "loading" else undelayed(r) for c, r in models.items()}
    alone = {cause: error_power(response) for cause, response in responses.items()}
    together = max(error_power(np.prod(list(responses.values()), axis=0)), sum(alone.values()))
    explained = power if power <= _MODEL_SLACK * together else together
    total = sum(alone.values()) or np.inf
    powers = {cause: explained * own / total for cause, own in alone.items()}
    powers["response"] = power - explained
    return {cause: float(np.sqrt(max(part, 0))) for cause, part in powers.items()}
