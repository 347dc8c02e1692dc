"""What `run.json` holds."""

from collections.abc import Sequence
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, JsonValue

from bench.engine.detections import Detections
from bench.engine.identity import Fingerprint, is_same_signal
from bench.engine.rewiring.reading import WiringCheck
from bench.setup.epoch_marks import EpochMarks
from bench.setup.scenario import Scenario
from bench.setup.station import Station
from instruments.wiring import Wiring

FORMAT = 1
"""Of the JSON document that commands print."""
FOLDER_FORMAT = 2
"""Of run.json and the captures. Earlier ones are read too."""

Verdict = Literal["pass", "fail", "error", "aborted", "waiting"]
"""`waiting` is for a recorder's file."""


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Piece(_Part):
    """Which part of a long epoch a step plays. Pieces overlap. Counts are at the stimulus rate."""

    epoch: int
    """Counted from 1."""
    start: int
    """Where the step's signal starts in the epoch. The first piece starts before the epoch does."""
    kept: tuple[int, int]
    """The span of the epoch that is taken from this piece."""
    epoch_samples: int
    source: str
    """Of the whole epoch."""


class StepEntry(_Part):
    kind: str
    description: str
    sha256: str
    """Of the signal, in whole nanovolts as little-endian 64-bit integers."""
    wiring: Wiring
    source: Literal["electrode", "shorted", "test"]
    fingerprint: Fingerprint | None = None
    """Knows the signal again where rounding has changed the digest. Format 1 has none."""
    piece: Piece | None = None
    marks: EpochMarks | None = None
    """Of the whole epoch, if the step plays EEG. Older records have none."""

    @property
    def ends_epoch(self) -> bool:
        return self.piece is None or self.piece.kept[1] == self.piece.epoch_samples

    def plays_same_as(self, other: "StepEntry") -> bool:
        return is_same_signal((self.sha256, other.sha256), (self.fingerprint, other.fingerprint))


def play_the_same(steps: Sequence[StepEntry], others: Sequence[StepEntry]) -> bool:
    return len(steps) == len(others) and all(map(StepEntry.plays_same_as, steps, others))


class Retry(_Part):
    step: int
    """Counted from 1."""
    cause: str


class Loss(_Part):
    """Of a stretch of the stream that no capture holds, such as a step's failed attempt."""

    step: int
    """Counted from 1."""
    lost: int
    received: int
    is_dropout: bool
    """The board stopped sending and was given up, so `lost` is the least that it can be."""


class StimulusFiles(_Part):
    rate_hz: int
    peak_v: float
    """The full scale of stimulus.wav."""
    duration_s: float


class Programme(_Part):
    """How the steps were played to a recorder: see bench/engine/recorder/programme.py."""

    token: str
    """Ties the markers to this run."""
    markers_s: list[float] = Field(default_factory=list)
    """When each marker begins in the files; or on a generator, when each has begun so far."""
    files: StimulusFiles | None = None
    notes: list[str] = Field(default_factory=list)
    """On the recordings that were taken in."""


class StoredMeasurement(BaseModel):
    metric: str
    stage: str | None
    values: list[float | None]


class Baseline(_Part):
    """A copy of what is needed, so that the run does not depend on another folder."""

    run_dir: str
    measurements: list[StoredMeasurement]
    input_f: float | None = None
    """Its board's input capacitance, if that was a design."""


class RunRecord(_Part):
    format: Literal[1, 2] = 2
    verdict: Verdict = "aborted"
    """Starts as `aborted`, which is what a killed run leaves."""
    error: str | None = None
    still_on: dict[str, str] = Field(default_factory=dict)
    """By role, the warning for a signal that was not confirmed off when the run last ended."""
    simulated: bool
    started: str
    seed: int
    faults: list[str]
    scenario: Scenario
    station: Station
    scenario_file: str | None
    scenario_sha256: str | None
    """Of that file's settings, before any flag changed them."""
    station_file: str | None
    versions: dict[str, str]
    steps: list[StepEntry]
    notes: list[str] = Field(default_factory=list)
    instruments: dict[str, dict[str, str | int | float | bool | None]] = Field(default_factory=dict)
    playback_verified: bool = False
    """A test before the first step showed that the generator plays a waveform once, whole."""
    retries: list[Retry] = Field(default_factory=list)
    losses: list[Loss] = Field(default_factory=list)
    wiring_checks: list[WiringCheck] = Field(default_factory=list)
    resumed: int = 0
    programme: Programme | None = None
    baseline: Baseline | None = None
    detections: Detections | None = None
    results: dict[str, JsonValue] | None = None
