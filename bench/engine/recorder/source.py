"""A recorder's file as the channels of a station."""

from dataclasses import dataclass

import numpy as np

from bench.analysis.gaps import runs
from bench.analysis.marker_search import LOWEST_RATE_HZ
from bench.base.errors import InputError
from bench.engine.recorder.programme import Floats
from bench.formats.recordings.names import select
from bench.formats.recordings.recording import Channel, Recording
from bench.setup.station import Station

_CLIPPED_S, _CLIPPED_SAMPLES = 0.003, 2


@dataclass(frozen=True)
class Source:
    recording: Recording
    staged: dict[int, Channel]
    """By the number that the station gives it. All have one rate."""

    @classmethod
    def of(cls, recording: Recording, station: Station) -> "Source":
        staged: dict[int, Channel] = {}
        for stage in station.stages:
            try:
                channel = select(recording, stage.label or str(stage.channel))
            except InputError as error:
                raise InputError(f"stage {stage.name}: {error}") from error
            if channel.unit != "µV":
                raise InputError(
                    f"stage {stage.name}: {channel.name} of {recording.path} is no voltage. "
                    "Export it in µV, or give --unit."
                )
            if any(channel is other for other in staged.values()):
                raise InputError(
                    f"stage {stage.name} is on {channel.name} of {recording.path}, and so is "
                    "another. Give each stage its own channel."
                )
            staged[stage.channel] = channel
        rates_hz = sorted({channel.rate_hz for channel in staged.values()})
        if len(rates_hz) > 1 or rates_hz[0] < LOWEST_RATE_HZ:
            raise InputError(
                f"{recording.path}: the stages' channels have "
                f"{' and '.join(f'{hz:g}' for hz in rates_hz)} samples a second. Export them all "
                f"at one rate, of {LOWEST_RATE_HZ:g} or more."
            )
        return cls(recording, staged)

    @property
    def rate_hz(self) -> float:
        return next(iter(self.staged.values())).rate_hz

    @property
    def length(self) -> int:
        return min(channel.length for channel in self.staged.values())

    def places(self, start_s: float, stop_s: float) -> tuple[int, int]:
        start, stop = (min(max(round(t * self.rate_hz), 0), self.length) for t in (start_s, stop_s))
        return start, max(start, stop)

    def staged_uv(self, start: int, stop: int) -> Floats:
        """A row for each stage."""
        if start == stop:
            return np.zeros((len(self.staged), 0))
        return np.array([channel.read(start, stop) for channel in self.staged.values()])

    def lost(self, start_s: float, stop_s: float) -> int:
        """How many samples the file marks as missing between two times."""
        return int(np.isnan(self.staged_uv(*self.places(start_s, stop_s))).all(axis=0).sum())

    def numbered_uv(self, start: int, stop: int) -> Floats:
        """A row for each number up to the highest. Channels without a stage are left at 0."""
        staged = self.staged_uv(start, stop)
        staged[~np.isfinite(staged)] = np.nan
        rows = np.zeros((max(self.staged), stop - start))
        rows[np.array(list(self.staged)) - 1] = staged
        rows[:, np.isnan(staged).all(axis=0)] = np.nan
        return rows

    def rails_uv(self, rows: Floats) -> Floats | None:
        """For `numbered_uv`, the levels at which each row clips, if the file has a range."""
        if not any(channel.rails_uv for channel in self.staged.values()):
            return None
        rails = np.tile([-np.inf, np.inf], (len(rows), 1))
        for number, channel in self.staged.items():
            row = rows[number - 1]
            at_rail = channel.at_rail(row)
            # Many programs fit the range to the data, whose peak then only touches it.
            longest = np.max(np.diff(runs(at_rail)), initial=0)
            if channel.rails_uv and longest > max(_CLIPPED_SAMPLES, _CLIPPED_S * self.rate_hz):
                clipped, middle_uv = row[at_rail], np.mean(channel.rails_uv)
                low = np.max(clipped[clipped < middle_uv], initial=-np.inf)
                rails[number - 1] = low, np.min(clipped[clipped > middle_uv], initial=np.inf)
        return rails
