"""A stretch of a recording that somebody has marked, and the kinds that have a meaning here."""

from dataclasses import dataclass

SEIZURE = "seizure"
PARTLY_SEIZURE = "partly seizure"
POSSIBLE_SEIZURE = "possible seizure"
"""The experts differ, or the one who marked it was unsure."""
SEIZURE_FREE = "seizure-free"
UNMARKED = "unmarked"


@dataclass(frozen=True)
class Mark:
    start_s: float
    stop_s: float
    kind: str
