"""A comparison in words and tables, for the terminal and the page."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from bench.jobs.compare.chance import SIGNIFICANCE
from bench.jobs.compare.comparison import SideBySide, passband_text, ranked_noise_uv
from bench.jobs.compare.document import has_synthetic_eeg, summary
from bench.jobs.compare.pairs import RANKED, Difference
from bench.jobs.compare.runs import BAND_HZ, BAND_NOISE, ComparedRun, Key
from bench.report.blocks import Cell, Table, Tone, explained, number
from bench.report.units import PREFIXED_UNITS, with_unit

BAND_TITLE = f"Noise, {BAND_HZ[0]:g} to {BAND_HZ[1]:g} Hz (µV)"
MAIN_METRICS = {
    BAND_NOISE: BAND_TITLE,
    "snr_corrected_db": "SNR, corrected (dB)",
    "gain": "Gain",
    "mains_uv": "Mains (µV)",
}
INTERVALS = "Means ± their 95 % interval; with two epochs, the range in brackets."
_TONES: dict[str, Tone] = {"pass": "good", "fail": "bad"}
_SPECS = {"dB": ".1f", "ppm": ".0f", "": ".4f", "bits": ".3g"}


def headline(comparison: SideBySide) -> Cell:
    ranking = comparison.ranking
    if not ranking or comparison.rank(ranking[0]) is None:
        return Cell(f"{len(comparison.runs)} runs side by side, with no ranking", "plain")
    best, second = ranking[:2]
    [lead] = [
        d
        for d in comparison.differences
        if d.key == RANKED
        and {d.pair.first.label, d.pair.second.label} == {best.label, second.label}
    ]
    if lead.verdict == "chance":
        return Cell(f"{best.label} and {second.label} differ in noise only within chance", "plain")
    if lead.verdict == "unmeasured":
        return Cell(f"Only {best.label} could be measured at every stage", "warn")
    text = (
        f"{best.label} has the least noise: {ranked_noise_uv(best):.3g} µV against "
        f"{ranked_noise_uv(second):.3g} µV for {second.label}"
    )
    if lead.verdict == "untested":
        text += ", from too few epochs to test"
    if best.verdict != "pass":
        return Cell(f"{text}. Its own verdict is {best.verdict}", "warn")
    return Cell(text, "plain")


def runs_table(comparison: SideBySide) -> Table:
    rows = [
        [
            run.label,
            run.record.scenario.name + (", synthetic EEG" if has_synthetic_eeg(run) else ""),
            run.record.station.name + (", simulated" if run.record.simulated else ""),
            passband_text(run),
            number(run.rate_hz, "g"),
            str(len(run.epochs)),
        ]
        for run in comparison.runs
    ]
    headers = ["Run", "Scenario", "Station", "Declared passband", "Rate (Hz)", "Epochs"]
    return Table(headers, rows, text_columns=4)


def ranking_table(comparison: SideBySide) -> Table:
    ranking = comparison.ranking
    caption = "No ranking: that takes two runs with EEG captures and a stage in common."
    if ranking:
        caption = (
            "The rank is by noise and distortion in a band that every EEG amplifier passes, over "
            "the gain, so that no intended filter or rate counts against a run. It is the "
            f"geometric mean over {', '.join(comparison.ranked_stages)}. {INTERVALS}"
        )
    rows: list[list[str | Cell]] = [
        [
            number(comparison.rank(run), "d"),
            run.label,
            Cell(run.verdict, _TONES.get(run.verdict, "warn")),
            _figure(run, RANKED),
        ]
        for run in [*ranking, *(run for run in comparison.runs if RANKED not in run.values)]
    ]
    return Table(["Rank", "Run", "Its verdict", BAND_TITLE], rows, caption, text_columns=3)


def metric_tables(comparison: SideBySide) -> list[Table]:
    """One for each of the main figures, with a row a stage."""
    tables = []
    for metric, title in MAIN_METRICS.items():
        rows = {stage: (stage, metric) for stage, m in comparison.keys if stage and m == metric}
        if rows:
            tables.append(_by_run(comparison, title, rows))
    if tables:
        return tables
    # A procedure that plays no EEG has none of the main figures, so its own take their place.
    return stage_tables(comparison)


def stage_tables(comparison: SideBySide) -> list[Table]:
    """Every figure, in one table a stage."""
    units = {name: m.unit for run in comparison.runs for name, m in run.metrics.items()}
    by_stage: dict[str | None, dict[str, Key]] = {}
    for stage, metric in comparison.keys:
        name = f"{metric} ({units[metric]})" if units[metric] else metric
        by_stage.setdefault(stage, {})[name] = (stage, metric)
    return [_by_run(comparison, stage or "Whole run", rows) for stage, rows in by_stage.items()]


def difference_blocks(comparison: SideBySide, most: int) -> list[str | Table]:
    """What differs, the ranking's figure first; and what may, but could not be tested."""
    differences = comparison.differences
    if not differences:
        return ["The runs have no figure in common."]
    counts = Counter(difference.verdict for difference in differences)
    tested = counts["differs"] + counts["slight"] + counts["chance"]
    sentence = "No difference could be tested against chance."
    if tested:
        sentence = (
            f"Of {tested} differences tested, {counts['differs'] + counts['slight']} exceed "
            f"chance. {counts['slight']} of those are within the tolerance of a baseline, and are "
            "not listed."
        )
    blocks: list[str | Table] = [sentence]
    if found := [d for d in differences if d.verdict == "differs"]:
        caption = (
            f"The p-values allow for all the tests (Holm), so equal runs show any difference in at "
            f"most {100 * SIGNIFICANCE:g} % of comparisons. Chance is the scatter of the epochs "
            "within each run: it does not cover a room or a contact that changed between runs."
        )
        blocks.append(_differences_table(found, most, caption, is_tested=True))
    if untested := [d for d in differences if _is_notable_but_untested(d)]:
        caption = (
            "Not tested, but beyond the tolerance of a baseline: single readings, too few epochs, "
            "or a figure that has no value in one run."
        )
        blocks.append(_differences_table(untested, most, caption, is_tested=False))
    return blocks


def _is_notable_but_untested(difference: Difference) -> bool:
    if difference.verdict == "unmeasured":
        return not np.isnan(difference.means).all()
    return difference.verdict == "untested" and abs(difference.shift.mean) > difference.tolerance


def _differences_table(
    differences: Sequence[Difference], most: int, caption: str, is_tested: bool
) -> Table:
    places = {metric: place for place, metric in enumerate(MAIN_METRICS)}
    rows: list[list[str | Cell]] = []
    for d in sorted(differences, key=lambda d: places.get(d.key[1], len(places)))[:most]:
        (stage, metric), unit = d.key, d.pair.first.metrics[d.key[1]].unit
        change = with_unit(d.shift.mean, unit, 3)
        name = f"{stage}.{metric}" if stage else metric
        row = [explained(name, d.pair.first.metrics[metric].words)]
        row += [d.pair.first.label, d.pair.second.label]
        row += [_text(mean, unit) for mean in d.means]
        if is_tested:
            p_value = "< 0.001" if d.p_value < 0.001 else f"{d.p_value:.3f}"
            row += [f"{change} ± {d.shift.ci95:.2g}", p_value, d.better or ""]
        else:
            row.append(change)
        rows.append(row)
    if len(differences) > most:
        caption = f"The first {most} of {len(differences)}; --json lists all. {caption}"
    headers = ["Figure", "Run A", "Run B", "A", "B", "B − A"]
    if is_tested:
        return Table([*headers, "p", "Better"], rows, caption, text_columns=3, note_columns=1)
    return Table(headers, rows, caption, text_columns=3)


def _by_run(comparison: SideBySide, title: str, rows: Mapping[str, Key]) -> Table:
    runs = [run for run in comparison.runs if run.values]
    return Table(
        [title, *(run.label for run in runs)],
        [[name, *(_figure(run, key) for run in runs)] for name, key in rows.items()],
    )


def _figure(run: ComparedRun, key: Key) -> str | Cell:
    if key not in run.values:
        return number(None)
    found, unit = summary(run.values[key]), run.metrics[key[1]].unit
    mean, low, high = (_text(found[name], unit) for name in ("mean", "min", "max"))
    metric = run.metrics[key[1]]
    if metric.scale == "corner" and found["min"] == found["max"] == metric.ideal:
        return "none seen"
    if np.isnan(found["mean"]):
        return Cell("not measured", "warn")
    if found["min"] == found["max"]:
        return mean
    if np.isnan(found["ci95"]):
        return mean if low == high else f"{mean} ({low} to {high})"
    return f"{mean} ± {found['ci95']:{_SPECS.get(unit, '.2g')}}"


def _text(value: float, unit: str) -> str:
    if unit in PREFIXED_UNITS or abs(value) >= 1000:
        return with_unit(value, unit if unit in PREFIXED_UNITS else "", 3)
    return number(value, _SPECS.get(unit, ".5g" if unit == "Hz" else ".3g"))
