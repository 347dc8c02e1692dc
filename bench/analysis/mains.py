"""Following a mains line whose frequency is only roughly known, and wanders."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from bench.analysis.waveform import smooth_step

Floats = NDArray[np.float64]

_SEARCH_HZ = 0.6
_BLOCK_S = 0.2  # a whole number of cycles at both 50 and 60 Hz
_PHASE_SNR = 150.0  # a phase is averaged until its noise biases the amplitude by about 0.2 %
_NOTCH_HZ = (0.5, 1.5)


def mains_phase(rows: Floats, time_s: Floats, mains_hz: float) -> Floats:
    """The phase, in radians, of the line that the rows share. NaN marks a lost sample."""
    valid = np.isfinite(rows)
    rows = np.where(valid, rows, 0.0)
    counts = np.maximum(valid.sum(1), 1)
    rows = (rows - (rows.sum(1) / counts)[:, None]) * valid
    block = max(round(_BLOCK_S / (time_s[1] - time_s[0])), 1)
    starts = np.arange(0, len(time_s), block)
    sizes = np.diff(starts, append=len(time_s))
    block_s = np.add.reduceat(time_s, starts) / sizes
    phase = 2 * np.pi * mains_hz * time_s
    if len(starts) < 5:
        return phase

    baseband = 2 * np.add.reduceat(rows * np.exp(-1j * phase), starts, axis=1) / block
    length = fft.next_fast_len(16 * len(starts))
    power = np.abs(fft.fft(baseband * np.hanning(len(starts) + 2)[1:-1], length)) ** 2
    offset_hz = fft.fftfreq(length, block * (time_s[1] - time_s[0]))
    noise = np.median(power, axis=1) / np.log(2) / (0.375 * len(starts))
    noise += 1e-12 * np.mean(np.abs(baseband) ** 2, axis=1) + 1e-300
    strength = np.sum(np.abs(fft.fft(baseband, length)) ** 2 / noise[:, None], axis=0)
    strength[np.abs(offset_hz) > _SEARCH_HZ] = 0
    phase += 2 * np.pi * offset_hz[np.argmax(strength)] * time_s

    block_snr = np.sum(np.maximum(np.mean(np.abs(baseband) ** 2, axis=1) / noise - 1.3, 0))
    width = max(_PHASE_SNR / (3.5 * block_snr + 1e-9), 1.0)
    for _ in range(3):
        carrier = np.exp(1j * phase)
        # Real and imaginary parts go side by side, or each product would make the rows complex.
        waves = np.array([carrier.real, -carrier.imag])
        parts = 2 * (rows @ waves.T) / counts[:, None]
        amplitude = parts @ [1, 1j]
        mix = np.conj(amplitude) / noise
        total = np.sum(np.abs(amplitude) ** 2 / noise)
        if not total:
            break
        # The fitted line is taken out first, so that its mirror image cannot leak into a block.
        real, imaginary = np.array([mix.real, mix.imag]) @ ((rows - parts @ waves) * valid)
        rest = (real + 1j * imaginary) * np.conj(carrier)
        turn = 1 + 2 * np.add.reduceat(rest, starts) / sizes / total
        if width < len(starts) / 4:
            angle = np.unwrap(np.angle(gaussian_filter1d(turn, width, mode="constant")))
            phase += _extended_line(time_s, block_s, angle)
        elif total * len(starts) > 25:
            centred_s = block_s - np.mean(block_s)
            phase += (time_s - np.mean(block_s)) * (turn.imag @ centred_s) / (centred_s @ centred_s)
    return phase


def _extended_line(x: Floats, known_x: Floats, known_y: Floats) -> Floats:
    wide_x = np.pad(known_x, 1, "reflect", reflect_type="odd")
    wide_y = np.pad(known_y, 1, "reflect", reflect_type="odd")
    return np.interp(x, wide_x, wide_y)


def mains_terms(phase: Floats, harmonics: tuple[int, ...] = (2, 3, 5)) -> Floats:
    """Cosine and sine of the line, then of each harmonic that does not alias onto it or to 0 Hz."""
    cycles = (phase[-1] - phase[0]) / (len(phase) - 1) / (2 * np.pi)
    orders = [1]
    for order in harmonics:
        alias = abs((order * cycles + 0.5) % 1 - 0.5)
        if min(alias, abs(alias - cycles)) > 0.03 * cycles:
            orders.append(order)
    line = np.exp(1j * phase)  # its powers cost less than more sines
    waves = [line**order for order in orders]
    return np.array([part for wave in waves for part in (wave.real, wave.imag)])


def mains_line(rows: Floats, rate_hz: float, mains_hz: float) -> Floats:
    """The mains fundamental in each row, also where a sample is lost."""
    steps = np.diff(rows, prepend=np.nan)  # an offset or a drift would leak into the fit
    phase = mains_phase(steps, np.arange(rows.shape[1]) / rate_hz, mains_hz)
    waves = np.array([np.cos(phase), np.sin(phase)])
    wave_steps = np.diff(waves, prepend=0.0)
    fits = [
        np.linalg.lstsq(wave_steps[:, kept].T, row[kept], rcond=None)[0]
        for row, kept in zip(steps, np.isfinite(steps), strict=True)
    ]
    line: Floats = np.array(fits) @ waves
    return line


def notch_gain(frequency_hz: Floats, mains_hz: float) -> Floats:
    """Zero within 0.5 Hz of the mains frequency, and one from 1.5 Hz away."""
    return smooth_step(np.abs(frequency_hz - mains_hz), *_NOTCH_HZ)


def most_mains_shares(rows: Floats, rate_hz: float) -> Floats:
    """For each row, a quick upper bound on a mains line's power over that of the row's steps."""
    steps = np.nan_to_num(np.diff(rows)).astype(np.float32)
    length = fft.next_fast_len(steps.shape[1], real=True)
    power = np.abs(fft.rfft(steps, length)).astype(float) ** 2
    frequency_hz = fft.rfftfreq(length, 1 / rate_hz)
    near = np.minimum(np.abs(frequency_hz - 50), np.abs(frequency_hz - 60)) < 2 * _SEARCH_HZ
    lines = power[:, near] @ (2 * np.sin(np.pi * frequency_hz[near] / rate_hz)) ** -2.0
    shares: Floats = lines / (np.sum(power, axis=1) * np.mean(np.isfinite(rows), axis=1) + 1e-300)
    return shares


def evident_mains_hz(rows: Floats, rate_hz: float) -> float | None:
    """50 or 60, whichever line stands out more from its surroundings; None if neither does."""
    steps = np.nan_to_num(np.diff(rows))
    power = np.abs(fft.rfft(steps * np.hanning(steps.shape[1]))) ** 2
    frequency_hz = fft.rfftfreq(steps.shape[1], 1 / rate_hz)
    best: tuple[float, float | None] = (20.0, None)
    for mains_hz in (50.0, 60.0):
        distance_hz = np.abs(frequency_hz - mains_hz)
        if mains_hz < rate_hz / 2 and np.any(distance_hz < _SEARCH_HZ):
            line = power[:, distance_hz < _SEARCH_HZ].max(axis=1)
            prominence = np.max(line / (np.median(power[:, distance_hz < 4], axis=1) + 1e-300))
            if prominence > best[0]:
                best = (prominence, mains_hz)
    return best[1]
