"""The one file to attach to a bug report. It holds no sample, no free text and no secret."""

import json
import platform
import re
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from importlib.metadata import PackageNotFoundError, requires, version
from pathlib import Path

from bench.base.errors import InputError
from bench.base.storage import without_nan, write_atomically
from bench.setup.station import Station

_START = '{\n "kind": "eegbench doctor"'
_MOST_LINES = 20_000
_FREE_TEXT = ("description", "source", "warnings")  # where a subject may be named
_SECRET_KEY = re.compile(r"passw|phrase|pwd|secret|token|key|auth|credential", re.IGNORECASE)
_LOGIN = re.compile(r"(?<=://)[^/\s]+@")
_HIDDEN = "(hidden)"


@dataclass
class BugReport:
    path: Path
    station: Station
    transcript: deque[str] = field(default_factory=lambda: deque(maxlen=_MOST_LINES))

    def check_path(self) -> None:
        """Only an earlier report is ever replaced."""
        if self.path.is_file():
            with self.path.open("rb") as file:
                if file.read(len(_START)) == _START.encode():
                    return
        if self.path.exists():
            raise InputError(f"{self.path} exists and is no doctor's report. Give another --out.")

    def save(self, checks: Sequence[Mapping[str, object]], error: str | None) -> None:
        content = {
            "kind": "eegbench doctor",
            "format": 1,
            "made": datetime.now(UTC).isoformat(timespec="seconds"),
            "system": platform.platform(),
            "versions": _versions(),
            "error": error,
            "checks": checks,
            "station": self.station.model_dump(mode="json", exclude_none=True),
            "transcript": list(self.transcript),
        }
        text = json.dumps(self._cleaned(without_nan(content), self._secrets()), indent=1)
        write_atomically(self.path, text + "\n")

    def _secrets(self) -> list[str]:
        station = self.station
        devices = (station.generator, station.scope, station.lcr, station.board, station.fixture)
        return [
            str(value)
            for device in filter(None, devices)
            for key, value in device.options.items()
            if _SECRET_KEY.search(key) and str(value)
        ]

    def _cleaned(self, value: object, secrets: Sequence[str]) -> object:
        """Secrets are sought in every text, since a driver may repeat one."""
        if isinstance(value, dict):
            return {
                key: _HIDDEN if str(item) in secrets else self._cleaned(item, secrets)
                for key, item in value.items()
                if key not in _FREE_TEXT
            }
        if isinstance(value, list):
            return [self._cleaned(item, secrets) for item in value]
        if not isinstance(value, str):
            return value
        for secret in secrets:
            value = value.replace(secret, _HIDDEN)
        home = Path("~").expanduser()
        if home.name:  # not the root
            value = value.replace(str(home), "~")
        return _LOGIN.sub(f"{_HIDDEN}@", value)


def _versions() -> dict[str, str]:
    """Of eegbench and all that it can use, where that is installed."""
    versions = {"python": platform.python_version()}
    for requirement in ["eegbench", *(requires("eegbench") or ())]:
        name = re.split(r"[^\w.-]", requirement)[0]
        with suppress(PackageNotFoundError):
            versions[name] = version(name)
    return versions
