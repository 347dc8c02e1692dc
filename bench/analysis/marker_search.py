"""Finding coded markers in a long recording, a few minutes at a time.

Each channel is brought down to the markers' band and searched by itself, with a measure that
ignores level and phase, so that a dead, noisy or inverted channel does no harm.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import maximum_filter1d

from bench.analysis.markers import (
    CARRIER_HZ,
    MARKER_S,
    PREAMBLE,
    SYMBOL_HZ,
    SYMBOL_TIMES_S,
    Floats,
    Phasors,
    code,
    pulse_gain,
)
from bench.base.progress import counted

Read = Callable[[int, int], Floats]
"""Gives a channel's samples from a start to a stop, NaN where lost."""

LOWEST_RATE_HZ = 100.0

_BLOCK_S = 240.0
_OVERLAP_S = 5.0
_PER_SYMBOL = 8  # samples of the narrowed band
_ROUGH_RATIOS = (0.98, 1.0, 1.02)
_RATIOS = np.linspace(0.97, 1.03, 25)
_SHIFTS_S = np.linspace(-0.03, 0.03, 13)
# Shares of the band's power that the known symbols explain. Noise gives about 1 / their count.
_WORTH_READING = 0.45
_CLEAR = 0.8
_HEARD = 0.4
_SAME_CODE = 0.75  # a correlation, which another code reaches about once in 10^8 times
_TRIED_CHANNELS = 3
_NOTHING_UV2 = 1e-10


@dataclass(frozen=True, eq=False)
class Hit:
    """One marker in a recording."""

    number: int
    start_s: float
    """By the recorder's clock, to a few milliseconds, with the delay of its filters."""
    shares: Phasors
    """By channel: how well it matches, from 0 to 1, at the phase of the carrier."""

    @property
    def heard_on(self) -> NDArray[np.bool_]:
        return np.abs(self.shares) ** 2 > _HEARD

    def since_s(self, earlier: "Hit") -> float:
        """Refined by the carrier's phase, so both must have come through the same wiring."""
        both = self.shares * np.conj(earlier.shares)
        turns = float(np.angle(np.sum(both * np.abs(both) ** 4))) / (2 * np.pi)
        return self.start_s - earlier.start_s - turns / CARRIER_HZ


@dataclass(frozen=True)
class Search:
    hits: list[Hit]
    """In order of time."""
    foreign: int
    """How many clear markers are not this run's."""


def find_markers(
    channels: Sequence[Read], length: int, rate_hz: float, token: str, count: int
) -> Search:
    """Seek the markers numbered from 0 up to `count`, in channels of `length` samples."""
    codes = np.array([code(token, number) for number in range(count)])
    block, overlap = round(_BLOCK_S * rate_hz), round(_OVERLAP_S * rate_hz)
    hits: list[Hit] = []
    foreign = 0
    starts = range(0, length, block)
    for start in counted(starts, len(starts), "Seeking the markers"):
        first, stop = max(start - overlap, 0), min(start + block + overlap, length)
        band = _Band.of(channels, first, stop, rate_hz)
        # Neighbouring blocks both take a marker that lies on their border.
        for middle_s, best in band.candidates(
            start / rate_hz - 0.1, (start + block) / rate_hz + 0.1
        ):
            hit, is_clear = band.read(middle_s, best, codes)
            if hit is None:
                foreign += is_clear
            elif not hits or hit.start_s - hits[-1].start_s > MARKER_S / 2:
                hits.append(hit)
    return Search(hits, foreign)


def best_match(row: Floats, sought: Floats, rate_hz: float) -> float:
    """The share of the row's power in the markers' band that `sought` explains, at any phase."""
    if len(row) < len(sought):
        return 0.0
    length = fft.next_fast_len(2 * len(row), real=True)
    gain = pulse_gain(fft.rfftfreq(length, 1 / rate_hz) - CARRIER_HZ)
    heard, wanted = (fft.rfft(_levelled(values), length) * gain for values in (row, sought))
    products = fft.ifft(heard * np.conj(wanted), length, norm="forward")
    power = np.sum(np.abs(heard) ** 2) * np.sum(np.abs(wanted) ** 2) + _NOTHING_UV2
    return float(np.max(np.abs(products[: len(row) - len(sought) + 1]) ** 2) / power)


@dataclass(frozen=True)
class _Band:
    """A stretch of every channel in the markers' band, with the carrier taken out."""

    rows: NDArray[np.complex64]
    start_s: float
    rate_hz: float
    carrier_hz: float

    @classmethod
    def of(cls, channels: Sequence[Read], first: int, stop: int, rate_hz: float) -> "_Band":
        length = fft.next_fast_len(stop - first + round(2 * _OVERLAP_S * rate_hz), real=True)
        period_s = length / rate_hz
        count = round(period_s * SYMBOL_HZ * _PER_SYMBOL)
        carrier = round(CARRIER_HZ * period_s)
        bins = np.arange(-carrier, carrier)
        gain = pulse_gain(bins / period_s) * count / length
        spectra = np.zeros((len(channels), count), np.complex128)
        for spectrum, read in zip(spectra, channels, strict=True):
            spectrum[bins] = fft.rfft(_levelled(read(first, stop)), length)[: 2 * carrier] * gain
        rows = fft.ifft(spectra).astype(np.complex64)
        return cls(rows, first / rate_hz, count / period_s, carrier / period_s)

    def candidates(self, from_s: float, to_s: float) -> Iterator[tuple[float, list[int]]]:
        """The middle of each possible marker, and the channels that show its preamble best."""
        rows, stride = self.rows[:, ::2], _PER_SYMBOL // 2
        count = rows.shape[1] - stride * len(PREAMBLE)
        taps = [rows[:, k * stride : k * stride + count] for k in range(len(PREAMBLE))]
        power = sum(tap.real**2 + tap.imag**2 for tap in taps) + np.float32(_NOTHING_UV2)
        match = np.zeros((len(rows), count), np.float32)
        for ratio in _ROUGH_RATIOS:
            drift = 2j * np.pi * CARRIER_HZ * (1 / ratio - 1) * SYMBOL_TIMES_S[: len(PREAMBLE)]
            weights = np.conj(PREAMBLE * np.exp(drift)).astype(np.complex64)
            total = sum(weight * tap for weight, tap in zip(weights, taps, strict=True))
            match = np.maximum(match, np.abs(total) ** 2 / (len(PREAMBLE) * power))
        best = match.max(axis=0)
        peaks = (best > _WORTH_READING) & (best == maximum_filter1d(best, 2 * stride + 1))
        for place in np.flatnonzero(peaks):
            middle_s = self.start_s + 2 * place / self.rate_hz - SYMBOL_TIMES_S[0]
            if from_s <= middle_s < to_s:
                yield float(middle_s), np.argsort(-match[:, place])[:_TRIED_CHANNELS].tolist()

    def read(self, middle_s: float, tried: list[int], codes: Phasors) -> tuple[Hit | None, bool]:
        """The run's marker at about that time, if it is one; and whether any clear marker is."""
        ratios, shifts_s = (grid.ravel() for grid in np.meshgrid(_RATIOS, _SHIFTS_S))
        # The search timed the preamble, which a clock error moves against the middle.
        middles_s = middle_s + shifts_s + (1 - ratios) * np.mean(SYMBOL_TIMES_S[: len(PREAMBLE)])
        is_clear = False
        for channel in tried:
            heard = self._symbols(self.rows[channel], middles_s, ratios)
            opening, rest = heard[:, : len(PREAMBLE)], heard[:, len(PREAMBLE) :]
            rest = rest * np.exp(-1j * np.angle(opening @ np.conj(PREAMBLE)))[:, None]
            guessed = 1j ** np.rint(np.angle(rest) / (np.pi / 2))
            whole = np.hstack([np.broadcast_to(PREAMBLE, opening.shape), guessed])
            fits = np.abs(_share(heard, whole)) ** 2
            best = int(np.argmax(fits))
            likeness = _share(rest[best], codes).real
            if np.max(likeness) > _SAME_CODE:
                number = int(np.argmax(likeness))
                symbols = np.concatenate([PREAMBLE, codes[number]])
                best = int(np.argmax(np.abs(_share(heard, symbols))))
                at = middles_s[[best]], ratios[[best]]
                shares = _share(self._symbols(self.rows, *at)[:, 0], symbols)
                return Hit(number, float(middles_s[best]) - MARKER_S / 2, shares), True
            is_clear |= bool(fits[best] > _CLEAR)
        return None, is_clear

    def _symbols(self, rows: NDArray[np.complex64], middles_s: Floats, ratios: Floats) -> Phasors:
        """For each middle and clock ratio, at the phase that the carrier has in that middle."""
        time_s = (middles_s - self.start_s)[:, None] + np.outer(ratios, SYMBOL_TIMES_S)
        position = np.clip(time_s * self.rate_hz, 0, rows.shape[-1] - 2)
        index = position.astype(int)
        low, high = rows[..., index], rows[..., index + 1]
        turns = self.carrier_hz * time_s - CARRIER_HZ * SYMBOL_TIMES_S
        return np.asarray((low + (high - low) * (position - index)) * np.exp(2j * np.pi * turns))


def _share(heard: Phasors, symbols: Phasors) -> Phasors:
    """The correlation along the last axis."""
    power = np.sum(np.abs(heard) ** 2, axis=-1) + _NOTHING_UV2
    return np.asarray(np.sum(heard * np.conj(symbols), axis=-1) / np.sqrt(power * heard.shape[-1]))


def _levelled(row: Floats) -> Floats:
    """With gaps bridged and both ends at zero, so that an offset does not ring."""
    known = np.flatnonzero(np.isfinite(row))
    if not len(known):
        return np.zeros(len(row))
    if len(known) < len(row):
        row = np.interp(np.arange(len(row)), known, row[known])
    return np.clip(row - np.linspace(row[0], row[-1], len(row)), -1e12, 1e12)
