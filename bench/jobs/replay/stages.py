"""Scores of every stage over a run's epochs, gathered one epoch at a time."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace

import numpy as np
from numpy.typing import NDArray

from bench.analysis.alignment import Alignment, align
from bench.analysis.filters import FILTER_KINDS
from bench.analysis.gaps import Gaps
from bench.analysis.passband import Measured, Passband, fit_passband
from bench.analysis.scoring import Budget, Score, score
from bench.analysis.spectrum import density
from bench.analysis.statistics import Estimate, Spread, estimate, spread
from bench.analysis.timebase import MAX_CLOCK_ERROR
from bench.analysis.waveform import Waveform, decimated
from bench.engine.capture import Capture
from bench.engine.result import SILENT_GAIN, Measurement, Metric
from bench.jobs.replay.corners import corner_document
from bench.jobs.replay.residuals import WorstTraces, trace_of
from bench.report.traces import Trace
from bench.setup.declared import DeclaredBoard
from bench.setup.station import GENERATOR_STAGE, Station

Floats = NDArray[np.float64]

_CORRELATION = Metric("", "lower", 0.002, scale="correlation", varies_with_eeg=True)
_SNR = Metric("dB", "lower", 1.5, scale="snr", varies_with_eeg=True)  # also moves with drift
SCORE_METRICS = {
    "correlation": replace(_CORRELATION, words="Correlation with what was played"),
    "correlation_filtered": replace(_CORRELATION, words="Correlation, mains filtered out"),
    "snr_db": replace(_SNR, words="Signal-to-noise ratio (SNR)"),
    "snr_filtered_db": replace(_SNR, words="SNR, mains filtered out"),
    "snr_corrected_db": replace(_SNR, tolerance=1.0, words="SNR of noise and distortion alone"),
    "mains_uv": Metric("µV", "higher", 0.05, 0.25, words="Mains hum, peak"),
    # This one follows the drift of the mains, by design.
    "mains_bin_uv": Metric(
        "µV", "higher", np.inf, varies_with_eeg=True, words="Mains hum in one spectral bin"
    ),
    "gain": Metric(
        "",
        "either",
        0.003,
        ideal=1.0,
        working=(SILENT_GAIN, None),
        words="Captured size over played size",
    ),
    "noise_uv": Metric("µV", "higher", 0.03, 0.1, words="Noise while EEG plays, rms"),
    "distortion_percent": Metric(
        "%", "higher", 0.3, varies_with_eeg=True, words="Distortion of the EEG"
    ),
}
CAUSES = tuple(part.name for part in fields(Budget))
_SCOPE_CLOCK_ERROR = 2e-4  # tried first: it holds two crystals, and spares a second marker
_FLAT = 0.03  # of the rms of the second that holds the marker


@dataclass(frozen=True)
class Excerpt:
    """One stage over the span that was scored, sample for sample."""

    time_s: Floats
    played_uv: Floats
    captured_uv: Floats


@dataclass(frozen=True)
class Seen:
    """One stage in one epoch."""

    score: Score
    duration_s: float
    trace: Trace
    spectra: Floats
    """Densities of what was played, what was captured, and their difference."""
    gaps: Gaps
    alignment: Alignment
    rate_hz: float
    passband: Passband | None = None
    excerpt: Excerpt | None = None
    """Only where the whole was asked for."""


@dataclass
class StageScores:
    names: Sequence[str]
    scores: dict[str, list[Score | None]] = field(default_factory=lambda: defaultdict(list))
    traces: WorstTraces = field(default_factory=WorstTraces)
    rates_hz: dict[str, float] = field(default_factory=dict)
    durations_s: dict[str, float] = field(default_factory=dict)
    gaps: dict[str, Gaps] = field(default_factory=lambda: defaultdict(Gaps))
    """Over all the epochs, with the samples that slips dropped."""
    alignments: dict[str, list[Alignment | None]] = field(default_factory=lambda: defaultdict(list))
    """Beside `scores`: where the stimulus lies in the stage's samples."""
    passbands: dict[str, list[Passband | None]] = field(default_factory=lambda: defaultdict(list))
    declared: DeclaredBoard | None = None
    """The board that the stages are meant to be, in a run."""
    _spectra: dict[str, Floats] = field(default_factory=dict)

    def add(self, epoch: dict[str, Seen]) -> None:
        for name in self.names:
            seen = epoch.get(name)
            self.scores[name].append(seen.score if seen else None)
            self.alignments[name].append(seen.alignment if seen else None)
            self.passbands[name].append(seen.passband if seen else None)
            if seen:
                self.traces.add(name, len(self.scores[name]), seen.trace, len(self.names))
                self.rates_hz[name] = seen.rate_hz
                self.durations_s[name] = seen.duration_s
                self.gaps[name] += seen.gaps
                self._spectra[name] = self._spectra.get(name, 0.0) + seen.spectra

    @property
    def scored(self) -> list[str]:
        """The stages in which the stimulus was found in any epoch."""
        return [name for name in self.names if name in self.durations_s]

    @property
    def epoch_count(self) -> int:
        return max(map(len, self.scores.values()), default=0)

    def without_traces(self) -> "StageScores":
        """Less to send to another process."""
        return replace(self, traces=WorstTraces())

    def values(self, name: str, metric: str) -> list[float]:
        return [getattr(s, metric) if s else np.nan for s in self.scores[name]]

    def estimate(self, name: str, metric: str) -> Estimate:
        return estimate(self.values(name, metric))

    def spread(self, name: str, metric: str) -> Spread:
        return spread(self.values(name, metric))

    def spectra(self, name: str) -> Floats:
        return self._spectra[name] / sum(s is not None for s in self.scores[name])

    def budget_uv(self, name: str) -> dict[str, float]:
        """Rms over the epochs."""
        budgets = [[*vars(s.budget).values()] for s in self.scores[name] if s]
        powers = np.mean(np.square(budgets), axis=0) if budgets else np.full(len(CAUSES), np.nan)
        return dict(zip(CAUSES, map(float, np.sqrt(powers)), strict=True))

    def measurements(self) -> list[Measurement]:
        return [
            Measurement(metric, name, self.values(name, metric))
            for name in self.names
            for metric in SCORE_METRICS
        ]

    def document(self, channels: dict[str, int]) -> list[dict[str, object]]:
        return [
            {"name": name, "channel": channels.get(name)}
            | {metric: vars(self.estimate(name, metric)) for metric in SCORE_METRICS}
            | {f"{k}_hz": corner_document(k, self.passbands[name]) for k in FILTER_KINDS}
            | {"budget_uv": self.budget_uv(name)}
            | {"lost_samples": gaps.lost_samples, "lost_percent": gaps.lost_percent}
            | {"gaps": gaps.count, "longest_gap_s": gaps.longest_s}
            for name, gaps in ((name, self.gaps[name]) for name in self.names)
        ]


def observe(
    reference: Waveform,
    rows: dict[str, Floats],
    rate_hz: float,
    alignment: Alignment,
    span_s: tuple[float, float],
    mains_hz: float,
    whole: bool = False,
) -> dict[str, Seen]:
    """Score rows that share a clock. One with too few samples is left out.

    With `whole`, each holds its samples too.
    """
    as_given = np.array(list(rows.values()))
    recording = alignment.restored(as_given)
    places = alignment.places(*span_s, rate_hz, recording.shape[1])
    time_s = alignment.reference_time_s(places, rate_hz)
    scores = score(reference, recording, rate_hz, alignment, span_s, mains_hz)
    if not any(scores):
        return {}
    played = reference.at(time_s)
    played -= np.mean(played)
    true_rate_hz = rate_hz * alignment.clock_ratio
    played_density = density(played, true_rate_hz)
    time_s = time_s - span_s[0]
    observed = {}
    gaps = gaps_within(as_given, rate_hz, alignment, span_s)
    for name, row, result, lacks in zip(rows, recording[:, places], scores, gaps, strict=True):
        if result:
            captured = row - np.nanmean(row)
            rest = [density(part, true_rate_hz) for part in (captured, captured - played)]
            excerpt = Excerpt(time_s, played, captured) if whole else None
            trace = trace_of(float(time_s[0]), true_rate_hz, played, captured)
            duration_s = len(time_s) / true_rate_hz
            spectra = np.array([played_density, *rest])
            observed[name] = Seen(
                result, duration_s, trace, spectra, lacks, alignment, rate_hz, excerpt=excerpt
            )
    return observed


def with_any_passband(seen: dict[str, Seen], rate_hz: float) -> dict[str, Seen]:
    """With the filters that each stage shows, where nothing is known of the device."""
    return {
        name: replace(
            one, passband=fit_passband(Measured.of_curve(one.score.curve), {}, rate_hz, False)
        )
        for name, one in seen.items()
    }


def gaps_within(
    recording: Floats, rate_hz: float, alignment: Alignment, span_s: tuple[float, float]
) -> list[Gaps]:
    even = alignment.restored(recording, with_doubtful=True)
    places = alignment.places(*span_s, rate_hz, even.shape[1])
    return [Gaps.of(row, rate_hz) for row in even[:, places]]


def observe_board(
    capture: Capture,
    station: Station,
    whole: bool = False,
    max_clock_error: float = MAX_CLOCK_ERROR,
) -> tuple[Alignment | None, dict[str, Seen]]:
    """The alignment is that of the largest group of channels that are sampled together."""
    names = {stage.channel: stage.name for stage in station.stages}
    sign, rate_hz, reference = station.required_board.sign, capture.rate_hz, capture.reference
    groups = sorted(capture.by_skew(list(names)).items(), key=lambda group: -len(group[1]))
    for skew_s, channels in groups:
        together = sign * capture.placed_uv[np.array(channels) - 1]
        if found := align(reference, together, rate_hz, max_clock_error):
            found_skew_s = skew_s
            break
    else:
        return None, {}
    seen: dict[str, Seen] = {}
    for skew_s, channels in groups:
        rows = {names[channel]: sign * capture.placed_uv[channel - 1] for channel in channels}
        alignment = replace(found, delay_s=found.delay_s + found_skew_s - skew_s)
        seen |= observe(
            reference, rows, rate_hz, alignment, capture.span_s, station.mains_hz, whole
        )
    return found, seen


def observe_scope(capture: Capture, station: Station, whole: bool = False) -> dict[str, Seen]:
    """The generator's output at the stimulus rate, referred through the divider."""
    trace = capture.trace
    if trace is None:
        return {}
    factor = max(int(trace.rate_hz / capture.reference.rate_hz + 1e-6), 1)
    row = decimated(trace.volts, factor) * 1e6 / station.required_divider.ratio
    rate_hz = trace.rate_hz / factor
    start_s, stop_s = capture.span_s
    end_s = trace.start_s + len(row) / rate_hz - start_s / 2  # clear of the decimator's edge
    alignment = align(capture.reference, row[None], rate_hz, _SCOPE_CLOCK_ERROR)
    if alignment is None or alignment.slips:
        alignment = align(capture.reference, row[None], rate_hz)
    if alignment is None:
        return {}
    # A gap in the generator's output is its error, and no loss of the oscilloscope's.
    alignment = replace(alignment, slips=())
    span_s = (start_s, min(stop_s, end_s))
    if _rms_uv(capture, span_s) < _FLAT * _rms_uv(capture, (0.0, start_s)):
        span_s = (0.0, span_s[1])  # it saw next to none of the signal, so the marker must serve
    rows = {GENERATOR_STAGE: row}
    return observe(capture.reference, rows, rate_hz, alignment, span_s, station.mains_hz, whole)


def _rms_uv(capture: Capture, span_s: tuple[float, float]) -> float:
    first, stop = (round(time_s * capture.reference.rate_hz) for time_s in span_s)
    return float(np.std(capture.frame_uv[first : max(stop, first + 1)]))
