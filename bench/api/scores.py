"""Scoring any recording against the signal that was played."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bench.api.arguments import checked
from bench.api.recordings import recording_of
from bench.api.run_result import measurement_rows
from bench.api.shown import Block, Rows, Shown, optional_path, value_among
from bench.api.signals import Signals
from bench.base.errors import BenchError, InputError
from bench.base.storage import claim_folder
from bench.engine.record import FORMAT
from bench.engine.result import Finding
from bench.engine.run_report import finding_text
from bench.formats.recordings.recording import SIMULATED_NOTE
from bench.jobs.replay.conclusions import conclusions
from bench.jobs.replay.page import stage_sections
from bench.jobs.replay.recording_findings import recording_findings
from bench.jobs.replay.recordings import Comparison, compare_recording, slip_documents
from bench.jobs.replay.stage_tables import gap_tables, headline_tables
from bench.jobs.replay.stages import SCORE_METRICS
from bench.report.blocks import Cell, Page, Section
from bench.report.html import write_html
from bench.setup.stimulus import replayed_channel
from instruments.options import suggestion


@dataclass(frozen=True, repr=False, eq=False)
class ScoreResult(Shown):
    """A stage is a channel of the recording, and the table is as a run's with one epoch."""

    _compared: Comparison
    _reference_name: str
    findings: Sequence[Finding]
    out_dir: Path | None

    def __repr__(self) -> str:
        return f"<ScoreResult of {', '.join(self._compared.stages.names)}>"

    @checked
    def value(self, metric: str, stage: str | None = None) -> float:
        """Such as `snr_db`, `clock_ppm` or `delay_s`; NaN where it could not be measured."""
        stages, alignment = self._compared.stages, self._compared.alignment
        shared = {"clock_ppm": float(alignment.clock_ppm), "delay_s": float(alignment.delay_s)}
        if metric in shared:
            return shared[metric]
        figures = {
            name: {key: stages.estimate(name, key).mean for key in SCORE_METRICS} | shared
            for name in stages.names
        }
        return value_among(figures, metric, stage, "stage")

    @checked
    def signals(self, stage: str | None = None) -> Signals:
        """The reference and a channel, in µV at the recording's own samples."""
        names = self._compared.stages.names
        if stage is None and len(names) == 1:
            [stage] = names
        if stage is None or stage not in names:
            raise InputError(f"there is no stage {stage!r}. {suggestion(stage or '', names)}")
        seen = self._compared.whole()
        whole = seen[stage].excerpt if stage in seen else None
        if whole is None:
            raise BenchError(f"{stage} has too few samples to align.")
        return Signals.of(whole)

    def blocks(self) -> Sequence[Block]:
        stages = self._compared.stages
        blocks: list[Block] = [*headline_tables(stages), *gap_tables(stages)]
        blocks += [*(one.gist for one in conclusions(stages)), *self._lines()]
        if self.out_dir:
            blocks.append(f"Report: {self.out_dir / 'report.html'}")
        return blocks

    def _lines(self) -> list[str]:
        compared, alignment = self._compared, self._compared.alignment
        return [
            *map(finding_text, self.findings),
            f"The reference, {self._reference_name}, starts at {alignment.delay_s:z.4f} s. "
            f"Recorder's clock: {alignment.clock_ppm:+.1f} ppm. "
            f"Lost samples: {compared.lost_samples}. Mains: {compared.mains_hz:g} Hz. "
            "No limit was checked.",
            *compared.notes,
        ]

    def _document(self) -> Mapping[str, object]:
        compared, alignment = self._compared, self._compared.alignment
        return {
            "format": FORMAT,
            "verdict": "pass",
            "simulated": SIMULATED_NOTE in compared.notes,
            "run_dir": self.out_dir.resolve() if self.out_dir else None,
            "epochs": 1,
            "clock_ppm": alignment.clock_ppm,
            "reference_channel": self._reference_name,
            "delay_s": alignment.delay_s,
            "mains_hz": compared.mains_hz,
            "lost_samples": compared.lost_samples,
            "slipped_samples": alignment.slipped_samples,
            "slips": slip_documents(alignment, compared.rate_hz),
            "signal_s": compared.signal_s,
            "bench_s": None,
            "stages": compared.stages.document({}),
            "checks": [],
            "findings": [vars(finding) for finding in self.findings],
            "notes": compared.notes,
        }

    def _rows(self) -> Rows:
        return measurement_rows(self._compared.stages.measurements())

    def _sections(self) -> Sequence[Section]:
        return stage_sections(self._compared.stages)


def score_recording(
    reference: Any,
    recording: Any,
    *,
    rate_hz: float | None = None,
    reference_rate_hz: float | None = None,
    channel: str | None = None,
    unit: str | None = None,
    mains_hz: float | None = None,
    out: str | Path | None = None,
) -> ScoreResult:
    """As `eegbench evaluate --reference FILE --recording FILE`, on paths, arrays or MNE Raws.

    `rate_hz` is that of both, unless `reference_rate_hz` is given. `channel` is the reference's.
    """
    if mains_hz not in (None, 50, 60):
        raise InputError(f"--mains is {mains_hz:g}. Give 50 or 60.")
    played_hz = rate_hz if reference_rate_hz is None else reference_rate_hz
    played = recording_of(reference, "reference", played_hz, unit)
    recorded = recording_of(recording, "recording", rate_hz, unit)
    signal = replayed_channel(played, channel)
    compared = compare_recording(signal, recorded, mains_hz)
    folder = claim_folder(optional_path(out), Path(), "") if out else None
    result = ScoreResult(compared, signal.name, recording_findings(compared, recorded), folder)
    if folder:
        title = f"{recorded.path.name} against {played.path.name}"
        headline, found = Cell("SCORED", "plain"), conclusions(compared.stages)
        page = Page(
            title, headline, result._lines(), result._sections(), recorded.is_simulated, found
        )
        write_html(folder / "report.html", page)
    return result
