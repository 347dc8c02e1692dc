"""What a run keeps of a seizure detector: its scores, and never a way to load it."""

from pydantic import BaseModel, ConfigDict, FiniteFloat


class EpochScores(BaseModel):
    """A score for each whole second."""

    model_config = ConfigDict(extra="forbid")

    captures_sha256: str
    """Shows whether the epoch has been recorded again since."""
    played: list[FiniteFloat]
    stages: dict[str, list[FiniteFloat]]
    """Those at which the stimulus was found."""


class Detections(BaseModel):
    model_config = ConfigDict(extra="forbid")

    name: str
    """For the reader alone."""
    threshold: FiniteFloat
    """A second with this score or more is detected."""
    epochs: list[EpochScores]
