"""Running a scenario, and judging a stored run."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from bench.api.detector import check_limits_have_detector, with_detector
from bench.api.eeg import with_eeg
from bench.api.recordings import is_path, path_of, recording_of, several
from bench.api.run_result import DiffResult, Result
from bench.api.shown import optional_path
from bench.base.errors import InputError
from bench.engine import runner
from bench.engine.outcome import judge_against
from bench.engine.playing import Watcher
from bench.engine.request import Request
from bench.engine.run_folder import RunFolder
from bench.jobs.table import procedure_for
from bench.setup.detector import DetectorSource, detector_of
from bench.setup.scenario import ScenarioSource, load_scenario
from bench.setup.station import StationSource, load_station


def run_scenario(
    scenario: ScenarioSource | None = "neonatal",
    *,
    station: StationSource | None = None,
    eeg: Any = (),
    channel: str | None = None,
    epochs: int | None = None,
    seed: int | None = None,
    faults: str | Sequence[str] = (),
    baseline: str | Path | Result | None = None,
    out: str | Path | None = None,
    wait_for_station_s: float = 0.0,
    rate_hz: float | None = None,
    unit: str | None = None,
    mains_hz: float | None = None,
    marks: str | Path | Sequence[str | Path] = (),
    detector: DetectorSource | None = None,
    threshold: float | None = None,
    progress: Callable[[int, int], None] | None = None,
    _watcher: Watcher | None = None,
) -> Result:
    """As `eegbench run`. A device outside its limits is a result, not an exception.

    `eeg` is a recording or a list of them: paths, or else arrays with `rate_hz` or MNE Raws.
    `detector(signal_uv, rate_hz)` scores each second; `threshold` or more is a seizure.
    `progress` is called with the steps done and their total.
    """
    faults = [faults] if isinstance(faults, str) else faults
    earlier = run_path(baseline) if baseline else None
    request = Request(
        scenario, station, (), channel, epochs, seed, faults, earlier, rate_hz, unit, mains_hz
    )
    watcher = _watcher or _watching(progress)
    loaded = detector_of(detector, threshold)
    with with_eeg(replace(request, marks=_marks_files(marks)), eeg) as request:
        check_limits_have_detector(request.wanted_scenario(), loaded)
        start = partial(
            runner.start_run,
            request,
            out=optional_path(out),
            watcher=watcher,
            wait_for_lock_s=wait_for_station_s,
        )
        return Result(with_detector(loaded, start))


def resume_run(
    run_dir: str | Path | Result,
    *,
    station: StationSource | None = None,
    detector: DetectorSource | None = None,
    threshold: float | None = None,
    progress: Callable[[int, int], None] | None = None,
    _repeated: Request | None = None,
    _watcher: Watcher | None = None,
) -> Result:
    """As `eegbench run --resume`. `station` may give the instruments' new addresses."""
    request = replace(_repeated or Request(), station=station)
    watcher = _watcher or _watching(progress)
    resume = partial(runner.resume_run, run_path(run_dir), request, watcher=watcher)
    return Result(with_detector(detector_of(detector, threshold), resume))


def prepare_run(
    scenario: ScenarioSource | None = "neonatal",
    *,
    station: StationSource | None = None,
    eeg: Any = (),
    channel: str | None = None,
    epochs: int | None = None,
    seed: int | None = None,
    baseline: str | Path | Result | None = None,
    out: str | Path | None = None,
    rate_hz: float | None = None,
    unit: str | None = None,
    mains_hz: float | None = None,
    marks: str | Path | Sequence[str | Path] = (),
) -> Result:
    """As `eegbench prepare`. The run then waits for `evaluate_run(run, recording=...)`."""
    earlier = run_path(baseline) if baseline else None
    request = Request(
        scenario, station, (), channel, epochs, seed, (), earlier, rate_hz, unit, mains_hz
    )
    with with_eeg(replace(request, marks=_marks_files(marks)), eeg) as request:
        return Result(runner.prepare_run(request, procedure_for, optional_path(out)))


def evaluate_run(
    run_dir: str | Path | Result,
    *,
    recording: Any = None,
    station: StationSource | None = None,
    rate_hz: float | None = None,
    unit: str | None = None,
    mains_hz: float | None = None,
    detector: DetectorSource | None = None,
    threshold: float | None = None,
) -> Result:
    """As `eegbench evaluate RUN`. `recording` is a recorder's, or a list of its parts.

    `station` corrects what the run's own declares of the device, such as its filters.
    """
    if mains_hz is not None:
        planned_hz = RunFolder.open(run_path(run_dir)).record.station.mains_hz
        if mains_hz != planned_hz:
            raise InputError(
                f"--mains is {mains_hz:g}, but the run was made for {planned_hz:g} Hz. "
                "Leave it out, or correct the station's mains_hz and make a new run."
            )
    sources = [] if recording is None else several(recording)
    if not sources and (rate_hz is not None or unit is not None):
        raise InputError("--rate and --unit describe a recording. Give --recording too.")
    recordings = [
        path_of(source, "recording")
        if is_path(source)
        else recording_of(source, f"recording {number}", rate_hz, unit)
        for number, source in enumerate(sources, 1)
    ]
    evaluate = partial(
        runner.evaluate_run,
        run_path(run_dir),
        recordings=recordings,
        rate_hz=rate_hz,
        unit=unit,
        station=station,
    )
    return Result(with_detector(detector_of(detector, threshold), evaluate))


def diff_runs(baseline: str | Path | Result, run: str | Path | Result) -> DiffResult:
    """As `eegbench diff`. Neither folder is changed."""
    before, after = RunFolder.open(run_path(baseline)), RunFolder.open(run_path(run))
    outcome = judge_against(before, after, procedure_for(after.record.scenario))
    return DiffResult(outcome, run_path(baseline))


def read_station(station: str | Path = "sim") -> dict[str, Any]:
    """A shipped station or a station file as a dict, to change and give as `station`."""
    loaded = load_station(station)
    implied = {"simulated"} if loaded.simulation else set()
    return loaded.model_dump(mode="json", exclude_unset=True, exclude=implied)


def read_scenario(scenario: str | Path = "neonatal") -> dict[str, Any]:
    """A shipped scenario or a scenario file as a dict, to change and give as `scenario`."""
    return load_scenario(scenario).model_dump(mode="json", exclude_unset=True)


def run_path(run: str | Path | Result) -> Path:
    return run.run_dir if isinstance(run, Result) else Path(run)


def _marks_files(marks: str | Path | Sequence[str | Path]) -> list[Path]:
    return [path_of(file, "marks") for file in several(marks)]


def _watching(progress: Callable[[int, int], None] | None) -> Watcher:
    return Watcher(on_progress=progress) if progress else Watcher()
