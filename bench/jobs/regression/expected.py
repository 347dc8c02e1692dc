"""What the declared board should read in the probes, and how far its noise scatters that."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from bench.analysis.scoring import RESPONSE_HZ
from bench.electrodes.circuit import impedance_ohm
from bench.engine import probes
from bench.engine.result import Measurement
from bench.engine.run_folder import RunFolder
from bench.jobs.regression.loading import telling_loading
from bench.jobs.regression.settling import settled_uv
from bench.jobs.replay.corners import Epochs
from bench.setup.declared import DeclaredBoard, declared_board, input_admittance_s
from instruments.wiring import Network

# Noise alone reads as a small tone. Its mean and deviation, in those of one amplitude:
_LOUDEST_OF_SEVEN = (2.2, 0.65)
_TWO_HARMONICS = (1.9, 0.7)
_SWEEP_BANDS = 13  # the splines that the response is fitted with, below 46 Hz
_CONTACT_SCATTER = 2.0  # for four sweeps


def with_expectations(
    probed: Sequence[Measurement], folder: RunFolder, passbands: Mapping[str, Epochs]
) -> list[Measurement]:
    """`passbands` are from the EEG, and settle what the station leaves open of its filters."""
    station = folder.record.station.nominal
    (_, solo), (_, sweep) = (next(folder.captures(k)) for k in (probes.SOLO, probes.DIRECT_SWEEP))
    declared = declared_board(station, solo.received.rate_hz)
    solo_s = max(settled_uv(solo, station.required_board).shape[1], 1) / solo.received.rate_hz
    sweep_s = sweep.span_s[1] - sweep.span_s[0]
    tone = declared.amplitude_scatter_uv(probes.TONE_HZ, solo_s) / probes.PROBE_UV
    swept = declared.amplitude_scatter_uv(float(np.mean(RESPONSE_HZ)), sweep_s) / probes.PROBE_UV
    bare = [stage.name for stage in station.stages if not stage.electrode]

    def figures(stage: str) -> dict[str, tuple[float, ...]]:
        # An electrode's loading is never quite its model's, so a bare channel shows more.
        alike = bare if bare and stage not in bare else [stage]
        low, high = _gains(declared, [p for name in alike for p in passbands[name]])
        return {
            "direct_gain": (low, tone),
            "response_30hz_db": (
                20 * np.log10(high / low),
                20 / np.log(10) * swept * np.sqrt(_SWEEP_BANDS) * np.hypot(1 / low, 1 / high),
            ),
            "input_noise_uv": (declared.noise_uv(), 0.0),
            "crosstalk_percent": tuple(100 * tone * part for part in _LOUDEST_OF_SEVEN),
            "tone_distortion_percent": tuple(100 * tone / low * part for part in _TWO_HARMONICS),
        }

    networks = {stage.name: station.network(stage) or Network() for stage in station.stages}

    def contact(stage: str) -> tuple[float, float]:
        """The factor is read from the loading's share of four sweeps, each with its own noise."""
        input_s = input_admittance_s(station, RESPONSE_HZ)
        model_ohm = impedance_ohm(networks[stage], RESPONSE_HZ)
        loading = telling_loading(model_ohm, input_s, np.abs(declared.response(RESPONSE_HZ)))
        noisier = declared.noise_uv(networks[stage]) / (declared.noise_uv() or np.inf)
        return 1.0, float(_CONTACT_SCATTER * noisier * swept / loading)

    by_stage, measurements = {stage: figures(stage) for stage in networks}, []
    for m in probed:
        stage = m.stage or ""
        figure = contact(stage) if m.metric == "contact_factor" else by_stage[stage].get(m.metric)
        if figure:
            measurements.append(replace(m, expected=[float(figure[0])], scatter=[float(figure[1])]))
        else:
            measurements.append(m)
    return measurements


def _gains(declared: DeclaredBoard, passbands: Epochs) -> tuple[float, float]:
    """At the tone, and at 30 Hz."""
    boards = [declared.following(passband) for passband in passbands if passband]
    if not declared.meant and declared.converter.is_known:
        boards = []  # nothing is left open
    gains = [board.response([probes.TONE_HZ, 30.0]) for board in boards or [declared]]
    low, high = np.median(np.abs(gains), axis=0)
    return float(low), float(high)
