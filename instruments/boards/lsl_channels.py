"""Which channels of an LSL stream are EEG, and how many microvolts their numbers stand for."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from instruments.options import suggestion

_EEG_TYPES = ("eeg", "exg", "ieeg", "ecog", "seeg")
# The last of each row is the power of ten that MNE-LSL writes.
_SPELLINGS = {
    1e6: ("v", "volt", "volts", "0"),
    1e3: ("mv", "millivolt", "millivolts", "-3"),
    1.0: ("uv", "μv", "microvolt", "microvolts", "-6"),
    1e-3: ("nv", "nanovolt", "nanovolts", "-9"),
}


@dataclass(frozen=True)
class StreamChannel:
    """As the stream describes it. Any of the texts may be empty."""

    number: int
    """Its place in the stream, from 1."""
    label: str = ""
    kind: str = ""
    unit: str = ""

    @property
    def name(self) -> str:
        return self.label or f"#{self.number}"


def microvolts_in(unit: str) -> float | None:
    spelled = unicodedata.normalize("NFKC", unit).casefold().strip()
    return next((uv for uv, spellings in _SPELLINGS.items() if spelled in spellings), None)


def eeg_channels(channels: Sequence[StreamChannel], wanted: str) -> list[StreamChannel]:
    """Those that `wanted` lists by label or number; if it is empty, those that are EEG."""
    if wanted.strip():
        chosen = [_named(channels, word.strip()) for word in wanted.split(",")]
        if len(set(chosen)) < len(chosen):
            raise ValueError("option channels names a channel twice. List each once")
        return chosen
    if typed := [channel for channel in channels if channel.kind.casefold() in _EEG_TYPES]:
        return typed
    untyped = [channel for channel in channels if not channel.kind]
    if not untyped:
        kinds = ", ".join(sorted({channel.kind for channel in channels}))
        raise ValueError(
            f"it has no EEG channel, only {kinds}. Name another stream, or list the channels to "
            'take in [board.options], such as channels = "1,2"'
        )
    return [channel for channel in untyped if microvolts_in(channel.unit)] or untyped


def scale_uv(channel: StreamChannel, unit: str, uv_per_count: float) -> float:
    """The station's `unit` fills in what the stream omits; its `uv_per_count` overrules it."""
    if uv_per_count:
        return uv_per_count
    stated, given = microvolts_in(channel.unit), microvolts_in(unit)
    if stated and given and stated != given:
        raise ValueError(
            f"it gives channel {channel.name} in {channel.unit}, and the station says {unit}. "
            f"Remove the option unit, or if the stream is wrong write uv_per_count = {given:g}"
        )
    if scale := stated or given:
        return scale
    problem = f"gives the unit {channel.unit!r}" if channel.unit else "gives no unit"
    raise ValueError(
        f"it {problem} for channel {channel.name}, and a unit is never guessed. In "
        '[board.options] write unit = "uV" (or "mV", "V", "nV"), or for raw counts uv_per_count'
    )


def _named(channels: Sequence[StreamChannel], word: str) -> StreamChannel:
    found = [channel for channel in channels if word and channel.label.lower() == word.lower()]
    found = found or [channel for channel in channels if str(channel.number) == word]
    if len(found) > 1:
        raise ValueError(f"it has {len(found)} channels labelled {word!r}. Give their numbers")
    if not found:
        known = [channel.label or str(channel.number) for channel in channels]
        raise ValueError(f"it has no channel {word!r}. {suggestion(word, known).rstrip('.')}")
    return found[0]
