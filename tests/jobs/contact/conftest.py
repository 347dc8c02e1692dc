import numpy as np
import pytest

from bench.jobs.contact.analysis.monitor import ContactMonitor
from bench.jobs.contact.analysis.result import ContactSettings


class Head:
    """A minute of synthetic EEG with a common field, and 3 µV rms of mains, to plant faults in."""

    rate_hz = 250
    names = ("Fp1", "Fp2", "C3", "C4", "Fz", "Cz", "O1", "O2")

    def __init__(self):
        self.random = np.random.default_rng(7)
        self.time_s = np.arange(60 * self.rate_hz) / self.rate_hz
        shared = self.noise(15)
        self.eeg = np.array([shared + self.noise(6) for _ in self.names])
        self.mains_uv = np.full(self.eeg.shape, 3.0)
        self.mains_hz = 50.05

    def noise(self, rms_uv, band_hz=(0.5, 100), slope=-1.0):
        frequency_hz = np.fft.rfftfreq(len(self.time_s), 1 / self.rate_hz)
        inside = (frequency_hz >= band_hz[0]) & (frequency_hz <= band_hz[1])
        spectrum = np.fft.rfft(self.random.normal(size=len(self.time_s)))
        noise = np.fft.irfft(spectrum * inside * np.maximum(frequency_hz, 1) ** slope)
        return noise * rms_uv / noise.std()

    def after(self, time_s):
        return self.time_s >= time_s

    def samples(self):
        return self.eeg + self.mains_uv * 2**0.5 * np.sin(2 * np.pi * self.mains_hz * self.time_s)

    def judge(self, samples=None, **settings):
        monitor = ContactMonitor(self.names, self.rate_hz, ContactSettings(**settings))
        monitor.add(self.samples() if samples is None else samples)
        return monitor.result()

    def flagged(self, samples=None, **settings):
        """By channel that was ever other than good: its status and all evidence against it."""
        result = self.judge(samples, **settings)
        return {
            channel.name: (
                channel.status,
                *(e.code for e in result.evidence if e.active[:, i].any()),
            )
            for i, channel in enumerate(result.channels)
            if result.statuses[:, i].any()
        }


@pytest.fixture
def head():
    return Head()
