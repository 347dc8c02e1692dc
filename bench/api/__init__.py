"""What users' programs and the commands call. Each module is imported on first use.

A function taken from this package checks its arguments and speaks of keywords. The commands take
the same function from its own module, where it speaks of flags.
"""

from importlib import import_module
from typing import Any

_MODULE_OF = {
    "AgreementResult": "agreement",
    "BoardImpedanceResult": "sweeps",
    "Comparison": "compare",
    "ContactResult": "contact",
    "DiffResult": "run_result",
    "ExploreResult": "explorations",
    "FetchResult": "fetch",
    "FitResult": "fits",
    "Result": "run_result",
    "ScoreResult": "scores",
    "Signals": "signals",
    "compare_runs": "compare",
    "diff_runs": "runs",
    "evaluate_run": "runs",
    "explore": "explorations",
    "fetch_eeg": "fetch",
    "fit_sweep": "fits",
    "judge_agreement": "agreement",
    "judge_contact": "contact",
    "measure_on_board": "sweeps",
    "prepare_run": "runs",
    "read_scenario": "runs",
    "read_station": "runs",
    "resume_run": "runs",
    "run_scenario": "runs",
    "score_recording": "scores",
    "sweep_electrodes": "sweeps",
    "watch_contact": "contact",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'bench.api' has no attribute {name!r}")
    from bench.api.arguments import checked

    found = getattr(import_module(f"bench.api.{_MODULE_OF[name]}"), name)
    if not isinstance(found, type):
        found = checked(found)
        found.__module__ = __name__  # where pickle will look for it
    return globals().setdefault(name, found)
