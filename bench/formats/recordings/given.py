"""What the user said of a recording, weighed against what its file says."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from bench.base.errors import InputError
from bench.formats.recordings.recording import Annotation, Channel, Recording
from bench.formats.tables.units import microvolts_per

_LOWEST_RATE_HZ, _HIGHEST_RATE_HZ = 1e-6, 1e12


@dataclass
class Given:
    """Also gathers the notes of one reading."""

    path: Path
    rate_hz: float | None = None
    unit: str | None = None
    notes: list[str] = field(default_factory=list)
    scale_uv: float | None = field(init=False, default=None)
    """What --unit makes of one of the file's numbers."""
    is_step: bool = field(init=False, default=False)
    """Whether --unit gave the size of a count, as in 0.5uV."""

    def __post_init__(self) -> None:
        if self.rate_hz is not None and not _LOWEST_RATE_HZ <= self.rate_hz <= _HIGHEST_RATE_HZ:
            raise InputError(f"--rate {self.rate_hz:g} is no sample rate. Give it in Hz, like 250.")
        if self.unit is not None:
            step = re.match(r"\d{0,9}\.?\d{1,20}", self.unit)
            scale_uv = microvolts_per(self.unit[step.end() if step else 0 :])
            if scale_uv is None or (step and not float(step[0])):
                raise InputError(f"--unit {self.unit!r} is unknown. Use V, mV, uV or nV.")
            self.is_step = step is not None
            self.scale_uv = scale_uv * (float(step[0]) if step else 1)

    def error(self, message: str) -> InputError:
        return InputError(f"{self.path}: {message}")

    def rate(self, stated_hz: float | None, why_not: str = "it states no sample rate") -> float:
        if stated_hz is None:
            if self.rate_hz is None:
                raise self.error(f"{why_not}. Give the rate in Hz with --rate.")
            return self.rate_hz
        if not _LOWEST_RATE_HZ <= stated_hz <= _HIGHEST_RATE_HZ:
            return self.rate(None, f"its sample rate reads {stated_hz:g} Hz")
        if self.rate_hz is not None and not math.isclose(stated_hz, self.rate_hz, rel_tol=1e-6):
            self.notes.append(f"The file says {stated_hz:.7g} Hz, so --rate was not used.")
        return stated_hz

    def scale(self, stated_unit: str) -> float | None:
        """Microvolts in one of the file's numbers, if the file or else the user says."""
        stated_uv = microvolts_per(stated_unit)
        if stated_uv is None:
            return self.scale_uv
        if self.scale_uv not in (None, stated_uv):
            self.notes.append(f"The file says {stated_unit}, so --unit was not used.")
        return stated_uv

    def recording(
        self,
        format_name: str,
        channels: list[Channel],
        lost: int = 0,
        annotations: Callable[[], tuple[Annotation, ...]] = tuple,
    ) -> Recording:
        if not any(channel.length for channel in channels):
            raise self.error("it holds no signal. Name a file with samples in it.")
        notes = tuple(dict.fromkeys(self.notes))
        return Recording(self.path, format_name, tuple(channels), lost, notes, annotations)
