"""Writing files so that a kill or a full disk never leaves half of one."""

import math
import os
from collections.abc import Mapping
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any

from bench.base.errors import BenchError, InputError


def write_atomically(path: Path, content: str | bytes) -> None:
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"{path}: cannot write: {error.strerror}. Choose another path.") from error
    except OSError as error:
        raise BenchError(
            f"{path}: cannot write: {error.strerror}. Free some space; earlier files are intact."
        ) from error
    finally:
        if partial.exists():
            partial.unlink()


def claim_folder(wanted: Path | None, parent: Path, label: str) -> Path:
    """An empty folder for new results: `wanted`, or else a dated one under `parent`."""
    try:
        if wanted is not None:
            wanted.mkdir(parents=True, exist_ok=True)
            if any(wanted.iterdir()):
                raise InputError(
                    f"{wanted} is not empty, and results are never overwritten. "
                    "Choose another --out."
                )
            return wanted
        safe_label = "".join(c if c.isalnum() else "-" for c in label)[:40]
        stem = f"{datetime.now():%Y%m%d-%H%M%S}-{safe_label}"
        parent.mkdir(parents=True, exist_ok=True)
        for number in count(1):
            folder = parent / (stem if number == 1 else f"{stem}-{number}")
            try:
                folder.mkdir()
            except FileExistsError:
                continue
            break
    except OSError as error:
        raise InputError(
            f"{wanted or parent}: cannot make the folder: {error.strerror}. Choose another --out."
        ) from error
    return folder


def without_nan(value: object) -> Any:
    """Fit for JSON: lists for arrays and tuples, and None for a number that is not finite."""
    if value is None or type(value) in (str, int, bool):  # most are, and the tests below are slow
        return value
    if type(value) is float:
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {key: without_nan(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [without_nan(item) for item in value]
    if hasattr(value, "tolist"):
        return without_nan(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value
