"""The EEG that a caller wants replayed, as the files that a run takes."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from bench.api.recordings import is_path, path_of, recording_of, several
from bench.base.errors import InputError
from bench.engine.request import Request
from bench.formats.recordings.kept import kept_name, write_kept
from bench.setup.stimulus import replayed_channel


@contextmanager
def with_eeg(request: Request, eeg: Any) -> Iterator[Request]:
    """EEG from memory goes into passing files, which a run copies into its own folder."""
    sources = [] if eeg is None else several(eeg)
    if all(map(is_path, sources)):
        yield replace(request, eeg=[path_of(source, "eeg") for source in sources])
        return
    if any(map(is_path, sources)):
        raise InputError("eeg mixes paths with recordings in memory. Give one kind.")
    stimulus = request.wanted_scenario().stimulus
    channels = []
    for number, source in enumerate(sources, 1):
        label = f"eeg {number}" if len(sources) > 1 else "eeg"
        recording = recording_of(source, label, stimulus.rate_hz, stimulus.unit)
        channels.append(replayed_channel(recording, stimulus.channel))
        if channels[-1].unit != "µV":
            raise InputError(f"{label}: {channels[-1].name} is no voltage. Give another --channel.")
    if len(rates_hz := {channel.rate_hz for channel in channels}) > 1:
        listed = " and ".join(f"{rate_hz:g} Hz" for rate_hz in sorted(rates_hz))
        raise InputError(f"eeg holds recordings at {listed}. Resample them to one rate.")
    with TemporaryDirectory(prefix="eegbench-") as name:
        folder = Path(name).resolve()
        paths = [folder / kept_name(number) for number in range(1, len(channels) + 1)]
        for path, channel in zip(paths, channels, strict=True):
            write_kept(path, channel.read_all())
        try:
            yield replace(request, eeg=paths, channel="1", rate_hz=channels[0].rate_hz, unit="uV")
        except InputError as error:
            message = str(error).replace(f"{folder}{os.sep}", "")
            for number, path in enumerate(paths, 1):
                message = message.replace(path.name, f"eeg {number}" if len(paths) > 1 else "eeg")
            error.args = (message,)
            raise
