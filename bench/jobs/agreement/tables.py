"""Agreement between electrodes as tables, JSON and CSV."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from math import isfinite, nan
from pathlib import Path

from bench.analysis.statistics import FEWEST_FOR_INTERVAL, Estimate, Spread, estimate, spread
from bench.jobs.agreement.analysis import Method
from bench.jobs.agreement.comparison import Trial
from bench.report.blocks import Conclusion, Table, number
from bench.report.csv_table import write_csv

_FIGURES = ("correlation", "coherence", "alpha_snr_db", "ssvep_snr_db", "kept_share")
_SELF_EVIDENT = {
    "reference": ("correlation", "coherence", "correlation_gap"),
    "benchmark": ("correlation_gap",),
}


@dataclass(frozen=True)
class Summary:
    name: str
    role: str
    count: int
    figures: dict[str, Estimate]
    spreads: dict[str, Spread]


def summarise(trials: Sequence[Trial]) -> list[Summary]:
    """Each channel's means over the trials. Its gap is to the benchmark of the same trial."""
    benchmarks = {(t.file, t.condition, t.start_s): t for t in trials if t.role == "benchmark"}

    def gap(trial: Trial) -> float:
        benchmark = benchmarks.get((trial.file, trial.condition, trial.start_s))
        return trial.agreement.correlation - (benchmark.agreement.correlation if benchmark else nan)

    summaries = []
    for name, role in dict.fromkeys((trial.name, trial.role) for trial in trials):
        own = [trial for trial in trials if (trial.name, trial.role) == (name, role)]
        values = {key: [getattr(t.agreement, key) for t in own] for key in _FIGURES}
        values["correlation_gap"] = [gap(trial) for trial in own]
        figures = {key: estimate(each) for key, each in values.items()}
        spreads = {key: spread(each) for key, each in values.items()}
        summaries.append(Summary(name, role, len(own), figures, spreads))
    return summaries


def by_condition(trials: Sequence[Trial]) -> dict[str, list[Trial]]:
    conditions = dict.fromkeys(trial.condition for trial in trials)
    return {name: [trial for trial in trials if trial.condition == name] for name in conditions}


def method_sentence(method: Method) -> str:
    band = {
        "tautan": "Tăuțan et al.'s method: 2–30 Hz.",
        "osullivan": "O'Sullivan et al.'s in-vivo method: detrended, 1–100 Hz, mains notched.",
    }[method.preset]
    if not method.reject_deviations:
        return f"{band} Artefacts are kept."
    return f"{band} Seconds above {method.reject_deviations:g} times the median deviation are cut."


def conclusions(trials: Sequence[Trial]) -> list[Conclusion]:
    """For each condition, the ends of the tested channels' correlation with the reference."""
    found = []
    for condition, own in by_condition(trials).items():
        known = [s for s in summarise(own) if isfinite(s.figures["correlation"].mean)]
        known.sort(key=lambda summary: summary.figures["correlation"].mean)
        texts = {s.name: f"{s.figures['correlation'].mean:z.3f}" for s in known}
        tested = [s.name for s in known if s.role == "test"]
        if not tested:
            continue
        least, most = tested[0], tested[-1]
        gist = f"{most} agrees best with the reference, and {least} least."
        detail = f"Their correlations with it are {texts[most]} and {texts[least]}."
        if texts[least] == texts[most]:
            who = most if len(tested) == 1 else "Every tested channel"
            gist, detail = f"{who} has a correlation of {texts[most]} with the reference.", ""
        for name in (s.name for s in known if s.role == "benchmark"):
            detail += f" The benchmark, {name}, has {texts[name]}."
        found.append(Conclusion(f"{condition}: {gist}" if condition else gist, detail.strip()))
    return found


def agreement_tables(trials: Sequence[Trial], method: Method) -> list[Table]:
    """One a condition."""
    columns = {"correlation": ("Correlation", ".3f")}
    if any(trial.role == "benchmark" for trial in trials):
        columns["correlation_gap"] = ("Against\nbenchmark", ".3f")
    columns |= {"coherence": ("Coherence", ".3f"), "alpha_snr_db": ("Alpha SNR\n(dB)", ".1f")}
    if method.ssvep_hz:
        columns["ssvep_snr_db"] = ("SSVEP SNR\n(dB)", ".1f")
    columns["kept_share"] = ("Kept", ".0%")
    tables = []
    for condition, own in by_condition(trials).items():
        summaries = summarise(own)
        rows = [
            [s.name, s.role, str(s.count), *(_cell(s, key, c[1]) for key, c in columns.items())]
            for s in summaries
        ]
        caption = [f"Condition: {condition}."] if condition else []
        enough = [s for s in summaries if s.count >= FEWEST_FOR_INTERVAL]
        if enough:
            caption.append("Means with 95 % intervals.")
        if any(1 < s.count < FEWEST_FOR_INTERVAL for s in summaries):
            caption.append("Two trials are too few for an interval, so their range is in brackets.")
        if any(summary.figures["correlation"].ci95 > 1 for summary in enough):
            caption.append("Some are wider than the scale itself: add trials.")
        headers = ["Channel", "Role", "Trials", *(header for header, _ in columns.values())]
        tables.append(Table(headers, rows, " ".join(caption), text_columns=2))
    return tables


def _cell(summary: Summary, key: str, spec: str) -> str:
    if key in _SELF_EVIDENT.get(summary.role, ()):
        return ""
    figure = summary.spreads[key]
    return number(figure.mean, spec) if key == "kept_share" else figure.text(spec)


def agreement_document(
    trials: Sequence[Trial], method: Method, notes: Sequence[str]
) -> dict[str, object]:
    return {
        "format": 1,
        "method": asdict(method),
        **_channel_entries(trials),
        "conditions": [
            {"name": name, **_channel_entries(own)}
            for name, own in by_condition(trials).items()
            if name
        ],
        "trials": list(map(_trial_entry, trials)),
        "notes": list(notes),
    }


def _channel_entries(trials: Sequence[Trial]) -> dict[str, object]:
    entries = [
        {
            "name": summary.name,
            "role": summary.role,
            "trials": summary.count,
            **{key: figure.mean for key, figure in summary.figures.items()},
            "ci95": {key: figure.ci95 for key, figure in summary.figures.items()},
        }
        for summary in summarise(trials)
    ]
    return {"reference": entries[0], "channels": [e for e in entries if e["role"] != "reference"]}


def _trial_entry(trial: Trial) -> dict[str, str | float]:
    labels = ("file", "condition", "start_s", "name", "role", "impedance_ohm")
    entry = {label: getattr(trial, label) for label in labels}
    return entry | {key: getattr(trial.agreement, key) for key in _FIGURES}


def trial_rows(trials: Sequence[Trial]) -> tuple[list[str], list[list[str | float]]]:
    entries = list(map(_trial_entry, trials))
    return list(entries[0]), [list(entry.values()) for entry in entries]


def write_agreement_table(folder: Path, trials: Sequence[Trial]) -> None:
    write_csv(folder / "agreement.csv", *trial_rows(trials))
