"""A lab's own seizure detector: loading it as its user asks, and holding it to its contract."""

import importlib
import math
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bench.base.errors import InputError

DetectorSource = Callable[..., Any] | str
"""A function, or `module:function`, or `file.py:function`. It never comes from a file of data."""

_USUAL_THRESHOLD = 0.5


class DetectorError(InputError):
    """It failed on an epoch."""

    run_dir: Path | None = None


@dataclass(frozen=True)
class Detector:
    function: Callable[..., Any]
    name: str
    threshold: float

    def scores(self, signal_uv: NDArray[np.float64], rate_hz: int, where: str) -> list[float]:
        """One for each whole second. `where` names the signal in an error."""
        seconds = len(signal_uv) // rate_hz
        whole_uv = signal_uv[: seconds * rate_hz]
        given_uv = whole_uv.copy()
        subject = f"the detector {self.name}, given {where},"
        try:
            with redirect_stdout(sys.stderr):  # standard output may be for JSON
                result = self.function(given_uv, rate_hz)
                result = list(result) if isinstance(result, Iterator) else result
        except (Exception, SystemExit) as error:
            raise DetectorError(f"{subject} raised {_told(error)}.") from error
        if not np.array_equal(given_uv, whole_uv):
            raise DetectorError(f"{subject} changed its input. Let it work on `signal.copy()`.")
        wanted = f"It must give {seconds} numbers, one for each second."
        scores = _numbers(result)
        if scores is None:
            raise DetectorError(f"{subject} returned a {type(result).__name__}. {wanted}")
        if scores.shape not in ((seconds,), (seconds, 1), (1, seconds)):
            got = f"{scores.size} scores" if scores.ndim == 1 else f"the shape {scores.shape}"
            raise DetectorError(f"{subject} returned {got}. {wanted}")
        scores = scores.ravel()
        if len(bad := np.flatnonzero(~np.isfinite(scores))):
            value = "NaN" if np.isnan(scores[bad[0]]) else "infinity"
            raise DetectorError(f"{subject} returned {value} for second {bad[0] + 1}. {wanted}")
        return [float(score) for score in scores]


def detector_of(source: DetectorSource | None, threshold: float | None = None) -> Detector | None:
    if source is None:
        if threshold is not None:
            raise InputError("--threshold is a detector's. Give --detector too.")
        return None
    if threshold is not None and not math.isfinite(threshold):
        raise InputError(f"--threshold is {threshold}. Give the least score that is a seizure.")
    function = _loaded(source) if isinstance(source, str) else source
    name = str(getattr(function, "__name__", type(function).__name__))
    return Detector(function, name, _USUAL_THRESHOLD if threshold is None else threshold)


def _numbers(result: object) -> NDArray[np.float64] | None:
    try:
        array: Any = np.ma.asarray(result)
    except Exception:  # another library's array may raise anything
        return None
    if array.dtype.kind not in "biuf":
        return None
    return np.asarray(array.astype(np.float64).filled(np.nan))


def _loaded(source: str) -> Callable[..., Any]:
    place, _, name = source.rpartition(":")
    if not place or not all(part.isidentifier() for part in name.split(".")):
        raise InputError(f"--detector is {source!r}. Give module:function or file.py:function.")
    file = Path(place).expanduser() if place.lower().endswith(".py") else None
    if file and not file.is_file():
        raise InputError(f"{file}: no such file. Check the path in --detector.")
    try:
        with redirect_stdout(sys.stderr), _searched(file.resolve().parent if file else Path.cwd()):
            module = _module_in(file) if file else importlib.import_module(place)
    except (Exception, SystemExit) as error:
        raise InputError(f"the detector's {place} cannot be loaded: {_told(error)}.") from error
    function: object = module
    for part in name.split("."):
        function = getattr(function, part, None)
    if not callable(function):
        raise InputError(f"{place} has no function {name}. Check the name in --detector.")
    return function


@contextmanager
def _searched(folder: Path) -> Iterator[None]:
    """First while the detector loads, as for a script; then last, for what it imports later."""
    sys.path.insert(0, str(folder))
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.path.remove(str(folder))
        if str(folder) not in sys.path:
            sys.path.append(str(folder))


def _module_in(file: Path) -> ModuleType:
    """From its text, since cached bytecode misses an edit within the second."""
    module = ModuleType(f"eegbench_detector_{file.stem}")
    module.__file__ = str(file.resolve())
    sys.modules[module.__name__] = module  # dataclasses and pickle look for it there
    exec(compile(file.read_bytes(), module.__file__, "exec", dont_inherit=True), vars(module))
    return module


def _told(error: BaseException) -> str:
    """With the first line of the user's own code that led to it."""
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if frame.filename != __file__ and "importlib" not in frame.filename
    ]
    text = f"{type(error).__name__}: {error}".rstrip(". :")
    if not frames:
        return text
    return f"{text} ({Path(frames[0].filename).name}, line {frames[0].lineno})"
