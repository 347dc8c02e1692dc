import numpy as np
import pytest
from scipy import signal

from bench.analysis.synthetic import PATTERNS
from bench.base.errors import InputError
from bench.setup.scenario import Stimulus
from bench.setup.stimulus import draw_epochs

OCTAVES_HZ = [1, 2, 4, 8, 16, 32]


def table(path, rate_hz=256, seconds=40, **columns):
    time_s = np.arange(rate_hz * seconds) / rate_hz
    rows = np.column_stack([time_s, *(column(time_s) for column in columns.values())])
    np.savetxt(path, rows, "%.8g", ",", header=",".join(["time", *columns]), comments="")
    return (str(path),)


def sine(frequency_hz, peak_uv):
    return lambda time_s: peak_uv * np.sin(2 * np.pi * frequency_hz * time_s)


def peak_at(epoch, frequency_hz):
    return 2 * abs(np.fft.rfft(epoch.microvolts)[round(frequency_hz * 10)]) / 2500


def test_a_derivation_is_filtered_notched_and_resampled(tmp_path):
    def f4(time_s):
        return 500 + sine(7, 30)(time_s) + sine(50, 80)(time_s) + sine(120, 20)(time_s)

    eeg = table(tmp_path / "a.csv", F4=f4, C4=sine(11, 10), O1=sine(3, 99))
    epochs, _ = draw_epochs(Stimulus(eeg=eeg, epoch_s=10, scale="original"), 4, 0, 50)
    for epoch in epochs:
        assert len(epoch.microvolts) == 2500
        found = [peak_at(epoch, frequency_hz) for frequency_hz in (7, 11, 3, 50, 120, 0)]
        assert found == pytest.approx([30, 10, 0, 0, 0, 0], abs=0.25)
    assert len({epoch.source for epoch in epochs}) == 4


def test_levels_and_seeds():
    peaked, _ = draw_epochs(Stimulus(epoch_s=8), 4, 3, 50)
    again, _ = draw_epochs(Stimulus(epoch_s=8, seed=3), 4, 99, 50)
    other, _ = draw_epochs(Stimulus(epoch_s=8, scale="rms", level_uv=7.1), 4, 4, 50)
    assert [e.source for e in peaked] == [f"synthetic EEG, {name}" for name in PATTERNS]
    for epoch, same, different in zip(peaked, again, other, strict=True):
        assert 90 < np.max(np.abs(epoch.microvolts)) < 100 + 1e-9
        assert np.array_equal(epoch.microvolts, same.microvolts)
        assert np.sqrt(np.mean(different.microvolts**2)) == pytest.approx(7.1)
        assert abs(np.corrcoef(epoch.microvolts, different.microvolts)[0, 1]) < 0.6


@pytest.mark.parametrize(
    ("column", "count", "message"),
    [
        (sine(5, 30e-6), 1, "implausible for EEG"),
        (sine(5, 0), 1, "flat"),
        (sine(5, 30), 5, "Use --epochs 4"),
    ],
)
def test_what_cannot_be_replayed_is_refused(tmp_path, column, count, message):
    with pytest.raises(InputError, match=message):
        draw_epochs(Stimulus(eeg=table(tmp_path / "a.csv", Cz=column), epoch_s=10), count, 0, 50)


def test_synthetic_eeg_lies_within_the_real_recordings_spread(samples):
    def figures(eeg):
        epochs, _ = draw_epochs(Stimulus(eeg=eeg, scale="original"), 24, 0, 50)
        rows = np.array([epoch.microvolts for epoch in epochs])
        frequency_hz, power = signal.welch(rows / rows.std(1, keepdims=True), 250, nperseg=500)
        return np.column_stack([rows.std(1), power[:, np.isin(frequency_hz, OCTAVES_HZ)]])

    low, high = np.percentile(figures((str(samples / "neonatal"),)), [10, 90], axis=0)
    synthetic = np.median(figures(()), axis=0)
    assert np.all((low < synthetic) & (synthetic < high))
