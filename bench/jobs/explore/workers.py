"""Trials on every core, or on the caller's executor."""

import os
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import ExitStack, suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from queue import SimpleQueue
from tempfile import TemporaryDirectory
from threading import Thread

from bench.base.errors import BenchError
from bench.base.second_process import SecondProcess, current_second_process, second_process
from bench.jobs.explore.trial import Reading, Trial
from instruments.interrupts import uninterrupted

Take = Callable[[str, Reading], None]
"""Is handed each trial's name and reading, in the caller's thread."""

_TRIALS_WORTH_A_PROCESS = 3
_MOST_SUBMITTED = 1000


def on_all_cores(trials: Mapping[str, Trial], take: Take) -> None:
    """However this ends, the processes that it started have ended too."""
    stack = ExitStack()
    try:
        scratch = Path(stack.enter_context(TemporaryDirectory(prefix="eegbench-")))
        processes = []
        for _ in range(min(_cores() - 1, len(trials) // _TRIALS_WORTH_A_PROCESS)):
            with uninterrupted():
                stack.enter_context(second_process([]))
            if process := current_second_process():
                processes.append(process)
        _on_processes(processes, scratch, trials, take)
    finally:
        with uninterrupted():
            stack.close()


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _on_processes(
    processes: list[SecondProcess], scratch: Path, trials: Mapping[str, Trial], take: Take
) -> None:
    """This process works too. It also does again whatever another one failed at."""
    waiting = deque((name, replace(trial, scratch=scratch)) for name, trial in trials.items())
    done: SimpleQueue[tuple[str, Trial, Reading | None]] = SimpleQueue()

    def feed(process: SecondProcess) -> None:
        with suppress(IndexError):
            while True:
                name, trial = waiting.popleft()
                try:
                    done.put((name, trial, process.call(trial)))
                except Exception:  # The process has ended.
                    done.put((name, trial, None))
                    return

    def own_turn() -> None:
        try:
            name, trial = waiting.popleft()
        except IndexError:
            return
        done.put((name, trial, trial()))

    try:
        for process in processes:
            Thread(target=feed, args=[process], daemon=True).start()
        for _ in trials:
            if done.empty():
                own_turn()
            name, trial, reading = done.get()
            take(name, reading or trial())
    finally:
        waiting.clear()


def on_executor(executor: Executor, trials: Mapping[str, Trial], take: Take) -> None:
    waiting = iter(trials.items())
    running: dict[Future[Reading], str] = {}
    try:
        while True:
            for name, trial in islice(waiting, _MOST_SUBMITTED - len(running)):
                running[executor.submit(trial)] = name
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                if future.cancelled() or future.exception():
                    cause = "it was cancelled" if future.cancelled() else repr(future.exception())
                    raise BenchError(f"the executor gave no result for a point: {cause}.")
                take(running.pop(future), future.result())
    finally:
        for future in running:
            future.cancel()
