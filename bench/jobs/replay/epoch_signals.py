"""An epoch as it was played and as each board stage captured it, sample for sample."""

from collections.abc import Sequence

import numpy as np

from bench.analysis.preprocessing import LEAD_S, STIMULUS_RATE_HZ
from bench.analysis.stimulus_time import on_stimulus_time
from bench.analysis.timebase import Alignment
from bench.engine.capture import Capture
from bench.engine.result import EpochSignals, Floats
from bench.engine.run_folder import RunFolder
from bench.jobs.replay.stages import StageScores
from bench.setup.station import Station


def on_played_time(
    capture: Capture, station: Station, channel: int, alignment: Alignment | None
) -> Floats:
    """Beside `capture.signal_uv`. All NaN if the stimulus was not found on that channel."""
    time_s = LEAD_S + np.arange(len(capture.signal_uv)) / STIMULUS_RATE_HZ
    if alignment is None:
        return np.full(len(time_s), np.nan)
    row = station.required_board.sign * capture.placed_uv[channel - 1]
    return on_stimulus_time(row, capture.rate_hz, alignment, time_s)


def epoch_signals(
    folder: RunFolder, steps: Sequence[int], stages: StageScores, index: int
) -> EpochSignals:
    """Of a run whose epochs are one step each: those in `steps`."""
    station = folder.record.station
    capture = folder.capture(steps[index])
    return capture.signal_uv, {
        s.name: on_played_time(capture, station, s.channel, stages.alignments[s.name][index])
        for s in station.stages
    }
