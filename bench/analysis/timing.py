"""The delay and the clock ratio to a small part of a sample, whatever filters the recorder has.

A filter delays each frequency by its own amount, so its response is fitted together with the clock.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from bench.analysis.gaps import bridged, long_gaps, runs
from bench.analysis.quantiles import quantile
from bench.analysis.response import Splines
from bench.analysis.search import JUMP, smoothed
from bench.analysis.timebase import EDGE_SAMPLES, MAX_CLOCK_ERROR, Alignment
from bench.analysis.waveform import Waveform, smooth_step

Floats = NDArray[np.float64]
Phasors = NDArray[np.complex128]

_POP_S = 2.5  # an electrode takes about this long to settle after a jump
_CONTEXT_S = 1.5
_TAPER_S = 0.25
_MOST_CHANNELS = 4  # the clearest ones; more add cost and little else
_MOST_STEPS = 12
_FIRMNESS = 4.0  # one step changes a response by about half its level at most, on noise alone
_DELAY_BAND_HZ = (1.5, 35.0)  # above most of a high-pass's phase, and below a notch's
_PHASE_MISFIT = 0.01  # radians, by which a real chain may leave any simple model in that band
_CORNERS_HZ = np.geomspace(0.02, 4.0, 120)
_HIGH_PASS_EVIDENCE = 25.0  # the fall in chi-square for which a high-pass is believed


@dataclass(frozen=True)
class Timing:
    alignment: Alignment
    row: int
    """The channel that tells the time best."""
    frequency_hz: Floats
    response: Phasors
    """That channel's, roughly."""


def refine(
    reference: Waveform,
    recording: Floats,
    rate_hz: float,
    alignment: Alignment,
    span_s: tuple[float, float],
    most_steps: int = _MOST_STEPS,
    is_tone: bool = False,
) -> Timing | None:
    """Gauss-Newton steps, with each frequency weighted by how little error it carries."""
    places = alignment.places(*span_s, rate_hz, recording.shape[1])
    rows = _without_pops(recording[:, places], reference, rate_hz)
    grid = _Grid(rows.shape[1], rate_hz, reference.rate_hz, is_tone)
    channels = [_Channel(index, row, grid) for index, row in enumerate(rows) if varies(row)]
    if not channels:
        return None
    wide = slice(places.start - grid.context, places.stop + grid.context)
    clarity = 0.0
    for step in range(most_steps + 1):
        time_s = alignment.reference_time_s(wide, rate_hz)
        middle_s = float(np.mean(time_s))
        played = _Played(reference.at(time_s), time_s - middle_s, grid)
        if step == 0:
            channels.sort(key=lambda channel: -channel.start(played))
            del channels[_MOST_CHANNELS:]
        if step == most_steps:
            break
        # The first step uses low frequencies only, which a whole sample's error does not confuse.
        band = grid.band if step else grid.low_band
        stretches, weights = np.array([channel.stretch(played, band) for channel in channels]).T
        stretch = float(stretches @ weights / (np.sum(weights) or np.nan))
        if not abs(stretch) < MAX_CLOCK_ERROR:
            return None
        leads_s = np.array([channel.settle(stretch) for channel in channels])
        late_s = _weighted_median(leads_s, np.sqrt(weights))
        turn = np.exp(-2j * np.pi * grid.frequency_hz * late_s)
        for channel in channels:
            channel.response *= turn
        channels = [channels[k] for k in np.argsort(-weights)]
        alignment = alignment.corrected(late_s, stretch, middle_s)
        half_s = rows.shape[1] / rate_hz / 2
        moved = (abs(late_s) + abs(stretch) * half_s) * rate_hz
        # The next step would be about a tenth of this one. Once the error has stopped falling it is
        # noise, and such a step is lost in it.
        scatter = half_s * rate_hz / np.sqrt(np.sum(weights))
        before, clarity = clarity, max(channel.clarity for channel in channels)
        if step and (moved < 2e-5 or (clarity < 3 * before and moved < min(5 * scatter, 0.02))):
            break
    return Timing(alignment, channels[0].index, grid.frequency_hz, channels[0].response)


def varies(row: Floats) -> bool:
    finite = row[np.isfinite(row)]
    return len(finite) > 4 * EDGE_SAMPLES and bool(np.ptp(finite) > 0)


class _Grid:
    """The samples and frequencies that the channels share."""

    def __init__(self, count: int, rate_hz: float, reference_hz: float, is_tone: bool) -> None:
        self.context = int(_CONTEXT_S * rate_hz)
        self.inner = slice(self.context, self.context + count)
        self.length = fft.next_fast_len(count + 2 * self.context, real=True)
        self.bins_per_hz = self.length / rate_hz
        self.frequency_hz: Floats = fft.rfftfreq(self.length, 1 / rate_hz)
        self.band = smooth_step(self.frequency_hz, 0.2, 0.6)
        self.low_band = self.band * smooth_step(self.frequency_hz, 30.0, 10.0)
        self.splines = Splines.plain(min(rate_hz, reference_hz) / 2).on_bins(self.length, rate_hz)
        if is_tone:  # which shows the response at one frequency only
            self.splines, self.low_band = np.ones((1, len(self.band))), self.band
        self.rise = _TAPER_S * rate_hz
        self.fade = _taper(count + 2 * self.context, self.context / 2)

    def solve(self, power: Floats, crosses: Phasors, least: float) -> Phasors:
        """For each row, the smooth curve nearest to cross / power, weighted by the power.

        Where the power is less than `least`, the curve stays near zero instead of following noise.
        """
        gram = (self.splines * power) @ self.splines.T
        diagonal = np.diag(gram)
        gram += np.diag(1e-6 * diagonal + 1e-13 * np.max(diagonal) + least + 1e-300)
        parts = np.vstack([crosses.real, crosses.imag])
        curves = np.linalg.solve(gram, self.splines @ parts.T).T @ self.splines
        result: Phasors = curves[: len(crosses)] + 1j * curves[len(crosses) :]
        return result


class _Played:
    """The reference at the recorder's instants, and what a stretch of time would add to it."""

    def __init__(self, samples: Floats, from_middle_s: Floats, grid: _Grid) -> None:
        samples = samples - np.mean(samples)
        self.spectrum = fft.rfft(samples * grid.fade, grid.length)
        slope = fft.irfft(self.spectrum * (2j * np.pi * grid.frequency_hz), grid.length)
        self._terms = samples[grid.inner], slope[grid.inner] * from_middle_s[grid.inner]
        self._seen: dict[bytes, list[Phasors]] = {}

    def seen_by(self, channel: "_Channel") -> list[Phasors]:
        if channel.gaps not in self._seen:
            self._seen[channel.gaps] = [channel.transform(term) for term in self._terms]
        return self._seen[channel.gaps]


class _Channel:
    """One channel, and its response as far as it is known."""

    def __init__(self, index: int, row: Floats, grid: _Grid) -> None:
        self.index, self._row, self._grid = index, row, grid
        self._valid = np.isfinite(row)
        self.gaps = self._valid.tobytes()
        self._stretches = runs(~long_gaps(self._valid, EDGE_SAMPLES))
        self._taper = np.zeros(len(row))
        for start, stop in self._stretches:
            self._taper[start:stop] = _taper(stop - start, min(grid.rise, (stop - start) / 2))
        self.response = np.zeros(len(grid.frequency_hz), complex)

    def transform(self, samples: Floats) -> Phasors:
        """Each stretch between long gaps has its own offset and trend, and soft ends."""
        samples, level = bridged(samples, self._valid), np.zeros(len(samples))
        for start, stop in self._stretches:
            ramp = np.arange(stop - start, dtype=np.float64) - (stop - start - 1) / 2
            part = samples[start:stop] - np.mean(samples[start:stop])
            level[start:stop] = part - ramp * (part @ ramp / (ramp @ ramp or 1.0))
        spectrum: Phasors = fft.rfft(level * self._taper, self._grid.length)
        return spectrum

    def start(self, played: _Played) -> float:
        """Takes a first guess at the response. Returns how well the channel tells the time."""
        signal, stretching = played.seen_by(self)
        heard, band = self.transform(self._row), self._grid.band
        cross = band * heard * np.conj(signal)
        self._firmness = _FIRMNESS * np.sum(_power(signal)) / (np.sum(_power(heard)) + 1e-300)
        least = self._firmness * quantile(_power(heard[::8]), 0.5).item()
        self.response = self._grid.solve(band * _power(signal), cross[None], least)[0]
        weights = self._weights(heard - self.response * signal)
        return float((band * weights) @ _power(self.response * stretching))

    def stretch(self, played: _Played, band: Floats) -> tuple[float, float]:
        """The stretch of time that no change of the response explains, and 1 / its variance."""
        grid = self._grid
        signal, stretching = played.seen_by(self)
        # Filtered before it is cut, so that neither an end nor a gap passes for an error.
        model = fft.irfft(played.spectrum * self.response, grid.length)[grid.inner]
        targets = np.array([self.transform(self._row - model), self.response * stretching])
        weights = self._weights(targets[0]) * grid.band
        self._information = weights * _power(signal)
        self.clarity = float(np.sum(self._information))
        crosses = targets * (weights * np.conj(signal))
        self._changes = grid.solve(self._information, crosses, self._firmness)
        error, lever = targets - self._changes * signal
        weights = weights * band
        information = weights @ _power(lever) + 1e-300
        return float(np.vdot(lever, weights * error).real / information), float(2 * information)

    def settle(self, stretch: float) -> float:
        """Corrects the response for the stretch that was chosen. Returns its lead in seconds."""
        self.response += self._changes[0] - stretch * self._changes[1]
        splines, power = self._grid.splines, self._information
        parts = [power, power * self._grid.frequency_hz]
        parts += [power * self.response.real, power * self.response.imag]
        total, moment, real, imaginary = np.array(parts) @ splines.T
        total += 1e-300
        means = (real + 1j * imaginary) / total
        return _lead_s(moment / total, means, total * _power(means))

    def _weights(self, error: Phasors) -> Floats:
        power = _power(error)
        power = smoothed(power, 0.5 * self._grid.bins_per_hz) + 1e-9 * np.mean(power) + 1e-300
        # White noise should weigh evenly, in spite of the scatter of its estimate.
        usual = quantile(power[::8], 0.5)
        weights: Floats = 1 / np.maximum(power - usual, usual)
        return weights


def _lead_s(frequency_hz: Floats, response: Phasors, information: Floats) -> float:
    """The slope of the phase, less that of the causal high-pass which explains it best, if any.

    A low-pass cannot be told from a delay within its passband, and so counts as one.
    """
    clear = (information > 10) & (frequency_hz > 0)
    if not clear.any():
        return 0.0
    frequency_hz, response = frequency_hz[clear], response[clear]
    inside = (frequency_hz > _DELAY_BAND_HZ[0]) & (frequency_hz < _DELAY_BAND_HZ[1])
    variance, leeway = 0.5 / information[clear], np.where(inside, 1.0, 100.0)
    weights = 1 / (variance + (_PHASE_MISFIT * leeway) ** 2)
    below = _CORNERS_HZ[:, None] / frequency_hz
    first_order, second_order = np.arctan(below), np.arctan2(np.sqrt(2) * below, 1 - below**2)
    leads = np.vstack([0 * frequency_hz, first_order, second_order])
    phases = np.angle(response) - np.vstack([leads, leads + np.pi])  # upright, or inverted
    phases -= 2 * np.pi * np.floor(phases / (2 * np.pi) + 0.5)
    omega = 2 * np.pi * frequency_hz
    slopes_s = phases @ (weights * omega) / (weights @ omega**2)
    misfit = (phases - np.outer(slopes_s, omega)) ** 2 @ weights + (slopes_s / 0.01) ** 2
    misfit += np.where(np.arange(len(phases)) % len(leads) > 0, _HIGH_PASS_EVIDENCE, 0)
    phase, slope_s = phases[np.argmin(misfit)], slopes_s[np.argmin(misfit)]
    for _ in range(3):  # the better the line fits, the more the clearest bands can be trusted
        left = min(
            np.sqrt(np.average((phase - slope_s * omega) ** 2, weights=weights)), _PHASE_MISFIT
        )
        weights = 1 / (variance + (left * leeway) ** 2)
        slope_s = phase @ (weights * omega) / (weights @ omega**2)
    return float(slope_s)


def _without_pops(rows: Floats, reference: Waveform, rate_hz: float) -> Floats:
    """With a gap after each jump that is far beyond any of the reference's."""
    steps, own = np.abs(np.nan_to_num(np.diff(rows))), np.abs(np.diff(reference.samples))
    if not steps.size:
        return rows
    crest = max(JUMP, 2 * np.max(own) / (quantile(own, 0.99).item() + 1e-9 * np.max(own)))
    limit = crest * quantile(steps, 0.99)
    is_jump = (steps > limit) & (limit > 0)
    if not is_jump.any():
        return rows
    calm = rows.copy()
    for row, step in np.argwhere(is_jump):
        calm[row, max(step - 2, 0) : step + int(_POP_S * rate_hz)] = np.nan
    return calm if np.isfinite(calm).sum() > np.isfinite(rows).sum() / 2 else rows


def _taper(count: int, rise: float) -> Floats:
    taper = np.ones(count)
    edge = smooth_step(np.arange(0.5, min(int(rise), count), dtype=np.float64), 0, rise)
    taper[: len(edge)] = edge
    taper[count - len(edge) :] *= edge[::-1]
    return taper


def _power(spectrum: Phasors) -> Floats:
    return spectrum.real**2 + spectrum.imag**2


def _weighted_median(values: Floats, weights: Floats) -> float:
    """Channels differ in delay by their electrodes; one slow channel must not move the rest."""
    order = np.argsort(values)
    cumulative = np.cumsum(weights[order])
    return float(values[order][np.searchsorted(cumulative[:-1], cumulative[-1] / 2)])
