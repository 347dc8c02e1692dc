"""The figures of `conformance`, worked out from a run's captures."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from math import isfinite

import numpy as np
from numpy.typing import NDArray

from bench.analysis.alignment import align
from bench.analysis.tones import fit_tone, fit_tones, square_peak_uv
from bench.engine.capture import Capture
from bench.engine.probes import TEST_SIGNAL, TONE_HZ
from bench.engine.result import SILENT_GAIN
from bench.engine.run_folder import RunFolder
from bench.jobs.conformance import front_end, plan
from bench.jobs.conformance.figures import CHANNEL_FIGURES, FIGURES
from bench.jobs.conformance.filters import Passbands, corner_readings, tone_passband
from bench.jobs.conformance.front_end import Reading, Transfer, resolved
from bench.setup.declared import declared_board
from bench.setup.station import Stage
from instruments.wiring import Network

Floats = NDArray[np.float64]
Figures = Iterator[tuple[str, Sequence[Reading]]]

_FEW_STEPS = 3
_SETTLING_ORDER = 8  # a polynomial that follows a high-pass as it settles on the tone
_DB_PER_SHARE = 20 / np.log(10)
_INPUT_FIGURES = (
    "input_resistance_ohm",
    "input_capacitance_f",
    "input_impedance_10hz_ohm",
    "input_impedance_50hz_ohm",
)


@dataclass(frozen=True)
class Sheet:
    """A data sheet as measured. Every list follows `stages`."""

    stages: Sequence[Stage]
    board: dict[str, Reading]
    channels: dict[str, Sequence[Reading]]
    silent: dict[int, str]
    """`dead` or `railed`, by the channels that carry no signal. They have no figures."""
    response_hz: Floats
    response_percent: Floats
    passbands: Passbands

    def worst(self) -> dict[str, Reading]:
        """Each figure, from the worst channel that has it."""
        return self.board | {name: worst_of(name, row) for name, row in self.channels.items()}


def worst_of(name: str, readings: Iterable[Reading]) -> Reading:
    known = [reading for reading in readings if isfinite(reading.value)]
    return max(known, key=lambda r: FIGURES[name].badness(r.value), default=Reading(np.nan))


def measure(folder: RunFolder) -> Sheet:
    with np.errstate(divide="ignore", invalid="ignore"):  # a silent channel gives NaN
        return _Run(folder).sheet()


@dataclass(frozen=True)
class _Turn:
    """One step of the bridge, by channel."""

    heard: Transfer
    series_ohm: Sequence[float]
    driven: NDArray[np.bool_]
    quiet: NDArray[np.bool_]


class _Run:
    def __init__(self, folder: RunFolder) -> None:
        self.folder, self.station = folder, folder.record.station
        self.stages = sorted(self.station.stages, key=lambda stage: stage.channel)
        self.rows = [stage.channel - 1 for stage in self.stages]
        self.tones = self.first(plan.RESPONSE)
        self.tones_hz = plan.response_hz(self.station.mains_hz)
        placed_uv, self.nominal_hz = self.tones.placed_uv[self.rows], self.tones.rate_hz
        self.alignment = align(self.tones.reference, placed_uv, self.nominal_hz)
        self.rate_hz = self.nominal_hz * (self.alignment.clock_ratio if self.alignment else 1)
        # The phase of long tones gives the rate more finely than the alignment does.
        steady_uv, mains_hz = self.tones.steady_uv()[self.rows], self.station.mains_hz
        self.rate_hz = fit_tones(steady_uv, self.rate_hz, self.tones_hz, mains_hz).rate_hz
        self.steps_uv = np.array([front_end.smallest_step(row) for row in placed_uv])
        self.gains = self.transfer(self.tones, self.tones_hz)
        self.live = np.nanmax(np.abs(self.gains.ratio), axis=1, initial=0) > SILENT_GAIN

    def sheet(self) -> Sheet:
        rate_hz = self.rate_hz if self.alignment else np.nan
        stretch = self.rate_scatter()
        board = {
            "sample_rate_hz": Reading(rate_hz, scatter=rate_hz * stretch),
            "clock_ppm": Reading(1e6 * (rate_hz / self.nominal_hz - 1), scatter=1e6 * stretch),
        }
        below_nyquist = np.array(self.tones_hz) < self.rate_hz / 2
        response = 100 * np.abs(self.gains.ratio) / np.abs(self.gain_at(5.0).ratio)[:, None]
        response[~self.live] = np.nan
        response[:, ~below_nyquist] = np.nan
        parts = (self.resolution, self.common_mode, self.noise, self.amplitude, self.own_signals)
        found = dict([*(f for part in parts for f in part()), *self.response(response)])
        declared = declared_board(self.station, self.nominal_hz)
        passbands = {
            stage.name: tone_passband(self.gains[k], self.tones_hz, declared, self.nominal_hz)
            if self.live[k]
            else None
            for k, stage in enumerate(self.stages)
        }
        found.update(corner_readings(passbands))
        channels: dict[str, Sequence[Reading]] = {
            name: [
                r if live else Reading(np.nan)
                for r, live in zip(found[name], self.live, strict=True)
            ]
            for name in CHANNEL_FIGURES
            if name in found
        }
        states = zip(self.stages, self.live, self.clipped(self.tones), strict=True)
        return Sheet(
            self.stages,
            board,
            channels,
            {s.channel: "railed" if clipped else "dead" for s, live, clipped in states if not live},
            np.array(self.tones_hz),
            response,
            passbands,
        )

    def rate_scatter(self) -> float:
        """As a share of the rate. The fit leaves alone an error of under five times its own."""
        duration_s = self.tones.steady_uv().shape[1] / self.rate_hz
        radians = 2 * np.pi * np.array(self.tones_hz) * duration_s / np.sqrt(12)
        information = np.nansum((radians * np.abs(self.gains.ratio) / self.gains.error) ** 2)
        return float(2.5 / np.sqrt(information))

    def first(self, kind: str) -> Capture:
        return next(self.folder.captures(kind))[1]

    def gain_at(self, frequency_hz: float) -> Transfer:
        return self.gains[:, self.tones_hz.index(frequency_hz)]

    def clipped(self, capture: Capture) -> NDArray[np.bool_]:
        percent = capture.railed_percent(capture.steady_uv())
        return np.zeros(len(self.rows), bool) if percent is None else percent[self.rows] > 0

    def transfer(
        self, capture: Capture, tones_hz: Sequence[float], clips: bool = False
    ) -> Transfer:
        """Channels by tones, against the stored stimulus. Phases hold within one capture only."""
        mains_hz, rate_hz = self.station.mains_hz, capture.reference.rate_hz
        played = capture.frame_uv[slice(*(round(t * rate_hz) for t in capture.span_s))]
        played_uv = np.abs(fit_tones(played[None], rate_hz, tones_hz, mains_hz).phasors_uv)
        rows = capture.steady_uv()[self.rows]
        highpass_hz = self.station.required_board.highpass_hz
        heard = fit_tones(rows, self.rate_hz, tones_hz, mains_hz, highpass_hz)
        # A quiet, coarse converter hides a tone smaller than its step, however long it is heard.
        hides = heard.rest_uv < front_end.DITHERED_STEPS * self.steps_uv
        hides &= np.sum(np.abs(heard.phasors_uv), axis=1) < _FEW_STEPS * self.steps_uv
        errors_uv = np.maximum(heard.errors_uv, np.where(hides, self.steps_uv / 4, 0)[:, None])
        ratio = heard.phasors_uv / played_uv
        if not clips:
            ratio[self.clipped(capture)] = np.nan
        return Transfer(ratio, errors_uv / played_uv)

    def resolution(self) -> Figures:
        yield "step_uv", _exact(self.steps_uv)
        stuck = self.tones.stuck_bits()
        if self.tones.bits and stuck is not None:
            yield "resolution_bits", _exact(self.tones.bits - stuck[self.rows])

    def response(self, percent: Floats) -> Figures:
        errors = 100 * self.gains.over(self.gains[:, [self.tones_hz.index(5.0)]]).error
        for name, frequency_hz in (("0p16", 0.16), ("0p5", 0.5), ("50", 50.0)):
            at = partial(np.interp, frequency_hz, self.tones_hz)
            pairs = zip(percent, errors, strict=True)
            yield (
                f"response_{name}hz_percent",
                [Reading(float(at(row)), scatter=float(at(e))) for row, e in pairs],
            )

    def amplitude(self) -> Figures:
        level = (self.station.required_generator.measured_gain or 1) * (1 + self.added_gains)

        def gains(kind: str, tone_hz: float = TONE_HZ) -> Transfer:
            """Captures by channels."""
            captures = [capture for _, capture in self.folder.captures(kind)]
            heard = [self.transfer(c, [tone_hz], clips=True)[:, 0] for c in captures]
            ratio, error = np.array([h.ratio for h in heard]), np.array([h.error for h in heard])
            return Transfer(ratio / level, error / level)

        def absolute(kind: str, heard: Transfer) -> list[Reading]:
            least_uv = min(np.ptp(c.frame_uv) / 2 for _, c in self.folder.captures(kind))
            readings = _worst_percent(heard)
            return [replace(r, per_level=100 + r.value, level_uv=least_uv) for r in readings]

        levels = gains(plan.LEVEL)
        yield "gain_error_percent", absolute(plan.GAIN, gains(plan.GAIN, plan.GAIN_HZ))
        yield "amplitude_error_percent", absolute(plan.LEVEL, levels)
        yield "offset_change_percent", _worst_percent(gains(plan.OFFSET).over(levels[0]))
        rows = self.first(plan.LEVEL).steady_uv()[self.rows]
        tone = fit_tone(rows, self.rate_hz, TONE_HZ, self.station.mains_hz, _SETTLING_ORDER)
        errors_uv = tone.rest_uv * np.sqrt(2 / max(rows.shape[1], 1))
        percents = 100 * np.transpose([tone.harmonics_uv, errors_uv] / tone.peak_uv)
        yield "tone_distortion_percent", [Reading(p, scatter=e) for p, e in percents.tolist()]

    def noise(self) -> Figures:
        rows = self.first(plan.SILENCE).steady_uv()[self.rows]
        wide, narrow = (
            [front_end.band_noise(row, self.rate_hz, (0.5, top_hz)) for row in rows]
            for top_hz in (100.0, 50.0)
        )
        # Resting on one code is not silence: any signal brings the step's own error.
        yield "noise_rms_uv", _at_least([rms for rms, _ in wide], self.steps_uv / np.sqrt(12))
        yield "noise_pp_uv", _at_least([span for _, span in wide], self.steps_uv)
        yield "noise_pp_50hz_uv", _at_least([span for _, span in narrow], self.steps_uv)

    def own_signals(self) -> Figures:
        board = self.station.required_board
        if nominal_uv := board.test_signal_uv:
            rows = self.first(TEST_SIGNAL).steady_uv()[self.rows]
            peaks_uv = square_peak_uv(rows)
            squares = [
                front_end.square_readings(row / nominal_uv, peak_uv / nominal_uv, self.rate_hz)
                for row, peak_uv in zip(rows, peaks_uv, strict=True)
            ]
            yield "test_signal_gain", [gain for gain, _ in squares]
            yield "test_signal_hz", [frequency for _, frequency in squares]
        if board.can("short-inputs"):
            rows = self.first(plan.SHORTED).steady_uv()[self.rows]
            yield "amplifier_noise_uv", list(map(front_end.amplifier_noise, rows, self.steps_uv))

    def leak(self, kind: str) -> Transfer:
        """The share of a common-mode tone that each channel lets through."""
        tone_hz = plan.common_mode_hz(self.station.mains_hz)
        return self.transfer(self.first(kind), [tone_hz])[:, 0].over(self.gain_at(tone_hz))

    def common_mode(self) -> Figures:
        yield "cmrr_db", _rejection(self.leak(plan.BALANCED))
        parts = [[Reading(np.nan)] * len(_INPUT_FIGURES)] * len(self.stages)
        tones_hz = plan.bridge_hz(self.station.mains_hz)
        for turn in self.turns:
            for k in map(int, np.flatnonzero(turn.driven)):
                # Its neighbours were quiet in this turn, but not when its gain was measured.
                heard, added = turn.heard[k], 1 + self.added_gains[k]
                own = Transfer(heard.ratio * added, heard.error * added)
                parts[k] = front_end.input_figures(own, tones_hz, turn.series_ohm[k], self.leaks[k])
        yield "cmrr_imbalanced_db", list(self.imbalanced(parts))
        yield from zip(_INPUT_FIGURES, zip(*parts, strict=True), strict=True)
        yield "crosstalk_db", [_decibels(front_end.crosstalk(s), 1) for s in self.carried]

    def imbalanced(self, parts: Sequence[Sequence[Reading]]) -> Iterator[Reading]:
        """A network that was left out must not pass for perfect rejection."""
        tone_hz, heard = plan.common_mode_hz(self.station.mains_hz), self.leak(plan.IMBALANCED)
        series = next(self.folder.captures(plan.IMBALANCED))[0].wiring.series
        for k, reading in enumerate(_rejection(heard)):
            ohm = complex(series.get(self.stages[k].channel, Network()).impedance_ohm(tone_hz))
            is_out = front_end.lacks_imbalance(heard[k], self.leaks[k], ohm, parts[k], tone_hz)
            yield Reading(np.nan) if is_out else reading

    @cached_property
    def leaks(self) -> Floats:
        return np.abs(self.leak(plan.BALANCED).ratio)

    @cached_property
    def turns(self) -> list[_Turn]:
        tones_hz = plan.bridge_hz(self.station.mains_hz)
        gains = self.gains[:, [self.tones_hz.index(hz) for hz in tones_hz]]
        turns = []
        for entry, capture in self.folder.captures(plan.BRIDGE):
            heard, series = self.transfer(capture, tones_hz).over(gains), entry.wiring.series
            loaded = np.array([stage.channel in series for stage in self.stages])
            series_ohm = [series.get(stage.channel, Network()).rm_ohm for stage in self.stages]
            # A resistor that was left out must not pass for a perfect input.
            driven = loaded & self.live & front_end.stands_out(heard[:, -1], self.leaks)
            turns.append(_Turn(heard, series_ohm, driven, ~loaded & driven.any()))
        return turns

    @cached_property
    def carried(self) -> list[Transfer]:
        """For each channel, what it carried of the others in the turns in which it was quiet."""
        tops = [turn.heard[:, -1] for turn in self.turns]
        by_turn = Transfer(np.array([t.ratio for t in tops]), np.array([t.error for t in tops]))
        aggressors = np.array(
            [
                max(top.ratio[turn.driven], key=abs, default=np.nan)
                for top, turn in zip(tops, self.turns, strict=True)
            ]
        )
        quiet = np.transpose([turn.quiet for turn in self.turns])
        return [
            front_end.carried_shares(by_turn[turns, k], aggressors[turns], self.leaks[k])
            for k, turns in enumerate(np.flatnonzero(row).tolist() for row in quiet)
        ]

    @cached_property
    def added_gains(self) -> Floats:
        if not self.turns:
            return np.zeros(len(self.stages))
        return np.array([front_end.added_gain(shares) for shares in self.carried])


def _rejection(leak: Transfer) -> list[Reading]:
    """The gain that it is referred to was measured through the divider."""
    readings = [_decibels(r, -1) for r in map(resolved, np.abs(leak.ratio), leak.error)]
    return [replace(reading, per_level=_DB_PER_SHARE) for reading in readings]


def _decibels(ratio: Reading, sign: int) -> Reading:
    scatter_db = _DB_PER_SHARE * ratio.scatter / np.float64(ratio.value)
    return Reading(sign * 20 * float(np.log10(ratio.value)), ratio.is_bound, float(scatter_db))


def _worst_percent(gains: Transfer) -> list[Reading]:
    """From captures by channels. The worst of several strays further than the noisiest alone."""
    errors = 100 * (np.abs(gains.ratio).T - 1)
    scatters = 100 * np.linalg.norm(gains.error, axis=0)
    return [
        Reading(float(row[np.argmax(np.abs(row))]), scatter=float(scatter))
        for row, scatter in zip(errors, scatters, strict=True)
    ]


def _at_least(readings: Sequence[Reading], floors: Floats) -> list[Reading]:
    pairs = zip(readings, floors, strict=True)
    return [replace(r, value=float(np.maximum(r.value, floor))) for r, floor in pairs]


def _exact(values: Iterable[float]) -> list[Reading]:
    return [Reading(float(value)) for value in values]
