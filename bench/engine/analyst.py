"""Analysing each step of a run while the next one plays."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from typing import Any

from bench.analysis.preprocessing import STIMULUS_RATE_HZ
from bench.engine.capture import Capture
from bench.engine.helper_process import HelperProcess
from bench.engine.plan import Step
from bench.engine.procedure import StepAnalysis
from bench.engine.run_folder import RunFolder
from bench.engine.totals import step_totals
from instruments.interrupts import uninterrupted

_WORTH_A_PROCESS_S = 120.0  # of signal: less is analysed in the time that one takes to start
_MOST_KEPT = 400  # about 100 MB; the steps after these are analysed again at the end


class Analyst:
    """Only ever saves time. Whatever it fails to analyse, `judge` does, and reports on."""

    def __init__(
        self,
        analyses: Sequence[StepAnalysis],
        helper: HelperProcess | None,
        on_result: Callable[[str], None],
    ) -> None:
        self._analyses = {analysis.kind: analysis for analysis in analyses}
        self._helper = helper
        self._is_closed = False
        self._on_result = on_result
        self._pool = ThreadPoolExecutor(1, "analyst")
        self._handed_over: list[tuple[Future[None], RunFolder, int]] = []
        self._kept = 0

    def take(self, folder: RunFolder, index: int, capture: Capture) -> None:
        """Call it once the capture is stored."""
        entry, station = folder.record.steps[index], folder.record.station
        folder.early[step_totals, index] = step_totals(entry, capture, station)
        if entry.kind not in self._analyses:
            return
        if self._helper:
            future = self._pool.submit(self._analyse, folder, index, self._helper)
            self._handed_over.append((future, folder, index))
        else:
            self._analyse(folder, index, None)

    def catch_up(self) -> None:
        """Return when every step has been analysed, sharing those that are still waiting."""
        while self._handed_over:
            future, folder, index = self._handed_over.pop()
            if future.cancel():
                self._analyse(folder, index, None)
            else:
                wait([future])

    def close(self) -> None:
        self._is_closed = True
        self._pool.shutdown(wait=False, cancel_futures=True)
        if self._helper:
            self._helper.stop()
            self._pool.shutdown()
            self._helper.close()

    def _analyse(self, folder: RunFolder, index: int, helper: HelperProcess | None) -> None:
        entry, station = folder.record.steps[index], folder.record.station
        analysis = self._analyses[entry.kind]
        result: Any = None
        with suppress(Exception):  # a defect in analysis must not cost hours of recording
            if helper:
                result = helper.analyse(analysis.analyse, entry, folder.file(index), station)
            else:
                result = analysis.analyse(entry, folder.capture(index), station)
        if result is None:
            if helper and not self._is_closed:
                self._analyse(folder, index, None)
            return
        if self._kept < _MOST_KEPT:
            self._kept += 1
            folder.early[analysis.analyse, index] = result
        self._on_result(_line(folder, index, analysis.describe(result, station)))


@contextmanager
def analyst_for(
    steps: Sequence[Step], analyses: Sequence[StepAnalysis], on_result: Callable[[str], None]
) -> Iterator[Analyst]:
    """With a process of its own where that pays; else each step is analysed before the next."""
    kinds = {analysis.kind for analysis in analyses}
    samples = sum(len(step.signal_uv) for step in steps if step.kind in kinds)
    helper = None
    if samples >= _WORTH_A_PROCESS_S * STIMULUS_RATE_HZ and (os.cpu_count() or 1) > 1:
        with suppress(OSError):
            helper = HelperProcess()
    analyst = Analyst(analyses, helper, on_result)
    try:
        yield analyst
    finally:
        with uninterrupted():
            analyst.close()


def _line(folder: RunFolder, index: int, text: str) -> str:
    lost = folder.early[step_totals, index].lost_samples
    line = f"Step {index + 1} of {len(folder.record.steps)}: {text}"
    return f"{line} Lost samples: {lost}." if lost else line
