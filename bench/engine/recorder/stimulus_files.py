"""A programme as stimulus.csv, stimulus.edf and stimulus.wav, for any player."""

import io
import math
import wave
from collections.abc import Sequence
from dataclasses import dataclass

import edfio
import numpy as np
from numpy.typing import NDArray

from bench.analysis.preprocessing import STIMULUS_RATE_HZ
from bench.analysis.waveform import Waveform
from bench.base.errors import InputError
from bench.base.progress import counted
from bench.base.storage import write_atomically
from bench.base.toml_file import validate
from bench.engine.plan import Step
from bench.engine.record import Programme, StimulusFiles
from bench.engine.recorder.cue_sheet import CUE_SHEET, cue_sheet
from bench.engine.recorder.programme import Cue, Floats, cues, save_played
from bench.engine.run_folder import RunFolder
from bench.setup.recorder import FILE, PlayerOptions
from bench.setup.station import Station
from instruments.wiring import Wiring

MOST_POINTS = 20_000_000

_AT_THE_ENDS_S = 2.0
_BETWEEN_S = 1.4
_LARGEST_CODE = 2**15 - 1
_ROWS_AT_ONCE = 50_000


@dataclass(frozen=True)
class Layout:
    """When each cue starts in the files."""

    cues: Sequence[Cue]
    starts_s: Sequence[float]
    rate_hz: int
    duration_s: int


def lay_out(steps: Sequence[Step], station: Station, token: str) -> Layout:
    generator = station.required_generator
    typed = generator.options if generator.driver == FILE else {}
    options = validate(typed, PlayerOptions, f"station {station.name}: [generator.options]")
    listed = list(cues(steps, station, token))
    starts_s, time_s, wiring = [], _AT_THE_ENDS_S - _BETWEEN_S, Wiring()
    for cue in listed:
        time_s += _BETWEEN_S if cue.step.wiring == wiring else options.rewire_s
        starts_s.append(time_s)
        time_s, wiring = time_s + cue.duration_s, cue.step.wiring
    duration_s = math.ceil(time_s + _AT_THE_ENDS_S)
    if duration_s * options.rate_hz > MOST_POINTS:
        raise InputError(
            f"the programme lasts {duration_s} s, which at {options.rate_hz} samples a second is "
            f"more than {MOST_POINTS:,} points. Lower --epochs, or generator.options.rate_hz."
        )
    return Layout(listed, starts_s, options.rate_hz, duration_s)


def write_stimulus(folder: RunFolder, programme: Programme, layout: Layout) -> None:
    """Write the files and the cue sheet, and enter their times and level in the programme."""
    station, rate_hz = folder.record.station, layout.rate_hz
    volts = np.zeros(layout.duration_s * rate_hz)
    programme.markers_s, ended_s = [], 0.0
    for cue, start_s in zip(layout.cues, layout.starts_s, strict=True):
        stop_s = start_s + cue.duration_s
        places = np.arange(math.ceil(start_s * rate_hz), int(stop_s * rate_hz))
        wave_uv = Waveform(cue.wave_uv(), STIMULUS_RATE_HZ).at(places / rate_hz - start_s)
        volts[places] = wave_uv * cue.step.volts_per_uv(station)
        programme.markers_s += cue.markers_s(start_s)
        save_played(folder, cue, stop_s - ended_s)
        ended_s = stop_s
    ceiling_v = station.required_generator.ceiling_v
    np.clip(volts, -ceiling_v, ceiling_v, out=volts)
    peak_v = _rounded_up(float(np.max(np.abs(volts))), ceiling_v)
    programme.files = StimulusFiles(rate_hz=rate_hz, peak_v=peak_v, duration_s=layout.duration_s)
    codes = np.rint(volts * (_LARGEST_CODE / peak_v)).astype("<i2")
    write_atomically(folder.path / "stimulus.csv", _as_csv(volts, rate_hz))
    write_atomically(folder.path / "stimulus.edf", _as_edf(codes, rate_hz, peak_v))
    write_atomically(folder.path / "stimulus.wav", _as_wav(codes, rate_hz))
    numbered = [f"{number}. {line}\n" for number, line in enumerate(cue_sheet(folder), 1)]
    write_atomically(folder.path / CUE_SHEET, "".join(numbered))


def _rounded_up(peak_v: float, ceiling_v: float) -> float:
    """To three digits, which any generator can be set to and an EDF header can hold."""
    step_v = max(10.0 ** (math.floor(math.log10(peak_v)) - 2), 1e-5)
    return min(round(math.ceil(peak_v / step_v) * step_v, 5), ceiling_v)


def _as_csv(volts: Floats, rate_hz: int) -> bytes:
    decimals = next((count for count in range(9) if 10**count % rate_hz == 0), 9)
    row = f"%.{decimals}f,%.7g\n"
    content = io.BytesIO()
    content.write(b"time,volts\n")
    starts = range(0, len(volts), _ROWS_AT_ONCE)
    for start in counted(starts, len(starts), "Writing stimulus.csv"):
        part = volts[start : start + _ROWS_AT_ONCE]
        table = np.column_stack([np.arange(start, start + len(part)) / rate_hz, part])
        content.write((row * len(part) % tuple(table.ravel().tolist())).encode())
    return content.getvalue()


def _as_edf(codes: NDArray[np.int16], rate_hz: int, peak_v: float) -> bytes:
    signal = edfio.EdfSignal.from_digital(
        codes,
        rate_hz,
        label="stimulus",
        physical_dimension="V",
        physical_range=(-peak_v, peak_v),
        digital_range=(-_LARGEST_CODE, _LARGEST_CODE),
    )
    return edfio.Edf([signal], data_record_duration=1).to_bytes()


def _as_wav(codes: NDArray[np.int16], rate_hz: int) -> bytes:
    content = io.BytesIO()
    with wave.open(content, "wb") as file:
        file.setnchannels(1)
        file.setsampwidth(2)
        file.setframerate(rate_hz)
        file.writeframes(codes.tobytes())
    return content.getvalue()
