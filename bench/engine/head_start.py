"""Loading what a run will need later, in the second for which BrainFlow idles as it connects."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from importlib import import_module
from threading import Timer

from bench.analysis.preprocessing import STIMULUS_RATE_HZ
from bench.base.second_process import second_process
from bench.engine.plan import Plan
from bench.engine.procedure import Procedure
from bench.report.html import compile_templates

_WORTH_A_PROCESS_S = 120.0  # of signal: less is analysed in the time that one takes to start
_PLOTTING = "bench.engine.plotting_ahead"
_BEFORE_THE_BOARD_S = 0.6  # to reach the other instruments, which loading would slow down


def second_process_if_it_pays(
    plan: Plan, procedure: Procedure, with_reports: bool
) -> AbstractContextManager[None]:
    kinds = {analysis.kind for analysis in procedure.while_playing}
    samples = sum(len(step.signal_uv) for step in plan.steps if step.kind in kinds)
    if not kinds or samples < _WORTH_A_PROCESS_S * STIMULUS_RATE_HZ:
        return nullcontext()
    modules = [analysis.analyse.__module__ for analysis in procedure.while_playing]
    return second_process([*modules, _PLOTTING] if with_reports else modules)


def _load_for_the_report() -> None:
    import_module(_PLOTTING)
    compile_templates()


@contextmanager
def loading_for_the_report() -> Iterator[None]:
    loading = Timer(_BEFORE_THE_BOARD_S, _load_for_the_report)
    loading.start()
    try:
        yield
    finally:
        loading.cancel()
    loading.join()  # two threads that import one package can see it half made
