"""Which part of what a chain did to a signal changed a feature of it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from bench.analysis.gaps import bridged
from bench.jobs.clinical.analysis import neural
from bench.jobs.clinical.analysis.features import Feature, Reading, read
from bench.jobs.clinical.analysis.filters import Filterable, Floats

Effect = Literal["lost", "gain", "highpass", "lowpass", "added"]

_WINDOW = 4 * neural.RATE_HZ


@dataclass(frozen=True)
class Effects:
    """The way from the played signal to the captured one, an effect at a time."""

    played: Reading
    after: dict[Effect, Reading]

    def main(self, feature: Feature, window: int) -> Effect:
        """The one that moves the feature furthest in the direction in which it ends up."""
        values = [r.course(feature)[window] for r in (self.played, *self.after.values())]
        moves = np.nan_to_num(np.diff(values) * np.sign(values[-1] - values[0]))
        return list(self.after)[int(np.argmax(moves))]


def separate_effects(played_uv: Floats, captured_uv: Floats, rate_hz: int) -> Effects:
    """Give the played signal the capture's gaps, then its gain, then its frequency response.

    What is then still missing was added: noise or distortion.
    """
    valid = np.isfinite(captured_uv)
    gapped, captured = bridged(played_uv, valid), bridged(captured_uv, valid)
    signal = Filterable(gapped, rate_hz)
    x, y = (_spectra(s) for s in (signal, Filterable(captured, rate_hz)))
    hz = np.arange(x.shape[1]) * neural.RATE_HZ / _WINDOW
    power, cross = np.mean(np.abs(x) ** 2, axis=0), np.mean(y * np.conj(x), axis=0)
    power += 1e-9 * np.max(power) + 1e-300
    bands = [(hz >= low) & (hz <= high) for low, high in neural.BANDS_HZ.values()]
    gains = [np.sum(np.abs(cross[band])) / np.sum(power[band]) for band in bands]
    filtered = signal.through(lambda at_hz: np.interp(at_hz, hz, cross / power), rate_hz)
    after: dict[Effect, Floats] = {
        "lost": gapped,
        "gain": gapped * max(gains),
        "highpass" if gains[0] < gains[-1] else "lowpass": filtered,
        "added": captured,
    }
    readings = {effect: read(samples, rate_hz) for effect, samples in after.items()}
    return Effects(read(played_uv, rate_hz), readings)


def _spectra(signal: Filterable) -> Floats:
    windows = sliding_window_view(neural.downsampled(signal), _WINDOW)[:: _WINDOW // 2]
    return np.asarray(fft.rfft(windows * np.hanning(_WINDOW)))
