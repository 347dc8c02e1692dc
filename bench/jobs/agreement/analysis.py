"""How well an electrode agrees with a reference electrode recorded beside it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bench.base.errors import InputError

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

BAND_HZ = (2.0, 30.0)
ALPHA_HZ = (8.0, 13.0)
SHORTEST_S = 4.0

_PRESET_DEVIATIONS = {"tautan": 4.0, "osullivan": 0.0}
_STOP_HZ = (1.0, 36.0)
_LOWEST_RATE_HZ = 80.0
_SSVEP_HARMONICS = 4
_LEAST_SEGMENTS = 5


@dataclass(frozen=True)
class Method:
    preset: str
    reject_deviations: float
    """A second is an artefact above this many times the median deviation; 0 keeps them all."""
    ssvep_hz: float | None
    mains_hz: float | None
    """Notched by the `osullivan` preset; without it both 50 and 60 Hz are."""


def choose_method(
    preset: str = "tautan",
    reject_deviations: float | None = None,
    ssvep_hz: float | None = None,
    mains_hz: float | None = None,
) -> Method:
    if preset not in _PRESET_DEVIATIONS:
        raise InputError(f"--preset {preset}: choose {' or '.join(_PRESET_DEVIATIONS)}.")
    if reject_deviations is None:
        reject_deviations = _PRESET_DEVIATIONS[preset]
    if not (reject_deviations == 0 or reject_deviations > 1):
        raise InputError("--reject must be above 1, or 0 to keep every artefact.")
    if ssvep_hz is not None and not 4 <= ssvep_hz <= BAND_HZ[1]:
        raise InputError("--ssvep must be from 4 to 30 Hz, to leave room between harmonics.")
    if mains_hz not in (None, 50, 60):
        raise InputError("--mains must be 50 or 60.")
    return Method(preset, reject_deviations, ssvep_hz, mains_hz)


@dataclass(frozen=True)
class Cleaned:
    microvolts: Floats
    """Filtered."""
    usable: Flags
    rate_hz: float


@dataclass(frozen=True)
class Agreement:
    """NaN where too little is left to tell, or a channel is constant."""

    correlation: float
    coherence: float
    alpha_snr_db: float
    ssvep_snr_db: float
    kept_share: float
    frequency_hz: Floats
    psd_uv2_per_hz: Floats
    coherence_spectrum: Floats


def clean(microvolts: Floats, rate_hz: float, method: Method) -> Cleaned:
    """Filter a channel, and mark its artefacts and its lost samples (NaN) as unusable."""
    from scipy import signal

    if rate_hz < _LOWEST_RATE_HZ:
        raise InputError(f"a rate of {rate_hz:g} Hz cannot carry 2–30 Hz: 80 Hz is the least.")
    known = np.isfinite(microvolts)
    if not known.any() or np.ptp(microvolts[known]) == 0:
        return Cleaned(np.zeros(len(known)), np.zeros(len(known), bool), rate_hz)
    places = np.arange(len(known))
    bridged = signal.detrend(np.interp(places, places[known], microvolts[known]))
    padding = min(round(2 * rate_hz), len(known) - 1)
    filtered = signal.sosfiltfilt(_filter(rate_hz, method), bridged, padlen=padding)
    artefacts = _artefacts(filtered, known, round(rate_hz), method.reject_deviations)
    return Cleaned(filtered, known & ~artefacts, rate_hz)


def _filter(rate_hz: float, method: Method) -> Floats:
    from scipy import signal

    if method.preset == "tautan":
        order, edges_hz = signal.cheb2ord(BAND_HZ, _STOP_HZ, gpass=0.1, gstop=30, fs=rate_hz)
        return np.asarray(signal.cheby2(order, 30, edges_hz, "bandpass", output="sos", fs=rate_hz))
    sections = [signal.butter(4, (1, min(100, 0.45 * rate_hz)), "band", output="sos", fs=rate_hz)]
    for mains_hz in [method.mains_hz] if method.mains_hz else (50, 60):
        if mains_hz < rate_hz / 2:
            sections.append(signal.tf2sos(*signal.iirnotch(mains_hz, 30, fs=rate_hz)))
    return np.vstack(sections)


def _artefacts(filtered: Floats, known: Flags, second: int, deviations: float) -> Flags:
    """Every sample of any second that deviates too much."""
    from scipy.ndimage import maximum_filter1d, uniform_filter1d

    if not deviations:
        return np.zeros(len(filtered), bool)
    variance = uniform_filter1d(filtered**2, second)
    loud = variance > deviations**2 * np.median(variance[known])
    return np.asarray(maximum_filter1d(loud, second), bool)


def compare(test: Cleaned, reference: Cleaned, ssvep_hz: float | None = None) -> Agreement:
    """Both are judged on the samples that are usable in both."""
    usable = test.usable & reference.usable
    frequency_hz, own, other, cross = _welch(test, reference, usable)
    coherence = np.abs(cross) ** 2 / (own * other)
    enough = usable.sum() >= 2 * test.rate_hz
    pair = test.microvolts[usable], reference.microvolts[usable]
    harmonics = [k * (ssvep_hz or np.nan) for k in range(1, _SSVEP_HARMONICS + 1)]
    return Agreement(
        correlation=float(np.corrcoef(*pair)[0, 1]) if enough else np.nan,
        coherence=float(coherence[_within(frequency_hz, BAND_HZ)].mean()),
        alpha_snr_db=_snr_db(frequency_hz, own, [ALPHA_HZ]),
        ssvep_snr_db=_snr_db(frequency_hz, own, [(hz - 1, hz + 1) for hz in harmonics]),
        kept_share=float(usable.mean()),
        frequency_hz=frequency_hz,
        psd_uv2_per_hz=own,
        coherence_spectrum=coherence,
    )


def _welch(test: Cleaned, reference: Cleaned, usable: Flags) -> tuple[Floats, ...]:
    """Frequency, both densities and the cross density's modulus. No segment spans a cut."""
    from scipy.signal import csd

    size = round(test.rate_hz)
    overlap = size * 3 // 4
    sums, segments = np.zeros((3, size // 2 + 1), complex), 0
    for start, stop in np.flatnonzero(np.diff(usable, prepend=False, append=False)).reshape(-1, 2):
        if stop - start >= size:
            x, y = test.microvolts[start:stop], reference.microvolts[start:stop]
            count = (stop - start - overlap) // (size - overlap)
            for row, pair in enumerate([(x, x), (y, y), (x, y)]):
                sums[row] += count * csd(*pair, test.rate_hz, "hann", size, overlap)[1]
            segments += count
    # Over very few segments any two signals are coherent.
    densities = np.abs(sums) / (segments if segments >= _LEAST_SEGMENTS else np.nan)
    return np.arange(size // 2 + 1.0) * test.rate_hz / size, *densities


def _within(frequency_hz: Floats, band_hz: tuple[float, float]) -> Flags:
    slack_hz = 0.1  # a rate that is no whole number moves the bins a little
    return (frequency_hz >= band_hz[0] - slack_hz) & (frequency_hz <= band_hz[1] + slack_hz)


def _snr_db(frequency_hz: Floats, psd: Floats, bands_hz: list[tuple[float, float]]) -> float:
    whole = _within(frequency_hz, BAND_HZ)
    wanted = whole & np.any([_within(frequency_hz, band) for band in bands_hz], axis=0)
    if not wanted.any():
        return np.nan
    return float(10 * np.log10(psd[wanted].mean() / psd[whole & ~wanted].mean()))
