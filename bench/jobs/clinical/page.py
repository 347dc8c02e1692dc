"""The tables and sections of a clinical run's report."""

from collections.abc import Mapping, Sequence
from functools import partial

from bench.base.second_process import shared
from bench.jobs.clinical.analysis.features import AEEG_LOWER, AEEG_UPPER, FEATURES, Feature
from bench.jobs.clinical.plan import PLAYED
from bench.jobs.clinical.readings import EpochReadings
from bench.jobs.replay.stage_tables import gap_tables
from bench.jobs.replay.stages import StageScores
from bench.report.blocks import Plot, Section, Table, number

_MOST_SHOWN = 4
_CAUTION = (
    "These figures compare what came out with what went in. They are not a monitor's readings, "
    "and no diagnosis."
)
_TERMS = (
    "Amplitude-integrated EEG (aEEG) is the size of the 2 to 15 Hz activity over time. Its margins "
    "are the lower and upper edge of that band. Published classes divide at a lower margin of 5 µV "
    "and an upper margin of 10 µV (al Naqeeb et al. 1999), but makers do not disclose their "
    "methods, so a monitor may put the same EEG elsewhere."
)
_HEADERS = (
    "aEEG lower",
    "aEEG upper",
    "Range lower",
    "Range upper",
    "Delta",
    "Theta",
    "Alpha",
    "Beta",
    "Edge",
    "Bursts",
    "Median interval",
    "Longest interval",
)


def sentence_table(sentences: Mapping[str, str]) -> Table:
    rows = [[name, sentence] for name, sentence in sentences.items()]
    return Table(["Stage", "What it does to the reading"], rows, _CAUTION, text_columns=2)


def aeeg_table(epochs: Sequence[EpochReadings], names: Sequence[str]) -> Table:
    shown = _most_changed(epochs, names)

    def margins(epoch: EpochReadings, name: str) -> str:
        return " to ".join(number(epoch.value(name, f), ".1f") for f in (AEEG_LOWER, AEEG_UPPER))

    sources = " ".join(f"Epoch {place}: {epoch.source}." for place, epoch in shown.items())
    return Table(
        ["Stage", *(f"Epoch {place}" for place in shown)],
        [[name, *(margins(epoch, name) for epoch in shown.values())] for name in (PLAYED, *names)],
        f"Lower to upper margin of the amplitude-integrated EEG (aEEG), in µV. {sources}",
    )


def clinical_sections(
    epochs: Sequence[EpochReadings], sentences: Mapping[str, str], pieces: StageScores
) -> list[Section]:
    from bench.jobs.clinical.plots import aeeg_plot, traces_plot

    names = list(sentences)
    shown = _most_changed(epochs, names)
    aeeg, *traces = shared(
        [
            partial(aeeg_plot, shown, names),
            *(partial(traces_plot, epoch, names) for epoch in shown.values()),
        ]
    )
    overview: list[str | Table | Plot] = [_TERMS, aeeg, aeeg_table(epochs, names)]
    if len(shown) < len(epochs):
        overview.append(
            f"Of {len(epochs)} epochs, the {len(shown)} that changed most are shown. "
            "metrics.csv holds all."
        )
    return [
        Section("What each stage does", [sentence_table(sentences), *gap_tables(pieces)]),
        Section("aEEG, played and captured", overview),
        *(
            Section(f"Epoch {place}: {epoch.source}", [plot, _feature_table(epoch, names)])
            for (place, epoch), plot in zip(shown.items(), traces, strict=True)
        ),
    ]


def _feature_table(epoch: EpochReadings, names: Sequence[str]) -> Table:
    def cell(name: str, feature: Feature) -> str:
        value = epoch.value(name, feature)
        return number(value, ".0f" if value >= 100 else ".1f" if value >= 1 else ".2f")

    headers = [f"{header} ({f.unit})" for header, f in zip(_HEADERS, FEATURES, strict=True)]
    return Table(
        ["Stage", *headers],
        [[name, *(cell(name, feature) for feature in FEATURES)] for name in (PLAYED, *names)],
        "Range is the peak-to-peak size of each 2 s. Delta to beta are band powers, and 95 % of "
        "the power lies below the edge. Intervals are those between bursts, and the longest is "
        "their 95th percentile.",
    )


def _most_changed(
    epochs: Sequence[EpochReadings], names: Sequence[str]
) -> dict[int, EpochReadings]:
    """By their numbers, in order."""

    def size(index: int) -> float:
        sizes = [epochs[index].change(n, f) / f.notable_change for n in names for f in FEATURES]
        return max(size if size >= 0 else float("inf") for size in sizes)

    chosen = sorted(range(len(epochs)), key=size, reverse=True)[:_MOST_SHOWN]
    return {index + 1: epochs[index] for index in sorted(chosen)}
