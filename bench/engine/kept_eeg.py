"""EEG that came as an array has no file of its own, so the run keeps it in its folder."""

from pathlib import Path

from bench.base.storage import write_atomically
from bench.engine.run_folder import RunFolder
from bench.formats.recordings.kept import KEPT_ENDING, kept_name
from bench.setup.scenario import Scenario

_FOLDER = "eeg"


def keep_eeg(folder: RunFolder) -> None:
    """The record then names the copies by paths within the folder, which may be moved."""
    scenario = folder.record.scenario
    if not _has_kept_eeg(scenario):
        return
    (folder.path / _FOLDER).mkdir()
    names = []
    # Epochs are drawn from files in sorted order, which the copies must keep.
    for number, path in enumerate(sorted(set(map(Path, scenario.stimulus.eeg))), 1):
        names.append(f"{_FOLDER}/{kept_name(number)}")
        write_atomically(folder.path / names[-1], path.read_bytes())
    folder.record.scenario = _with_eeg(scenario, names)


def scenario_to_plan(folder: RunFolder) -> Scenario:
    """The run's scenario, with its kept EEG where the folder now is."""
    scenario = folder.record.scenario
    if not _has_kept_eeg(scenario):
        return scenario
    return _with_eeg(scenario, [str(folder.path / name) for name in scenario.stimulus.eeg])


def _has_kept_eeg(scenario: Scenario) -> bool:
    files = scenario.stimulus.eeg
    return bool(files) and all(file.endswith(KEPT_ENDING) for file in files)


def _with_eeg(scenario: Scenario, files: list[str]) -> Scenario:
    stimulus = scenario.stimulus.model_copy(update={"eeg": tuple(files)})
    return scenario.model_copy(update={"stimulus": stimulus})
