"""A Siglent SDG2000X's commands: lists of keys and values, bare uploads, and no error queue."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial

from instruments.sim.devices.generator import Generator
from instruments.sim.devices.sdg2000x_channel import TOP_CODE, Channel, StoredWave, on_off
from instruments.sim.physics.waveform import Cable
from instruments.sim.wire import grammar
from instruments.sim.wire.grammar import Argument, ScpiError, Splitter, Unit
from instruments.sim.wire.scpi import Device
from instruments.sim.wire.timeline import Timeline

_IDENTITY = "Siglent Technologies,SDG2042X,SIM0000006,2.01.01.23R7"
_BYTES = range(4, 2 * (8 << 20) + 1)
_UPLOAD_BYTES_PER_S = 1e6
_LONE_WORDS = ("ON", "OFF", "MTRIG")
_UPLOAD = re.compile(rb"C[12]:WVDT [^\n]*?WAVEDATA,", re.IGNORECASE)
_LENGTH = re.compile(rb",LENGTH,(\d{1,9})B?,", re.IGNORECASE)


class _Lines(Splitter):
    """One command a line. An upload ends after its LENGTH or, without one, at the first LF."""

    def feed(self, data: bytes) -> list[list[Unit]]:
        self._buffer += data
        messages: list[list[Unit]] = []
        while True:
            upload = _UPLOAD.match(self._buffer)
            start = upload.end() if upload else 0
            length = _LENGTH.search(self._buffer, 0, start)
            end = self._buffer.find(b"\n", start + (int(length[1]) if length else 0))
            if end < 0:
                return messages
            if upload:
                payload = bytes(self._buffer[start : end + (end - start) % 2])  # LF makes it even
                messages.append([Unit(self._take(start, end + 1), payload)])
            elif text := self._take(end, end + 1):
                messages.append([Unit(text)])


class Sdg2000X(Device):
    splitter = _Lines
    command_s = 0.005

    def __init__(self, timeline: Timeline, cable: Cable) -> None:
        super().__init__(timeline, _IDENTITY)
        self.model = Generator(cable, lambda: timeline.time_s, TOP_CODE)
        unwired = Generator(Cable(math.inf), lambda: timeline.time_s, TOP_CODE)
        self._channels = {"C1": Channel(self.model), "C2": Channel(unwired)}
        self._waves: dict[str, StoredWave] = {}
        """They outlive a reset."""
        self._false_error = False
        for name, channel in self._channels.items():
            self._add_channel(name, channel)
        self.add("WVDT?", self._stored)
        self.add("STL?", lambda _kind: ",".join(["STL WVNM", *self._waves]))
        self.add("SYSTem:ERRor?", self.next_error)
        self.changed()

    def reset(self) -> None:
        for channel in self._channels.values():
            channel.reset()

    def done_s(self) -> float:
        return 0.0

    def changed(self) -> None:
        for channel in self._channels.values():
            channel.apply()

    def report(self, error: ScpiError, unit: Unit | None = None) -> None:
        """Nothing shows that a command was refused."""

    def next_error(self) -> str:
        """It says nothing about what went wrong: any setting is followed by this error."""
        was_set, self._false_error = self._false_error, False
        return '-108,"Parameter not allowed"' if was_set else '0,"No error"'

    def _add_channel(self, name: str, channel: Channel) -> None:
        def set_sync(key: str, _value: str) -> None:
            channel.sync = {"ON": True, "OFF": False}.get(key, channel.sync)

        groups: dict[tuple[str, ...], tuple[Callable[[str, str], None], Callable[[], str]]] = {
            ("OUTP", "OUTPUT"): (channel.set_output, channel.output),
            ("BSWV", "BASIC_WAVE"): (channel.set_wave, channel.wave),
            ("BTWV", "BURSTWAVE"): (channel.set_burst, channel.burst),
            ("SRATE", "SAMPLERATE"): (channel.set_rate, channel.rate),
            ("ARWV", "ARBWAVE"): (partial(self._select, channel), lambda: channel.selected),
            ("SYNC",): (set_sync, lambda: f"{on_off(channel.sync)},TYPE,CH{name[1]}"),
        }
        for spellings, (put, get) in groups.items():
            for spelling in spellings:
                self.add(f"{name}:{spelling}", partial(self._set, put))
                self.add(f"{name}:{spelling}?", partial(_headed, f"{name}:{spellings[0]}", get))
        self.add(f"{name}:WVDT", self._store)

    def _set(self, put: Callable[[str, str], None], *arguments: Argument) -> None:
        self._false_error = True
        for key, value in _pairs(arguments):
            with suppress(ScpiError):
                put(key, value)

    def _select(self, channel: Channel, key: str, value: str) -> None:
        if key == "INDEX":
            channel.select_built_in(grammar.number(value))
        elif key == "NAME" and value in self._waves:
            channel.select(value, self._waves[value])

    def _store(self, *arguments: Argument) -> None:
        """Even a wave that is playing changes only when it is selected again."""
        self._false_error = True
        header, data = dict(_pairs(arguments[:-1])), arguments[-1] if arguments else ""
        if isinstance(data, bytes) and len(data) in _BYTES and "WVNM" in header:
            self._waves[header["WVNM"]] = StoredWave(data, header)
            self.cost_s += len(data) / _UPLOAD_BYTES_PER_S

    def _stored(self, _kind: Argument, name: Argument) -> bytes | None:
        if (wave := self._waves.get(grammar.text(name))) is None:
            return None
        head = f"WVDT POS, /Local, WVNM, {name!s}, LENGTH, {len(wave.data)}B, TYPE, 6, WAVEDATA,"
        return head.encode("latin-1") + wave.data


def _headed(header: str, get: Callable[[], str]) -> str:
    return f"{header} {get()}"


def _pairs(arguments: Sequence[Argument]) -> Iterator[tuple[str, str]]:
    """Names keep their case, and lose their spaces."""
    words = (grammar.text(argument).replace(" ", "") for argument in arguments)
    for key in map(str.upper, words):
        value = "" if key in _LONE_WORDS else next(words, "")
        yield key, value if key in ("NAME", "WVNM") else value.upper()
