"""Whatever a caller gives as a recording: a path, an array, a dict, a pandas table or a Raw."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bench.api.arguments import described
from bench.base.errors import InputError
from bench.formats.recordings.given import Given
from bench.formats.recordings.in_memory import Floats, is_time_header, read_arrays
from bench.formats.recordings.mne_raw import is_raw, read_raw
from bench.formats.recordings.reading import open_recording
from bench.formats.recordings.recording import Recording

_MOST_CHANNELS = 1024
_LARGEST = 1e30
_FORMS = "a path, an array of channels by samples, a dict of arrays, a pandas table or an MNE Raw"


def is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def recording_of(
    source: Any, label: str, rate_hz: float | None = None, unit: str | None = None
) -> Recording:
    """`label` stands for the file's name in messages, where the source has none."""
    if is_path(source):
        return open_recording(path_of(source, label), rate_hz=rate_hz, unit=unit)
    given = Given(Path(label), rate_hz, unit)
    if is_raw(source):
        return read_raw(source, given)
    return read_arrays(_columns(source, label), given)


def path_of(source: Any, label: str) -> Path:
    text = os.fsdecode(source)
    if not text or "\0" in text:
        raise InputError(f"{label} is {text!r:.60}, which is no path.")
    return Path(text)


def several(sources: Any) -> list[Any]:
    """A list of paths, dicts, tables, Raws or 2-D arrays is many recordings; all else is one."""
    if hasattr(sources, "__next__") or isinstance(sources, set | frozenset):
        sources = sorted(sources, key=str) if isinstance(sources, set | frozenset) else [*sources]
    if not isinstance(sources, list | tuple):
        return [sources]
    if not sources:
        return []
    first = sources[0]
    is_whole = is_path(first) or is_raw(first) or isinstance(first, Mapping)
    return list(sources) if is_whole or getattr(first, "ndim", 0) == 2 else [sources]


def numbers_of(values: Any, label: str, kinds: str = "iuf") -> NDArray[Any]:
    """A copy as an array of one of NumPy's `kinds`, with NaN for what was masked."""
    if hasattr(values, "to_numpy") and getattr(values.dtypes, "kind", "O") in "iuf":
        values = values.to_numpy(dtype=float, na_value=np.nan)
    try:
        array = np.asanyarray(values)
    except (TypeError, ValueError):
        raise InputError(f"{label} is no array: its rows must be of one length.") from None
    if not array.ndim:
        raise InputError(f"{label} must be an array of numbers, but is {described(values)}.")
    if array.dtype.kind not in kinds:
        wanted = "numbers" if "c" in kinds else "real numbers"
        raise InputError(f"{label} must hold {wanted}, but holds {array.dtype.name} values.")
    copy = array.astype(complex if array.dtype.kind == "c" else float)
    return np.asarray(np.ma.filled(copy, np.nan))


def _columns(source: Any, label: str) -> dict[str, Floats]:
    if isinstance(source, Mapping) or (hasattr(source, "columns") and hasattr(source, "items")):
        pairs = [(str(name), numbers_of(row, f"{label}[{name!r}]")) for name, row in source.items()]
        pairs += _index_of_times(source, label)
    elif isinstance(source, list | tuple) or hasattr(source, "__array__"):
        rows = _rows(numbers_of(source, label), label)
        pairs = [(f"ch{number}", row) for number, row in enumerate(rows, 1)]
    else:
        raise InputError(f"{label} must be {_FORMS}, but is {described(source)}.")
    columns = dict(pairs)
    if len(columns) < len(pairs):
        raise InputError(f"{label} has two channels of one name. Give each its own.")
    if not 1 <= len(columns) <= _MOST_CHANNELS:
        raise InputError(f"{label} has {len(columns)} channels. Give 1 to {_MOST_CHANNELS}.")
    for name, row in pairs:
        if row.ndim != 1:
            raise InputError(f"{label}[{name!r}] has the shape {row.shape}. Give one row.")
        if np.any(np.abs(row) > _LARGEST):
            raise InputError(
                f"{label}: {name} holds an infinite or enormous value. Use NaN for a lost sample."
            )
    if len(lengths := {len(row) for _, row in pairs}) > 1:
        raise InputError(
            f"{label} has channels of {min(lengths)} and of {max(lengths)} samples. "
            "Give them all one length."
        )
    if lengths == {0}:
        raise InputError(f"{label} holds no samples.")
    return columns


def _index_of_times(table: Any, label: str) -> list[tuple[str, Floats]]:
    """A pandas table may hold its time column as its index."""
    index: Any = getattr(table, "index", None)
    name = str(getattr(index, "name", ""))
    if not is_time_header(name) or name in table or index.dtype.kind not in "iuf":
        return []
    return [(name, numbers_of(index.to_numpy(), f"{label}.index"))]


def _rows(array: Floats, label: str) -> Floats:
    if array.ndim == 1 or array.shape[1:] == (1,):
        return array.reshape(1, -1)
    if array.ndim > 2 or len(array) > array.shape[1]:
        fix = "Transpose it." if array.ndim == 2 else "Give one recording at a time."
        raise InputError(
            f"{label} has the shape {array.shape}, and must be channels by samples. {fix}"
        )
    return array
