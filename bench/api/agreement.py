"""Comparing electrodes with a reference electrode that was recorded with them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bench.api.arguments import checked
from bench.api.recordings import is_path, recording_of, several
from bench.api.shown import Block, Rows, Shown, optional_path, value_among
from bench.base.errors import InputError
from bench.base.storage import claim_folder
from bench.jobs.agreement import tables
from bench.jobs.agreement.analysis import Method, choose_method
from bench.jobs.agreement.comparison import Request, Trial, run_agreement
from bench.report.blocks import Section


@dataclass(frozen=True, repr=False, eq=False)
class AgreementResult(Shown):
    """The table has a row for each channel in each recording and condition."""

    _trials: Sequence[Trial]
    _method: Method
    notes: Sequence[str]
    out_dir: Path | None

    def __repr__(self) -> str:
        reference, *names = dict.fromkeys(trial.name for trial in self._trials)
        return f"<AgreementResult {', '.join(names)} against {reference}>"

    @checked
    def value(self, metric: str, channel: str | None = None) -> float:
        """Such as `correlation`, `coherence` or `alpha_snr_db`: the mean over the trials."""
        figures = {
            summary.name: {name: figure.mean for name, figure in summary.figures.items()}
            for summary in tables.summarise(self._trials)
            if channel is not None or summary.role != "reference"
        }
        return value_among(figures, metric, channel, "channel")

    def blocks(self) -> Sequence[Block]:
        blocks: list[Block] = [
            tables.method_sentence(self._method),
            *tables.agreement_tables(self._trials, self._method),
            *self.notes,
        ]
        if self.out_dir:
            blocks.append(f"Report: {self.out_dir / 'report.html'}")
        return blocks

    def _document(self) -> Mapping[str, object]:
        document = tables.agreement_document(self._trials, self._method, self.notes)
        return {**document, "out_dir": self.out_dir}

    def _rows(self) -> Rows:
        return tables.trial_rows(self._trials)

    def _sections(self) -> Sequence[Section]:
        from bench.jobs.agreement.page import agreement_page

        return agreement_page(self._trials, self._method, self.notes).sections


def judge_agreement(
    recording: Any,
    reference: str | int,
    *,
    benchmark: str | int | None = None,
    channels: str | Sequence[str | int] = (),
    preset: str = "tautan",
    ssvep_hz: float | None = None,
    reject: float | None = None,
    conditions: str | Sequence[str] = (),
    spans: Mapping[str, Sequence[float]] | Sequence[str] = (),
    impedances: Mapping[str, float | Sequence[float]] | Sequence[str] = (),
    rate_hz: float | None = None,
    unit: str | None = None,
    mains_hz: float | None = None,
    out: str | Path | None = None,
) -> AgreementResult:
    """As `eegbench agreement`, on a recording or a list of them, one for each repeat.

    `spans` gives a condition's start and stop in seconds, and `impedances` a channel's ohms.
    """
    method, sources = choose_method(preset, reject, ssvep_hz, mains_hz), several(recording)
    if not sources:
        raise InputError("recording is an empty list. Give at least one.")
    labels = [
        Path(source if is_path(source) else f"recording {number}")
        for number, source in enumerate(sources, 1)
    ]
    source_of = dict(zip(labels, sources, strict=True))
    request = Request(
        str(reference),
        method,
        None if benchmark is None else str(benchmark),
        [channels] if isinstance(channels, str) else [str(channel) for channel in channels],
        [conditions] if isinstance(conditions, str) else conditions,
        _as_typed(spans, ":"),
        _as_typed(impedances, ","),
    )
    trials, notes = run_agreement(
        labels, lambda label: recording_of(source_of[label], str(label), rate_hz, unit), request
    )
    folder = claim_folder(optional_path(out), Path(), "agreement") if out else None
    if folder:
        from bench.jobs.agreement.page import write_agreement_report

        write_agreement_report(folder, trials, method, notes)
    return AgreementResult(trials, method, notes, folder)


def _as_typed(
    given: Mapping[str, float | Sequence[float]] | Sequence[str], between: str
) -> Sequence[str]:
    """A dict's entries as the command takes them, so that one parser checks both."""
    if not isinstance(given, Mapping):
        return given
    return [
        f"{name}={between.join(map(str, values)) if isinstance(values, Sequence) else values}"
        for name, values in given.items()
    ]
