"""How much a run has played, received and lost."""

from dataclasses import dataclass

from bench.analysis.preprocessing import LEAD_S
from bench.engine.capture import Capture
from bench.engine.plan import EEG
from bench.engine.record import StepEntry
from bench.engine.run_folder import RunFolder
from bench.setup.station import Station


@dataclass(frozen=True)
class Totals:
    steps: int = 0
    epochs: int = 0
    samples: int = 0
    lost_samples: int = 0
    signal_s: float = 0.0
    bench_s: float = 0.0
    uncounted_steps: int = 0
    """Those whose samples came with no counter."""
    dropouts: int = 0
    slipped_samples: int = 0
    """Those of the lost samples that only the signal shows: dropped or repeated with no mark."""

    def __add__(self, other: "Totals") -> "Totals":
        return Totals(**{name: value + getattr(other, name) for name, value in vars(self).items()})

    @property
    def lost_percent(self) -> float:
        return 100 * self.lost_samples / max(self.samples + self.lost_samples, 1)


def step_totals(entry: StepEntry, capture: Capture, station: Station) -> Totals:
    return Totals(
        steps=1,
        epochs=int(entry.kind == EEG and entry.ends_epoch),
        samples=capture.received.sample_count(),
        lost_samples=capture.received.lost_samples(),
        signal_s=capture.span_s[1] - LEAD_S,
        bench_s=capture.bench_s,
        uncounted_steps=int(capture.received.counter is None),
    )


def run_totals(folder: RunFolder) -> Totals:
    """Of the captures, and of what the device lost in stretches that no capture holds."""
    outside = [
        Totals(samples=loss.received, lost_samples=loss.lost, dropouts=int(loss.is_dropout))
        for loss in folder.record.losses
    ]
    return sum([*folder.analysed(step_totals), *outside], Totals())
