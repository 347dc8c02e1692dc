"""Analysing each step of a run while the next one plays."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from bench.base.second_process import SecondProcess, current_second_process
from bench.engine.capture import Capture
from bench.engine.capture_file import read_capture
from bench.engine.procedure import StepAnalysis
from bench.engine.record import StepEntry
from bench.engine.run_folder import Analysis, RunFolder
from bench.engine.totals import step_totals
from bench.setup.station import Station

_MOST_KEPT = 400  # about 100 MB; the steps after these are analysed again at the end


class Analyst:
    """Only ever saves time. Whatever it fails to analyse, `judge` does, and reports on."""

    def __init__(self, analyses: Sequence[StepAnalysis], on_result: Callable[[str], None]) -> None:
        self._analyses = {analysis.kind: analysis for analysis in analyses}
        self._process = current_second_process()
        self._on_result = on_result
        self._pool = ThreadPoolExecutor(1, "analyst")
        self._handed_over: list[tuple[Future[None], RunFolder, int]] = []
        self._kept = 0
        self._is_closed = False

    def take(self, folder: RunFolder, index: int, capture: Capture) -> None:
        """Call it once the capture is stored. With no second process, it analyses it at once."""
        entry, station = folder.record.steps[index], folder.record.station
        folder.early[step_totals, index] = step_totals(entry, capture, station)
        if entry.kind not in self._analyses:
            return
        if self._process:
            future = self._pool.submit(self._analyse, folder, index, self._process)
            self._handed_over.append((future, folder, index))
        else:
            self._analyse(folder, index, None)

    def catch_up(self) -> None:
        """Return when every step has been analysed, sharing those that are still waiting."""
        for future, folder, index in self._handed_over:
            if future.cancel():
                self._analyse(folder, index, None)
        wait([future for future, _, _ in self._handed_over if not future.cancelled()])
        self._handed_over = []

    def close(self) -> None:
        """Without waiting, so that an interrupt takes effect at once."""
        self._is_closed = True
        self._pool.shutdown(wait=False, cancel_futures=True)

    def _analyse(self, folder: RunFolder, index: int, process: SecondProcess | None) -> None:
        entry, station = folder.record.steps[index], folder.record.station
        analysis = self._analyses[entry.kind]
        work = partial(
            _analyse_file, analysis.analyse, entry, folder.file(index).absolute(), station
        )
        result = None
        if process:
            with suppress(Exception):
                result = process.call(work)
        if result is None and not self._is_closed:
            with suppress(Exception):  # a defect in analysis must not cost hours of recording
                result = work()
        if result is None or self._is_closed:
            return
        if self._kept < _MOST_KEPT:
            self._kept += 1
            folder.early[analysis.analyse, index] = result
        line = (
            f"Step {index + 1} of {len(folder.record.steps)}: {analysis.describe(result, station)}"
        )
        if lost := folder.early[step_totals, index].lost_samples:
            line += f" Lost samples: {lost}."
        self._on_result(line)


def _analyse_file(analysis: Analysis[Any], entry: StepEntry, file: Path, station: Station) -> Any:
    return analysis(entry, read_capture(file), station)
