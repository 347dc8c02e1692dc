"""What every run reports, whatever its procedure: the verdict, the checks and the record."""

from collections.abc import Sequence

from bench.engine.check_tables import TONES, all_checks_tables, changes_block, checks_table
from bench.engine.failure_report import baseline_sentence, marked_section
from bench.engine.outcome import Outcome, plays_synthetic_eeg
from bench.engine.recorder.cue_sheet import cue_sheet
from bench.engine.result import Finding
from bench.report.blocks import Cell, Conclusion, Page, Section, Table, number
from bench.report.csv_table import write_csv
from bench.report.html import write_html
from instruments.wording import plural

_MOST_STEPS = 200


def verdict_cell(outcome: Outcome) -> Cell:
    if outcome.verdict == "pass" and not outcome.checks:
        return Cell("NOT CHECKED", "warn")
    return Cell(outcome.verdict.upper(), TONES.get(outcome.verdict, "warn"))


def title(outcome: Outcome) -> str:
    record = outcome.folder.record
    name = record.station.name  # station.toml is the usual file
    where = "your station" if name == "station" else f"station {name}"
    return f"Scenario {record.scenario.name} on {where}"


def summary(outcome: Outcome) -> list[str]:
    """What a reader must see with the verdict."""
    totals, record = outcome.totals, outcome.folder.record
    kind = "synthetic" if plays_synthetic_eeg(outcome.folder) else "recorded"
    played = ""
    if totals.epochs:
        played = f"{totals.epochs} {plural(totals.epochs, 'epoch')} of {kind} EEG, "
    clock_ppm = outcome.assessment.document.get("clock_ppm")
    clock = (
        f" Board clock: {number(clock_ppm, '+.0f')} ppm." if isinstance(clock_ppm, float) else ""
    )
    lines = [*still_on_lines(outcome), *outcome.errors, *map(finding_text, outcome.findings)]
    if outcome.changes:
        lines.append(baseline_sentence(outcome.changes))
    if outcome.checks:
        passed = len(outcome.checks) - len(outcome.failed)
        lines.append(f"{passed} of {len(outcome.checks)} checks passed.")
    if outcome.verdict == "waiting":
        return [*lines, *outcome.notes]
    lines.append(
        f"Played {played}{totals.signal_s:g} s of signal in {totals.bench_s:.0f} s of bench time. "
        f"Lost samples: {totals.lost_samples}.{clock}"
    )
    if record.retries:
        lines.append(f"Steps that were spoiled and tried again: {len(record.retries)}.")
    if record.faults:
        lines.append(f"Planted faults: {'; '.join(record.faults)}.")
    return [*lines, *outcome.notes]


def still_on_lines(outcome: Outcome) -> list[str]:
    warnings = outcome.folder.record.still_on.values()
    return [f"{warning} That is how this run ended." for warning in warnings]


def finding_text(finding: Finding) -> str:
    return f"{finding.code} ({finding.side}): {finding.message}"


def write_reports(outcome: Outcome) -> None:
    folder = outcome.folder
    write_csv(
        folder.path / "metrics.csv",
        ["stage", "metric", "epoch", "value", "simulated"],
        (
            [m.stage or "", m.metric, epoch, value, str(folder.record.simulated).lower()]
            for m in outcome.measurements
            for epoch, value in enumerate(m.values, 1)
        ),
    )
    write_html(folder.path / "report.html", _page(outcome))


def _page(outcome: Outcome) -> Page:
    record, failed, meanings = outcome.folder.record, outcome.failed, outcome.meanings
    sections = [marked_section(section, failed) for section in outcome.assessment.sections()]
    if outcome.verdict == "waiting" and (lines := cue_sheet(outcome.folder)):
        sections.append(Section("How to play it", lines))
    if record.baseline and outcome.verdict != "waiting":
        blocks = [f"Baseline: {record.baseline.run_dir}", changes_block(outcome.changes, meanings)]
        place = 0 if outcome.verdict == "fail" else len(sections)
        sections.insert(place, Section("Against the baseline", blocks))
    missed = [check for check in failed if not check.against_baseline]
    if missed and outcome.verdict == "fail":
        sections.insert(0, Section("What failed", [checks_table(missed, meanings)]))
    if outcome.checks:
        sections.append(Section("Checks", all_checks_tables(outcome.checks, meanings)))
    sections.append(_record_section(outcome))
    causes = {*still_on_lines(outcome), *map(finding_text, outcome.findings)}
    if any(change.verdict == "worse" for change in outcome.changes):
        causes.add(baseline_sentence(outcome.changes))
    return Page(
        title(outcome),
        verdict_cell(outcome),
        [Cell(line, "bad") if line in causes else line for line in summary(outcome)],
        sections,
        record.simulated,
        conclusions(outcome),
    )


def conclusions(outcome: Outcome) -> Sequence[Conclusion]:
    """None where the bench failed, since what it measured then says nothing of the device."""
    return () if outcome.verdict == "error" else outcome.assessment.conclusions()


def _record_section(outcome: Outcome) -> Section:
    record = outcome.folder.record
    facts = {
        "Started": record.started,
        "Scenario": record.scenario.description,
        "Station": record.station.description,
        "Seed": str(record.seed),
        "Mains": f"{record.station.mains_hz:g} Hz",
        **{role.capitalize(): str(d.get("identity")) for role, d in record.instruments.items()},
        "Times resumed": str(record.resumed or ""),
        "Software": ", ".join(f"{name} {version}" for name, version in record.versions.items()),
    }
    retried = {retry.step for retry in record.retries}
    steps = [
        [str(n), step.description, " ".join(r.cause for r in record.retries if r.step == n) or "no"]
        for n, step in enumerate(record.steps, 1)
        if n <= _MOST_STEPS or n in retried
    ]
    caption = ""
    if len(steps) < len(record.steps):
        caption = f"run.json lists all {len(record.steps)} steps."
    return Section(
        "Record",
        [
            Table(["Item", "Value"], [fact for fact in facts.items() if fact[1]], text_columns=2),
            Table(
                ["Step", "Signal", "Tried again"],
                steps,
                caption,
                text_columns=3,
                folded_as="" if retried else "The steps that were played",
            ),
        ],
    )
