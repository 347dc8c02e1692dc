"""The life cycle that the board drivers share."""

import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress

from instruments.errors import InstrumentError, SettingError
from instruments.interrupts import uninterrupted
from instruments.roles import ChannelSetting, Link, Samples

_SILENCE_LIMIT_S = 5.0
_LAST_CHANCE_S = 0.5


class StreamingBoard(ABC):
    channel_count: int
    _silence_advice = "Check that the dongle is plugged in, and the board's switch and battery"

    def __init__(self, link: Link, label: str) -> None:
        self._link = link
        self._label = label
        self._is_open = False
        self._is_streaming = False
        self._last_sample_s = 0.0

    def open(self) -> None:
        self.close()
        try:
            self._connect()
        except BaseException:
            self._release()
            raise
        self._is_open = True

    def close(self) -> None:
        with uninterrupted():
            # A board that is gone cannot be stopped, and the next open() stops one that is not.
            with suppress(InstrumentError):
                self.stop()
            self._is_open = False
            self._release()

    def start(self) -> None:
        self._require_idle()
        with uninterrupted():
            self._start_stream()
            self._is_streaming = True
        self._last_sample_s = self._link.clock.now_s()

    def read(self) -> Samples:
        self._require_open()
        samples = self._collect()
        now_s = self._link.clock.now_s()
        if samples.count:
            self._last_sample_s = now_s
        elif self._is_streaming and now_s - self._last_sample_s > _SILENCE_LIMIT_S:
            samples = self._await_samples(now_s - self._last_sample_s)
            self._last_sample_s = now_s
        return samples

    def stop(self) -> None:
        if self._is_streaming:
            with uninterrupted():
                self._is_streaming = False
                self._stop_stream()

    @abstractmethod
    def _connect(self) -> None: ...

    @abstractmethod
    def _release(self) -> None:
        """Let go of whatever `_connect` got. Never raises."""

    @abstractmethod
    def _start_stream(self) -> None: ...

    @abstractmethod
    def _collect(self) -> Samples: ...

    @abstractmethod
    def _stop_stream(self) -> None: ...

    def _await_samples(self, silent_s: float) -> Samples:
        """A lost board looks like silence, but so does a reader thread that is behind."""
        time.sleep(_LAST_CHANCE_S)
        samples = self._collect()
        if not samples.count:
            raise self._error(f"no samples for {silent_s:.0f} s. {self._silence_advice}")
        return samples

    def _require_open(self) -> None:
        if not self._is_open:
            raise self._refusal("it is not open. Call open() first")

    def _require_idle(self) -> None:
        self._require_open()
        if self._is_streaming:
            raise self._refusal("it is streaming. Call stop() first")

    def _require_configurable(self, channels: Sequence[ChannelSetting]) -> None:
        self._require_idle()
        if len(channels) != self.channel_count:
            raise self._refusal(
                f"it has {self.channel_count} channels, not {len(channels)}. Give each a setting"
            )

    def _note(self, line: str) -> None:
        with suppress(OSError):  # A full disk must not keep the board from being released.
            self._link.log(line)

    def _error(self, problem: str) -> InstrumentError:
        return InstrumentError(f"{self._label}: {problem}.")

    def _refusal(self, problem: str) -> SettingError:
        return SettingError(f"{self._label}: {problem}.")
