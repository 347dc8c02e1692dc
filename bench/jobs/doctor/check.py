"""One thing that the doctor looked at."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from instruments.wording import plural

Verdict = Literal["pass", "warn", "fail", "skip"]


@dataclass(frozen=True)
class Check:
    name: str
    verdict: Verdict
    message: str
    """What was found and, unless it passed, what to do."""
    value: float | None = None
    unit: str = ""
    min: float | None = None
    max: float | None = None
    channels: Sequence[int] = ()


def listed(channels: Sequence[int]) -> str:
    noun = plural(len(channels), "channel")
    return f"{noun} {', '.join(map(str, channels))}"
