"""A comparison as JSON, and as rows for a spreadsheet."""

import numpy as np

from bench.analysis.statistics import estimate
from bench.engine.outcome import plays_synthetic_eeg
from bench.engine.record import FORMAT
from bench.engine.run_folder import RunFolder
from bench.jobs.compare.chance import FEWEST_EPOCHS
from bench.jobs.compare.comparison import SideBySide
from bench.jobs.compare.pairs import Difference
from bench.jobs.compare.runs import ComparedRun, Floats

ROW_HEADERS = ("run", "stage", "metric", "unit", "mean", "ci95", "min", "max", "count")


def summary(values: Floats) -> dict[str, float]:
    found = estimate(list(values))
    return {
        "mean": found.mean,
        "ci95": found.ci95 if len(values) >= FEWEST_EPOCHS else np.nan,
        "min": float(np.min(values)),
        "max": float(np.max(values)),
        "count": len(values),
    }


def has_synthetic_eeg(run: ComparedRun) -> bool:
    return plays_synthetic_eeg(RunFolder(run.path, run.record))


def figure_rows(comparison: SideBySide) -> list[list[str | float]]:
    return [
        [run.label, stage or "", metric, run.metrics[metric].unit, *summary(values).values()]
        for run in comparison.runs
        for (stage, metric), values in run.values.items()
    ]


def comparison_document(comparison: SideBySide) -> dict[str, object]:
    return {
        "format": FORMAT,
        "simulated": comparison.is_simulated,
        "same_stimulus": all(pair.stimuli == "same" for pair in comparison.pairs),
        "runs": [_run(run) | {"rank": comparison.rank(run)} for run in comparison.runs],
        "ranked_stages": comparison.ranked_stages,
        "pairs": [
            {
                "runs": [pair.first.label, pair.second.label],
                "stimuli": pair.stimuli,
                "shared_epochs": len(pair.shared_epochs),
            }
            for pair in comparison.pairs
        ],
        "differences": list(map(_difference, comparison.differences)),
        "notes": comparison.notes(),
    }


def _run(run: ComparedRun) -> dict[str, object]:
    figures: dict[str | None, dict[str, object]] = {}
    for (stage, metric), values in run.values.items():
        figures.setdefault(stage, {})[metric] = summary(values)
    record = run.record
    return {
        "label": run.label,
        "run_dir": str(run.path),
        "verdict": run.verdict,
        "simulated": record.simulated,
        "synthetic_eeg": has_synthetic_eeg(run),
        "scenario": record.scenario.name,
        "station": record.station.name,
        "board": record.station.required_board.driver,
        "rate_hz": run.rate_hz,
        "passband": run.passband,
        "epochs": len(run.epochs),
        "overall": figures.pop(None, {}),
        "stages": [{"name": stage, **own} for stage, own in figures.items()],
    }


def _difference(difference: Difference) -> dict[str, object]:
    pair, (stage, metric) = difference.pair, difference.key
    return {
        "runs": [pair.first.label, pair.second.label],
        "stage": stage,
        "metric": metric,
        "unit": pair.first.metrics[metric].unit,
        "means": difference.means,
        "difference": difference.shift.mean,
        "ci95": difference.shift.ci95,
        "paired": difference.is_paired,
        "p_value": difference.p_value,
        "exceeds_chance": difference.exceeds_chance,
        "tolerance": difference.tolerance,
        "verdict": difference.verdict,
        "better": difference.better,
    }
