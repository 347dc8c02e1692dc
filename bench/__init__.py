"""eegbench: a test bench controller for EEG acquisition hardware."""

from typing import TYPE_CHECKING

from bench.base.errors import BenchError, InputError

if TYPE_CHECKING:
    from bench.api.run_result import Result
    from bench.api.runs import evaluate_run, run_scenario

__all__ = ["BenchError", "InputError", "Result", "evaluate_run", "run_scenario"]


def __getattr__(name: str) -> object:
    # On first use, so that the command line and pytest start without NumPy.
    if name not in __all__:
        raise AttributeError(f"module 'bench' has no attribute {name!r}")
    from bench import api

    return getattr(api, name)
