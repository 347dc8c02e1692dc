"""Amplifiers made of SciPy's filters, whose recordings enter a run as plain arrays."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy import signal

from bench.engine import runner
from bench.engine.capture import Capture
from bench.engine.received import Received
from bench.engine.request import Request
from bench.engine.run_folder import RunFolder
from bench.jobs.table import procedure_for

MARGIN = 500  # samples of the stimulus


@dataclass(frozen=True)
class Amplifier:
    highpass: tuple | None = None
    """Corner and order, and so for the low-pass."""
    lowpass: tuple | None = None
    notch: tuple | None = None
    """Centre and Q."""
    design: str = "butter"
    zero_phase: bool = False
    sinc_order: int = 0
    gain: float = 1.0
    noise_uv: float = 0.25
    """Rms in each 128 Hz."""
    second_percent: float = 0.0
    bends_last: bool = False

    def record(self, frame_uv, rate_hz, random):
        ratio = Fraction(rate_hz, 250)
        padded = np.pad(frame_uv, MARGIN)
        spectrum = np.fft.rfft(padded, 250 * (len(padded) // 250 + 1))
        hz = np.linspace(0, 125, len(spectrum))
        count = int(2 * (len(spectrum) - 1) * ratio)
        row = np.fft.irfft(spectrum * np.sinc(hz / rate_hz) ** self.sinc_order, count)
        row *= float(ratio)
        if not self.bends_last:
            row = self._bent(row)
        for sections in self._filters(rate_hz):
            row = (signal.sosfiltfilt if self.zero_phase else signal.sosfilt)(sections, row)
        if self.bends_last:
            row = self._bent(row)
        noise = random.normal(0, self.noise_uv * np.sqrt(rate_hz / 256), count)
        if rate_hz > 1024 and self.lowpass:  # an amplifier's noise comes before its low-pass
            noise = signal.sosfilt(signal.butter(2, 128, fs=rate_hz, output="sos"), noise)
        return np.round(10 * (self.gain * row + noise)) / 10  # the usual step of an EDF file

    def _bent(self, row):
        return row + 2e-4 * self.second_percent * row**2

    def _filters(self, rate_hz):
        for kind, settings in ("highpass", self.highpass), ("lowpass", self.lowpass):
            if settings:
                more = {"norm": "mag"} if self.design == "bessel" else {}
                design = getattr(signal, self.design)
                yield design(settings[1], settings[0], kind, fs=rate_hz, output="sos", **more)
        if self.notch:
            yield signal.tf2sos(*signal.iirnotch(*self.notch, fs=rate_hz))


def judge(path, amplifiers, declared, rate_hz=256, scenario="neonatal", seed=1, **request):
    """One amplifier a channel, or a function from an epoch's number to those."""
    of_epoch = amplifiers if callable(amplifiers) else lambda epoch: amplifiers
    channels = range(1, len(of_epoch(1)) + 1)
    station = {
        "mains_hz": 50,
        "generator": {"driver": "33220a", "address": "unused", "ceiling_v": 3.0},
        "divider": {"ratio": 5000},
        "board": {"driver": "brainflow", "address": "unused", "polarity": "normal", **declared},
        "stages": [{"name": f"input {channel}", "channel": channel} for channel in channels],
    }
    station["board"]["capabilities"] = []
    scenario, station = Request(scenario, station, seed=seed, **{"epochs": 1, **request}).resolve()
    procedure = procedure_for(scenario)
    plan = runner.plan_run(scenario, station, procedure)
    path.mkdir(exist_ok=True)
    folder = RunFolder(path, runner.new_record(scenario, station, plan))
    random, epoch = np.random.default_rng(seed), 0
    for index, step in enumerate(plan.steps):
        epoch += step.kind == "eeg"
        frame_uv, driven = step.frame_uv(), step.wiring.driven or channels
        is_heard = step.wiring.route != "common-mode"
        rows = [
            amplifier.record(frame_uv * (is_heard and channel in driven), rate_hz, random)
            for channel, amplifier in zip(channels, of_epoch(epoch), strict=True)
        ]
        received = Received(np.array(rows), float(rate_hz))
        folder.save_capture(index, Capture(frame_uv, received, onset_s=MARGIN / 250))
    return runner.conclude(folder, procedure, with_reports=False)


def named(outcome):
    return sorted((finding.code, *finding.channels) for finding in outcome.findings)
