"""Whether a figure that misses a standard is simply what the declared board should read."""

import numpy as np

from bench.setup.declared import DeclaredBoard

AS_DECLARED = (
    "This is what the declared board should read at its gain, rate and filters, so nothing is "
    "broken: only other settings or another board meet the limit."
)

RESPONSES_HZ = {
    "response_0p16hz_percent": 0.16,
    "response_0p5hz_percent": 0.5,
    "response_50hz_percent": 50.0,
}
AGAINST_HZ = 5.0
# Readings of noise, in its rms. Peak to peak it spans about 7 of them over some thousand samples.
_NOISE_FACTORS = {
    "amplifier_noise_uv": 1.0,
    "noise_rms_uv": 1.0,
    "noise_pp_uv": 7.0,
    "noise_pp_50hz_uv": 7.0,
}
_NOISE_MARGIN = 1.3


def is_as_declared(metric: str, value: float, declared: DeclaredBoard) -> bool:
    converter = declared.converter
    if metric in RESPONSES_HZ:
        at, against = np.abs(declared.response([RESPONSES_HZ[metric], AGAINST_HZ]))
        return bool(abs(value - 100 * at / against) < 2)
    if metric in _NOISE_FACTORS and converter.is_known:
        return value <= _NOISE_MARGIN * _NOISE_FACTORS[metric] * declared.noise_uv()
    if metric == "step_uv" and converter.is_known:
        return value <= 1.01 * converter.step_uv
    if metric == "sample_rate_hz":
        return abs(value * converter.averaged / converter.rate_hz - 1) < 0.01
    return False
