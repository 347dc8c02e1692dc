"""Range-EEG, band power and spectral edge, as NEURAL (O'Toole and Boylan 2017) defines them."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from bench.analysis.waveform import smooth_step
from bench.jobs.clinical.analysis.filters import Filterable, Floats

RATE_HZ = 64
"""Of the samples that every function here takes."""
WHOLE_BAND_HZ = (0.5, 30.0)
BANDS_HZ = {"delta": (0.5, 4.0), "theta": (4.0, 7.0), "alpha": (7.0, 13.0), "beta": (13.0, 30.0)}

_WINDOW = 2 * RATE_HZ
_ORDER = 5
_BUTTERWORTH = (1, 1 + 5**0.5, 3 + 5**0.5, 3 + 5**0.5, 1 + 5**0.5, 1)  # its polynomial
_RINGING = 30 * RATE_HZ  # samples, after which the high-pass is silent
_EDGE_SHARE = 0.95


def downsampled(signal: Filterable) -> Floats:
    return signal.through(lambda hz: smooth_step(hz, RATE_HZ / 2, WHOLE_BAND_HZ[1]), RATE_HZ)


def range_margins_uv(samples: Floats, band_hz: tuple[float, float]) -> tuple[float, float]:
    """The 5th and 95th percentiles of the peak-to-peak size of each 2 s."""
    samples = _forward_and_back(samples, band_hz[1], is_highpass=False)
    samples = _forward_and_back(samples, band_hz[0], is_highpass=True)
    ranges = np.ptp(sliding_window_view(samples, _WINDOW)[::_WINDOW], axis=1)
    lower, upper = np.percentile(ranges, [5, 95], method="hazen")
    return float(lower), float(upper)


def band_power_uv2(samples: Floats, band_hz: tuple[float, float]) -> float:
    """From the periodogram, with both ends of the band."""
    power = 2 * np.abs(fft.rfft(samples) / len(samples)) ** 2
    return float(np.sum(power[_within(fft.rfftfreq(len(samples), 1 / RATE_HZ), band_hz)]))


def welch_density(samples: Floats) -> tuple[Floats, Floats]:
    """Frequencies 0.5 Hz apart, and µV²/Hz at each, from half-overlapping Hamming windows."""
    window = np.hamming(_WINDOW)
    spectra = fft.rfft(sliding_window_view(samples, _WINDOW)[:: _WINDOW // 2] * window)
    density = 2 * np.mean(np.abs(spectra) ** 2, axis=0) / (RATE_HZ * window @ window)
    return fft.rfftfreq(_WINDOW, 1 / RATE_HZ), density


def spectral_edge_hz(frequency_hz: Floats, density: Floats) -> float:
    """The frequency up to which the power comes nearest to 95 % of all; NaN if there is none."""
    band = _within(frequency_hz, WHOLE_BAND_HZ)
    below = np.cumsum(density[band])
    if not below[-1] > 0:
        return np.nan
    return float(frequency_hz[band][np.argmin(np.abs(below / below[-1] - _EDGE_SHARE))])


def _within(frequency_hz: Floats, band_hz: tuple[float, float]) -> slice:
    return slice(*np.searchsorted(frequency_hz, [band_hz[0] - 1e-9, band_hz[1] + 1e-9]))


def _forward_and_back(samples: Floats, corner_hz: float, is_highpass: bool) -> Floats:
    """MATLAB's filtfilt of a Butterworth filter. SciPy's costs a run a second to import."""
    pad = 3 * _ORDER
    samples = np.pad(samples, pad, "reflect", reflect_type="odd")
    length = fft.next_fast_len(len(samples) + _RINGING, real=True)
    s = 1j * np.tan(np.pi * fft.rfftfreq(length)) / np.tan(np.pi * corner_hz / RATE_HZ)
    response = (s**_ORDER if is_highpass else 1) / np.polyval(_BUTTERWORTH, s)
    for _ in range(2):
        level = samples[0]  # the filter starts as if that had always been there
        filtered = fft.irfft(fft.rfft(samples - level, length) * response, length)
        samples = filtered[: len(samples)][::-1] + response[0].real * level
    return samples[pad:-pad]
