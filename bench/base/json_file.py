"""Reading JSON files, within limits."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from bench.base.errors import InputError
from bench.base.nesting import check_nesting, too_deep

MAX_BYTES = 200_000_000
MAX_CONTAINERS = 2_000_000


def read_json(path: Path) -> Any:
    """Raises OSError, and ValueError for text that is no JSON: the caller knows the advice."""
    with path.open("rb") as file:
        if (size := file.seek(0, 2)) > MAX_BYTES:
            raise InputError(
                f"{path} has {size / 1e6:,.0f} MB, and a JSON file may have "
                f"{MAX_BYTES / 1e6:,.0f} MB. Check that it is the right file."
            )
        file.seek(0)
        text = file.read(MAX_BYTES)
    # An empty list takes three bytes in the file and some seventy in memory.
    if text.count(b"[") + text.count(b"{") > MAX_CONTAINERS:
        raise InputError(
            f"{path} has over {MAX_CONTAINERS:,} lists and tables. Check that it is the right file."
        )
    try:
        content = json.loads(text)
    except RecursionError:
        raise too_deep(str(path)) from None
    check_nesting(content, str(path))
    return content


@contextmanager
def reading_record(file: Path, kind: str, command: str) -> Iterator[None]:
    """Words whatever goes wrong in the block, which reads what `eegbench COMMAND` stored."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{file}: {error.strerror}. Give a folder that `eegbench {command}` made."
        ) from error
    except ValidationError as error:
        problem = error.errors()[0]
        where = ".".join(map(str, problem["loc"]))
        raise InputError(f"{file} is no {kind}: {where}: {problem['msg']}.") from error
    except ValueError as error:
        raise InputError(f"{file} is damaged: {error}.") from error
