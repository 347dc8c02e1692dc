"""Comparing electrodes with a reference electrode, over several recordings and conditions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import inf, nan
from pathlib import Path

import numpy as np

from bench.base.errors import InputError
from bench.base.quantities import parse_quantity
from bench.formats.recordings.names import canonical, select
from bench.formats.recordings.recording import Channel, Recording
from bench.jobs.agreement.analysis import (
    SHORTEST_S,
    Agreement,
    Cleaned,
    Floats,
    Method,
    clean,
    compare,
)

_QUIET_UV = 0.4
_LITTLE_KEPT = 0.5


@dataclass(frozen=True)
class Span:
    name: str = ""
    start_s: float = 0.0
    stop_s: float = inf


@dataclass(frozen=True)
class Request:
    reference: str
    method: Method
    benchmark: str | None = None
    channels: Sequence[str] = ()
    conditions: Sequence[str] = ()
    """None, or one for each file."""
    spans: Sequence[str] = ()
    """NAME=START:STOP"""
    impedances: Sequence[str] = ()
    """CHANNEL=VALUE, or with a value for each file, separated by commas."""


@dataclass(frozen=True)
class Trial:
    """One channel against the reference, in one stretch of one recording."""

    file: str
    condition: str
    start_s: float
    name: str
    role: str
    """`test`, `benchmark`, or `reference` for the reference against itself."""
    impedance_ohm: float
    agreement: Agreement


def run_agreement(
    paths: Sequence[Path], read: Callable[[Path], Recording], request: Request
) -> tuple[list[Trial], list[str]]:
    """The trials, and notes on them."""
    if len(request.conditions) not in (0, len(paths)):
        raise InputError(f"give one --condition for each of the {len(paths)} files, in order.")
    spans = [_parse_span(text) for text in request.spans] or [Span()]
    impedances = [_parse_impedance(text, len(paths)) for text in request.impedances]
    trials: list[Trial] = []
    notes: list[str] = []
    for index, path in enumerate(paths):
        recording = read(path)
        notes += [f"{path.name}: {note}" for note in recording.notes]
        ohms = {select(recording, name).name: values[index] for name, values in impedances}
        channels = _channels(recording, request, notes)
        for span in spans:
            condition = " ".join([*request.conditions[index : index + 1], span.name]).strip()
            found = _compare_all(path, channels, span, request.method, notes)
            for (channel, role), agreement in zip(channels, found, strict=True):
                electrode = channel.name, role, ohms.get(channel.name, nan)
                trials.append(Trial(str(path), condition, span.start_s, *electrode, agreement))
    return _spelled_alike(trials), notes


def _channels(
    recording: Recording, request: Request, notes: list[str]
) -> list[tuple[Channel, str]]:
    """Each with its role, the reference first."""
    reference = select(recording, request.reference)
    chosen = {reference.name: (reference, "reference")}
    if request.benchmark is not None:
        benchmark = select(recording, request.benchmark)
        if benchmark.name == reference.name:
            raise InputError("--benchmark is the reference itself. Name a second wet electrode.")
        chosen[benchmark.name] = (benchmark, "benchmark")
    for channel in [select(recording, n) for n in request.channels] or recording.of_kind("eeg"):
        chosen.setdefault(channel.name, (channel, "test"))
    others = [name for name, (c, _) in chosen.items() if c.rate_hz != reference.rate_hz]
    if others:
        notes.append(f"{recording.path.name}: left out for another rate: {', '.join(others)}.")
    if len(chosen) - len(others) < 2:
        raise InputError(
            f"{recording.path} has no other EEG channel at the rate of {reference.name}. "
            "Name one with --channel; `eegbench inspect` lists them."
        )
    return [pair for name, pair in chosen.items() if name not in others]


def _compare_all(
    path: Path, channels: list[tuple[Channel, str]], span: Span, method: Method, notes: list[str]
) -> list[Agreement]:
    first = channels[0][0]
    end_s = min(channel.duration_s for channel, _ in channels)
    if end_s < span.stop_s < inf or min(span.stop_s, end_s) - span.start_s < SHORTEST_S:
        raise InputError(
            f"{path} lasts {end_s:g} s. A comparison takes at least {SHORTEST_S:g} s, "
            "and any --span must lie within the recording."
        )
    start, stop = (round(min(s, end_s) * first.rate_hz) for s in (span.start_s, span.stop_s))

    def cleaned(channel: Channel) -> Cleaned:
        return clean(_off_the_rails(channel, channel.read(start, stop)), first.rate_hz, method)

    reference = cleaned(first)
    if not reference.usable.any():
        raise InputError(f"{path}: {first.name} is constant or railed. Choose another --reference.")
    if reference.microvolts[reference.usable].std() < _QUIET_UV:
        notes.append(f"{path.name}: {first.name} is nearly flat. Is it the recording's reference?")
    found = [compare(cleaned(channel), reference, method.ssvep_hz) for channel, _ in channels]
    pairs = zip(channels, found, strict=True)
    if scant := [channel.name for (channel, _), a in pairs if a.kept_share < _LITTLE_KEPT]:
        notes.append(
            f"{path.name}: less than half of {', '.join(scant)} is usable; "
            "the rest is artefact, railed, constant or lost."
        )
    return found


def _off_the_rails(channel: Channel, microvolts: Floats) -> Floats:
    if channel.rails_uv is None:
        return microvolts
    low, high = channel.rails_uv
    railed = np.abs(microvolts - (low + high) / 2) >= 0.9999 * (high - low) / 2
    # A lone sample there is only the peak from which the file's range was set.
    held = railed & (np.roll(railed, 1) | np.roll(railed, -1))
    return np.where(held, np.nan, microvolts)


def _spelled_alike(trials: list[Trial]) -> list[Trial]:
    """Files spell one electrode in different ways; the first spelling stands for them all."""
    spelling: dict[str, str] = {}
    in_file: dict[tuple[str, str], set[str]] = {}
    for trial in trials:
        spelling.setdefault(canonical(trial.name), trial.name)
        in_file.setdefault((trial.file, canonical(trial.name)), set()).add(trial.name)
    distinct = {key for (_, key), names in in_file.items() if len(names) > 1}
    return [
        t if canonical(t.name) in distinct else replace(t, name=spelling[canonical(t.name)])
        for t in trials
    ]


def _parse_span(text: str) -> Span:
    name, _, times = text.rpartition("=")
    try:
        start_s, stop_s = map(float, times.split(":"))
    except ValueError:
        start_s = stop_s = nan
    if not (name and 0 <= start_s < stop_s):
        raise InputError(f"--span {text}: write NAME=START:STOP in seconds, such as closed=60:120.")
    return Span(name, start_s, stop_s)


def _parse_impedance(text: str, files: int) -> tuple[str, list[float]]:
    name, _, values = text.rpartition("=")
    try:
        ohms = [parse_quantity(value, "Ω") for value in values.split(",")]
    except (ValueError, InputError):
        ohms = []
    if not name or len(ohms) not in (1, files) or not all(0 < ohm < inf for ohm in ohms):
        raise InputError(
            f"--impedance {text}: write CHANNEL=VALUE, such as dry=47k, or a value for each file "
            "separated by commas."
        )
    return name, ohms * (files // len(ohms))
