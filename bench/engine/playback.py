"""Testing that a generator plays a waveform once, whole, and only when it is triggered.

A steady tone is loaded, and listened for before the trigger, at its start, at its end, after
its end, and with the output off.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bench.analysis.waveform import smooth_step
from bench.engine.received import Received
from bench.engine.record import RunRecord
from bench.engine.stream import BoardStream
from bench.setup.rig import Rig
from bench.setup.station import Station
from instruments.roles import Floats, Oscilloscope

Playback = Literal["once", "loops", "repeats", "waits", "partial", "unseen"]

_ADVICE = (
    "That is the generator's doing, not the device's. Update its firmware, or use another "
    "generator, and report it with the file that `eegbench doctor` saves."
)
PROBLEMS: dict[Playback, str] = {
    "loops": f"It plays over and over without waiting for its trigger. {_ADVICE}",
    "repeats": f"It goes on playing after the waveform's end. {_ADVICE}",
    "waits": f"Its output reaches the board, but a trigger does not start it. {_ADVICE}",
    "partial": f"It plays only a part of the waveform. {_ADVICE}",
}

_TONE_HZ = 10.0
_BAND_HZ = (3.0, 30.0)  # wide, so that a board with a wrong clock is still a witness
_FADE_S = 0.1
_WINDOW_S = 1.2
_LATE_S = 0.75  # the fade, and how late samples can reach the host
_SPARE_S = 2.0  # the last window lies beyond the length that is to be proved
_CLEAR = 20.0  # times the median of the band
_ON_SHARE = 0.3
_AT_BOARD_V = 100e-6
_PEAK_RANGE_V = (0.02, 0.5)  # a generator's least, and what an input takes if the divider is out
_CEILING_SHARE = 0.8


def probe_peak_v(station: Station) -> float:
    """For 100 µV at the board, where the generator and the ceiling allow that."""
    least_v, most_v = _PEAK_RANGE_V
    wanted_v = _AT_BOARD_V * (station.divider.ratio if station.divider else 1)
    allowed_v = _CEILING_SHARE * station.required_generator.ceiling_v
    return min(max(wanted_v, least_v), most_v, allowed_v)


def playback_notes(record: RunRecord) -> list[str]:
    """For a run that rests on playback that neither a source nor a test has confirmed."""
    doubt = record.instruments.get("generator", {}).get("unverified_playback")
    if not doubt or record.playback_verified:
        return []
    return [
        f"{doubt} This run could not test that, so a missing or misplaced signal may be the "
        "generator's doing. `eegbench doctor` tests it with a live board or an oscilloscope."
    ]


@dataclass
class PlaybackTest:
    rig: Rig
    station: Station
    length_s: float
    """Of the longest waveform that is to be relied on."""
    on_take: Callable[[Received], None] = lambda received: None
    """Sees all that the board sent, so that no loss goes uncounted."""

    def by_board(self, stream: BoardStream) -> Playback:
        generator, clock = self.rig.generator, self.rig.clock
        duration_s = self._load_tone()
        windows = [self._listen(stream, _LATE_S)]
        generator.fire()
        end_s = clock.now_s() + duration_s
        windows.append(self._listen(stream, _LATE_S))
        windows.append(self._listen(stream, end_s - _WINDOW_S - _FADE_S - clock.now_s()))
        windows.append(self._listen(stream, end_s + _LATE_S - clock.now_s()))
        generator.set_output(False)
        windows.append(self._listen(stream, _LATE_S))
        rows = [self._staged(window) for window in windows]
        if any(np.isfinite(row[0]).sum() < _WINDOW_S * windows[0].rate_hz / 2 for row in rows):
            return "unseen"
        peaks, floors = _band_levels(rows, windows[0].rate_hz)
        found = _pattern(peaks, floors)
        if found == "unseen" and np.any(self._steps_uv(stream) > 10 * peaks.max(axis=0)):
            return "waits"
        return found

    def by_scope(self, scope: Oscilloscope) -> Playback:
        """Its record starts with the playing, so it cannot tell `loops` from `repeats`."""
        duration_s = self._load_tone()
        record_s = min(s for s in scope.record_lengths_s() if s > duration_s + _SPARE_S)
        scope.arm(record_s, 2 * probe_peak_v(self.station))
        self.rig.generator.fire()
        trace = scope.fetch(record_s + duration_s + _SPARE_S)
        self.rig.generator.set_output(False)
        size = round(_WINDOW_S * trace.rate_hz)
        starts_s = np.array([_FADE_S, duration_s - _FADE_S - _WINDOW_S, duration_s + _FADE_S])
        firsts = np.rint((starts_s - trace.start_s) * trace.rate_hz).astype(int)
        seen, silent = [trace.volts[None, at : at + size] for at in firsts], np.zeros((1, size))
        rows = [silent, *seen, silent]
        return _pattern(*_band_levels(rows, trace.rate_hz))

    def _load_tone(self) -> float:
        generator, duration_s = self.rig.generator, float(np.ceil(self.length_s) + _SPARE_S)
        time_s = np.linspace(0.0, duration_s, generator.points, endpoint=False)
        fade = smooth_step(np.minimum(time_s, duration_s - time_s), 0.0, _FADE_S)
        tone = fade * np.sin(2 * np.pi * _TONE_HZ * time_s)
        generator.load(probe_peak_v(self.station) * tone, duration_s)
        generator.set_output(True)
        return duration_s

    def _listen(self, stream: BoardStream, after_s: float) -> Received:
        stream.wait(max(after_s, 0.0))
        self.on_take(stream.take())
        stream.wait(_WINDOW_S)
        self.on_take(received := stream.take())
        return received

    def _staged(self, received: Received) -> Floats:
        rows = received.placed_uv()
        return rows[[stage.channel - 1 for stage in self.station.stages] or slice(None)]

    def _steps_uv(self, stream: BoardStream) -> Floats:
        """How far each channel moves, clear of its noise, when the output goes on and off.

        That needs no trigger, so it tells a generator that waits from a board that hears nothing.
        """
        generator = self.rig.generator
        generator.load(np.full(generator.points, probe_peak_v(self.station)), 1.0)
        spans_uv = []
        for is_on in (False, True, False):
            stream.wait(_LATE_S)
            self.on_take(stream.take())
            stream.wait(_WINDOW_S / 2)
            generator.set_output(is_on)
            stream.wait(_WINDOW_S)
            self.on_take(received := stream.take())
            spans_uv.append(_span_uv(self._staged(received), received.rate_hz))
        steps_uv = np.minimum(spans_uv[1], spans_uv[2])
        return np.where(steps_uv > 5 * spans_uv[0], steps_uv, 0.0)


def _pattern(peaks: Floats, floors: Floats) -> Playback:
    """Both are windows by channels. What is there with the output off is the device's own."""
    highest = peaks.max(axis=0)
    is_clear = (highest > _CLEAR * floors.max(axis=0)) & (peaks[4] < _ON_SHARE / 2 * highest)
    witnesses = peaks[:, is_clear]
    if not witnesses.size:
        return "unseen"
    # Before and after, one odd channel proves nothing; in between, one sound channel is enough.
    is_on = witnesses > _ON_SHARE * witnesses.max(axis=0)
    if is_on[0].all():
        return "loops"
    if is_on[3].all():
        return "repeats"
    return "once" if is_on[1].any() and is_on[2].any() else "partial"


def _band_levels(windows: Sequence[Floats], rate_hz: float) -> tuple[Floats, Floats]:
    """The highest and the median amplitude in the band, by window and channel."""
    peaks, floors = [], []
    for rows in windows:
        size = rows.shape[1]
        taper = np.hanning(size)
        amplitudes = np.abs(np.fft.rfft(_centred(rows) * taper, 2 * size)) * 2 / taper.sum()
        frequency_hz = np.fft.rfftfreq(2 * size, 1 / rate_hz)
        band = amplitudes[:, (frequency_hz >= _BAND_HZ[0]) & (frequency_hz <= _BAND_HZ[1])]
        peaks.append(band.max(axis=1))
        floors.append(np.median(band, axis=1))
    return np.array(peaks), np.array(floors) + 1e-6  # a flat channel's rounding is no tone


def _span_uv(rows: Floats, rate_hz: float) -> Floats:
    """Of the means over 0.1 s, which hold no mains."""
    size = round(0.1 * rate_hz)
    count = rows.shape[1] // size
    if not count:
        return np.zeros(len(rows))
    means = _centred(rows)[:, : count * size].reshape(len(rows), count, size).mean(axis=2)
    span_uv: Floats = np.ptp(means, axis=1)
    return span_uv


def _centred(rows: Floats) -> Floats:
    """With 0 for a lost sample."""
    masked = np.ma.masked_invalid(rows)
    centred: Floats = (masked - masked.mean(axis=1, keepdims=True)).filled(0.0)
    return centred
