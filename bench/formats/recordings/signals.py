"""From a file's labelled numbers to channels in µV."""

from collections.abc import Sequence
from dataclasses import replace

from bench.formats.recordings.given import Given
from bench.formats.recordings.names import is_named_as_eeg, is_named_as_voltage, kind_of
from bench.formats.recordings.recording import Channel, Kind
from bench.formats.tables.units import is_known_unit, is_motion_unit, microvolts_per


def kind_from(name: str, unit: str) -> Kind:
    if is_motion_unit(unit):
        return "motion"
    kind = kind_of(name)
    return "other" if kind == "eeg" and is_known_unit(unit) and not microvolts_per(unit) else kind


def in_microvolts(channels: Sequence[Channel], given: Given) -> list[Channel]:
    """Convert channels that are still in the file's own units, and ask for a unit EEG lacks."""
    converted, unknown = [], []
    for channel in channels:
        is_eeg = channel.kind == "eeg"
        takes_unit = is_eeg or (not channel.unit and is_named_as_voltage(channel.name))
        scale_uv = given.scale(channel.unit) if takes_unit else microvolts_per(channel.unit)
        if scale_uv is not None:
            is_stated = channel.unit_is_stated and microvolts_per(channel.unit) is not None
            converted.append(replace(_scaled(channel, scale_uv), unit_is_stated=is_stated))
            continue
        converted.append(replace(channel, kind="other" if is_eeg else channel.kind, rails_uv=None))
        if is_eeg:
            unknown.append(channel)
    has_eeg = any(channel.kind == "eeg" for channel in converted)
    for channel in unknown:
        cause = f"has the unknown unit {channel.unit!r}" if channel.unit else "has no unit"
        if is_named_as_eeg(channel.name) or not has_eeg:
            raise given.error(
                f"channel {channel.name!r} {cause}. Give --unit V, mV, uV or nV, "
                "or the size of one count, like --unit 0.5uV."
            )
        given.notes.append(f"{channel.name} {cause} and is not taken for EEG; --unit would do so.")
    return converted


def _scaled(channel: Channel, scale_uv: float) -> Channel:
    if scale_uv == 1:
        return replace(channel, unit="µV")
    rails = channel.rails_uv
    return replace(
        channel,
        read=lambda start, stop: channel.read(start, stop) * scale_uv,
        unit="µV",
        rails_uv=rails and (rails[0] * scale_uv, rails[1] * scale_uv),
    )
