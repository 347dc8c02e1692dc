"""What every run reports, whatever its procedure: the verdict, the checks and the record."""

from collections.abc import Sequence
from math import isfinite

from bench.engine.baseline import Change
from bench.engine.failure_report import baseline_sentence, marked_section
from bench.engine.outcome import Outcome, plays_synthetic_eeg
from bench.engine.recorder.cue_sheet import cue_sheet
from bench.engine.result import Check, Finding, epochs_text
from bench.report.blocks import Cell, Conclusion, Page, Section, Table, Tone, number
from bench.report.csv_table import write_csv
from bench.report.html import write_html
from bench.report.units import with_unit
from instruments.wording import plural

_TONES: dict[str, Tone] = {"pass": "good", "better": "good", "fail": "bad", "worse": "bad"}
_MOST_UNFOLDED = 2
_MOST_STEPS = 200


def verdict_cell(outcome: Outcome) -> Cell:
    if outcome.verdict == "pass" and not outcome.checks:
        return Cell("NOT CHECKED", "warn")
    return Cell(outcome.verdict.upper(), _TONES.get(outcome.verdict, "warn"))


def title(outcome: Outcome) -> str:
    record = outcome.folder.record
    return f"Scenario {record.scenario.name} on station {record.station.name}"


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


def checks_table(checks: Sequence[Check], with_sources: bool = True) -> Table:
    """Without sources it is the terminal's summary, where many like checks share a row."""
    headers = ["Check", "Verdict", "Value", "Min", "Max"]
    if with_sources:
        rows = [[*_check_row([check]), check.source] for check in checks]
        return Table([*headers, "Source of the limit"], rows, text_columns=2, note_columns=1)
    alike: dict[object, list[Check]] = {}
    for c in checks:
        alike.setdefault(_likeness(c), []).append(c)
    rows = []
    for group in alike.values():
        folded = [group] if len(group) > _MOST_UNFOLDED else [[check] for check in group]
        rows += map(_check_row, folded)
    return Table(headers, rows, text_columns=2)


def _likeness(check: Check) -> object:
    bounds = [with_unit(bound, check.unit, 3) for bound in (check.min, check.max)]
    return check.metric, check.verdict, *bounds, isfinite(check.value), check.epochs, check.marginal


def _in_epochs(name: str, epochs: Sequence[int]) -> str:
    return f"{name} in {epochs_text(epochs)}" if epochs else name


def _check_row(alike: Sequence[Check]) -> list[str | Cell]:
    first, values = alike[0], [check.value for check in alike]
    ends = dict.fromkeys(_value_text(value, first) for value in (min(values), max(values)))
    name = first.name if len(alike) == 1 else f"{first.metric} ({len(alike)} checks)"
    return [
        _in_epochs(name, first.epochs),
        Cell(
            f"{first.verdict}, marginal" if first.marginal else first.verdict, _TONES[first.verdict]
        ),
        " to ".join(ends),
        *(with_unit(limit, first.unit) for limit in (first.min, first.max)),
    ]


def _value_text(value: float, check: Check) -> str:
    """Three digits, or as many more as tell it from a limit. A ratio near 1 takes five."""
    for digits in range(5 if 0.9 < value < 1.1 and not check.unit else 3, 7):
        text = with_unit(value, check.unit, digits)
        if text not in (with_unit(limit, check.unit, digits) for limit in (check.min, check.max)):
            break
    return text


def changes_block(changes: Sequence[Change]) -> Table | str:
    moved = [change for change in changes if change.verdict != "same"]
    if not moved:
        return f"None of {len(changes)} measurements has changed beyond its tolerance and chance."
    moved.sort(key=lambda change: change.verdict != "worse")
    spread = "Range" if any(change.change_range for change in moved) else "± 95 %"
    return Table(
        ["Measurement", "Verdict", "Baseline", "Now", "Change", spread, "Tolerance", "p"],
        [
            [
                _in_epochs(c.name, c.epochs),
                Cell(c.verdict, _TONES[c.verdict]),
                *(with_unit(value, c.unit) for value in (c.baseline, c.value)),
                ("+" if c.change > 0 else "") + with_unit(c.change, c.unit, 3),
                _spread_text(c, spread == "Range"),
                with_unit(c.tolerance, c.unit, 2),
                number(c.p_value, ".1g"),
            ]
            for c in moved
        ],
        f"{len(moved)} of {len(changes)} measurements changed. A small p means that chance is an "
        "unlikely cause (a paired t-test, adjusted by Holm's method). Where epochs are named, the "
        "figures are those of the worst.",
        text_columns=2,
    )


def _spread_text(change: Change, is_under_range: bool) -> str:
    if change.change_range:
        low, high = (with_unit(end, change.unit, 3) for end in change.change_range)
        return low if low == high else f"{low} to {high}"
    text = with_unit(change.ci95, change.unit, 2)
    return f"± {text}" if is_under_range and isfinite(change.ci95) else text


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
    record, failed = outcome.folder.record, outcome.failed
    sections = [marked_section(section, failed) for section in outcome.assessment.sections()]
    if outcome.verdict == "waiting" and (lines := cue_sheet(outcome.folder)):
        sections.append(Section("How to play it", lines))
    if record.baseline and outcome.verdict != "waiting":
        blocks = [f"Baseline: {record.baseline.run_dir}", changes_block(outcome.changes)]
        place = 0 if outcome.verdict == "fail" else len(sections)
        sections.insert(place, Section("Against the baseline", blocks))
    missed = [check for check in failed if not check.against_baseline]
    if missed and outcome.verdict == "fail":
        sections.insert(0, Section("What failed", [checks_table(missed, with_sources=False)]))
    if outcome.checks:
        failed_first = sorted(outcome.checks, key=lambda check: check.verdict == "pass")
        sections.append(Section("Checks", [checks_table(failed_first)]))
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
            Table(["Step", "Signal", "Tried again"], steps, caption, text_columns=3),
        ],
    )
