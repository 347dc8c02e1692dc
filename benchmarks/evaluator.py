"""The evaluator's accuracy on recordings with a known truth, beside whole-sample alignment.

With EEGBENCH_SAMPLES set it uses real EEG, and also compares the synthetic EEG with it.
"""

import os
from pathlib import Path

import numpy as np
from scipy import signal

from bench.formats.recordings.recording import Channel, Recording
from bench.jobs.replay.recordings import Comparison, compare_recording
from bench.setup.scenario import Stimulus
from bench.setup.stimulus import draw_epochs

RATE_HZ = 250.0
EPOCHS = 24
SNRS_DB = (40, 25, 15)
MAINS_UV = 2.0
NOISE_UV = 0.3
SLIPS = (1, -1, 2, 5, -7, 64, -40, 300)


def resampled(samples: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """By a Kaiser-windowed sinc, which shares nothing with the evaluator's interpolator."""
    taps = np.floor(positions)[:, None].astype(int) + np.arange(-47, 49)
    distance = positions[:, None] - taps
    window = np.i0(12 * np.sqrt(np.clip(1 - (distance / 48) ** 2, 0, 1))) / np.i0(12)
    inside = (taps >= 0) & (taps < len(samples))
    return np.sum(inside * samples[taps % len(samples)] * np.sinc(distance) * window, axis=1)


def compared(played: np.ndarray, recorded: np.ndarray) -> Comparison:
    one, other = (
        Channel("Cz", "eeg", RATE_HZ, len(row), lambda a, b, row=row: row[a:b].copy())
        for row in (played, recorded)
    )
    return compare_recording(one, Recording(Path(), "", (other,)), None)


def evaluated(played: np.ndarray, recorded: np.ndarray) -> tuple[float, float, float]:
    """SNR in dB, clock in ppm and mains in µV."""
    result = compared(played, recorded)
    snr_db, mains_uv = (result.stages.estimate("Cz", m).mean for m in ("snr_db", "mains_uv"))
    return snr_db, result.alignment.clock_ppm, mains_uv


def papers_snr_db(x: np.ndarray, y: np.ndarray) -> float:
    return float(-10 * np.log10(2 - 2 * np.corrcoef(x, y)[0, 1]))


def whole_sample_snr_db(played: np.ndarray, recorded: np.ndarray) -> float:
    lag = int(np.argmax(signal.correlate(recorded, played, "valid")))
    return papers_snr_db(played, recorded[lag : lag + len(played)])


def clock_bound_ppm(played: np.ndarray, noise_uv: float) -> float:
    """Cramér and Rao's: the least standard deviation that an unbiased estimate can have."""
    places = np.arange(len(played), dtype=float)
    slope = (resampled(played, places + 0.01) - resampled(played, places - 0.01)) / 0.02
    lever = places - np.average(places, weights=slope**2)
    return float(1e6 * noise_uv / np.linalg.norm(slope * lever))


def accuracy(eeg: tuple[str, ...]) -> None:
    random, rows = np.random.default_rng(0), []
    for epoch in draw_epochs(Stimulus(eeg=eeg), EPOCHS, 0, 50)[0]:
        played, ppm = epoch.microvolts, random.uniform(-5000, 5000)
        time_s = np.arange(8500) / RATE_HZ / (1 + ppm * 1e-6) - random.uniform(1, 2)
        clean, inside = resampled(played, time_s * RATE_HZ), (time_s > 0) & (time_s < 30)
        row = [evaluated(played, clean)[0], whole_sample_snr_db(played, clean)]
        for snr_db in SNRS_DB:
            noisy = clean + random.normal(0, played.std() * 10 ** (-snr_db / 20), len(clean))
            found_db, found_ppm, _ = evaluated(played, noisy)
            hum = MAINS_UV * np.sin(2 * np.pi * 50.05 * time_s + random.uniform(0, 6))
            row += [found_db - papers_snr_db(clean[inside], noisy[inside]), found_ppm - ppm]
            row += [100 * (evaluated(played, noisy + hum)[2] / MAINS_UV - 1)]
            row += [(found_ppm - ppm) / clock_bound_ppm(played, np.std(noisy - clean))]
        rows.append(row)
    table = np.array(rows)
    print(f"{EPOCHS} {'real' if eeg else 'synthetic'} epochs, any delay, clock within ±5,000 ppm")
    for name, column in ("eegbench", table[:, 0]), ("whole samples", table[:, 1]):
        print(f"  clean, {name:14} median {np.median(column):5.1f}, worst {min(column):5.1f} dB")
    print(f"  errors, median (worst); mains is {MAINS_UV:g} µV at 50.05 Hz")
    for snr_db, errors in zip(SNRS_DB, np.split(np.abs(table[:, 2:]), 3, axis=1), strict=True):
        cells = [f"{np.median(column):.2f} ({np.max(column):.2f})" for column in errors.T]
        print("  noise {} dB down: SNR {} dB, clock {} ppm, mains {} %".format(snr_db, *cells))
        of_bound = np.sqrt(np.mean(errors[:, 3] ** 2))
        print(f"    the clock's rms error is {of_bound:.1f} × the least possible")


def filters_and_slips(eeg: tuple[str, ...]) -> None:
    random = np.random.default_rng(0)
    files = sorted(Path(eeg[0]).glob("eeg[0-9]*.edf")) if eeg else []
    epochs = [draw_epochs(Stimulus(eeg=(str(file),)), 1, 0, 50)[0][0] for file in files]
    epochs = epochs or draw_epochs(Stimulus(), EPOCHS, 0, 50)[0]
    others = np.vstack(
        [
            signal.butter(4, 35, fs=RATE_HZ, output="sos"),
            signal.tf2sos(*signal.iirnotch(50, 30, RATE_HZ)),
        ]
    )

    def row(label: str, order: int, corner_hz: float, has_others: bool, slip_count: int) -> None:
        sections = signal.butter(order, corner_hz, "high", fs=RATE_HZ, output="sos")
        if has_others:
            sections = np.vstack([sections, others])
        errors, counted = [], 0
        for epoch in epochs:
            ppm = random.uniform(-5000, 5000)
            positions = np.arange(8500) / (1 + ppm * 1e-6) - RATE_HZ * random.uniform(1, 2)
            heard = signal.sosfilt(sections, resampled(epoch.microvolts, positions))
            heard += random.normal(0, NOISE_UV, len(heard))
            sizes = random.choice(SLIPS, slip_count).tolist()
            for number, size in reversed(list(enumerate(sizes))):
                at = 1200 + 2200 * number + random.integers(1000)
                heard = np.concatenate([heard[:at], heard[at + size :]])
            result = compared(epoch.microvolts, heard)
            noise_uv = result.stages.estimate("Cz", "noise_uv").mean
            errors.append([result.alignment.clock_ppm - ppm, 100 * (noise_uv / NOISE_UV - 1)])
            counted += [slip.samples for slip in result.alignment.slips] == sizes
        clock_ppm, noise_percent = np.max(np.abs(errors), axis=0)
        print(f"  {label:44}{clock_ppm:5.1f} ppm {noise_percent:5.1f} % {counted:4}", flush=True)

    print(f"{len(epochs)} epochs: worst error of the clock and the noise; slips counted exactly")
    row("first-order 0.5 Hz", 1, 0.5, False, 0)
    row("second-order 2 Hz, 35 Hz low-pass, notch", 2, 2.0, True, 0)
    row("first-order 0.5 Hz, three slips", 1, 0.5, False, 3)
    row("second-order 2 Hz", 2, 2.0, False, 0)
    row("second-order 0.5 Hz, 35 Hz low-pass, notch", 2, 0.5, True, 0)


def likeness(eeg: tuple[str, ...]) -> None:
    octaves_hz = [1, 2, 4, 8, 16, 32]
    print(f"Medians: rms in µV, crest factor, and density in dB re variance/Hz at {octaves_hz} Hz")
    for name, source in ("real F4-C4", eeg), ("synthetic", ()):
        epochs, _ = draw_epochs(Stimulus(eeg=source, scale="original"), EPOCHS, 0, 50)
        rows = np.array([epoch.microvolts for epoch in epochs])
        rms = rows.std(1)
        frequency_hz, power = signal.welch(rows / rms[:, None], RATE_HZ, nperseg=500)
        density_db = 10 * np.log10(power[:, np.isin(frequency_hz, octaves_hz)])
        figures = np.median(np.column_stack([rms, np.abs(rows).max(1) / rms, density_db]), axis=0)
        print(f"  {name:12}{''.join(f'{figure:7.1f}' for figure in figures)}")


def main() -> None:
    samples = os.environ.get("EEGBENCH_SAMPLES")
    eeg = (str(Path(samples, "neonatal")),) if samples else ()
    accuracy(eeg)
    filters_and_slips(eeg)
    if eeg:
        likeness(eeg)


if __name__ == "__main__":
    main()
