"""One epoch's result in a line, so that a bad lead shows while the run still plays."""

from collections.abc import Mapping, Sequence

from bench.engine.result import SILENT_GAIN
from bench.jobs.replay.stages import Seen
from bench.report.blocks import number


def epoch_line(seen: Mapping[str, Seen], names: Sequence[str]) -> str:
    scores = {
        name: seen[name].score
        for name in names
        if name in seen and abs(seen[name].score.gain) > SILENT_GAIN
    }
    if not scores:
        return "no signal on any stage."
    worst = min(scores, key=lambda name: scores[name].snr_corrected_db)
    farthest = max(scores, key=lambda name: abs(scores[name].gain - 1))
    line = (
        f"lowest SNR {number(scores[worst].snr_corrected_db, '.1f')} dB corrected ({worst}), "
        f"worst gain {number(scores[farthest].gain, '.3f')} ({farthest})."
    )
    if silent := [name for name in names if name not in scores]:
        return f"NO SIGNAL on {', '.join(silent)}; {line}"
    return line
