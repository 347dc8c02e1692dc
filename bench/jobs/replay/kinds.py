"""Results by kind of EEG. A large seizure scores far better than quiet EEG, and lifts a mean."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from bench.analysis.statistics import Estimate, estimate
from bench.engine.result import Assessment, Measurement, epochs_text
from bench.formats.marks.mark import UNMARKED
from bench.jobs.replay.eeg_epochs import EegEpoch
from bench.report.blocks import Section, Table, number

_MOST_COLUMNS = 6


@dataclass(frozen=True)
class Headline:
    """A metric that gets a table by kind."""

    metric: str
    words: str
    spec: str


@dataclass(frozen=True)
class _Kinds:
    places: dict[str, list[int]]
    """By kind: its epochs, counted from 0."""
    measurements: Sequence[Measurement]
    """Each has a value for each epoch."""

    def estimate(self, measurement: Measurement, kind: str) -> Estimate:
        return estimate([measurement.values[place] for place in self.places[kind]])

    def document(self, kind: str) -> dict[str, object]:
        stages: dict[str, dict[str, object]] = {}
        for m in self.measurements:
            if m.stage:
                stages.setdefault(m.stage, {"name": m.stage})[m.metric] = vars(
                    self.estimate(m, kind)
                )
        epochs = [place + 1 for place in self.places[kind]]
        return {"kind": kind, "epochs": epochs, "stages": list(stages.values())}

    def tables(self, shown: Headline, synthetic: bool) -> list[Table]:
        chosen = [m for m in self.measurements if m.metric == shown.metric and m.stage]
        kinds, tables = list(self.places), []
        eeg = "synthetic EEG" if synthetic else "EEG"
        caption = f"{shown.words} by kind of {eeg}: means, with the number of epochs in brackets."
        for first in range(0, len(kinds) if chosen else 0, _MOST_COLUMNS):
            part = kinds[first : first + _MOST_COLUMNS]
            rows = [
                [str(m.stage), *(number(self.estimate(m, kind).mean, shown.spec) for kind in part)]
                for m in chosen
            ]
            headers = ["Stage", *(f"{kind} ({len(self.places[kind])})" for kind in part)]
            tables.append(Table(headers, rows, caption))
        return tables

    def epoch_table(self) -> Table:
        rows = [[k, epochs_text([p + 1 for p in places])] for k, places in self.places.items()]
        return Table(
            ["Kind", "Played as"], rows, text_columns=2, folded_as="The epochs of each kind"
        )


def with_kinds(
    assessment: Assessment,
    epochs: Sequence[EegEpoch],
    epoch_metrics: Collection[str],
    shown: Sequence[Headline],
    synthetic: bool,
) -> Assessment:
    """The terminal gets a table for the first of `shown`, and the report one for each."""
    names = [epoch.marks.kind for epoch in epochs]
    places: dict[str, list[int]] = {}
    for place, name in enumerate(names):
        places.setdefault(name, []).append(place)
    by_epoch = [
        m
        for m in assessment.measurements
        if m.metric in epoch_metrics and len(m.values) == len(names)
    ]
    kinds = _Kinds(places, by_epoch)
    document = {"epoch_kinds": names, "kinds": [kinds.document(kind) for kind in places]}
    assessment = replace(
        assessment,
        document={**assessment.document, **document},
        kinds={m.metric: names for m in by_epoch},
    )
    if len(names) < 2 or set(names) == {UNMARKED}:
        return assessment
    tables = [kinds.tables(one, synthetic) for one in shown]
    blocks = [*tables[0]]
    for one, own in zip(shown[1:], tables[1:], strict=True):
        blocks += [replace(table, folded_as=one.words) for table in own]
    section = Section("By kind of EEG", [*blocks, kinds.epoch_table()])
    return assessment.with_more(tables[0], section)
