"""Running ngspice as a subprocess within limits, and keeping its results by content."""

import hashlib
import io
import os
import re
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import NamedTemporaryFile, TemporaryDirectory
from threading import Timer
from typing import Any

import numpy as np
from numpy.typing import NDArray

from instruments.errors import SettingError

TIME_LIMIT_S = 30.0
_MEMORY_LIMIT = 2 << 30
_FILE_LIMIT = 200 << 20
_LOG_LIMIT = 1 << 20
_CACHE_LIMIT = 100 << 20
# -n keeps it from reading .spiceinit, which holds commands.
_ARGUMENTS = ("-n", "-b", "-D", "ngbehavior=psa", "-r", "out.raw", "deck.cir")
_PLOT = re.compile(
    rb"Title:.*?Plotname: *(.*?)\r?\n.*?Flags: *(\w+).*?No\. Points: *(\d+).*?"
    rb"\nVariables:(.*?)Binary:\r?\n",
    re.DOTALL,
)


@dataclass(frozen=True)
class Plot:
    """The result of one analysis."""

    name: str
    vectors: dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Solution:
    plots: list[Plot]
    """Empty if ngspice failed."""
    log: str


def solve(deck: str) -> Solution:
    program = _program()
    status = program.stat()
    key = f"{program} {status.st_size} {status.st_mtime_ns} {_ARGUMENTS}\n{deck}"
    kept = cache_folder() / f"{hashlib.sha256(key.encode()).hexdigest()}.npz"
    if solution := _recalled(kept):
        return solution
    raw, log = _run(program, deck)
    solution = Solution(read_raw(raw), log)
    if solution.plots:
        with suppress(OSError):  # without a cache it is only slower
            _keep(kept, raw, log)
    return solution


def read_raw(raw: bytes) -> list[Plot]:
    """The plots of a binary raw file; none if it is cut short."""
    plots, start = [], 0
    while header := _PLOT.match(raw, start):
        names = [line.split()[1] for line in header[4].decode().strip().splitlines()]
        kind = np.dtype(np.complex128 if header[2] == b"complex" else np.float64)
        count = int(header[3]) * len(names)
        start = header.end() + count * kind.itemsize
        if start > len(raw) or not count:
            return []
        rows = np.frombuffer(raw[header.end() : start], kind).reshape(-1, len(names))
        plots.append(Plot(header[1].decode(), dict(zip(names, rows.T, strict=True))))
    return plots


def cache_folder() -> Path:
    if own := os.environ.get("EEGBENCH_CACHE"):
        return Path(own) / "ngspice"
    usual = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(usual or Path.home() / ".cache") / "eegbench" / "ngspice"


def _program() -> Path:
    # On Windows the plain name is a program with a window.
    if found := shutil.which("ngspice_con") or shutil.which("ngspice"):
        return Path(found).absolute()
    raise SettingError(
        "A netlist needs the program ngspice, which is not on the PATH. Install it with "
        "`apt install ngspice`, `brew install ngspice` or "
        "`conda install -c conda-forge ngspice-exe`."
    )


def _run(program: Path, deck: str) -> tuple[bytes, str]:
    """The raw file, empty after a failure, and the log."""
    with TemporaryDirectory(prefix="eegbench-spice-") as name:
        folder = Path(name)
        (folder / "deck.cir").write_text(deck, encoding="ascii")
        environment = {k: v for k, v in os.environ.items() if k != "SPICE_ASCIIRAWFILE"}
        with (
            (folder / "log").open("wb") as log,
            subprocess.Popen(
                [program, *_ARGUMENTS],
                cwd=folder,
                env=environment | {"OMP_THREAD_LIMIT": "1"},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=log,
            ) as process,
        ):
            # A wait with a timeout polls, which would add half again to a short analysis.
            deadline = Timer(TIME_LIMIT_S, process.kill)
            started_s = time.monotonic()
            try:
                _limit(process.pid)
                deadline.start()
                process.wait()
            finally:
                deadline.cancel()
                process.kill()
        if process.returncode and time.monotonic() - started_s >= TIME_LIMIT_S:
            return b"", f"Error: it took over {TIME_LIMIT_S:g} s"
        with (folder / "log").open("rb") as written:
            text = written.read(_LOG_LIMIT).decode(errors="replace")
        raw = folder / "out.raw"
        return raw.read_bytes() if process.returncode == 0 and raw.exists() else b"", text


def _limit(pid: int) -> None:
    if sys.platform == "linux":
        import resource  # Windows has none.

        limits = {resource.RLIMIT_AS: _MEMORY_LIMIT, resource.RLIMIT_FSIZE: _FILE_LIMIT}
        for kind, most in (limits | {resource.RLIMIT_CORE: 0}).items():
            with suppress(OSError, ValueError):  # it has ended, or has a lower limit
                resource.prlimit(pid, kind, (most, most))


def _recalled(file: Path) -> Solution | None:
    try:
        with np.load(io.BytesIO(file.read_bytes())) as archive:
            return Solution(read_raw(archive["raw"].tobytes()), str(archive["log"]))
    except Exception:  # Absent or damaged; numpy and zipfile each have their own errors.
        return None


def _keep(file: Path, raw: bytes, log: str) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    with NamedTemporaryFile(dir=file.parent, suffix=".part", delete=False) as part:
        np.savez(part, raw=np.frombuffer(raw, np.uint8), log=log)
    Path(part.name).replace(file)
    if not file.name.startswith("0"):  # listing thousands of files costs more than a solution
        return
    statuses = {path: path.stat() for path in file.parent.glob("*.npz")}
    room = _CACHE_LIMIT
    for path in sorted(statuses, key=lambda path: -statuses[path].st_mtime):
        room -= statuses[path].st_size
        if room < 0:
            path.unlink()
