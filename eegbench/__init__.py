"""A test bench for EEG acquisition hardware. Start with `eegbench.run_scenario(epochs=1)`."""

from typing import TYPE_CHECKING

from bench.base.errors import BenchError, InputError

if TYPE_CHECKING:
    from bench.api.agreement import AgreementResult, judge_agreement
    from bench.api.compare import Comparison, compare_runs
    from bench.api.contact import ContactResult, judge_contact, watch_contact
    from bench.api.explorations import ExploreResult, explore
    from bench.api.fetch import FetchResult, fetch_eeg
    from bench.api.fits import FitResult, fit_sweep
    from bench.api.run_result import DiffResult, Result
    from bench.api.runs import (
        diff_runs,
        evaluate_run,
        prepare_run,
        read_scenario,
        read_station,
        resume_run,
        run_scenario,
    )
    from bench.api.scores import ScoreResult, score_recording
    from bench.api.signals import Signals
    from bench.api.sweeps import BoardImpedanceResult, measure_on_board, sweep_electrodes

__all__ = [
    "AgreementResult",
    "BenchError",
    "BoardImpedanceResult",
    "Comparison",
    "ContactResult",
    "DiffResult",
    "ExploreResult",
    "FetchResult",
    "FitResult",
    "InputError",
    "Result",
    "ScoreResult",
    "Signals",
    "compare_runs",
    "diff_runs",
    "evaluate_run",
    "explore",
    "fetch_eeg",
    "fit_sweep",
    "judge_agreement",
    "judge_contact",
    "measure_on_board",
    "prepare_run",
    "read_scenario",
    "read_station",
    "resume_run",
    "run_scenario",
    "score_recording",
    "sweep_electrodes",
    "watch_contact",
]

if not TYPE_CHECKING:  # a type checker would take this to supply any name at all

    def __getattr__(name: str) -> object:
        # On first use, so that importing the package does not load NumPy.
        if name not in __all__:
            raise AttributeError(f"module 'eegbench' has no attribute {name!r}")
        from bench import api

        return getattr(api, name)


def __dir__() -> list[str]:
    return __all__
