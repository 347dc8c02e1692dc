"""Any amplifier whose software sends a Lab Streaming Layer stream, found by the stream's name."""

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from instruments.boards.lsl_channels import StreamChannel, eeg_channels, microvolts_in, scale_uv
from instruments.boards.streaming_board import StreamingBoard
from instruments.errors import SettingError
from instruments.options import Value, read_options
from instruments.roles import ChannelSetting, Floats, Link, Samples

_OPTIONS: dict[str, Value] = {
    "unit": "",
    "uv_per_count": 0.0,
    "channels": "",
    "source_id": "",
    "full_scale_uv": 0.0,
}
_SEARCH_S = 1.0  # always waited out, so that a second stream of the same name is heard too
_BUFFER_S = 360
_PULL_SAMPLES = 4096
_RATES_HZ = (100.0, 100_000.0)
_MOST_NAMES = 8


def load_pylsl() -> Any:
    try:
        import pylsl
    except ImportError as error:
        raise SettingError(
            "The board driver lsl needs pylsl. Install it with: pip install pylsl"
        ) from error
    except (RuntimeError, OSError) as error:
        raise SettingError(
            "pylsl cannot load its library, liblsl. Install that (conda install -c conda-forge "
            "liblsl), and name its file in the environment variable PYLSL_LIB."
        ) from error
    return pylsl


class LslBoard(StreamingBoard):
    """Its channels are the stream's EEG channels, counted from 1."""

    counter_modulus = None
    bits = None
    _silence_advice = "Check that the amplifier is on, and that its software is still sending"

    def __init__(self, link: Link) -> None:
        super().__init__(link, f"LSL stream {link.address!r}")
        self._options = read_options(self._label, link.options, _OPTIONS)
        self._check_options()
        self._lsl = load_pylsl()
        self._found: Any = None
        self._inlet: Any = None
        self._scales_uv: dict[StreamChannel, float] = {}
        self._described: dict[str, Value] = {"identity": self._label}
        self.channel_count, self.rate_hz = 0, math.nan

    def full_scale_uv(self, gain: int) -> float | None:
        """A stream does not tell, so only the station can."""
        return self._options["full_scale_uv"] or None

    def describe(self) -> dict[str, Value]:
        return dict(self._described)

    def configure(self, channels: Sequence[ChannelSetting]) -> None:
        self._require_configurable(channels)
        if any(setting != ChannelSetting() for setting in channels):
            raise self._refusal(
                "a stream takes no settings. Set the gain in the amplifier's own software, and "
                "remove gain from the station's [board]"
            )

    def _check_options(self) -> None:
        options = self._options
        if not self._link.address:
            raise SettingError("board: the driver lsl needs the stream's name as its address.")
        if options["unit"] and not microvolts_in(options["unit"]):
            raise self._refusal(f"option unit must be uV, mV, V or nV, not {options['unit']!r}")
        for key in ("uv_per_count", "full_scale_uv"):
            if key in self._link.options and not 0 < options[key] < math.inf:
                raise self._refusal(f"option {key} must be above 0")
        if options["unit"] and options["uv_per_count"]:
            raise self._refusal("options unit and uv_per_count both give the scale. Remove one")

    def _connect(self) -> None:
        with self._translated():
            self._found = self._resolve()
            rate_hz = self._regular_rate_hz()
            described = self._new_inlet().info(self._link.timeout_s)
        channels = _channels_of(described)
        try:
            scales_uv = {
                channel: scale_uv(channel, self._options["unit"], self._options["uv_per_count"])
                for channel in eeg_channels(channels, self._options["channels"])
            }
        except ValueError as error:
            raise SettingError(f"{self._label}: {str(error).rstrip('.')}.") from error
        if self._scales_uv and (scales_uv, rate_hz) != (self._scales_uv, self.rate_hz):
            raise self._error(
                "it came back with another rate, other channels or other units. Restore the "
                f"sender's settings ({self.channel_count} EEG channels at {self.rate_hz:g} Hz)"
            )
        self._scales_uv, self.rate_hz, self.channel_count = scales_uv, rate_hz, len(scales_uv)
        self._described = {
            "identity": f"{self._label}, {self.channel_count} EEG channels at {rate_hz:g} Hz",
            "source_id": self._found.source_id(),
            "channels": self.channel_count,
            "rate_hz": rate_hz,
            "labels": ", ".join(f"{n} = {c.name}" for n, c in enumerate(scales_uv, 1)),
            "left_out": ", ".join(c.name for c in channels if c not in scales_uv),
            "uv_per_count": ", ".join(f"{uv:g}" for uv in sorted(set(scales_uv.values()))),
            "liblsl": self._lsl.library_version(),
        }
        self._note(f"< {self._described['identity']}")

    def _resolve(self) -> Any:
        """Names are matched here: liblsl would read a quote in one as part of a query."""
        name, source_id = self._link.address, self._options["source_id"]
        self._note(f"> resolve {name!r}")
        end_s = time.monotonic() + self._link.timeout_s
        while True:
            seen = self._lsl.resolve_streams(_SEARCH_S)
            named = [stream for stream in seen if stream.name() == name]
            found = [stream for stream in named if source_id in ("", stream.source_id())]
            if len(found) == 1:
                return found[0]
            if found:
                raise self._error(
                    f"{len(found)} streams have this name ({_sources(found)}). Stop or rename all "
                    "but one, or choose by the option source_id in [board.options]"
                )
            if time.monotonic() < end_s:
                continue
            if named:
                raise self._error(
                    f"none has the source_id {source_id!r}. There is: {_sources(named)}"
                )
            names = sorted({repr(stream.name()) for stream in seen})[:_MOST_NAMES]
            others = f"These were: {', '.join(names)}" if names else "Nor was any other"
            raise self._error(
                f"it was not found in {self._link.timeout_s:g} s. {others}. Start the stream in "
                "the amplifier's software, and check its name and any firewall"
            )

    def _regular_rate_hz(self) -> float:
        rate_hz = float(self._found.nominal_srate())
        advice = "Give the name of the amplifier's EEG stream"
        if self._found.channel_format() in (self._lsl.cf_string, self._lsl.cf_undefined):
            raise self._refusal(f"it carries text, such as markers, and no samples. {advice}")
        if rate_hz == self._lsl.IRREGULAR_RATE:
            raise self._refusal(f"it has no regular sampling rate. {advice}")
        if not _RATES_HZ[0] <= rate_hz <= _RATES_HZ[1]:
            raise self._refusal(
                f"its rate is {rate_hz:g} Hz, and {_RATES_HZ[0]:g} to {_RATES_HZ[1]:g} Hz can be "
                f"tested. {advice}"
            )
        return rate_hz

    def _new_inlet(self) -> Any:
        # Recovery would join a restarted stream across its hole, and smoothed stamps hide gaps.
        return self._lsl.StreamInlet(
            self._found, max_buflen=_BUFFER_S, recover=False, processing_flags=self._lsl.proc_none
        )

    def _release(self) -> None:
        self._found = self._inlet = None

    def _start_stream(self) -> None:
        self._note("> open_stream")
        with self._translated():
            inlet = self._new_inlet()  # an old one would still hold old samples
            inlet.open_stream(self._link.timeout_s)
        self._inlet = inlet

    def _stop_stream(self) -> None:
        self._note("> close_stream")
        inlet, self._inlet = self._inlet, None
        inlet.close_stream()

    def _collect(self) -> Samples:
        columns = [channel.number - 1 for channel in self._scales_uv]
        blocks: list[Floats] = [np.zeros((0, len(columns)))]
        stamps_s: list[float] = []
        while self._inlet:
            with self._translated():
                rows, pulled_s = self._inlet.pull_chunk(0.0, _PULL_SAMPLES)
            if pulled_s:
                blocks.append(np.array(rows, np.float64)[:, columns])
                stamps_s += pulled_s
            if len(pulled_s) < _PULL_SAMPLES:
                break
        microvolts = (np.vstack(blocks) * list(self._scales_uv.values())).T
        microvolts[~np.isfinite(microvolts)] = np.nan
        return Samples(microvolts, stamps_s=np.array(stamps_s))

    @contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except self._lsl.util.LostError as error:
            raise self._error(
                "its sender stopped or was restarted, so samples were lost. Keep the amplifier's "
                "software streaming"
            ) from error
        except (RuntimeError, UnicodeError) as error:
            raise self._error(
                f"it cannot be read ({str(error).rstrip('.')}). Check its sender, and that no "
                "firewall blocks the ports from 16571 up"
            ) from error


def _channels_of(described: Any) -> list[StreamChannel]:
    channels = []
    element = described.desc().child("channels").child("channel")
    for number in range(1, described.channel_count() + 1):
        label, kind, unit = (element.child_value(key).strip() for key in ("label", "type", "unit"))
        channels.append(StreamChannel(number, label, kind, unit))
        element = element.next_sibling("channel")
    return channels


def _sources(streams: Sequence[Any]) -> str:
    return "; ".join(sorted(f"source_id {s.source_id()!r} on {s.hostname()}" for s in streams))
