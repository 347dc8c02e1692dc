"""Somebody else's amplifier and recording software, made of SciPy and pyEDFlib alone."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyedflib
from scipy import ndimage, signal

RATIO = 5000


@dataclass
class Amplifier:
    rate_hz: int = 256
    clock_ppm: float = 0.0
    gains: tuple = (1.0, 1.0)
    noise_uv: float = 0.15
    highpass: tuple | None = None
    """A Butterworth filter's order and corner, like the low-pass."""
    lowpass: tuple | None = None
    notch_hz: float | None = None
    common_mode_leak: float = 1e-6
    input_ohm: float = 1e9
    input_f: float = 5e-12
    seed: int = 0

    def play(self, run: Path, steps=()):
        """The noiseless samples of stimulus.csv. `steps`, from the JSON, give the wiring."""
        time_s, volts = np.loadtxt(run / "stimulus.csv", delimiter=",", skiprows=1, unpack=True)
        file_hz = round(1 / (time_s[1] - time_s[0]))
        rows = np.tile(1e6 * volts / RATIO, (len(self.gains), 1))
        for step in steps:
            during = (time_s >= step["start_s"] - 0.1) & (time_s < step["stop_s"] + 0.1)
            for number, row in enumerate(rows, 1):
                row[during] = self._wired(row[during], number, step["wiring"], file_hz)
        rows = rows * np.array(self.gains)[:, None]
        for kind, design in ("highpass", self.highpass), ("lowpass", self.lowpass):
            if design:
                rows = signal.sosfilt(signal.butter(*design, kind, fs=file_hz, output="sos"), rows)
        if self.notch_hz:
            rows = signal.lfilter(*signal.iirnotch(self.notch_hz, 10, file_hz), rows)
        places = np.arange(0, len(volts) - 1, file_hz / self.true_rate_hz)
        return np.array([ndimage.map_coordinates(row, [places]) for row in rows])

    @property
    def true_rate_hz(self):
        return self.rate_hz * (1 + 1e-6 * self.clock_ppm)

    def place(self, time_s):
        return round(time_s * self.true_rate_hz)

    def silence(self, duration_s):
        return np.zeros((len(self.gains), self.place(duration_s)))

    def save(self, path: Path, *parts, labels=None, range_uv=3000.0):
        """One after another, with noise, as CSV or as EDF with a patient's name in it."""
        rows = np.hstack(parts)
        rows = np.pad(rows, [(0, 0), (0, -rows.shape[1] % self.rate_hz)], "edge")
        rows = rows + np.random.default_rng(self.seed).normal(0, self.noise_uv, rows.shape)
        labels = labels or [f"EEG {number}" for number in range(1, len(rows) + 1)]
        if path.suffix == ".csv":
            table = np.column_stack([np.arange(rows.shape[1]) / self.rate_hz, rows.T])
            kept = table[~np.isnan(rows[0])]
            np.savetxt(path, kept, "%.7f", ",", header=",".join(["time", *labels]), comments="")
            return path
        headers = [
            pyedflib.highlevel.make_signal_header(
                label,
                sample_frequency=self.rate_hz,
                physical_min=-range_uv if range_uv else float(f"{row.min():.6g}"),
                physical_max=range_uv or float(f"{row.max():.6g}"),
            )
            for label, row in zip(labels, rows, strict=True)
        ]
        with pyedflib.EdfWriter(str(path), len(rows)) as file:
            file.setSignalHeaders(headers)
            file.setPatientName("Patientname")
            file.setPatientCode("Patientcode")
            file.writeSamples(list(np.ascontiguousarray(rows)))
        return path

    def _wired(self, divided_uv, number, wiring, file_hz):
        if wiring["driven"] is not None and number not in wiring["driven"]:
            return 0.0
        if wiring["route"] != "common-mode":
            return divided_uv
        s = 2j * np.pi * np.fft.rfftfreq(len(divided_uv), 1 / file_hz)
        lead_ohm = 0.0
        if part := wiring["series"].get(str(number)):
            lead_ohm = part["rm_ohm"] + part["re_ohm"] / (1 + s * part["re_ohm"] * part["ce_f"])
        passed = 1 / (1 + lead_ohm * (1 / self.input_ohm + s * self.input_f))
        spectrum = np.fft.rfft(RATIO * divided_uv) * (passed - 1 + self.common_mode_leak)
        return np.fft.irfft(spectrum, len(divided_uv))
