"""Feeding a recording to the contact monitor, a block at a time."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bench.base.errors import InputError
from bench.formats.recordings.names import select
from bench.formats.recordings.recording import Channel, Recording
from bench.jobs.contact.analysis.mains import Reference
from bench.jobs.contact.analysis.monitor import ContactMonitor
from bench.jobs.contact.analysis.result import ContactResult, ContactSettings
from bench.jobs.contact.analysis.windows import WINDOW_S, Floats

_BLOCK_SAMPLES = 1_200_000


@dataclass(frozen=True)
class ContactChoices:
    """What the user asked for, by name."""

    mains_hz: float | None = None
    reference: str = "median"
    recording_reference: str | None = None

    def settings(self, index_of: Callable[[str], int]) -> ContactSettings:
        reference: Reference
        match self.reference.lower():
            case "median":
                reference = "median"
            case "mean":
                reference = "mean"
            case _:
                reference = index_of(self.reference)
        own = self.recording_reference
        return ContactSettings(self.mains_hz, reference, None if own is None else index_of(own))


def judge_recording(
    recording: Recording, choices: ContactChoices, wanted: Sequence[str] = ()
) -> tuple[ContactResult, list[str]]:
    """The result for the wanted channels, or else for all EEG, and notes on what was read."""
    channels, notes = _choose_channels(recording, wanted)
    names, rate_hz = [channel.name for channel in channels], channels[0].rate_hz
    motion = [sensor for sensor in recording.of_kind("motion") if sensor.length]

    def index_of(name: str) -> int:
        found = select(recording, name).name
        if found not in names:
            raise InputError(f"{recording.path}: {found} is not among the channels judged.")
        return names.index(found)

    settings = choices.settings(index_of)
    length = min(channel.length for channel in channels)
    if length < round(WINDOW_S * rate_hz):
        raise InputError(
            f"{recording.path} lasts {length / rate_hz:.3g} s, and contact is judged in windows "
            "of 2 s. Record for longer, or correct --rate."
        )
    step = _BLOCK_SAMPLES // (len(channels) + len(motion))
    monitor = ContactMonitor(
        names,
        rate_hz,
        settings,
        rails_uv=[channel.rails_uv for channel in channels],
        motion_names=[sensor.name for sensor in motion],
    )
    for start in range(0, length, step):
        stop = min(start + step, length)
        rows = [channel.read(start, stop) for channel in channels]
        monitor.add(np.array(rows + [_held(sensor, start, stop, rate_hz) for sensor in motion]))
    result = monitor.result()
    return result, [*recording.notes, *notes, *_reference_notes(result, settings)]


def _reference_notes(result: ContactResult, settings: ContactSettings) -> list[str]:
    notes = []
    flat = next(item for item in result.evidence if item.code == "flat").active
    names = [channel.name for i, channel in enumerate(result.channels) if flat[:, i].all()]
    if len(names) == 1 < flat.shape[1] and all(c.status != "reference" for c in result.channels):
        [name] = names
        notes.append(f"If the others were recorded against {name}, give --recording-reference.")
    if isinstance(settings.reference, int):
        chosen = result.channels[settings.reference]
        if chosen.status != "good":
            notes.append(
                f"Mains power is relative to {chosen.name}, whose status is {chosen.status}. "
                "Choose a good channel as --reference."
            )
    return notes


def _choose_channels(
    recording: Recording, wanted: Sequence[str]
) -> tuple[list[Channel], list[str]]:
    channels = [select(recording, name) for name in dict.fromkeys(wanted)]
    channels = channels or list(recording.of_kind("eeg"))
    if not channels:
        raise InputError(
            f"{recording.path} has no channel known to be EEG. Name some with --channel; "
            "`eegbench inspect` lists them."
        )
    counts = Counter(channel.rate_hz for channel in channels)
    rate_hz = max(counts, key=lambda rate: (counts[rate], rate))
    others = ", ".join(channel.name for channel in channels if channel.rate_hz != rate_hz)
    note = f"Left out, as their rate is not {rate_hz:g} Hz: {others}. Choose them with --channel."
    kept = [channel for channel in channels if channel.rate_hz == rate_hz]
    return kept, [note] if others else []


def _held(sensor: Channel, start: int, stop: int, rate_hz: float) -> Floats:
    """A sensor's latest reading at each of these places of the EEG's grid."""
    places = (np.arange(start, stop) * sensor.rate_hz / rate_hz + 1e-6).astype(int)
    places = np.minimum(places, sensor.length - 1)
    return np.asarray(sensor.read(int(places[0]), int(places[-1]) + 1)[places - places[0]])
