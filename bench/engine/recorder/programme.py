"""A run as one programme: each step between two coded markers, and a marker at either end.

Markers are numbered in the order of playing: 0 opens the programme, 2k + 1 and 2k + 2 stand
before and after the step of index k, and the last one closes it.
"""

import secrets
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bench.analysis.markers import MARKER_S, marker
from bench.analysis.preprocessing import STIMULUS_RATE_HZ
from bench.base.errors import InputError
from bench.base.storage import write_atomically
from bench.engine.capture import Capture
from bench.engine.capture_file import capture_bytes, read_capture
from bench.engine.plan import Step
from bench.engine.received import Received
from bench.engine.record import Programme
from bench.engine.run_folder import RunFolder
from bench.setup.station import Station
from instruments.roles import Trace

Floats = NDArray[np.float64]

GUARD_S = 0.4
"""The silence between a marker and its step."""
FRAME_AT_S = MARKER_S + GUARD_S
"""When a step begins, after the start of its first marker."""

_MARKER_SHARE = 0.9  # of a step's peak; a marker rises a little higher between its samples
_USUAL_PEAK_UV = 100.0


@dataclass(frozen=True)
class Cue:
    """What is played in one go: a step with its two markers, or the opening or closing marker."""

    step: Step
    index: int | None
    """Of the step in the plan."""
    first_marker: int
    token: str
    marker_uv: float

    def wave_uv(self) -> Floats:
        first = self.marker_uv * marker(self.token, self.first_marker)
        if self.index is None:
            return first
        frame = np.pad(self.step.frame_uv(), round(GUARD_S * STIMULUS_RATE_HZ))
        last = self.marker_uv * marker(self.token, self.first_marker + 1)
        return np.concatenate([first, frame, last])

    @property
    def duration_s(self) -> float:
        if self.index is None:
            return MARKER_S
        return 2 * FRAME_AT_S + len(self.step.frame_uv()) / STIMULUS_RATE_HZ

    def markers_s(self, start_s: float) -> list[float]:
        """When its markers begin, if it does at `start_s`."""
        return [start_s] if self.index is None else [start_s, start_s + self.duration_s - MARKER_S]


def new_programme() -> Programme:
    """The token is not drawn from the seed, or two runs could take each other's files."""
    return Programme(token=secrets.token_hex(8))


def marker_count(step_count: int) -> int:
    return 2 * step_count + 2


def markers_of(index: int) -> tuple[int, int]:
    return 2 * index + 1, 2 * index + 2


def cues(steps: Sequence[Step], station: Station, token: str) -> Iterator[Cue]:
    """A marker is about as large as its step. Around silence it is as the smallest signal."""
    peaks_uv = [float(np.max(np.abs(step.frame_uv()))) for step in steps]
    divided = [p for p, s in zip(peaks_uv, steps, strict=True) if s.wiring.route != "common-mode"]
    ceiling_uv = 1e6 * station.required_generator.ceiling_v / station.required_divider.ratio
    least_uv = min(filter(None, divided), default=min(_USUAL_PEAK_UV, ceiling_uv))
    alone = Step("marker", "a marker", np.zeros(0))
    yield Cue(alone, None, 0, token, _MARKER_SHARE * least_uv)
    for index, (step, peak_uv) in enumerate(zip(steps, peaks_uv, strict=True)):
        yield Cue(step, index, markers_of(index)[0], token, _MARKER_SHARE * (peak_uv or least_uv))
    yield Cue(alone, None, marker_count(len(steps)) - 1, token, _MARKER_SHARE * least_uv)


def save_played(folder: RunFolder, cue: Cue, bench_s: float, trace: Trace | None = None) -> None:
    """Keep a step's capture without the device's samples, so that its EEG file is not needed."""
    if cue.index is None:
        return
    nothing = Received(np.zeros((0, 0)), STIMULUS_RATE_HZ)
    capture = Capture(cue.step.frame_uv(), nothing, bench_s=bench_s, trace=trace)
    file = folder.path / "played" / folder.file(cue.index).name
    file.parent.mkdir(exist_ok=True)
    write_atomically(file, capture_bytes(capture))


def read_played(folder: RunFolder, index: int) -> Capture:
    file = folder.path / "played" / folder.file(index).name
    if not file.is_file():
        raise InputError(f"{file} is missing, and holds what was played. Put it back.")
    return read_capture(file)
