"""What is plainly wrong with the channels of a recording that was scored with no limits."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from bench.analysis.scoring import RESPONSE_HZ, Score
from bench.engine.result import SILENT_GAIN, Finding
from bench.formats.recordings.recording import Channel, Recording
from bench.jobs.replay.recordings import Comparison, slip_notes

_MOST_CLIPPED = 0.01
_MOST_LOST = 0.001
_STUCK_UV = 1000.0  # a constant this far from zero is a rail, where the file names none
_GAIN_ERROR = 0.1
_PASSBAND_HZ = 10.0  # where no usual filter of an EEG amplifier takes much
_LEAST_SNR_DB = 15.0  # the worst electrode of O'Sullivan et al. 2019 read 15.9 dB


def recording_findings(comparison: Comparison, recording: Recording) -> list[Finding]:
    """Channels are counted from 1 among the file's EEG channels."""
    findings = [
        Finding("packet-loss", (), note)
        for note in slip_notes(comparison.alignment, comparison.rate_hz)
    ]
    seen: Counter[str] = Counter()
    for number, channel in enumerate(recording.of_kind("eeg"), 1):
        seen[channel.name] += 1
        name = channel.name if seen[channel.name] == 1 else f"{channel.name} ({seen[channel.name]})"
        if name in comparison.stages.names:
            ends_s = comparison.alignment.delay_s + np.array([0, comparison.signal_s])
            start, stop = np.clip(ends_s * channel.rate_hz, 0, channel.length).astype(int)
            score = comparison.stages.scores[name][0]
            findings += [
                Finding(code, (number,), f"Channel {number} ({name}) {phrase}.")
                for code, phrase in _faults(channel, channel.read(int(start), int(stop)), score)
            ]
    return findings


def _faults(
    channel: Channel, samples_uv: NDArray[np.float64], score: Score | None
) -> Iterator[tuple[str, str]]:
    recorded_uv = samples_uv[np.isfinite(samples_uv)]
    lost = 1 - len(recorded_uv) / max(len(samples_uv), 1)
    if not len(recorded_uv):
        yield "dead", "has no samples while the reference was played"
        return
    if lost > _MOST_LOST:
        yield "packet-loss", f"lacks {100 * lost:.3g} % of its samples"
    clipped = float(np.mean(channel.at_rail(recorded_uv)))
    is_flat = not np.ptp(recorded_uv)
    if is_flat and abs(recorded_uv[0]) > _STUCK_UV:
        clipped = 1.0
    if clipped > _MOST_CLIPPED:
        yield "railed", f"is at a rail for {100 * clipped:.3g} % of the time"
    elif is_flat:
        yield "dead", "is flat"
    elif score:
        yield from _scored_faults(score)


def _scored_faults(score: Score) -> Iterator[tuple[str, str]]:
    if score.gain < SILENT_GAIN and not score.snr_corrected_db > 0:
        yield "dead", "carries none of the reference"
        return
    if score.is_inverted and score.snr_corrected_db > 0:
        yield "polarity", "is inverted"
    if not score.snr_corrected_db >= _LEAST_SNR_DB:
        yield "noise", f"is noisy: {score.noise_uv:.3g} µV is neither the reference nor mains"
        return
    in_passband = np.interp(_PASSBAND_HZ, RESPONSE_HZ, np.abs(score.response))
    if abs(score.gain - 1) > _GAIN_ERROR and not abs(in_passband - 1) <= _GAIN_ERROR:
        yield "gain", f"has a gain of {score.gain:.3g}. Check the units of both files"
