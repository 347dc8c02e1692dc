"""Contact quality beside pyprep: time, peak memory, and agreement with Webb et al.'s marks."""

import csv
import multiprocessing
import os
import resource
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from bench.formats.recordings.names import canonical
from bench.formats.recordings.reading import open_recording
from bench.jobs.contact.analysis.windows import Floats
from bench.jobs.contact.recording import ContactChoices, judge_recording

_RATE_HZ, _CHANNELS = 250, 8


def main() -> None:
    print("8 channels at 250 Hz, synthetic, from an EDF file; CPU time without imports")
    with tempfile.TemporaryDirectory() as folder:
        for hours in (1, 6, 24):
            path = Path(folder, "synthetic.edf")
            _alone(_write_synthetic, path, hours)
            tools = [_time_eegbench, _time_report]
            if hours == 1:
                tools.append(_time_pyprep)
            for tool in tools:
                seconds, megabytes = _alone(tool, path)
                print(f"  {hours:2} h  {tool.__doc__:32} {seconds:6.2f} s  {megabytes:4.0f} MB")
    if samples := os.environ.get("EEGBENCH_SAMPLES"):
        _compare_with_marks(Path(samples))
    else:
        print("Set EEGBENCH_SAMPLES to compare with Webb et al.'s marks.")


def _alone(function: Callable[..., Any], *arguments: object) -> Any:
    """In a process of its own, so that the peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def _write_synthetic(path: Path, hours: int) -> None:
    from edfio import Edf, EdfSignal

    random, count = np.random.default_rng(0), 3600 * _RATE_HZ
    shared = random.normal(0, 20, count) + 30 * np.sin(2 * np.pi * 50 * np.arange(count) / _RATE_HZ)
    signals = [
        EdfSignal(
            np.tile(shared + random.normal(0, 8, count), hours),
            _RATE_HZ,
            label=f"EEG {number}",
            physical_dimension="uV",
            physical_range=(-1000, 1000),
        )
        for number in range(1, _CHANNELS + 1)
    ]
    Edf(signals).write(path)


def _cost(work: Callable[[], object]) -> tuple[float, float]:
    started_s = time.process_time()
    work()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.process_time() - started_s, peak / (1e6 if sys.platform == "darwin" else 1e3)


def _time_eegbench(path: Path) -> tuple[float, float]:
    """eegbench, reading included"""
    return _cost(lambda: judge_recording(open_recording(path), ContactChoices()))


def _time_report(path: Path) -> tuple[float, float]:
    """eegbench with CSV and HTML"""
    from bench.jobs.contact.page import write_contact_report

    def work() -> None:
        result, notes = judge_recording(open_recording(path), ContactChoices())
        write_contact_report(path.parent, path.name, result, "median", notes)

    return _cost(work)


def _time_pyprep(path: Path) -> tuple[float, float]:
    """pyprep, reading not included"""
    channels = open_recording(path).of_kind("eeg")
    microvolts = np.array([channel.read_all() for channel in channels])
    names = [channel.name for channel in channels]
    _pyprep_bads(names, microvolts[:, : 20 * _RATE_HZ].copy(), _RATE_HZ)  # does the imports
    return _cost(lambda: _pyprep_bads(names, microvolts, _RATE_HZ))


def _pyprep_bads(names: list[str], microvolts: Floats, rate_hz: float) -> set[str]:
    import mne
    from pyprep import NoisyChannels

    mne.set_log_level("ERROR")
    microvolts *= 1e-6
    raw = mne.io.RawArray(microvolts, mne.create_info(names, rate_hz, "eeg"))
    finder = NoisyChannels(raw, random_state=0, ransac=False)
    finder.find_all_bads()
    return set(finder.get_bads())


def _compare_with_marks(samples: Path) -> None:
    with (samples / "neonatal-artefact-marks.csv").open() as file:
        marks = list(csv.DictReader(file))
    counts: dict[str, Counter[str]] = {}
    for path in sorted((samples / "neonatal").glob("eeg??_t*.edf")):
        own_marks = [mark for mark in marks if mark["file"] == path.name]
        everything, flagged_by = _flagged(path)
        for tool, flagged in {"out of": everything, **flagged_by}.items():
            tally = counts.setdefault(tool, Counter())
            tally.update(_score(own_marks, flagged))
            tally["channels flagged in all files"] += len(flagged)
    print(f"{'':48}" + "".join(f"{tool:>10}" for tool in counts))
    for row in sorted(counts["out of"]):
        print(f"{row:48}" + "".join(f"{tally[row]:10}" for tally in counts.values()))


def _flagged(path: Path) -> tuple[set[str], dict[str, set[str]]]:
    """All channels, and by tool those it calls bad over the whole file."""
    recording = open_recording(path)
    result, _ = judge_recording(recording, ContactChoices())
    channels = recording.of_kind("eeg")
    names = [canonical(channel.name) for channel in channels]
    microvolts = np.array([channel.read_all() for channel in channels])
    theirs = _pyprep_bads(names, microvolts, channels[0].rate_hz)
    ours = {canonical(c.name) for c in result.channels if c.status in ("poor", "lost")}
    references = {canonical(c.name) for c in result.channels if c.status == "reference"}
    return set(names), {"eegbench": ours, "pyprep": theirs, "less ref.": theirs - references}


def _score(marks: list[dict[str, str]], flagged: set[str]) -> dict[str, int]:
    """A mark is on a derivation, so either of its electrodes may be the cause."""

    def derivations(*labels: str) -> list[set[str]]:
        named = {d for m in marks if m["label"] in labels for d in m["derivations"].split()}
        return [set(map(canonical, derivation.split("-"))) for derivation in named]

    def electrodes(*labels: str) -> set[str]:
        return set().union(*derivations(*labels))

    faulty = electrodes("electrode")
    innocent = electrodes("emg", "movement", "device_interference") - faulty
    return {
        "hits: derivations marked electrode": sum(
            bool(d & flagged) for d in derivations("electrode")
        ),
        "false alarms: electrodes marked clean": len(electrodes("clean") - faulty & flagged),
        "false alarms: electrodes with other artefacts": len(innocent & flagged),
    }


if __name__ == "__main__":
    main()
